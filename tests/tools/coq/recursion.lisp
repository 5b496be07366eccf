; Recursion of every kind, over data of every kind.

(data Nat Zero (Next Nat))
(data (Rose t) (Rose t '((Rose t))))
(data Expr (Number Int) (Block Statement Expr))
(data Statement Skip (Run Expr) (All '(Statement)))
(data (Nest t) Bottom (Nest t (Nest [t t])))
(data Json
  (Text String)
  (Object (Map String Json))
  (Maybe (Option [Int Json Json]))
  (Tree (Rose Json)))
(data (Even a) Stop (Even a (Odd a)))
(data (Odd b) (Odd b (Even b)))
(data Never)
(data (Phantom t) Phantom)
(data Stream (Stream Int (Pure (-> () Stream))))

(defun even? (n) (Pure (-> (Nat) Bool)) (match n (Zero true) ((Next m) (odd? 0 m))))
(defun odd? (_ n) (Pure (-> (Int Nat) Bool)) (match n (Zero false) ((Next m) (even? m))))

(defun value (e) (Pure (-> (Expr) Int))
  (match e ((Number n) n) ((Block s rest) (+ (effect s) (value rest)))))

(defun effect (s) (Pure (-> (Statement) Int))
  (match s ((Run e) (value e)) ((All (Cons first _)) (effect first)) (_ 0)))

(defun leaves (n) (Pure (-> ((Nest t)) Int))
  (match n (Bottom 0) ((Nest _ rest) (+ 1 (* 2 (leaves rest))))))

(defun leftmost (r) (Pure (-> ((Rose t)) t))
  (match r ((Rose _ (Cons child _)) (leftmost child)) ((Rose x _) x)))

(defun skip-zeros (xs) (Pure (-> ('(Int)) '(Int)))
  (match xs
    ((Cons 0 (Cons 0 rest)) (skip-zeros rest))
    ((Cons x rest) (let ((same rest)) (Cons x (skip-zeros same))))
    (other other)))

(defun in-lambda (xs) (Pure (-> ('(Int)) Int))
  (match xs (Nil 1) ((Cons x rest) (sum (map (lambda (k) (* k (in-lambda rest))) '(x 1))))))

(defun deepest (j) (Pure (-> (Json) Int))
  (match j
    ((Maybe (Some [_ _ inner])) (+ 1 (deepest inner)))
    ((Object (MapNode _ _ [_ inner] _)) (+ 1 (deepest inner)))
    (_ 0)))

(defun evens (e) (Pure (-> ((Even t)) '(t))) (match e (Stop Nil) ((Even x o) (Cons x (odds o)))))
(defun odds (o) (Pure (-> ((Odd u)) '(u))) (let (((Odd _ e) o)) (evens e)))

; Coq's guard condition accepts none of those below.

(defun factorial (n) (Pure (-> (Int) Int)) (if (< n 2) 1 (* n (factorial (- n 1)))))

(defun size (r) (Pure (-> ((Rose t)) Int))
  (let (((Rose _ children) r)) (+ 1 (sum (map size children)))))

(defun total (r) (Pure (-> ((Rose Int)) Int)) (match r ((Rose n children) (+ n (totals children)))))

(defun totals (rs) (Pure (-> ('((Rose Int))) Int))
  (match rs (Nil 0) ((Cons r rest) (+ (total r) (totals rest)))))

(defun interleave (xs ys) (Pure (-> ('(t) '(t)) '(t)))
  (match xs (Nil ys) ((Cons x rest) (Cons x (interleave ys rest)))))

(defun wrapped (n x) (Pure (-> (Int t) Bool)) (if (= n 0) (< x x) (wrapped (- n 1) [x (Some x)])))

(defun inner-list (xs) (Pure (-> ('('(t))) Int))
  (match xs ((Cons first _) (inner-list (map (lambda (x) '(x)) (cdr first)))) (Nil 0)))

(defun iterate (f n x) (Pure (-> ((Pure (-> (t) t)) Int t) t))
  (if (= n 0) x (iterate f (- n 1) (f x))))

(defun then-factorial (f) (Pure (-> ((Pure (-> (Int) Int))) (Pure (-> (Int) Int))))
  (lambda (n) (factorial (f n))))

(defun first (xs) (Pure (-> ('(t)) t)) (let (((Cons x _) xs)) x))
(defun head (s) (Pure (-> (Stream) Int)) (let (((Stream n _) s)) n))
(defun absurd (n _) (Pure (-> (Never (Phantom t)) Int)) 0)

[(even? (Next (Next Zero))) (odd? 0 Zero)]
(value (Block (All '((Run (Number 2)) Skip)) (Number 3)))
(leaves (Nest 1 (Nest [1 2] Bottom)))
(< (Nest 1 (Nest [1 2] Bottom)) (Nest 1 (Nest [1 3] Bottom)))
(sort '((All '(Skip)) (Run (Number 1)) Skip (All '())))
(let ((tree (Rose 1 '((Rose 2 '((Rose 3 '()))) (Rose 4 '())))))
  [tree (leftmost tree) (size tree) (total tree)])
(skip-zeros '(0 0 1 0 2 0 0))
(in-lambda '(2 3))
(let ((j (Object (map-put "k" (Maybe (Some [1 (Text "") (Tree (Rose (Text "a") '()))])) EmptyMap))))
  [j (deepest j)])
(evens (Even 1 (Odd 2 (Even 3 (Odd 4 Stop)))))
[(interleave '(1 2 3) '(7 8)) (wrapped 3 1) (inner-list '('(1 2))) Phantom]
(map factorial (range 0 6))
[(iterate factorial 2 3) (iterate (lambda (n) (* 2 n)) 5 1) ((then-factorial abs) -4)]
(+ (if (> (factorial 3) 5) (factorial 2) 0) (match (factorial 1) (1 (first '(4))) (n n)))
(map (lambda (f) (f 3)) '(factorial abs (lambda (n) ((lambda () (first '(n)))))))
(sort-by (lambda (n) (% (factorial n) 7)) '(1 2 3 4 5))
[(map Some (filter (lambda (n) (> (factorial n) 2)) '(1 3))) (map first '('(1) '(2 3)))]
(map->list (map-remove 2 (list->map (zip (range 0 9) (reverse (range 0 9))))))

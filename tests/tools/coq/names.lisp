; Names that mean something else to Coq, patterns that it would refuse, and types that stay open.

(data Peano Z (S Peano) O)
(data Type Prop Set (Definition Int) End Lemma Eval Inductive Peano_rect BLisp Prelude)
(data (Option t) (Some t t) None)
(data Lt Eq (Gt Type))

(macro swap-in ((_ $x) (let ((x 1)) (+ x $x))))

(defun fix (fun end in) (Pure (-> (forall as Int) [forall as Int])) [fun end in])
(defun a-b () (Pure (-> () Int)) 1)
(defun a_b () (Pure (-> () Int)) 2)
(defun <*> (t x') (Pure (-> (t t) t)) (if (< t x') t x'))
(defun 温度 (é _1 -) (Pure (-> (Int Int Int) Int)) (+ é (* _1 -)))
(defun *"* (fuel) (Pure (-> (Int) Int)) (if (= fuel 0) 0 (+ 2 (*"* (- fuel 1)))))
(defun length (xs) (Pure (-> ('(t)) Int)) -1)
(defun cons (list nat) (Pure (-> (Int '(Int)) '(Int))) (Cons list nat))

(defun sides (pair) (Pure (-> ([Int [Int '(Int)]]) Int))
  (match pair ([left [right (Cons nil tt)]] (+ left (* right nil))) ([mod [inl _]] (% mod inl))))

(defun redundant (x) (Pure (-> ([Bool Peano]) Int))
  (match x ([true Z] 1) ([true Z] 2) ([_ (S _)] 3) ([false (S Z)] 4) ([_ _] 5) (_ 6)))

(defun literals (n s c) (Pure (-> (Int String Char) Int))
  (match [n s c]
    ([0 "a" _] 1)
    ([-18446744073709551616 _ `é`] 2)
    ([_ "é" `x`] 3)
    (whole (match whole ([n _ _] n)))))

[(fix 1 `a` 2) (a-b) (a_b) (<*> 2 1) (温度 1 2 3) (*"* 3) (length '(1)) (string-length "ab")]
[(cons 1 Nil) (map (lambda (c) (c 1 Nil)) '(Cons cons))]
[(S Z) O Prop Set (Definition 1) End Lemma Eval Inductive Peano_rect BLisp Prelude (Gt Set) Eq]
[(Some 1 2) (car '(1)) (< None (Some 1 1))]
[(sides [1 [2 '(3)]]) (sides [7 [4 '()]])]
(map redundant '([true Z] [false Z] [false (S Z)] [true O]))
[(literals 0 "a" `x`)
 (literals -18446744073709551616 "" `é`)
 (literals 0 "é" `x`)
 (literals 9 "" `y`)]
(let ((x 10) (x (swap-in x)) (Z Z) ([] []) ([one] [x])) one)
[Nil '() (Ok 1) (Err '()) (car Nil) (length Nil) ((lambda (f) 1) (lambda (g) (g (g Nil))))]
(match (car Nil) (anything (match (if true (Ok Nil) (Err Nil)) ((Ok Nil) 1) (_ 2))))
((unwrap-or (car '(+ -)) *) 1 2)
(fold (lambda (x acc) (match acc (Nil '((car x))) (other other))) Nil '(Nil))

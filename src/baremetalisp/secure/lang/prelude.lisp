; What every program can use. A program's own definition of a name comes first.
; No function here uses stack in proportion to the length of a list.

(data (List t) (Cons t (List t)) Nil)
(data (Option t) (Some t) None)
(data (Result t e) (Ok t) (Err e))

; Primitives, which are instructions of the VM.

(primitive + (Pure (-> (Int Int) Int)))
(primitive - (Pure (-> (Int Int) Int)))
(primitive * (Pure (-> (Int Int) Int)))
(primitive / (Pure (-> (Int Int) Int)))
(primitive % (Pure (-> (Int Int) Int)))
(primitive band (Pure (-> (Int Int) Int)))
(primitive bor (Pure (-> (Int Int) Int)))
(primitive bxor (Pure (-> (Int Int) Int)))
(primitive pow (Pure (-> (Int Int) (Option Int))))
(primitive << (Pure (-> (Int Int) (Option Int))))
(primitive >> (Pure (-> (Int Int) (Option Int))))
(primitive sqrt (Pure (-> (Int) (Option Int))))
(primitive = (Pure (-> (t t) Bool)))
(primitive != (Pure (-> (t t) Bool)))
(primitive < (Pure (-> (t t) Bool)))
(primitive > (Pure (-> (t t) Bool)))
(primitive <= (Pure (-> (t t) Bool)))
(primitive >= (Pure (-> (t t) Bool)))
(primitive eq (Pure (-> (a b) Bool)))
(primitive neq (Pure (-> (a b) Bool)))
(primitive lt (Pure (-> (a b) Bool)))
(primitive gt (Pure (-> (a b) Bool)))
(primitive leq (Pure (-> (a b) Bool)))
(primitive geq (Pure (-> (a b) Bool)))
(primitive and (Pure (-> (Bool Bool) Bool)))
(primitive or (Pure (-> (Bool Bool) Bool)))
(primitive xor (Pure (-> (Bool Bool) Bool)))
(primitive not (Pure (-> (Bool) Bool)))
(primitive chars (Pure (-> (String) '(Char))))
(primitive str (Pure (-> ('(Char)) String)))
(primitive char-code (Pure (-> (Char) Int)))
(primitive int->string (Pure (-> (Int) String)))

; Numbers and options

(export abs (n) (Pure (-> (Int) Int)) (if (< n 0) (- 0 n) n))
(export min (a b) (Pure (-> (t t) t)) (if (< b a) b a))
(export max (a b) (Pure (-> (t t) t)) (if (< a b) b a))

(export unwrap-or (option default) (Pure (-> ((Option t) t) t))
  (match option ((Some x) x) (None default)))

; Lists

(export car (xs) (Pure (-> ('(t)) (Option t))) (match xs ((Cons x _) (Some x)) (Nil None)))
(export cdr (xs) (Pure (-> ('(t)) '(t))) (match xs ((Cons _ rest) rest) (Nil Nil)))

(export fold (f init xs) (Pure (-> ((Pure (-> (a b) b)) b '(a)) b))
  (match xs ((Cons x rest) (fold f (f x init) rest)) (Nil init)))

(export reverse (xs) (Pure (-> ('(t)) '(t))) (reverse-onto Nil xs))

(defun reverse-onto (done xs) (Pure (-> ('(t) '(t)) '(t)))
  (match xs ((Cons x rest) (reverse-onto (Cons x done) rest)) (Nil done)))

; `reverse`, for a list that its caller built cell by cell. The VM turns the cells round in place.
(defun reverse-fresh (xs) (Pure (-> ('(t)) '(t))) (reverse-onto Nil xs))

(export map (f xs) (Pure (-> ((Pure (-> (a) b)) '(a)) '(b))) (map-onto Nil xs f))

(defun map-onto (done xs f) (Pure (-> ('(b) '(a) (Pure (-> (a) b))) '(b)))
  (match xs ((Cons x rest) (map-onto (Cons (f x) done) rest f)) (Nil (reverse-fresh done))))

(export filter (keep? xs) (Pure (-> ((Pure (-> (t) Bool)) '(t)) '(t))) (filter-onto Nil xs keep?))

(defun filter-onto (done xs keep?) (Pure (-> ('(t) '(t) (Pure (-> (t) Bool))) '(t)))
  (match xs
    ((Cons x rest) (filter-onto (if (keep? x) (Cons x done) done) rest keep?))
    (Nil (reverse-fresh done))))

(export length (xs) (Pure (-> ('(t)) Int)) (fold (lambda (_ n) (+ n 1)) 0 xs))
(export sum (xs) (Pure (-> ('(Int)) Int)) (fold + 0 xs))

(export minimum (xs) (Pure (-> ('(t)) (Option t)))
  (match xs ((Cons x rest) (Some (fold min x rest))) (Nil None)))

(export maximum (xs) (Pure (-> ('(t)) (Option t)))
  (match xs ((Cons x rest) (Some (fold max x rest))) (Nil None)))

(export append (xs ys) (Pure (-> ('(t) '(t)) '(t))) (reverse-onto ys (reverse xs)))

(export concat (lists) (Pure (-> ('('(t))) '(t)))
  (reverse (fold (lambda (xs done) (reverse-onto done xs)) Nil lists)))

; The integers from `from` up to, and not including, `to`.
(export range (from to) (Pure (-> (Int Int) '(Int))) (range-onto Nil from (- to 1)))

(defun range-onto (done from last) (Pure (-> ('(Int) Int Int) '(Int)))
  (if (< last from) done (range-onto (Cons last done) from (- last 1))))

(export take (n xs) (Pure (-> (Int '(t)) '(t))) (take-onto Nil n xs))

(defun take-onto (done n xs) (Pure (-> ('(t) Int '(t)) '(t)))
  (match xs
    ((Cons x rest) (if (> n 0) (take-onto (Cons x done) (- n 1) rest) (reverse-fresh done)))
    (Nil (reverse-fresh done))))

(export drop (n xs) (Pure (-> (Int '(t)) '(t)))
  (match xs ((Cons _ rest) (if (> n 0) (drop (- n 1) rest) xs)) (Nil Nil)))

; The element at an index, counted from 0.
(export nth (n xs) (Pure (-> (Int '(t)) (Option t))) (if (< n 0) None (car (drop n xs))))

(export zip (xs ys) (Pure (-> ('(a) '(b)) '([a b]))) (zip-onto Nil xs ys))

(defun zip-onto (done xs ys) (Pure (-> ('([a b]) '(a) '(b)) '([a b])))
  (match [xs ys]
    ([(Cons x more-xs) (Cons y more-ys)] (zip-onto (Cons [x y] done) more-xs more-ys))
    (_ (reverse-fresh done))))

(export find (wanted? xs) (Pure (-> ((Pure (-> (t) Bool)) '(t)) (Option t)))
  (match xs ((Cons x rest) (if (wanted? x) (Some x) (find wanted? rest))) (Nil None)))

(export any? (holds? xs) (Pure (-> ((Pure (-> (t) Bool)) '(t)) Bool))
  (match (find holds? xs) ((Some _) true) (None false)))

(export all? (holds? xs) (Pure (-> ((Pure (-> (t) Bool)) '(t)) Bool))
  (not (any? (lambda (x) (not (holds? x))) xs)))

; Sorting: a stable merge sort

(export sort (xs) (Pure (-> ('(t)) '(t))) (sort-first (length xs) xs <))

(export sort-by (key xs) (Pure (-> ((Pure (-> (t) k)) '(t)) '(t)))
  (sort-first (length xs) xs (lambda (a b) (< (key a) (key b)))))

(defun sort-first (n xs before?) (Pure (-> (Int '(t) (Pure (-> (t t) Bool))) '(t)))
  (if (< n 2)
    (take n xs)
    (let ((half (/ n 2))
          (front (sort-first half xs before?))
          (back (sort-first (- n half) (drop half xs) before?)))
      (merge-onto Nil front back before?))))

(defun merge-onto (done xs ys before?) (Pure (-> ('(t) '(t) '(t) (Pure (-> (t t) Bool))) '(t)))
  (match [xs ys]
    ([(Cons x more-xs) (Cons y more-ys)]
      (if (before? y x)
        (merge-onto (Cons y done) xs more-ys before?)
        (merge-onto (Cons x done) more-xs ys before?)))
    ([Nil _] (reverse-onto ys done))
    ([_ Nil] (reverse-onto xs done))))

; Strings

(export string-length (s) (Pure (-> (String) Int)) (length (chars s)))
(export string-append (a b) (Pure (-> (String String) String)) (str (append (chars a) (chars b))))

; Decimal digits, after a minus sign or none.
(export string->int (s) (Pure (-> (String) (Option Int)))
  (match (chars s)
    (Nil None)
    ('(`-`) None)
    ((Cons `-` digits) (read-digits 0 -1 digits))
    (digits (read-digits 0 1 digits))))

(defun read-digits (n sign digits) (Pure (-> (Int Int '(Char)) (Option Int)))
  (match digits
    ((Cons c rest)
      (if (and (<= `0` c) (<= c `9`))
        (read-digits (+ (* n 10) (- (char-code c) 48)) sign rest)
        None))
    (Nil (Some (* sign n)))))

; An ordered map: an AVL tree, whose nodes start with their height

(data (Map k v) EmptyMap (MapNode Int (Map k v) [k v] (Map k v)))

(export map-get (key m) (Pure (-> (k (Map k v)) (Option v)))
  (match (map-find key m) ((MapNode _ _ [_ v] _) (Some v)) (EmptyMap None)))

(export map-put (key value m) (Pure (-> (k v (Map k v)) (Map k v)))
  (match (map-replace key value m) (EmptyMap (map-insert key value m)) (replaced replaced)))

; Applies `f` to the key's value, or to `default` if it has none yet.
(export map-update (key f default m) (Pure (-> (k (Pure (-> (v) v)) v (Map k v)) (Map k v)))
  (match (map-find key m)
    ((MapNode _ _ [_ v] _) (map-replace key (f v) m))
    (EmptyMap (map-insert key (f default) m))))

; The subtree that has the key at its top, or EmptyMap. The VM has an instruction for this.
(defun map-find (key m) (Pure (-> (k (Map k v)) (Map k v)))
  (match m
    ((MapNode _ left [k _] right)
      (if (< key k) (map-find key left) (if (< k key) (map-find key right) m)))
    (EmptyMap EmptyMap)))

; The map with a new value for a key that it has, or else EmptyMap. The VM has an instruction for this.
(defun map-replace (key value m) (Pure (-> (k v (Map k v)) (Map k v)))
  (match m
    ((MapNode h left [k v] right)
      (if (< key k)
        (match (map-replace key value left) (EmptyMap EmptyMap) (new (MapNode h new [k v] right)))
        (if (< k key)
          (match (map-replace key value right) (EmptyMap EmptyMap) (new (MapNode h left [k v] new)))
          (MapNode h left [key value] right))))
    (EmptyMap EmptyMap)))

; A subtree that keeps its height leaves the node above it in balance.
(defun map-insert (key value m) (Pure (-> (k v (Map k v)) (Map k v)))
  (match m
    ((MapNode h left entry right)
      (let (([k _] entry))
        (if (< key k)
          (let ((new (map-insert key value left)))
            (if (= (height new) (height left))
              (MapNode h new entry right)
              (balance new entry right)))
          (if (< k key)
            (let ((new (map-insert key value right)))
              (if (= (height new) (height right))
                (MapNode h left entry new)
                (balance left entry new)))
            (MapNode h left [key value] right)))))
    (EmptyMap (MapNode 1 EmptyMap [key value] EmptyMap))))

(export map-remove (key m) (Pure (-> (k (Map k v)) (Map k v)))
  (match m
    ((MapNode _ left [k v] right)
      (if (< key k)
        (balance (map-remove key left) [k v] right)
        (if (< k key) (balance left [k v] (map-remove key right)) (join left right))))
    (EmptyMap EmptyMap)))

(export map->list (m) (Pure (-> ((Map k v)) '([k v]))) (entries-onto Nil m))

(export list->map (entries) (Pure (-> ('([k v])) (Map k v)))
  (fold (lambda (entry m) (let (([k v] entry)) (map-put k v m))) EmptyMap entries))

(defun entries-onto (done m) (Pure (-> ('([k v]) (Map k v)) '([k v])))
  (match m
    ((MapNode _ left entry right) (entries-onto (Cons entry (entries-onto done right)) left))
    (EmptyMap done)))

(defun height (m) (Pure (-> ((Map k v)) Int)) (match m ((MapNode h _ _ _) h) (EmptyMap 0)))

(defun node (left entry right) (Pure (-> ((Map k v) [k v] (Map k v)) (Map k v)))
  (MapNode (+ (max (height left) (height right)) 1) left entry right))

(defun lean (m) (Pure (-> ((Map k v)) Int))
  (match m ((MapNode _ left _ right) (- (height right) (height left))) (EmptyMap 0)))

(defun rotate-left (m) (Pure (-> ((Map k v)) (Map k v)))
  (match m ((MapNode _ a x (MapNode _ b y c)) (node (node a x b) y c)) (_ m)))

(defun rotate-right (m) (Pure (-> ((Map k v)) (Map k v)))
  (match m ((MapNode _ (MapNode _ a x b) y c) (node a x (node b y c))) (_ m)))

(defun balance (left entry right) (Pure (-> ((Map k v) [k v] (Map k v)) (Map k v)))
  (match (- (height right) (height left))
    (2 (rotate-left (node left entry (if (< (lean right) 0) (rotate-right right) right))))
    (-2 (rotate-right (node (if (> (lean left) 0) (rotate-left left) left) entry right)))
    (_ (node left entry right))))

; Two neighbouring subtrees as one, with the least entry of the right one at the top.
(defun join (left right) (Pure (-> ((Map k v) (Map k v)) (Map k v)))
  (match (least right) ((Some [k v]) (balance left [k v] (map-remove k right))) (None left)))

(defun least (m) (Pure (-> ((Map k v)) (Option [k v])))
  (match m
    ((MapNode _ EmptyMap entry _) (Some entry))
    ((MapNode _ left _ _) (least left))
    (EmptyMap None)))

; Release 1 had none of the names below. In a template they give way to the caller's, as unknown names do.

(additions)

(primitive fail (Pure (-> (String) t)))

(macro cond
  ((_ (else $result)) $result)
  ((_ (true $result)) $result)
  ((_ ($test $result) $rest ...) (if $test $result (cond $rest ...))))

(macro &&
  ((_ $a) (if $a true false))
  ((_ $a $b) (if (not $a) false $b))
  ((_ $a $rest ...) (if $a (&& $rest ...) false)))

(macro ||
  ((_ $a) (if $a true false))
  ((_ $a $b) (if $a true $b))
  ((_ $a $rest ...) (if $a true (|| $rest ...))))

; Floats

(primitive float (Pure (-> (Int) Float)))
(primitive round (Pure (-> (Float) Int)))
(primitive floor (Pure (-> (Float) Int)))
(primitive ceiling (Pure (-> (Float) Int)))
(primitive exp (Pure (-> (Float) Float)))
(primitive log (Pure (-> (Float) Float)))
(primitive sin (Pure (-> (Float) Float)))
(primitive cos (Pure (-> (Float) Float)))
(primitive tan (Pure (-> (Float) Float)))
(primitive atan2 (Pure (-> (Float Float) Float)))
(primitive float->string (Pure (-> (Float) String)))

; An `internal` is a primitive that only the prelude can name.
(internal float+ (Pure (-> (Float Float) Float)))
(internal float- (Pure (-> (Float Float) Float)))
(internal float* (Pure (-> (Float Float) Float)))
(internal float/ (Pure (-> (Float Float) Float)))
(internal float-sqrt (Pure (-> (Float) (Option Float))))
(internal float-pow (Pure (-> (Float Float) (Option Float))))

; Adding zero turns -0.0 into 0.0.
(defun float-abs (x) (Pure (-> (Float) Float)) (if (< x 0.0) (* x -1.0) (+ x 0.0)))
(defun float-sum (xs) (Pure (-> ('(Float)) Float)) (fold + 0.0 xs))

; What (- x) calls.
(defun negate (n) (Pure (-> (Int) Int)) (- 0 n))
(defun float-negate (x) (Pure (-> (Float) Float)) (* x -1.0))

; The checker puts the second function in the place of the first where the numbers are Floats.
(overload + float+)
(overload - float-)
(overload * float*)
(overload / float/)
(overload sqrt float-sqrt)
(overload pow float-pow)
(overload abs float-abs)
(overload sum float-sum)
(overload negate float-negate)

; Arrays. The type has no constructors: only these primitives make its values.

(data (Array t))

(primitive list->array (Pure (-> ('(t)) (Array t))))
(primitive array-length (Pure (-> ((Array t)) Int)))
(primitive array-at (Pure (-> (Int (Array t)) t)))
(primitive array-slice (Pure (-> (Int Int (Array t)) (Array t))))

; `array-put` writes in place, so it may be given only an array that nothing else has seen yet.
(internal array-new (Pure (-> (Int t) (Array t))))
(internal array-put (Pure (-> (Int t (Array t)) (Array t))))

(macro array ((_) (list->array '())) ((_ $item ...) (list->array '($item ...))))

(export array-get (index items) (Pure (-> (Int (Array t)) (Option t)))
  (if (&& (>= index 0) (< index (array-length items))) (Some (array-at index items)) None))

; The array of (f 0), (f 1) and so on, which is empty if `n` is not above 0.
(export make-array (n f) (Pure (-> (Int (Pure (-> (Int) t))) (Array t)))
  (if (> n 0) (fill-from 1 n f (array-new n (f 0))) (array)))

(defun fill-from (index n f items) (Pure (-> (Int Int (Pure (-> (Int) t)) (Array t)) (Array t)))
  (if (< index n) (fill-from (+ index 1) n f (array-put index (f index) items)) items))

(export array-map (f items) (Pure (-> ((Pure (-> (a) b)) (Array a)) (Array b)))
  (make-array (array-length items) (lambda (index) (f (array-at index items)))))

(export array-fold (f init items) (Pure (-> ((Pure (-> (a b) b)) b (Array a)) b))
  (fold-from 0 (array-length items) f init items))

(defun fold-from (index n f state items) (Pure (-> (Int Int (Pure (-> (a b) b)) b (Array a)) b))
  (if (< index n) (fold-from (+ index 1) n f (f (array-at index items) state) items) state))

(export array->list (items)
  (Pure (-> ((Array t)) '(t)))
  (items-onto Nil (array-length items) items))

(defun items-onto (done n items) (Pure (-> ('(t) Int (Array t)) '(t)))
  (if (> n 0) (items-onto (Cons (array-at (- n 1) items) done) (- n 1) items) done))

; Kernels. The VM has an instruction for each, which takes a small part of the time and fuel.

; The items whose key, at the same index, has low <= key < high. It stops where either array does.
(export array-select (bounds keys items)
  (Pure (-> ([Int Int] (Array Int) (Array Int)) (Array Int)))
  (let (([low high] bounds)
        (keep (lambda ([key item] done) (if (&& (<= low key) (< key high)) (Cons item done) done))))
    (list->array (reverse (fold keep Nil (zip (array->list keys) (array->list items)))))))

; The sum, the least, the greatest and the sum of squares. All four are 0 if there are no items.
(export array-summary (items) (Pure (-> ((Array Int)) [Int Int Int Int]))
  (let ((first (unwrap-or (array-get 0 items) 0)))
    (array-fold
      (lambda (x [total low high squares])
        [(+ total x) (min low x) (max high x) (+ squares (* x x))])
      [0 first first 0]
      items)))

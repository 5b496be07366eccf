; The states of the primitive aggregates. A function of two states takes the earlier rows' first.

(defun sql-min-with (so-far x) (Pure (-> ((Option t) t) (Option t)))
  (match so-far ((Some least) (if (< x least) (Some x) so-far)) (None (Some x))))

(defun sql-max-with (so-far x) (Pure (-> ((Option t) t) (Option t)))
  (match so-far ((Some most) (if (> x most) (Some x) so-far)) (None (Some x))))

(defun sql-min (one other) (Pure (-> ((Option t) (Option t)) (Option t)))
  (match other ((Some x) (sql-min-with one x)) (None one)))

(defun sql-max (one other) (Pure (-> ((Option t) (Option t)) (Option t)))
  (match other ((Some x) (sql-max-with one x)) (None one)))

; A state is a row's [key value].
(defun sql-first (one other) (Pure (-> ((Option [k v]) (Option [k v])) (Option [k v])))
  (match [one other] ([(Some [a _]) (Some [b _])] (if (< b a) other one)) ([None _] other) (_ one)))

(defun sql-last (one other) (Pure (-> ((Option [k v]) (Option [k v])) (Option [k v])))
  (match [one other] ([(Some [a _]) (Some [b _])] (if (< b a) one other)) ([None _] other) (_ one)))

(defun sql-chosen (state) (Pure (-> ((Option [k (Option v)])) (Option v)))
  (match state ((Some [_ value]) value) (None None)))

; A state is [count mean other-mean products]. Updating the means loses less than summing squares would.
(defun sql-add-pair (state x y)
  (Pure (-> ([Int Float Float Float] Float Float) [Int Float Float Float]))
  (let (([count mean other products] state)
        (n (float (+ count 1)))
        (moved (+ other (/ (- y other) n))))
    [(+ count 1) (+ mean (/ (- x mean) n)) moved (+ products (* (- x mean) (- y moved)))]))

(defun sql-pool-pairs (one other)
  (Pure (-> ([Int Float Float Float] [Int Float Float Float]) [Int Float Float Float]))
  (let (([m x y products] one) ([n u v more] other))
    (if (= n 0)
      one
      (let ((share (/ (float n) (float (+ m n)))))
        [(+ m n)
         (+ x (* (- u x) share))
         (+ y (* (- v y) share))
         (+ products more (* (* (float m) share) (- u x) (- v y)))]))))

; A state is [count mean squares cubes fourths], of the distances from the mean.
(defun sql-pool-moments (one other)
  (Pure (-> ([Int Float Float Float Float] [Int Float Float Float Float])
            [Int Float Float Float Float]))
  (let (([m x _ _ _] one) ([n y _ _ _] other))
    (if (= n 0)
      one
      (let ((mean (+ x (* (- y x) (/ (float n) (float (+ m n))))))
            ([a2 a3 a4] (sql-moments-about mean one))
            ([b2 b3 b4] (sql-moments-about mean other)))
        [(+ m n) mean (+ a2 b2) (+ a3 b3) (+ a4 b4)]))))

(defun sql-moments-about (centre state)
  (Pure (-> (Float [Int Float Float Float Float]) [Float Float Float]))
  (let (([count mean squares cubes fourths] state)
        (d (- mean centre))
        (moved (* (float count) d d)))
    [(+ squares moved)
     (+ cubes (* d (+ (* 3.0 squares) moved)))
     (+ fourths (* d (+ (* 4.0 cubes) (* d (+ (* 6.0 squares) moved)))))]))

(defun sql-tally (x counts) (Pure (-> (t (Map t Int)) (Map t Int)))
  (map-put x (+ (unwrap-or (map-get x counts) 0) 1) counts))

; A state is [rows votes]. A value has [count -first], so the greatest is the commonest that came first.
(defun sql-vote (state x) (Pure (-> ([Int (Map t [Int Int])] t) [Int (Map t [Int Int])]))
  (let (([rows votes] state))
    [(+ rows 1) (map-update x (lambda ([count first]) [(+ count 1) first]) [0 (- rows)] votes)]))

(defun sql-winner (state) (Pure (-> ([Int (Map t [Int Int])]) (Option t)))
  (let (([_ votes] state))
    (match (maximum (map (lambda ([x standing]) [standing x]) (map->list votes)))
      ((Some [_ x]) (Some x))
      (None None))))

; The ranks, from 0, of the quantiles of n values.
(defun sql-ranked (fractions n) (Pure (-> ('(Float) Int) '(Int)))
  (map (lambda (fraction) (max 0 (- (ceiling (- (* fraction (float n)) 1.0e-9)) 1))) fractions))

(defun sql-neighbours (fractions n) (Pure (-> ('(Float) Int) '(Int)))
  (match fractions
    ((Cons fraction rest)
      (let ((position (* (float (- n 1)) fraction)))
        (Cons (floor position) (Cons (ceiling position) (sql-neighbours rest n)))))
    (Nil Nil)))

; A bag is [count latest blocks]. Values move into small sorted arrays, which take a third of a list's room.
(defun sql-bag-add (bag x) (Pure (-> ([Int '(t) '((Array t))] t) [Int '(t) '((Array t))]))
  (let (([count latest blocks] bag))
    (if (= (% count 126) 125)
      ; A slice has no room to spare, and one of this length fills a quarter of a page of the heap.
      [(+ count 1) Nil (Cons (array-slice 0 126 (list->array (sort (Cons x latest)))) blocks)]
      [(+ count 1) (Cons x latest) blocks])))

(defun sql-bag-ranks (bag ranks) (Pure (-> ([Int '(t) '((Array t))] (Pure (-> (Int) '(Int)))) '(t)))
  (let (([count latest blocks] bag)
        (runs
          (map
            (lambda (block) [block 0 (array-length block)])
            (Cons (list->array (sort latest)) blocks))))
    (if (= count 0) Nil (map (lambda (rank) (sql-select rank runs 1)) (ranks count)))))

; The value of a rank among sorted runs, each [block from until]. A value drawn by lot divides them.
(defun sql-select (rank runs lot) (Pure (-> (Int '([(Array t) Int Int]) Int) t))
  (let ((pivot (sql-in-runs (% lot (sql-run-sizes runs)) runs))
        (below (sql-cut-runs true (lambda (x) (< x pivot)) runs)))
    (if (< rank (sql-run-sizes below))
      (sql-select rank below (sql-next-lot lot))
      (let ((above (sql-cut-runs false (lambda (x) (<= x pivot)) runs))
            (passed (- (sql-run-sizes runs) (sql-run-sizes above))))
        (if (< rank passed) pivot (sql-select (- rank passed) above (sql-next-lot lot)))))))

(defun sql-next-lot (lot) (Pure (-> (Int) Int)) (% (* lot 48271) 2147483647))

(defun sql-run-sizes (runs) (Pure (-> ('([(Array t) Int Int])) Int))
  (fold (lambda ([_ from until] n) (+ n (- until from))) 0 runs))

(defun sql-in-runs (index runs) (Pure (-> (Int '([(Array t) Int Int])) t))
  (match runs
    ((Cons [block from until] rest)
      (if (< (+ from index) until)
        (array-at (+ from index) block)
        (sql-in-runs (- index (- until from)) rest)))
    (Nil (fail "there is no such rank"))))

; Of each run, the part for which a test holds, or else the part after it.
(defun sql-cut-runs (keep-start holds runs)
  (Pure (-> (Bool (Pure (-> (t) Bool)) '([(Array t) Int Int])) '([(Array t) Int Int])))
  (fold
    (lambda ([block from until] kept)
      (let ((cut (sql-search holds block from until)))
        (cond
          ((= cut (if keep-start from until)) kept)
          (keep-start (Cons [block from cut] kept))
          (else (Cons [block cut until] kept)))))
    Nil
    runs))

; Reading summaries and tallies, which come as arrays of rows.

(defun sql-each-summary (step numbers at state)
  (Pure (-> ((Pure (-> (Int Int Int Int Int Int Int s) s)) (Array Int) Int s) s))
  (if (< at (array-length numbers))
    (let ((item (lambda (offset) (array-at (+ at offset) numbers)))
          (next (step (item 0) (item 1) (item 2) (item 3) (item 4) (item 5) (item 6) state)))
      (sql-each-summary step numbers (+ at 7) next))
    state))

(defun sql-each-tally (step numbers at state)
  (Pure (-> ((Pure (-> (Int Int Int s) s)) (Array Int) Int s) s))
  (if (< at (array-length numbers))
    (let ((next
            (step
              (array-at at numbers)
              (array-at (+ at 1) numbers)
              (array-at (+ at 2) numbers)
              state)))
      (sql-each-tally step numbers (+ at 3) next))
    state))

; Buckets in a series' own units. Where their edges are no whole number of those apart, each time is one.
(defun sql-stored-buckets (unit width origin) (Pure (-> ([Int Int] Int Int) [Int Int]))
  (let (([times per] unit) (stored (sql-ticks unit width)))
    (if (&& (= (% width times) 0) (<= stored 0x10000000000000000))
      [stored (sql-ticks unit origin)]
      [1 0])))

; The least stored value whose real value passes a test, which every greater one must pass too.
(defun sql-least-stored (scale passes?) (Pure (-> (Float (Pure (-> (Float) Bool))) Int))
  (sql-first-passing
    (lambda (n) (passes? (/ (float n) scale)))
    -0x8000000000000000
    0x8000000000000000))

(defun sql-first-passing (passes? low high) (Pure (-> ((Pure (-> (Int) Bool)) Int Int) Int))
  (if (= low high)
    low
    (let ((middle (+ low (/ (- high low) 2))))
      (if (passes? middle)
        (sql-first-passing passes? low middle)
        (sql-first-passing passes? (+ middle 1) high)))))

(defun sql-tally-many (x count counts) (Pure (-> (t Int (Map t Int)) (Map t Int)))
  (map-update x (lambda (before) (+ before count)) 0 counts))

(defun sql-later (one other) (Pure (-> ((Option t) (Option t)) (Option t)))
  (match other (None one) (_ other)))

; `sql-vote`, so many times.
(defun sql-votes (state x count) (Pure (-> ([Int (Map t [Int Int])] t Int) [Int (Map t [Int Int])]))
  (let (([rows votes] state))
    [(+ rows 1)
     (map-update x (lambda ([before first]) [(+ before count) first]) [0 (- rows)] votes)]))

; A heap is [waiting values counts blocks]: stored values, each with how often it came. They move into arrays.
(defun sql-heap-add (heap value count)
  (Pure (-> ([Int '(Int) '(Int) '([(Array Int) (Array Int)])] Int Int)
            [Int '(Int) '(Int) '([(Array Int) (Array Int)])]))
  (let (([waiting values counts blocks] heap))
    (if (< waiting 2000)
      [(+ waiting 1) (Cons value values) (Cons count counts) blocks]
      [1 '(value) '(count) (Cons [(list->array values) (list->array counts)] blocks)])))

(defun sql-heap-ranks (heap ranks)
  (Pure (-> ([Int '(Int) '(Int) '([(Array Int) (Array Int)])] (Pure (-> (Int) '(Int)))) '(Int)))
  (let (([waiting values counts blocks] heap)
        (all (Cons [(list->array values) (list->array counts)] blocks))
        (wanted (if (= waiting 0) Nil (ranks (sql-weight all))))
        (found (sql-find-ranks wanted 0 all EmptyMap)))
    (map (lambda (rank) (unwrap-or (map-get rank found) 0)) wanted)))

(defun sql-weight (blocks) (Pure (-> ('([(Array Int) (Array Int)])) Int))
  (fold
    (lambda ([_ counts] n) (let (([total _ _ _] (array-summary counts))) (+ n total)))
    0
    blocks))

; Notes the value of each rank, given how many lie below the blocks. It halves their range of values.
(defun sql-find-ranks (ranks below blocks found)
  (Pure (-> ('(Int) Int '([(Array Int) (Array Int)]) (Map Int Int)) (Map Int Int)))
  (if (= ranks Nil)
    found
    (let ((widen (lambda ([values _] [low high])
                   (let (([_ least greatest _] (array-summary values)))
                     [(min low least) (max high greatest)])))
          ([low high] (fold widen [0x8000000000000000 -0x8000000000000000] blocks)))
      (if (>= low high)
        (fold (lambda (rank all) (map-put rank low all)) found ranks)
        (let ((middle (+ low (/ (- high low) 2) 1))
              (lower (sql-blocks-within [low middle] blocks))
              (passed (+ below (sql-weight lower)))
              (later (filter (lambda (rank) (>= rank passed)) ranks))
              (upper (if (= later Nil) Nil (sql-blocks-within [middle (+ high 1)] blocks))))
          (sql-find-ranks later passed upper
            (sql-find-ranks (filter (lambda (rank) (< rank passed)) ranks) below lower found)))))))

(defun sql-blocks-within (bounds blocks)
  (Pure (-> ([Int Int] '([(Array Int) (Array Int)])) '([(Array Int) (Array Int)])))
  (fold
    (lambda ([values counts] kept)
      (let ((inside (array-select bounds values values)))
        (if (= (array-length inside) 0)
          kept
          (Cons [inside (array-select bounds values counts)] kept))))
    Nil
    blocks))

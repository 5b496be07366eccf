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

(defun sql-heap-ranks (tallies ranks)
  (Pure (-> ([Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])] (Pure (-> (Int) '(Int))))
            '(Int)))
  (let ((blocks (sql-tally-blocks tallies))
        (n (sql-tally-count blocks))
        (wanted (if (= n 0) Nil (ranks n)))
        (found (sql-values-of-ranks wanted n blocks)))
    (map (lambda (rank) (unwrap-or (map-get rank found) 0)) wanted)))

; Tallies are [waiting singles values counts blocks], and a block is [values counts]. Values that came once
; are kept apart, in blocks with no counts, so that no reading takes more than 8 bytes.
; Blocks are small objects, since large ones that stay would leave no gap for the next array of rows.
(defun sql-heap-add (tallies value n)
  (Pure (-> ([Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])] Int Int)
            [Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])]))
  (let (([waiting singles values counts blocks] tallies))
    (cond
      ((= waiting 250) (sql-heap-add [0 Nil Nil Nil (sql-tally-blocks tallies)] value n))
      ((= n 1) [(+ waiting 1) (Cons value singles) values counts blocks])
      (else [(+ waiting 1) singles (Cons value values) (Cons n counts) blocks]))))

(defun sql-tally-blocks (tallies)
  (Pure (-> ([Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])]) '([(Array Int) (Array Int)])))
  (let (([_ singles values counts blocks] tallies))
    (sql-with-block
      (list->array singles)
      (array)
      (sql-with-block (list->array values) (list->array counts) blocks))))

; Slicing gives up the spare room that an array has from growing or from selecting.
(defun sql-with-block (values counts blocks)
  (Pure (-> ((Array Int) (Array Int) '([(Array Int) (Array Int)])) '([(Array Int) (Array Int)])))
  (let ((n (array-length values)))
    (if (= n 0) blocks (Cons [(array-slice 0 n values) (array-slice 0 n counts)] blocks))))

(defun sql-tally-count (blocks) (Pure (-> ('([(Array Int) (Array Int)])) Int))
  (sql-count-within (sql-range-of-blocks blocks) blocks))

(defun sql-count-within (bounds blocks) (Pure (-> ([Int Int] '([(Array Int) (Array Int)])) Int))
  (fold
    (lambda ([values counts] n)
      (if (= (array-length counts) 0)
        (+ n (array-length (array-select bounds values values)))
        (let (([more _ _ _] (array-summary (array-select bounds values counts)))) (+ n more))))
    0
    blocks))

(defun sql-range-of-blocks (blocks) (Pure (-> ('([(Array Int) (Array Int)])) [Int Int]))
  (fold
    (lambda ([values _] [low high])
      (let (([_ least greatest _] (array-summary values)))
        [(min low least) (max high (+ greatest 1))]))
    [0x8000000000000000 -0x8000000000000000]
    blocks))

(defun sql-values-of-ranks (ranks n blocks)
  (Pure (-> ('(Int) Int '([(Array Int) (Array Int)])) (Map Int Int)))
  (sql-halve-for-ranks ranks [0 n] (sql-range-of-blocks blocks) blocks EmptyMap))

; Notes the value of each rank. `span` has the ranks of the values within `bounds`, which it halves.
(defun sql-halve-for-ranks (ranks span bounds blocks found)
  (Pure (-> ('(Int) [Int Int] [Int Int] '([(Array Int) (Array Int)]) (Map Int Int)) (Map Int Int)))
  (let (([first beyond] span) ([low high] bounds))
    (if (|| (= ranks Nil) (<= (- high low) 1))
      (fold (lambda (rank all) (map-put rank low all)) found ranks)
      ; Values are copied out only once they are few, since the heap may have no room for more.
      (let ((near (if (< (- beyond first) 30000) (sql-blocks-within bounds blocks) blocks))
            (middle (+ low (/ (- high low) 2)))
            (passed (+ first (sql-count-within [low middle] near)))
            (earlier (filter (lambda (rank) (< rank passed)) ranks))
            (later (filter (lambda (rank) (>= rank passed)) ranks)))
        (if (= later Nil)
          (sql-halve-for-ranks earlier [first passed] [low middle] near found)
          (sql-halve-for-ranks later [passed beyond] [middle high] near
            (sql-halve-for-ranks earlier [first passed] [low middle] near found)))))))

(defun sql-blocks-within (bounds blocks)
  (Pure (-> ([Int Int] '([(Array Int) (Array Int)])) '([(Array Int) (Array Int)])))
  (fold
    (lambda ([values counts] kept)
      (sql-with-block (array-select bounds values values) (array-select bounds values counts) kept))
    Nil
    blocks))

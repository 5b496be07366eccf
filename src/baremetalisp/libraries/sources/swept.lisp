; What the linker puts in the place of `over` and of some reducers, for a device that has kernels.

; A step is then given the place of a row, where it would be given a value. `rows` turns that into
; [count sum least greatest squares] of the readings that the row stands for. Each reducer here borrows the
; first state and the finish of its namesake, and so has the same answers.

(import calendar)
(import signal)

; `$fold` is `fold-summaries` or `fold-tallies`, whose rows have `size` numbers. No row straddles a multiple
; of `seconds`, on the clock of any of `zones` or of UTC. Only values above all of `lows` and below all of
; `highs` are read. Before 1980 some clocks were set to odd seconds, so there a zone's buckets last one.
(macro over/swept
  ((_ $fold $size $seconds $zones $lows $highs $series $from $until $make)
    (let ((name $series)
          (units (units-for (time-decimals name) (decimals name)))
          (make $make)
          ((Reducer first _ finish) ((make (lambda (_) [0 0 0 0 0])) units))
          (from (ticks units $from))
          (until (ticks units $until))
          (edge (if (= $zones Nil) from (ticks units 315532800)))
          (values (stored-between units $lows $highs))
          (width (ticks units (fold round-on-clock $seconds $zones)))
          (add-rows
            (lambda (numbers state)
              (let (((Reducer _ step _) ((make (row-at $size numbers)) units)))
                (step-rows step numbers 0 $size state))))
          (early ($fold name [from (min edge until)] values [(ticks units 1) 0] add-rows first)))
      (finish ($fold name [(max from edge) until] values [width 0] add-rows early)))))

(defun stored-between (units lows highs) (Pure (-> (Units '(Float) '(Float)) [Int Int]))
  [(fold
     (lambda (limit most) (max most (least-stored units limit (lambda (x) (> x limit)))))
     -0x8000000000000000
     lows)
   (fold
     (lambda (limit least) (min least (least-stored units limit (lambda (x) (>= x limit)))))
     0x8000000000000000
     highs)])

(defun row-at (size numbers)
  (Pure (-> (Int (Array Int)) (Pure (-> (Int) [Int Int Int Int Int]))))
  (lambda (at)
    (let ((item (lambda (offset) (array-at (+ at offset) numbers))))
      (if (= size 3)
        (let ((value (item 1)) (n (item 2))) [n (* n value) value value (* n value value)])
        [(item 2) (item 3) (item 4) (item 5) (item 6)]))))

(defun step-rows (step numbers at size state)
  (Pure (-> ((Pure (-> (Int Int s) s)) (Array Int) Int Int s) s))
  (if (< at (array-length numbers))
    (step-rows step numbers (+ at size) size (step (array-at at numbers) at state))
    state))

; The most seconds that divide `seconds`, and each of a zone's offsets and changes from 1980 on.
(defun round-on-clock (zone seconds) (Pure (-> ((Array [Int Int]) Int) Int))
  (array-fold
    (lambda ([start offset] so-far)
      (if (< start 315532800) so-far (common-divisor offset (common-divisor start so-far))))
    (common-divisor (offset-at zone 315532800) seconds)
    zone))

(defun common-divisor (a b)
  (Pure (-> (Int Int) Int))
  (if (= b 0) (abs a) (common-divisor b (% a b))))

; A reducer with another step, of a row and a state.
(defun by-rows (rows reducer step)
  (Pure (-> ((Pure (-> (Int) w)) (Pure (-> (Units) (Reducer s r))) (Pure (-> (w s) s)))
            (Pure (-> (Units) (Reducer s r)))))
  (lambda (units)
    (let (((Reducer first _ finish) (reducer units)))
      (Reducer first (lambda (_ at state) (step (rows at) state)) finish))))

(macro count/swept ((_ $rows) (by-rows $rows count (lambda ([n _ _ _ _] seen) (+ seen n)))))

(macro total/swept
  ((_ $rows) (by-rows $rows total (lambda ([_ more _ _ _] so-far) (+ so-far more)))))

(macro mean/swept
  ((_ $rows)
    (by-rows $rows mean (lambda ([n more _ _ _] [seen so-far]) [(+ seen n) (+ so-far more)]))))

(macro rms/swept
  ((_ $rows)
    (by-rows $rows rms (lambda ([n _ _ _ more] [seen so-far]) [(+ seen n) (+ so-far more)]))))

(macro variance/swept ((_ $rows) (by-rows $rows variance add-sums)))

(macro deviation/swept ((_ $rows) (by-rows $rows deviation add-sums)))

(defun add-sums (row state) (Pure (-> ([Int Int Int Int Int] [Int Int Int]) [Int Int Int]))
  (let (([n more _ _ squares] row) ([seen sums all-squares] state))
    [(+ seen n) (+ sums more) (+ all-squares squares)]))

(macro extremes/swept ((_ $rows) (by-rows $rows extremes add-extremes)))

(macro lowest/swept ((_ $rows) (by-rows $rows lowest add-extremes)))

(macro highest/swept ((_ $rows) (by-rows $rows highest add-extremes)))

(defun add-extremes (row state) (Pure (-> ([Int Int Int Int Int] [Bool Int Int]) [Bool Int Int]))
  (let (([_ _ least greatest _] row) ([started low high] state))
    (if started [true (min low least) (max high greatest)] [true least greatest])))

(macro at-least/swept ((_ $rows $n $reducer) (counting-rows $rows (at-least $n $reducer))))

(macro complete/swept ((_ $rows $n $reducer) (counting-rows $rows (complete $n $reducer))))

; Corrects a reducer that counts one reading for each step.
(defun counting-rows (rows reducer)
  (Pure (-> ((Pure (-> (Int) [Int Int Int Int Int])) (Pure (-> (Units) (Reducer [Int s] r))))
            (Pure (-> (Units) (Reducer [Int s] r)))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer
        first
        (lambda (time at [seen state])
          (let (([n _ _ _ _] (rows at))) (step time at [(+ seen n -1) state])))
        finish))))

; These need rows whose readings all pass or all fail.

(macro above/swept ((_ $rows $limit $reducer) (filtering-rows $rows (above $limit count) $reducer)))

(macro below/swept ((_ $rows $limit $reducer) (filtering-rows $rows (below $limit count) $reducer)))

(macro where/swept ((_ $rows $keep $reducer) (filtering-rows $rows (where $keep count) $reducer)))

; Gives a reducer the rows whose value `counter` would count.
(defun filtering-rows (rows counter reducer)
  (Pure (-> ((Pure (-> (Int) [Int Int Int Int Int]))
             (Pure (-> (Units) (Reducer Int Int)))
             (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer s r)))))
  (lambda (units)
    (let (((Reducer _ count-one _) (counter units))
          ((Reducer first step finish) (reducer units)))
      (Reducer
        first
        (lambda (time at state)
          (let (([_ _ value _ _] (rows at)))
            (if (= (count-one time value 0) 0) state (step time at state))))
        finish))))

; The rest need tallies.

(export histogram/swept (rows low high buckets)
  (Pure (-> ((Pure (-> (Int) [Int Int Int Int Int])) Float Float Int)
            (Pure (-> (Units) (Reducer (Map Int Int) '([Float Int]))))))
  (lambda (units)
    (let (((Reducer first step finish) ((histogram low high buckets) units)))
      (Reducer
        first
        (lambda (time at counts)
          (let (([n _ value _ _] (rows at)))
            (match (step time value EmptyMap)
              ((MapNode _ _ [bucket _] _) (map-update bucket (lambda (seen) (+ seen n)) 0 counts))
              (EmptyMap counts))))
        finish))))

(macro median/swept ((_ $rows) (quantile/swept $rows 0.5)))

(macro quantile/swept
  ((_ $rows $fraction)
    (then (quantiles/swept $rows '($fraction)) (lambda (found) (unwrap-or (car found) 0.0)))))

(export quantiles/swept (rows fractions)
  (Pure (-> ((Pure (-> (Int) [Int Int Int Int Int])) '(Float))
            (Pure (-> (Units)
                      (Reducer [Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])] '(Float))))))
  (lambda (units)
    (let (((Reducer nothing _ refuse) ((quantiles fractions) units)))
      (Reducer
        [0 Nil Nil Nil Nil]
        (lambda (_ at tallies) (let (([n _ value _ _] (rows at))) (add-tally tallies value n)))
        (lambda (tallies)
          (let ((blocks (tally-blocks tallies)) (n (tally-count blocks)))
            (if (= n 0) (refuse nothing) (quantiles-of-blocks units blocks n fractions))))))))

(defun quantiles-of-blocks (units blocks n fractions)
  (Pure (-> (Units '([(Array Int) (Array Int)]) Int '(Float)) '(Float)))
  (let ((positions (map (lambda (fraction) (* fraction (float (- n 1)))) fractions))
        (found
          (values-of-ranks
            (append (map floor positions) (map ceiling positions)) n blocks))
        (value-at (lambda (rank) (unwrap-or (map-get rank found) 0))))
    (map
      (lambda (position)
        (let ((under (value-at (floor position)))
              (part (- position (float (floor position)))))
          (+ (real units under) (* part (real units (- (value-at (ceiling position)) under))))))
      positions)))

; Tallies are [waiting singles values counts blocks], and a block is [values counts]. Values that came once
; are kept apart, in blocks with no counts, so that no reading takes more than 8 bytes.
; Blocks are small objects, since large ones that stay would leave no gap for the next array of rows.
(defun add-tally (tallies value n)
  (Pure (-> ([Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])] Int Int)
            [Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])]))
  (let (([waiting singles values counts blocks] tallies))
    (cond
      ((= waiting 250) (add-tally [0 Nil Nil Nil (tally-blocks tallies)] value n))
      ((= n 1) [(+ waiting 1) (Cons value singles) values counts blocks])
      (else [(+ waiting 1) singles (Cons value values) (Cons n counts) blocks]))))

(defun tally-blocks (tallies)
  (Pure (-> ([Int '(Int) '(Int) '(Int) '([(Array Int) (Array Int)])]) '([(Array Int) (Array Int)])))
  (let (([_ singles values counts blocks] tallies))
    (with-block
      (list->array singles)
      (array)
      (with-block (list->array values) (list->array counts) blocks))))

; Slicing gives up the spare room that an array has from growing or from selecting.
(defun with-block (values counts blocks)
  (Pure (-> ((Array Int) (Array Int) '([(Array Int) (Array Int)])) '([(Array Int) (Array Int)])))
  (let ((n (array-length values)))
    (if (= n 0) blocks (Cons [(array-slice 0 n values) (array-slice 0 n counts)] blocks))))

(defun tally-count (blocks) (Pure (-> ('([(Array Int) (Array Int)])) Int))
  (count-within (range-of-blocks blocks) blocks))

(defun count-within (bounds blocks) (Pure (-> ([Int Int] '([(Array Int) (Array Int)])) Int))
  (fold
    (lambda ([values counts] n)
      (if (= (array-length counts) 0)
        (+ n (array-length (array-select bounds values values)))
        (let (([more _ _ _] (array-summary (array-select bounds values counts)))) (+ n more))))
    0
    blocks))

(defun range-of-blocks (blocks) (Pure (-> ('([(Array Int) (Array Int)])) [Int Int]))
  (fold
    (lambda ([values _] [low high])
      (let (([_ least greatest _] (array-summary values)))
        [(min low least) (max high (+ greatest 1))]))
    [0x8000000000000000 -0x8000000000000000]
    blocks))

(defun values-of-ranks (ranks n blocks)
  (Pure (-> ('(Int) Int '([(Array Int) (Array Int)])) (Map Int Int)))
  (halve-for-ranks ranks [0 n] (range-of-blocks blocks) blocks EmptyMap))

; Notes the value of each rank. `span` has the ranks of the values within `bounds`, which it halves.
(defun halve-for-ranks (ranks span bounds blocks found)
  (Pure (-> ('(Int) [Int Int] [Int Int] '([(Array Int) (Array Int)]) (Map Int Int)) (Map Int Int)))
  (let (([first beyond] span) ([low high] bounds))
    (if (|| (= ranks Nil) (<= (- high low) 1))
      (fold (lambda (rank all) (map-put rank low all)) found ranks)
      ; Values are copied out only once they are few, since the heap may have no room for more.
      (let ((near (if (< (- beyond first) 30000) (blocks-within bounds blocks) blocks))
            (middle (+ low (/ (- high low) 2)))
            (passed (+ first (count-within [low middle] near)))
            (earlier (filter (lambda (rank) (< rank passed)) ranks))
            (later (filter (lambda (rank) (>= rank passed)) ranks)))
        (if (= later Nil)
          (halve-for-ranks earlier [first passed] [low middle] near found)
          (halve-for-ranks later [passed beyond] [middle high] near
            (halve-for-ranks earlier [first passed] [low middle] near found)))))))

(defun blocks-within (bounds blocks)
  (Pure (-> ([Int Int] '([(Array Int) (Array Int)])) '([(Array Int) (Array Int)])))
  (fold
    (lambda ([values counts] kept)
      (with-block (array-select bounds values values) (array-select bounds values counts) kept))
    Nil
    blocks))

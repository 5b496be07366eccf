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
                      (Reducer [Int '(Int) '(Int) '([(Array Int) (Array Int)])] '(Float))))))
  (lambda (units)
    (let (((Reducer nothing _ refuse) ((quantiles fractions) units)))
      (Reducer
        [0 Nil Nil Nil]
        (lambda (_ at tallies) (let (([n _ value _ _] (rows at))) (add-tally tallies value n)))
        (lambda (tallies)
          (let ((blocks (tally-blocks tallies)) (n (tally-count blocks)))
            (if (= n 0) (refuse nothing) (quantiles-of-blocks units blocks n fractions))))))))

(defun quantiles-of-blocks (units blocks n fractions)
  (Pure (-> (Units '([(Array Int) (Array Int)]) Int '(Float)) '(Float)))
  (let ((positions (map (lambda (fraction) (* fraction (float (- n 1)))) fractions))
        (found
          (values-of-ranks
            (append (map floor positions) (map ceiling positions))
            0
            blocks
            EmptyMap))
        (value-at (lambda (rank) (unwrap-or (map-get rank found) 0))))
    (map
      (lambda (position)
        (let ((under (value-at (floor position)))
              (part (- position (float (floor position)))))
          (+ (real units under) (* part (real units (- (value-at (ceiling position)) under))))))
      positions)))

; Tallies are [waiting values counts blocks]. They move into arrays, which take a third of a list's room.
(defun add-tally (tallies value n)
  (Pure (-> ([Int '(Int) '(Int) '([(Array Int) (Array Int)])] Int Int)
            [Int '(Int) '(Int) '([(Array Int) (Array Int)])]))
  (let (([waiting values counts blocks] tallies))
    (if (< waiting 2000)
      [(+ waiting 1) (Cons value values) (Cons n counts) blocks]
      [1 '(value) '(n) (tally-blocks tallies)])))

(defun tally-blocks (tallies)
  (Pure (-> ([Int '(Int) '(Int) '([(Array Int) (Array Int)])]) '([(Array Int) (Array Int)])))
  (let (([_ values counts blocks] tallies))
    (Cons [(list->array values) (list->array counts)] blocks)))

(defun tally-count (blocks) (Pure (-> ('([(Array Int) (Array Int)])) Int))
  (fold (lambda ([_ counts] n) (let (([more _ _ _] (array-summary counts))) (+ n more))) 0 blocks))

; Notes the value of each rank, given how many values lie under the blocks. It halves their range of values.
(defun values-of-ranks (ranks under blocks found)
  (Pure (-> ('(Int) Int '([(Array Int) (Array Int)]) (Map Int Int)) (Map Int Int)))
  (if (= ranks Nil)
    found
    (let (([low high] (fold widen-range [0x8000000000000000 -0x8000000000000000] blocks)))
      (if (>= low high)
        (fold (lambda (rank all) (map-put rank low all)) found ranks)
        (let ((middle (+ low (/ (- high low) 2) 1))
              (lower (blocks-within [low middle] blocks))
              (passed (+ under (tally-count lower)))
              (earlier (filter (lambda (rank) (< rank passed)) ranks))
              (later (filter (lambda (rank) (>= rank passed)) ranks))
              (upper (if (= later Nil) Nil (blocks-within [middle (+ high 1)] blocks))))
          (values-of-ranks later passed upper (values-of-ranks earlier under lower found)))))))

(defun widen-range (block so-far) (Pure (-> ([(Array Int) (Array Int)] [Int Int]) [Int Int]))
  (let (([values _] block) ([low high] so-far) ([_ least greatest _] (array-summary values)))
    [(min low least) (max high greatest)]))

(defun blocks-within (bounds blocks)
  (Pure (-> ([Int Int] '([(Array Int) (Array Int)])) '([(Array Int) (Array Int)])))
  (fold
    (lambda ([values counts] kept)
      (let ((inside (array-select bounds values values)))
        (if (= (array-length inside) 0)
          kept
          (Cons [inside (array-select bounds values counts)] kept))))
    Nil
    blocks))

; The built-in API. It is an API file like any other: copy it to start your own.
; A value is a whole number of units of 10^-decimals. A time counts Unix seconds, or units of
; 10^-time-decimals seconds in a series that has time decimals.

; secret: the position after the next chunk, and that chunk's times and values in a range of times
(extern store-chunk (-> (String Int Int Int) (Option [Int (Array Int) (Array Int)])))
; secret: where to go on, and the next times that two series share, with the values of each
(extern store-pairs
  (-> (String String '(Int)) (Option ['(Int) (Array Int) (Array Int) (Array Int)])))

; secret: the next readings of some series, or windows of a rollup, in order of time. true begins anew.
(extern store-merged
  (-> ('(String) Int Int Bool) (Option [(Array Int) (Array Int) (Array Int)])))
(extern store-rollups (-> (String Int Int Bool) (Option (Array Int))))
(extern store-in-order (-> (String) Bool))

; secret: where to go on, and the next tallies if it is given true, or else the next summaries
(extern store-sweep (-> (Bool String Int Int Int Int Int Int Int) [(Option Int) (Array Int)]))

; public and quiet
(extern store-count (-> (String) Int))
(extern store-decimals (-> (String) Int))
(extern store-time-decimals (-> (String) Int))
(extern store-retention (-> (String) Int))
(extern store-capacity (-> (String) Int))
(extern store-dropped (-> (String) Int))
(extern store-revision (-> (String) Int))
(extern store-rollup (-> (String) Int))
(extern store-rollup-retention (-> (String) Int))
(extern store-states (-> (String) '(String)))
(extern window-length (-> (Int) Int))

; owner
(extern store-set-capacity (-> (String Int) []))
(extern store-set-retention (-> (String Int) []))
(extern store-set-rollup (-> (String Int) []))
(extern store-set-rollup-retention (-> (String Int) []))
(extern store-drop (-> (String) []))
(extern store-salvage (-> () '(String)))

; Calls (f time value accumulator) for each reading, in the order stored.
(export fold-readings (series f init)
  (IO (-> (String (Pure (-> (Int Int a) a)) a) a))
  (fold-between series -0x8000000000000000 0x8000000000000000 f init))

; The same, for the readings with from <= time < to.
(export fold-between (series from to f init)
  (IO (-> (String Int Int (Pure (-> (Int Int a) a)) a) a))
  (fold-chunks series 0 from to f init))

(defun fold-chunks (series position from to f accumulator)
  (IO (-> (String Int Int Int (Pure (-> (Int Int a) a)) a) a))
  (match (store-chunk series position from to)
    ((Some [next times values])
      (fold-chunks
        series
        next
        from
        to
        f
        (fold-chunk times values 0 (array-length times) f accumulator)))
    (None accumulator)))

(defun fold-chunk (times values index count f accumulator)
  (Pure (-> ((Array Int) (Array Int) Int Int (Pure (-> (Int Int a) a)) a) a))
  (if (< index count)
    (fold-chunk
      times
      values
      (+ index 1)
      count
      f
      (f (array-at index times) (array-at index values) accumulator))
    accumulator))

; Calls (f time value other-value accumulator) for each two readings whose times are equal, earliest
; first. The time is in the units of the first series. Both series must be in order of time.
(export fold-pairs (series other f init)
  (IO (-> (String String (Pure (-> (Int Int Int a) a)) a) a))
  (fold-pairs-from series other Nil f init))

(defun fold-pairs-from (series other place f accumulator)
  (IO (-> (String String '(Int) (Pure (-> (Int Int Int a) a)) a) a))
  (match (store-pairs series other place)
    ((Some [next times values others])
      (fold-pairs-from series other next f (fold-pair-arrays times values others 0 f accumulator)))
    (None accumulator)))

(defun fold-pair-arrays (times values others index f accumulator)
  (Pure (-> ((Array Int) (Array Int) (Array Int) Int (Pure (-> (Int Int Int a) a)) a) a))
  (if (< index (array-length times))
    (let ((next
            (f (array-at index times) (array-at index values) (array-at index others) accumulator)))
      (fold-pair-arrays times values others (+ index 1) f next))
    accumulator))

; Calls (f index time value accumulator) for the readings of up to 64 series with from <= time < to,
; earliest first. Ties go by index, and then by the order stored. Times are in the finest of their units.
(export fold-merged (names from to f init)
  (IO (-> ('(String) Int Int (Pure (-> (Int Int Int a) a)) a) a))
  (fold-merged-from (store-merged names from to true) f init))

(defun fold-merged-from (next f accumulator)
  (IO (-> ((Option [(Array Int) (Array Int) (Array Int)]) (Pure (-> (Int Int Int a) a)) a) a))
  (match next
    ((Some [indices times values])
      (let ((result (fold-pair-arrays indices times values 0 f accumulator)))
        (fold-merged-from (store-merged Nil 0 0 false) f result)))
    (None accumulator)))

; true only if the series was stored earliest first. It is false where the index cannot tell: of what an
; older release stored, and for a key that may read only some times.
(export in-order? (series) (IO (-> (String) Bool)) (store-in-order series))

; Calls (f start count sum least greatest accumulator) for each window of the series' rollup with
; from <= start < to, earliest first. The windows hold only the readings that have been dropped.
(export fold-rollups (series from to f init)
  (IO (-> (String Int Int (Pure (-> (Int Int Int Int Int a) a)) a) a))
  (fold-rollups-from (store-rollups series from to true) f init))

(defun fold-rollups-from (next f accumulator)
  (IO (-> ((Option (Array Int)) (Pure (-> (Int Int Int Int Int a) a)) a) a))
  (match next
    ((Some numbers)
      (let ((result (fold-rollup-array numbers 0 f accumulator)))
        (fold-rollups-from (store-rollups "" 0 0 false) f result)))
    (None accumulator)))

(defun fold-rollup-array (numbers index f accumulator)
  (Pure (-> ((Array Int) Int (Pure (-> (Int Int Int Int Int a) a)) a) a))
  (if (< index (array-length numbers))
    (let ((at (lambda (offset) (array-at (+ index offset) numbers))))
      (fold-rollup-array numbers (+ index 5) f (f (at 0) (at 1) (at 2) (at 3) (at 4) accumulator)))
    accumulator))

; One fold for each window that has readings, as [start result], earliest first.
; The width is in the units of the times. Windows start at its multiples, and readings may come in any order.
(export fold-windows (series width f init)
  (IO (-> (String Int (Pure (-> (Int Int a) a)) a) '([Int a])))
  (let ((span (window-length width))
        (step (lambda (time value windows)
                (let (([start end result others] (window-for time span init windows)))
                  [start end (f time value result) others]))))
    (map->list (all-windows (fold-readings series step [0 0 init EmptyMap])))))

; The window of the latest reading is kept out of the map, since the next one is likely to share it.
(defun window-for (time span init windows)
  (Pure (-> (Int Int a [Int Int a (Map Int a)]) [Int Int a (Map Int a)]))
  (let (([start end _ _] windows))
    (if (and (<= start time) (< time end))
      windows
      (let ((all (all-windows windows)) (next (- time (% (+ (% time span) span) span))))
        [next (+ next span) (unwrap-or (map-get next all) init) all]))))

(defun all-windows (windows) (Pure (-> ([Int Int a (Map Int a)]) (Map Int a)))
  (let (([start end result others] windows))
    (if (< start end) (map-put start result others) others)))

; A page of at most 8,192 readings from a position on, as a list of [times values], after the position
; of the next page if there is one. `blisp export` reads with it.
(export next-readings (series position)
  (IO (-> (String Int) [(Option Int) '([(Array Int) (Array Int)])]))
  (next-chunks series position 8))

(defun next-chunks (series position count)
  (IO (-> (String Int Int) [(Option Int) '([(Array Int) (Array Int)])]))
  (if (= count 0)
    [(Some position) Nil]
    (match (store-chunk series position -0x8000000000000000 0x8000000000000000)
      ((Some [next times values])
        (let (([end others] (next-chunks series next (- count 1))))
          [end (Cons [times values] others)]))
      (None [None Nil]))))

; Calls (f numbers accumulator) with arrays of rows, which stand for the readings in a range of times and of
; values. No row mixes two buckets of time, given as [width origin], but many rows may share one. With a
; width of 0 there is one bucket, and the rows' times are 0.
; A summary is seven numbers: earliest, latest, count, sum, least, greatest and sum of squares.
(export fold-summaries (series times values buckets f init)
  (IO (-> (String [Int Int] [Int Int] [Int Int] (Pure (-> ((Array Int) a) a)) a) a))
  (fold-sweep false series 0 [times values buckets] f init))

; The same with tallies, which are three numbers: the time of the first reading, a value, and a count.
(export fold-tallies (series times values buckets f init)
  (IO (-> (String [Int Int] [Int Int] [Int Int] (Pure (-> ((Array Int) a) a)) a) a))
  (fold-sweep true series 0 [times values buckets] f init))

(defun fold-sweep (tallies? series position wanted f accumulator)
  (IO (-> (Bool String Int [[Int Int] [Int Int] [Int Int]] (Pure (-> ((Array Int) a) a)) a) a))
  (let (([[from to] [low high] [width origin]] wanted))
    (match (store-sweep tallies? series position from to low high width origin)
      ([(Some next) numbers] (fold-sweep tallies? series next wanted f (f numbers accumulator)))
      ([None numbers] (f numbers accumulator)))))

(export reading-count (series) (IO (-> (String) Int)) (store-count series))

(export decimals (series) (IO (-> (String) Int)) (store-decimals series))

(export time-decimals (series) (IO (-> (String) Int)) (store-time-decimals series))

; For how many seconds the series keeps readings, or 0 if it keeps them whatever their age.
(export retention (series) (IO (-> (String) Int)) (store-retention series))

(export capacity (series) (IO (-> (String) Int)) (store-capacity series))

; How many readings the capacity and the retention have pushed out, over the series' whole life.
(export dropped-count (series) (IO (-> (String) Int)) (store-dropped series))

; How often a delete or a replacement has removed anything, which moves the positions of later readings.
(export revision (series) (IO (-> (String) Int)) (store-revision series))

; The names of the values 0, 1 and so on, if the series holds states.
(export states (series) (IO (-> (String) '(String))) (store-states series))

; The seconds in a window of the series' rollup, or 0 if it has none.
(export rollup (series) (IO (-> (String) Int)) (store-rollup series))

(export rollup-retention (series) (IO (-> (String) Int)) (store-rollup-retention series))

; From now on, readings that are dropped are added to windows of so many seconds. 0 discards the windows.
(export set-rollup (series seconds) (IO (-> (String Int) [])) (store-set-rollup series seconds))

; From now on the rollup keeps the windows of the last so many seconds. With 0 it keeps them all.
(export set-rollup-retention (series seconds)
  (IO (-> (String Int) []))
  (store-set-rollup-retention series seconds))

; From now on the series keeps its newest n readings. The name "" stands for series yet to be made.
(export set-capacity (series n) (IO (-> (String Int) [])) (store-set-capacity series n))

; From now on the series keeps the readings of its last so many seconds. 0 turns that off.
(export set-retention (series seconds)
  (IO (-> (String Int) []))
  (store-set-retention series seconds))

(export drop-series (series) (IO (-> (String) [])) (store-drop series))

; Keeps what is intact of a damaged store, and lists what was lost.
(export salvage-store () (IO (-> () '(String))) (store-salvage))

; secret: for a holder with a private grant. See docs/reference/sharing.md.
(extern store-private-sum
  (-> (String Int Int Int (Pure (-> ('([Int Int])) Int)) Int Int Float) Int))
(extern store-private-histogram
  (-> (String Int Int Int (Pure (-> ('([Int Int])) Int)) Int Float) '(Int)))
(extern store-private-totals
  (-> ('(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
       Int Int Float)
      [Int Int '(Int)]))
(extern store-private-shares
  (-> ('(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
       Int Int Float '(String) Int)
      [Int '(String)]))
(extern store-private-time
  (-> ('(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
       Int Int)
      Int))
(extern store-privacy-left (-> (Int Int) Float))

; The sum of f over each unit of time, with each result held to low..high, plus noise.
(export private-sum (series from until allowance f low high epsilon)
  (IO (-> (String Int Int Int (Pure (-> ('([Int Int])) Int)) Int Int Float) Int))
  (store-private-sum series from until allowance f low high epsilon))

; For how many units f gave 0, 1, and so on up to buckets - 1, each count with noise.
(export private-histogram (series from until allowance f buckets epsilon)
  (IO (-> (String Int Int Int (Pure (-> ('([Int Int])) Int)) Int Float) '(Int)))
  (store-private-histogram series from until allowance f buckets epsilon))

; The sum of f's vectors over each unit that a range of Unix seconds touches, with each vector held to
; clip in L1, plus noise. It gives [units failed totals].
(export private-totals (names from until allowance per-reading f length clip epsilon)
  (IO
    (-> ('(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
         Int Int Float)
        [Int Int '(Int)]))
  (store-private-totals names from until allowance per-reading f length clip epsilon))

; The same sum with no noise, as one sealed share for each aggregator's round. It gives [units shares].
(export private-shares (names from until allowance per-reading f length clip epsilon rounds number)
  (IO
    (-> ('(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
         Int Int Float '(String) Int)
        [Int '(String)]))
  (store-private-shares names from until allowance per-reading f length clip epsilon rounds number))

; About how many milliseconds either would take. It spends nothing.
(export private-time (names from until allowance per-reading f length clip)
  (IO
    (-> ('(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
         Int Int)
        Int))
  (store-private-time names from until allowance per-reading f length clip))

; The least privacy budget that remains in a range of Unix seconds.
(export privacy-left (from until) (IO (-> (Int Int) Float)) (store-privacy-left from until))

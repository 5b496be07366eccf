; Counts, totals, means, quantiles, histograms, correlation and lines of best fit.

(import reducer)

; How many readings there are.
(export count (units) (Pure (-> (Units) (Reducer Int Int)))
  (Reducer 0 (lambda (_ _ n) (+ n 1)) (lambda (n) n)))

; The sum of the values.
(export total (units) (Pure (-> (Units) (Reducer Int Float)))
  (Reducer 0 (lambda (_ value so-far) (+ so-far value)) (lambda (so-far) (real units so-far))))

; The mean. It needs one reading.
(export mean (units) (Pure (-> (Units) (Reducer [Int Int] Float)))
  (Reducer
    [0 0]
    (lambda (_ value [n so-far]) [(+ n 1) (+ so-far value)])
    (lambda ([n so-far])
      (if (= n 0)
        (fail "there are no readings, so there is no mean")
        (/ (real units so-far) (float n))))))

; The variance of a sample, which divides by n - 1. It needs two readings.
(export variance (units) (Pure (-> (Units) (Reducer [Int Int Int] Float)))
  (Reducer
    [0 0 0]
    (lambda (_ value [n sums squares]) [(+ n 1) (+ sums value) (+ squares (* value value))])
    (lambda ([n sums squares])
      (if (< n 2)
        (fail "a deviation or a variance needs at least two readings")
        (/
          (* (real units (- (* n squares) (* sums sums))) (real units 1))
          (float (* n (- n 1))))))))

; The standard deviation of a sample. It needs two readings.
(export deviation (units) (Pure (-> (Units) (Reducer [Int Int Int] Float)))
  ((then variance square-root) units))

(defun square-root (x) (Pure (-> (Float) Float)) (unwrap-or (sqrt x) 0.0))

; The least and the greatest value, as [lowest highest]. It needs one reading.
(export extremes (units) (Pure (-> (Units) (Reducer [Bool Int Int] [Float Float])))
  (Reducer
    [false 0 0]
    (lambda (_ value [started low high])
      (if started [true (min low value) (max high value)] [true value value]))
    (lambda ([started low high])
      (if started
        [(real units low) (real units high)]
        (fail "there are no readings, so none is the lowest or the highest")))))

; The least value. It needs one reading.
(export lowest (units) (Pure (-> (Units) (Reducer [Bool Int Int] Float)))
  ((then extremes (lambda ([low _]) low)) units))

; The greatest value. It needs one reading.
(export highest (units) (Pure (-> (Units) (Reducer [Bool Int Int] Float)))
  ((then extremes (lambda ([_ high]) high)) units))

; Exact quantiles, for fractions from 0.0 to 1.0, interpolated as numpy.quantile does.
; It keeps every value, in 8 bytes each.
(export quantiles (fractions)
  (Pure (-> ('(Float)) (Pure (-> (Units) (Reducer [Int '(Int) '((Array Int))] '(Float))))))
  (if (all? (lambda (fraction) (and (<= 0.0 fraction) (<= fraction 1.0))) fractions)
    (lambda (units)
      (Reducer
        [0 Nil Nil]
        (lambda (_ value [waiting values blocks])
          ; A list takes three times an array's room, so the values move into sorted blocks.
          (if (< waiting 4000)
            [(+ waiting 1) (Cons value values) blocks]
            [1 '(value) (Cons (sorted-block values) blocks)]))
        (lambda ([waiting values blocks])
          (if (= waiting 0)
            (fail "there are no readings, so there are no quantiles")
            (let ((all (Cons (sorted-block values) blocks)))
              (map (lambda (fraction) (quantile-of units all fraction)) fractions))))))
    (fail "a quantile's fraction must be from 0.0 to 1.0")))

; One quantile: (quantile 0.95) is the 95th percentile.
(export quantile (fraction)
  (Pure (-> (Float) (Pure (-> (Units) (Reducer [Int '(Int) '((Array Int))] Float)))))
  (then (quantiles '(fraction)) (lambda (found) (unwrap-or (car found) 0.0))))

; The middle value, or the mean of the middle two.
(export median (units) (Pure (-> (Units) (Reducer [Int '(Int) '((Array Int))] Float)))
  ((quantile 0.5) units))

(defun quantile-of (units blocks fraction) (Pure (-> (Units '((Array Int)) Float) Float))
  (let ((n (sum (map array-length blocks)))
        (position (* fraction (float (- n 1))))
        (rank (floor position))
        (part (- position (float rank)))
        (low (unwrap-or (minimum (map (lambda (block) (array-at 0 block)) blocks)) 0))
        (high
          (unwrap-or
            (maximum (map (lambda (block) (array-at (- (array-length block) 1) block)) blocks))
            0))
        (below (value-of-rank blocks rank low high))
        (is-next-same (or (= part 0.0) (> (count-up-to below blocks 0) (+ rank 1))))
        (above (if is-next-same below (value-of-rank blocks (+ rank 1) below high))))
    (+ (real units below) (* part (real units (- above below))))))

; Halves the range of values until one is left: the least with more than `rank` values up to it.
(defun value-of-rank (blocks rank low high) (Pure (-> ('((Array Int)) Int Int Int) Int))
  (if (= low high)
    low
    (let ((middle (+ low (/ (- high low) 2))))
      (if (> (count-up-to middle blocks 0) rank)
        (value-of-rank blocks rank low middle)
        (value-of-rank blocks rank (+ middle 1) high)))))

(defun count-up-to (limit blocks so-far) (Pure (-> (Int '((Array Int)) Int) Int))
  (match blocks
    ((Cons block rest)
      (count-up-to limit rest (+ so-far (first-above limit block 0 (array-length block)))))
    (Nil so-far)))

(defun first-above (limit block from until) (Pure (-> (Int (Array Int) Int Int) Int))
  (if (= from until)
    from
    (let ((middle (/ (+ from until) 2)))
      (if (> (array-at middle block) limit)
        (first-above limit block from middle)
        (first-above limit block (+ middle 1) until)))))

; A merge sort whose levels rise and fall in turn, so that no list is reversed. The prelude's `sort`
; would use up the default fuel on a year of readings.
(defun sorted-block (values) (Pure (-> ('(Int)) (Array Int)))
  (let ((block (list->array values))) (list->array (rising block 0 (array-length block)))))

(defun rising (block from n) (Pure (-> ((Array Int) Int Int) '(Int)))
  (if (> n 2)
    (let ((half (/ n 2)))
      (match [(falling block from half) (falling block (+ from half) (- n half))]
        ([(Cons x xs) (Cons y ys)] (merge-greatest x xs y ys Nil))
        (_ Nil)))
    (let ((x (array-at from block)))
      (if (= n 1) '(x) (let ((y (array-at (+ from 1) block))) (if (< y x) '(y x) '(x y)))))))

(defun falling (block from n) (Pure (-> ((Array Int) Int Int) '(Int)))
  (if (> n 2)
    (let ((half (/ n 2)))
      (match [(rising block from half) (rising block (+ from half) (- n half))]
        ([(Cons x xs) (Cons y ys)] (merge-least x xs y ys Nil))
        (_ Nil)))
    (let ((x (array-at from block)))
      (if (= n 1) '(x) (let ((y (array-at (+ from 1) block))) (if (< y x) '(x y) '(y x)))))))

(defun merge-greatest (x xs y ys done) (Pure (-> (Int '(Int) Int '(Int) '(Int)) '(Int)))
  (if (< x y)
    (match ys
      ((Cons next rest) (merge-greatest x xs next rest (Cons y done)))
      (Nil (push-all xs (Cons x (Cons y done)))))
    (match xs
      ((Cons next rest) (merge-greatest next rest y ys (Cons x done)))
      (Nil (push-all ys (Cons y (Cons x done)))))))

(defun merge-least (x xs y ys done) (Pure (-> (Int '(Int) Int '(Int) '(Int)) '(Int)))
  (if (< y x)
    (match ys
      ((Cons next rest) (merge-least x xs next rest (Cons y done)))
      (Nil (push-all xs (Cons x (Cons y done)))))
    (match xs
      ((Cons next rest) (merge-least next rest y ys (Cons x done)))
      (Nil (push-all ys (Cons y (Cons x done)))))))

(defun push-all (xs done) (Pure (-> ('(Int) '(Int)) '(Int)))
  (match xs ((Cons x rest) (push-all rest (Cons x done))) (Nil done)))

; Counts the values in equal buckets from low to high, as '([lower-edge count]).
; As in numpy.histogram, the last bucket includes `high`, and values outside are left out.
(export histogram (low high buckets)
  (Pure (-> (Float Float Int) (Pure (-> (Units) (Reducer (Map Int Int) '([Float Int]))))))
  (lambda (units)
    (let ((width (bucket-width low high buckets))
          (edges (make-array buckets (lambda (bucket) (+ low (* (float bucket) width)))))
          (start (least-stored units low (lambda (value) (>= value low))))
          (end (least-stored units high (lambda (value) (> value high))))
          (cuts (stored-edges units edges end)))
      (Reducer
        EmptyMap
        (lambda (_ value counts)
          (if (|| (< value start) (>= value end))
            counts
            (let ((near (/ (* (- value start) buckets) (- end start))))
              (map-update (bucket-of value cuts near) (lambda (n) (+ n 1)) 0 counts))))
        (lambda (counts)
          (map (lambda (bucket) [(array-at bucket edges) (unwrap-or (map-get bucket counts) 0)])
            (range 0 buckets)))))))

(defun bucket-width (low high buckets) (Pure (-> (Float Float Int) Float))
  (if (or (<= high low) (< buckets 1))
    (fail "a histogram needs low below high, and at least one bucket")
    (/ (- high low) (float buckets))))

; The least stored value of each bucket, and then `end`.
(defun stored-edges (units edges end) (Pure (-> (Units (Array Float) Int) (Array Int)))
  (make-array
    (+ (array-length edges) 1)
    (lambda (bucket)
      (match (array-get bucket edges)
        ((Some edge) (least-stored units edge (lambda (value) (>= value edge))))
        (None end)))))

(defun bucket-of (value cuts near) (Pure (-> (Int (Array Int) Int) Int))
  (cond
    ((< value (array-at near cuts)) (bucket-of value cuts (- near 1)))
    ((< value (array-at (+ near 1) cuts)) near)
    (else (bucket-of value cuts (+ near 1)))))

; Pearson's r: between two series with `over-pairs`, and between time and value with `over`.
(export correlation (units) (Pure (-> (Units) (Reducer [Int Int Int Int Int Int] Float)))
  (paired-sums
    (lambda (_ _ _ xx xy yy)
      (if (or (= xx 0) (= yy 0))
        (fail "a correlation needs values that vary, and these are all the same")
        (max -1.0 (min 1.0 (/ (float xy) (square-root (* (float xx) (float yy))))))))))

; The least-squares line, as [slope intercept]: of the second series against the first with `over-pairs`,
; and of the value against Unix seconds with `over`.
(export best-fit (units) (Pure (-> (Units) (Reducer [Int Int Int Int Int Int] [Float Float])))
  (paired-sums
    (lambda (n x y xx xy _)
      (if (= xx 0)
        (fail "a line of best fit needs points that differ along it")
        [(/ (real units (ticks units xy)) (float xx))
         (/ (real units (- (* y xx) (* x xy))) (float (* n xx)))]))))

; Gives `finish` the count, the two sums, and n times each sum of products about the means.
(defun paired-sums (finish)
  (Pure (-> ((Pure (-> (Int Int Int Int Int Int) r))) (Reducer [Int Int Int Int Int Int] r)))
  (Reducer
    [0 0 0 0 0 0]
    (lambda (a b [n x y xx xy yy])
      [(+ n 1) (+ x a) (+ y b) (+ xx (* a a)) (+ xy (* a b)) (+ yy (* b b))])
    (lambda ([n x y xx xy yy])
      (if (< n 2)
        (fail
          "a correlation or a line needs at least two readings; two series need them at equal times")
        (finish n x y (- (* n xx) (* x x)) (- (* n xy) (* x y)) (- (* n yy) (* y y)))))))

; What the function of a private statement is made from. Its state is a Map from a cell to [count sum].

; Visits the spans from first up to end, each with its own readings. A span is [since until group], in the
; series' units of time. Cutting in three at each step is quick, whatever order the readings are in.
(defun private.walk (visit keeps-times span-at first end times values state)
  (Pure (-> ((Pure (-> (Int (Array Int) (Array Int) s) s)) Bool (Pure (-> (Int) [Int Int Int]))
             Int Int (Array Int) (Array Int) s)
            s))
  (let ((third (/ (+ (- end first) 2) 3))
        (part (lambda (from so-far)
                (let ((to (min end (+ from third))))
                  (if (< from to)
                    (let (([since _ group] (span-at from))
                          ([_ until _] (span-at (- to 1)))
                          (is-one (= (- to from) 1))
                          (own-times
                            (if (|| keeps-times (not is-one))
                              (array-select [since until] times times)
                              times))
                          (own-values (array-select [since until] times values)))
                      (if is-one
                        (visit group own-times own-values so-far)
                        (private.walk visit keeps-times span-at from to own-times own-values
                          so-far)))
                    so-far)))))
    (part (+ first third third) (part (+ first third) (part first state)))))

(defun private.note (cell found state)
  (Pure (-> (Int [Int Float] (Map Int [Int Float])) (Map Int [Int Float])))
  (let (([count total] found))
    (map-update cell (lambda ([n all]) [(+ n count) (sql-add all total)]) [0 0.0] state)))

; The count of some stored values, and the sum of factor * value + shift.
(defun private.linear (factor shift scale values)
  (Pure (-> (Float Float Float (Array Int)) [Int Float]))
  (let (([total _ _ _] (array-summary values)) (count (array-length values)))
    [count (+ (* factor (/ (float total) scale)) (* shift (float count)))]))

(defun private.rows (step times values index state)
  (Pure (-> ((Pure (-> (Int Int s) s)) (Array Int) (Array Int) Int s) s))
  (if (< index (array-length values))
    (private.rows
      step
      times
      values
      (+ index 1)
      (step (array-at index times) (array-at index values) state))
    state))

; The values of a series that another is joined with, by their times in microseconds.
(defun private.index (unit part) (Pure (-> ([Int Int] [(Array Int) (Array Int)]) (Map Int '(Int))))
  (let (([times values] part))
    (private.rows
      (lambda (time value all) (sql-file (sql-time unit time) value all))
      times
      values
      0
      EmptyMap)))

; The least stored value that passes a test, which all greater ones must pass too.
(defun private.least (holds low high) (Pure (-> ((Pure (-> (Int) Bool)) Int Int) Int))
  (if (< low high)
    (let ((half (+ low (/ (- high low) 2))))
      (if (holds half) (private.least holds low half) (private.least holds (+ half 1) high)))
    low))

; The unit's vector. A measure is [kind low high middle radius], where 0 is a sum, 1 a mean and 2 a count.
; A mean with no rows puts the whole weight in the next cell, so its denominator needs no more noise.
(defun private.vector (measures weight size state)
  (Pure (-> ((Array [Int Float Float Float Float]) Int Int (Map Int [Int Float])) (Array Int)))
  (let ((place (lambda ([cell [count total]] cells)
                 (let (([kind low high middle radius]
                         (array-at (% cell (array-length measures)) measures))
                       (centred
                         (lambda (x)
                           (min
                             weight
                             (max (- weight) (round (* (/ (- x middle) radius) (float weight)))))))
                       (held (lambda (x) (centred (min high (max low x))))))
                   (cond
                     ((= kind 2) (map-put cell (if (= count 0) (- weight) weight) cells))
                     ((= kind 0) (map-put cell (if (= count 0) (centred 0.0) (held total)) cells))
                     ((= count 0) (map-put (+ cell 1) weight cells))
                     (else (map-put cell (held (/ total (float count))) cells))))))
        (cells (fold place EmptyMap (map->list state))))
    (make-array size (lambda (cell) (unwrap-or (map-get cell cells) 0)))))

; Root mean square, FIR filters, the Fourier transform and spectra.

(import series)

; The root of the mean of the squared values. It needs one reading.
(export rms (units) (Pure (-> (Units) (Reducer [Int Int] Float)))
  (Reducer
    [0 0]
    (lambda (_ value [n squares]) [(+ n 1) (+ squares (* value value))])
    (lambda ([n squares])
      (if (= n 0)
        (fail "there are no readings, so there is no RMS")
        (* (unwrap-or (sqrt (/ (float squares) (float n))) 0.0) (real units 1))))))

; Gives a reducer the filtered values: the first weight times each value, plus the second times the one
; before, and so on. Values before the first count as zero.
(export fir (weights reducer)
  (Pure (-> ('(Float) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [Int '(Float) s] r)))))
  (lambda (units)
    (let ((taps (length weights))
          (fine (fine-units units))
          (store (storing fine))
          ((Reducer first step finish) (reducer fine)))
      (Reducer
        [-0x8000000000000000 Nil first]
        (lambda (time value [previous earlier state])
          (let ((recent (take taps (Cons (real units value) earlier))))
            [(check-order previous time)
             recent
             (step time (store (dot weights recent 0.0)) state)]))
        (lambda ([_ _ state]) (finish state))))))

(defun dot (xs ys so-far) (Pure (-> ('(Float) '(Float) Float) Float))
  (match [xs ys]
    ([(Cons x more-xs) (Cons y more-ys)] (dot more-xs more-ys (+ so-far (* x y))))
    (_ so-far)))

; The discrete Fourier transform of an array whose length is a power of two, as '([real imaginary]).
(export fft (values) (Pure (-> ((Array Float)) '([Float Float])))
  (let ((n (array-length values)))
    (if (or (= n 0) (!= (band n (- n 1)) 0))
      (fail
        (string-append
          "a Fourier transform needs a count that is a power of two, not "
          (int->string n)))
      (let ((turn (/ -6.283185307179586 (float n)))
            (roots
              (make-array
                (/ n 2)
                (lambda (k) [(cos (* turn (float k))) (sin (* turn (float k)))]))))
        (transform values roots 0 1)))))

; The transform of every `stride`th value from `start`.
(defun transform (values roots start stride)
  (Pure (-> ((Array Float) (Array [Float Float]) Int Int) '([Float Float])))
  (if (= stride (array-length values))
    '([(array-at start values) 0.0])
    (butterflies
      (transform values roots start (* 2 stride))
      (transform values roots (+ start stride) (* 2 stride))
      roots 0 stride Nil Nil)))

(defun butterflies (evens odds roots k stride lower upper)
  (Pure (-> ('([Float Float])
             '([Float Float])
             (Array [Float Float])
             Int
             Int
             '([Float Float])
             '([Float Float]))
            '([Float Float])))
  (match [evens odds]
    ([(Cons [a b] more-evens) (Cons [c d] more-odds)]
      (let (([cosine sine] (array-at k roots))
            (re (- (* c cosine) (* d sine)))
            (im (+ (* c sine) (* d cosine))))
        (butterflies more-evens more-odds roots (+ k stride) stride
          (Cons [(+ a re) (+ b im)] lower)
          (Cons [(- a re) (- b im)] upper))))
    (_ (unwound lower (unwound upper Nil)))))

(defun unwound (xs done) (Pure (-> ('(t) '(t)) '(t)))
  (match xs ((Cons x rest) (unwound rest (Cons x done))) (Nil done)))

; The amplitude at each frequency from 0 to half the sampling rate, as '([hertz amplitude]).
; It needs evenly spaced readings, whose count is a power of two.
(export spectrum (units) (Pure (-> (Units) (Reducer '([Int Int]) '([Float Float]))))
  (transformed units
    (lambda (n hertz k size)
      [hertz (/ (if (or (= k 0) (= (* 2 k) n)) size (* 2.0 size)) (float n))])
    (lambda (lines) lines)))

; The strongest frequency above 0, in hertz. It needs what `spectrum` needs.
(export peak-frequency (units) (Pure (-> (Units) (Reducer '([Int Int]) Float)))
  (transformed units
    (lambda (_ hertz _ size) [size (- hertz)])
    (lambda (lines)
      (let (([size negated] (unwrap-or (maximum (cdr lines)) [0.0 0.0])))
        (if (= size 0.0)
          (fail "the readings are all the same, so no frequency is strongest")
          (- negated))))))

; Gives `finish` a list of (line count hertz index magnitude), for each frequency up to half the rate.
(defun transformed (units line finish)
  (Pure (-> (Units (Pure (-> (Int Float Int Float) t)) (Pure (-> ('(t)) r)))
            (Reducer '([Int Int]) r)))
  (Reducer
    Nil
    (lambda (time value so-far) (Cons [time value] so-far))
    (lambda (newest-first)
      (let ((n (length newest-first))
            (spacing (/ (float (even-span units newest-first)) (float (ticks units (- n 1)))))
            (values
              (fold (lambda ([_ value] done) (Cons (real units value) done)) Nil newest-first))
            (half (take (+ (/ n 2) 1) (fft (list->array values)))))
        (finish
          (map
            (lambda ([k [re im]])
              (line
                n
                (/ (float k) (* (float n) spacing))
                k
                (unwrap-or (sqrt (+ (* re re) (* im im))) 0.0)))
            (zip (range 0 (+ (/ n 2) 1)) half)))))))

; The time from the first reading to the last. Times with decimals were rounded, so steps may differ by one.
(defun even-span (units newest-first) (Pure (-> (Units '([Int Int])) Int))
  (match newest-first
    ((Cons [last _] (Cons [before value] rest))
      (let (([first shortest longest]
              (fold
                (lambda ([time _] [next low high])
                  (let ((step (- (check-order time next) time)))
                    [time (min low step) (max high step)]))
                [last (- last before) (- last before)]
                (Cons [before value] rest)))
            (slack (if (and (> (ticks units 1) 1) (> shortest 1)) 1 0)))
        (if (and (> shortest 0) (<= (- longest shortest) slack))
          (- last first)
          (fail
            "a spectrum needs evenly spaced readings: `resample` and `over-list` can make them so"))))
    (_ (fail "a spectrum needs at least two readings"))))

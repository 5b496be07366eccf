; The strongest frequency of any count of readings. A complex number is [real imaginary].

; In hertz, for readings that are taken to be evenly spaced. None if they do not vary or span no time.
(defun sql-peak-frequency (newest-first) (Pure (-> ('([Int Float])) (Option Float)))
  (let ((readings (list->array (sql-by-key newest-first))) (n (array-length readings)))
    (if (< n 2)
      None
      (let (([start first] (array-at 0 readings))
            ([end _] (array-at (- n 1) readings))
            (lines (sql-transform (array-map (lambda ([_ x]) [(- x first) 0.0]) readings)))
            (stronger (lambda (k [power line])
                        (let (([a b] (array-at k lines)) (own (+ (* a a) (* b b))))
                          (if (> own (* power 1.000000001)) [own k] [power line]))))
            ([_ peak] (sql-count-through stronger [0.0 0] 1 (+ (/ n 2) 1))))
        (if (|| (= peak 0) (= start end))
          None
          (Some (/ (float (* peak (- n 1) 1000000)) (float (* n (- end start))))))))))

(defun sql-times (one other) (Pure (-> ([Float Float] [Float Float]) [Float Float]))
  (let (([a b] one) ([c d] other)) [(- (* a c) (* b d)) (+ (* a d) (* b c))]))

; The point that lies k nths of a turn clockwise from 1.
(defun sql-turn (k n) (Pure (-> (Int Int) [Float Float]))
  (let ((angle (/ (* -6.283185307179586 (float (% k n))) (float n)))) [(cos angle) (sin angle)]))

; The discrete Fourier transform, but for a factor of each line that has the same size in all.
; A count with a large prime factor is turned into a convolution whose length is a power of two.
(defun sql-transform (points) (Pure (-> ((Array [Float Float])) (Array [Float Float])))
  (let ((n (array-length points)))
    (if (sql-smooth? n)
      (sql-smooth-transform points)
      (let ((size (sql-power-of-two 1 (+ n n)))
            (chirp (lambda (k) (sql-turn (* k k) (+ n n))))
            (signal (sql-smooth-transform
                      (make-array
                        size
                        (lambda (k)
                          (if (< k n) (sql-times (array-at k points) (chirp k)) [0.0 0.0])))))
            (kernel (sql-smooth-transform
                      (make-array
                        size
                        (lambda (k) (let (([a b] (chirp (min k (- size k))))) [a (- b)]))))))
        (sql-smooth-transform
          (make-array
            size
            (lambda (k)
              (let (([a b] (sql-times (array-at k signal) (array-at k kernel)))) [a (- b)]))))))))

(defun sql-power-of-two (size least) (Pure (-> (Int Int) Int))
  (if (< size least) (sql-power-of-two (+ size size) least) size))

(defun sql-least-factor (n factor) (Pure (-> (Int Int) Int))
  (if (|| (= (% n factor) 0) (> factor 31)) factor (sql-least-factor n (+ factor 1))))

(defun sql-smooth? (n) (Pure (-> (Int) Bool))
  (||
    (= n 1)
    (let ((factor (sql-least-factor n 2))) (&& (<= factor 31) (sql-smooth? (/ n factor))))))

(defun sql-smooth-transform (points) (Pure (-> ((Array [Float Float])) (Array [Float Float])))
  (let ((n (array-length points))) (sql-pass points (make-array n (lambda (k) (sql-turn k n))) 1)))

; `lines` holds transforms of length `done`, interleaved. Each pass makes them longer by one factor.
(defun sql-pass (lines turns done)
  (Pure (-> ((Array [Float Float]) (Array [Float Float]) Int) (Array [Float Float])))
  (let ((n (array-length lines)) (many (/ n done)))
    (if (= many 1)
      lines
      (let ((factor (sql-least-factor many 2))
            (fewer (/ many factor))
            (line (lambda (index)
                    (let ((k (/ index fewer)) (base (+ (* (% k done) many) (% index fewer))))
                      (sql-count-through
                        (lambda (part [a b])
                          (let (([c d] (sql-times
                                         (array-at (+ base (* part fewer)) lines)
                                         (array-at (% (* part k fewer) n) turns))))
                            [(+ a c) (+ b d)]))
                        (array-at base lines) 1 factor)))))
        (sql-pass (make-array n line) turns (* done factor))))))

; DuckDB's arithmetic. BLisp has no infinity or NaN, so the two largest Floats stand for them.

(defun sql-nan () (Pure (-> () Float)) 1.7976931348623157e308)

(defun sql-infinity () (Pure (-> () Float)) 1.7976931348623155e308)

(defun sql-special? (x) (Pure (-> (Float) Bool))
  (|| (>= x 1.7976931348623155e308) (<= x -1.7976931348623155e308)))

(defun sql-finite (x) (Pure (-> (Float) Float))
  (if (sql-special? x)
    (fail
      "sql: an infinity or a NaN, as from a division by zero, came where a device needs a finite number")
    x))

; Whether a number is below zero, or is the zero that is.
(defun sql-negative? (x) (Pure (-> (Float) Bool))
  (if (= x 0.0) (= (float->string x) "-0.0") (< x 0.0)))

; A size, with the sign that a product of two numbers has.
(defun sql-signed (size a b) (Pure (-> (Float Float Float) Float))
  (if (xor (sql-negative? a) (sql-negative? b)) (- size) size))

(defun sql-negate (x) (Pure (-> (Float) Float)) (if (= x (sql-nan)) x (- x)))

; No sum or product of two such numbers overflows, which would fail.
(defun sql-modest? (x) (Pure (-> (Float) Bool)) (&& (< x 1.0e150) (> x -1.0e150)))

; A number times 2^600, or an infinity if that overflows.
(defun sql-scale-up (x) (Pure (-> (Float) Float))
  (if (< (abs x) (/ (sql-infinity) 4.149515568880993e180))
    (* x 4.149515568880993e180)
    (sql-signed (sql-infinity) x 1.0)))

; A number divided by 2^600. That is exact for one that is not modest.
(defun sql-scale-down (x) (Pure (-> (Float) Float)) (/ x 4.149515568880993e180))

(defun sql-add (a b) (Pure (-> (Float Float) Float))
  (cond
    ((&& (sql-modest? a) (sql-modest? b)) (+ a b))
    ((not (sql-special? a))
      (cond
        ((sql-special? b) b)
        ((= a (- b)) 0.0)
        (else (sql-scale-up (+ (sql-scale-down a) (sql-scale-down b))))))
    ((|| (not (sql-special? b)) (= a b)) a)
    (else (sql-nan))))

(defun sql-subtract (a b) (Pure (-> (Float Float) Float)) (sql-add a (sql-negate b)))

(defun sql-multiply (a b) (Pure (-> (Float Float) Float))
  (cond
    ((&& (sql-modest? a) (sql-modest? b)) (* a b))
    ((not (|| (sql-special? a) (sql-special? b)))
      (cond
        ((|| (<= (abs a) 1.0) (<= (abs b) 1.0)) (* a b))
        ((> (min (abs a) (abs b)) 1.0e155) (sql-signed (sql-infinity) a b))
        ((sql-modest? a) (sql-scale-up (* a (sql-scale-down b))))
        (else (sql-scale-up (* (sql-scale-down a) b)))))
    ((|| (= a (sql-nan)) (= b (sql-nan)) (= a 0.0) (= b 0.0)) (sql-nan))
    (else (sql-signed (sql-infinity) a b))))

(defun sql-square (x) (Pure (-> (Float) Float)) (sql-multiply x x))

(defun sql-divide (a b) (Pure (-> (Float Float) Float))
  (cond
    ((&& (sql-modest? a) (> b 1.0e-150) (< b 1.0e150)) (/ a b))
    ((not (|| (= b 0.0) (sql-special? a) (sql-special? b)))
      (if (|| (>= (abs b) 1.0) (< (abs a) (* (abs b) (sql-infinity))))
        (/ a b)
        (sql-signed (sql-infinity) a b)))
    ((|| (= a (sql-nan)) (= b (sql-nan)) (= (abs a) (abs b))) (sql-nan))
    (else (sql-signed (if (sql-special? b) 0.0 (sql-infinity)) a b))))

(defun sql-divisor (zero x) (Pure (-> (t t) t)) (if (= x zero) (fail "sql: division by zero") x))

(defun sql-remainder (a b) (Pure (-> (Float Float) Float))
  (cond
    ((|| (sql-special? a) (= b 0.0) (= b (sql-nan))) (sql-nan))
    ((sql-special? b) a)
    (else (sql-signed (sql-left-over (abs a) (abs b)) a 1.0))))

; Long division in binary, each step of which is exact.
(defun sql-left-over (a b) (Pure (-> (Float Float) Float))
  (let ((rest (if (< (- a b) b) a (sql-left-over a (+ b b))))) (if (< rest b) rest (- rest b))))

; A whole number as a Float. A zero keeps the sign of what was rounded to it.
(defun sql-whole (n x) (Pure (-> (Int Float) Float)) (if (= n 0) (* x 0.0) (float n)))

(defun sql-floor (x) (Pure (-> (Float) Float)) (sql-whole (floor x) x))

(defun sql-ceiling (x) (Pure (-> (Float) Float)) (sql-whole (ceiling x) x))

(defun sql-truncate (x) (Pure (-> (Float) Float)) (if (< x 0.0) (sql-ceiling x) (sql-floor x)))

; A half goes away from zero.
(defun sql-round (x) (Pure (-> (Float) Float))
  (let ((whole (sql-truncate x)))
    (cond ((< (abs (- x whole)) 0.5) whole) ((< x 0.0) (- whole 1.0)) (else (+ whole 1.0)))))

; To a multiple of per/times. Scaling can make a half of what is just short of one, as of 9.35, so a half is
; decided in whole numbers: any Float that gets there is a multiple of 2^-130.
(defun sql-round-to (times per x) (Pure (-> (Int Int Float) Float))
  (if (>= (abs x) (/ (* 4503599627370496.0 (float per)) (float times)))
    x
    (let ((scaled (/ (* x (float times)) (float per)))
          (shift 0x400000000000000000000000000000000)
          (whole (if (= (abs (- scaled (sql-truncate scaled))) 0.5)
                   (sql-whole
                     (sql-round-ratio (* (round (* x (float shift))) times) (* shift per))
                     x)
                   (sql-round scaled))))
      (/ (* whole (float per)) (float times)))))

(defun sql-sign (x) (Pure (-> (Float) Int))
  (cond ((|| (= x 0.0) (= x (sql-nan))) 0) ((< x 0.0) -1) (else 1)))

(defun sql-root (x) (Pure (-> (Float) Float))
  (if (>= x (sql-infinity)) x (unwrap-or (sqrt x) (sql-nan))))

; One step of Newton's method makes the root of a cube whole.
(defun sql-cube-root (x) (Pure (-> (Float) Float))
  (if (= x 0.0)
    x
    (let ((near (sql-signed (unwrap-or (pow (abs x) (/ 1.0 3.0)) 0.0) x 1.0)))
      (- near (/ (- near (/ x (* near near))) 3.0)))))

(defun sql-exp (x) (Pure (-> (Float) Float))
  (cond
    ((= x (sql-nan)) x)
    ((> x 709.782712893384) (sql-infinity))
    ((< x -750.0) 0.0)
    (else (exp x))))

(defun sql-ln (x) (Pure (-> (Float) Float))
  (cond
    ((>= x (sql-infinity)) x)
    ((> x 0.0) (log x))
    ((= x 0.0) (- (sql-infinity)))
    (else (sql-nan))))

; That of a power of the base is whole.
(defun sql-log (base x) (Pure (-> (Int Float) Float))
  (let ((near (sql-divide (sql-ln x) (log (float base)))))
    (if (|| (> (abs near) 300.0) (> (abs (- near (float (round near)))) 1.0e-12))
      near
      (let ((power (float (unwrap-or (pow base (abs (round near))) 1))))
        (if (= x (if (< near 0.0) (/ 1.0 power) power)) (float (round near)) near)))))

(defun sql-power (base exponent) (Pure (-> (Float Float) Float))
  (cond
    ((|| (= exponent 0.0) (= base 1.0)) 1.0)
    ((|| (= base (sql-nan)) (= exponent (sql-nan))) (sql-nan))
    ((= exponent 0.5) (sql-root (+ (sql-finite base) 0.0)))
    ((&& (= base 0.0) (< exponent 0.0)) (sql-divide 1.0 (sql-power base (- exponent))))
    ((&&
       (!= base 0.0)
       (> (sql-multiply (log (abs (sql-finite base))) (sql-finite exponent)) 709.782712893384))
      (cond
        ((> base 0.0) (sql-infinity))
        ((!= exponent (sql-floor exponent)) (sql-nan))
        (else (if (= (% (round exponent) 2) 0) (sql-infinity) (- (sql-infinity))))))
    ; A whole power of a whole number is exact, so that it can be compared.
    ((&&
       (= base (sql-floor (sql-finite base)))
       (= exponent (sql-floor exponent))
       (> exponent 0.0)
       (<= exponent 64.0))
      (sql-whole
        (unwrap-or (pow (round base) (round exponent)) 0)
        (if (= (% (round exponent) 2) 1) base 1.0)))
    (else (unwrap-or (pow base (sql-finite exponent)) (sql-nan)))))

; The arc sine, or else the arc cosine.
(defun sql-arc (of-sine x) (Pure (-> (Bool Float) Float))
  (if (> (abs x) 1.0)
    (sql-nan)
    (let ((other (sql-root (* (- 1.0 x) (+ 1.0 x)))))
      (if of-sine (atan2 x other) (atan2 other x)))))

(defun sql-within (low high n) (Pure (-> (Int Int Int) Int))
  (if (&& (<= low n) (<= n high)) n (fail "sql: a number is out of the range of its type")))

(defun sql-if-within (low high n) (Pure (-> (Int Int Int) (Option Int)))
  (if (&& (<= low n) (<= n high)) (Some n) None))

; These three take a divisor above zero.
(defun sql-floor-ratio (a b) (Pure (-> (Int Int) Int)) (if (< a 0) (- (/ (+ a 1) b) 1) (/ a b)))

(defun sql-modulo (a b)
  (Pure (-> (Int Int) Int))
  (let ((rest (% a b))) (if (< rest 0) (+ rest b) rest)))

(defun sql-round-ratio (a b) (Pure (-> (Int Int) Int)) (/ (+ a a (if (< a 0) (- b) b)) (+ b b)))

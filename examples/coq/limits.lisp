; An API file with a theorem about it, in LimitsProofs.v.
;   blisp coq examples/coq/limits.lisp -o Limits.v

(export clamp (low high x) (Pure (-> (Int Int Int) Int))
  (if (< x low) low (if (> x high) high x)))

; The sum of the readings, once each has been brought within the limits.
(export clamped-sum (low high readings) (Pure (-> (Int Int '(Int)) Int))
  (match readings
    (Nil 0)
    ((Cons x rest) (+ (clamp low high x) (clamped-sum low high rest)))))

(defun fib (n) (Pure (-> (Int) Int)) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))
(fib 34)

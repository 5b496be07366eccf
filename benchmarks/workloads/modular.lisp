(defun mix (i total) (Pure (-> (Int Int) Int))
  (if (= i 20000000) total (mix (+ i 1) (% (+ total (* i i)) 1000003))))
(mix 0 0)

(defun round (k xs) (Pure (-> (Int '(Int)) Int))
  (fold (lambda (x total) (+ total x))
    0
    (filter (lambda (x) (= (% x 3) 0)) (map (lambda (x) (+ (* x k) 1)) xs))))
(let ((xs (range 0 10000))) (fold (lambda (k total) (+ total (round k xs))) 0 (range 0 400)))

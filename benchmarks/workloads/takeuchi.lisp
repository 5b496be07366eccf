(defun tak (x y z) (Pure (-> (Int Int Int) Int))
  (if (< y x) (tak (tak (- x 1) y z) (tak (- y 1) z x) (tak (- z 1) x y)) z))
(tak 27 18 9)

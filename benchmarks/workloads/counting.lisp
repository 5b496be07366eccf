(defun count (i n total)
  (Pure (-> (Int Int Int) Int))
  (if (> i n) total (count (+ i 1) n (+ total i))))
(% (count 1 40000000 0) 1000003)

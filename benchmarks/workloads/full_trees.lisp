(data Tree Leaf (Fork Tree Tree))
(defun make (depth) (Pure (-> (Int) Tree)) (if (= depth 0) Leaf (Fork (make (- depth 1)) (make (- depth 1)))))
(defun size (t) (Pure (-> (Tree) Int)) (match t (Leaf 0) ((Fork l r) (+ (+ (size l) (size r)) 1))))
(fold (lambda (_ total) (+ total (size (make 15)))) 0 (range 0 60))

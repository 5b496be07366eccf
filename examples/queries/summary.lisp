; The count, sum, minimum and maximum of the series "temp", in its own units, or None if it is empty.

(defun include (time value summary)
  (Pure (-> (Int Int (Option [Int Int Int Int])) (Option [Int Int Int Int])))
  (match summary
    (None (Some [1 value value value]))
    ((Some [count total lowest highest])
      (Some [(+ count 1) (+ total value) (min lowest value) (max highest value)]))))

(fold-readings "temp" include None)

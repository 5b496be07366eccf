; The longest run of consecutive readings above 70.0, as (Run length start-time). The earliest wins a tie.

(data Run (Run Int Int))

(defun extend (run time) (Pure (-> (Run Int) Run))
  (match run
    ((Run 0 _) (Run 1 time))
    ((Run readings start) (Run (+ readings 1) start))))

(defun longer (best other) (Pure (-> (Run Run) Run))
  (let (((Run best-length _) best)
        ((Run other-length _) other))
    (if (> other-length best-length) other best)))

(defun step (threshold time value runs) (Pure (-> (Int Int Int [Run Run]) [Run Run]))
  (let (([current best] runs)
        (next (if (> value threshold) (extend current time) (Run 0 0))))
    [next (longer best next)]))

(let (([_ best] (fold-readings "temp"
                  (lambda (time value runs) (step 700 time value runs))
                  [(Run 0 0) (Run 0 0)])))
  best)

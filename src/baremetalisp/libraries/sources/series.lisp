; Filters, groups, windows, resampling, a meter's differences, gaps, outliers and joins on time.

(import stats)

; Gives a reducer only the readings for which (keep? seconds value) is true.
(export where (keep? reducer)
  (Pure (-> ((Pure (-> (Int Float) Bool)) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer s r)))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer
        first
        (lambda (time value state)
          (if (keep? (whole-seconds units time) (real units value)) (step time value state) state))
        finish))))

; Gives a reducer only the values above a limit.
(export above (limit reducer)
  (Pure (-> (Float (Pure (-> (Units) (Reducer s r)))) (Pure (-> (Units) (Reducer s r)))))
  (lambda (units)
    (let ((least (least-stored units limit (lambda (value) (> value limit))))
          ((Reducer first step finish) (reducer units)))
      (Reducer
        first
        (lambda (time value state) (if (< value least) state (step time value state)))
        finish))))

; Gives a reducer only the values below a limit.
(export below (limit reducer)
  (Pure (-> (Float (Pure (-> (Units) (Reducer s r)))) (Pure (-> (Units) (Reducer s r)))))
  (lambda (units)
    (let ((bound (least-stored units limit (lambda (value) (>= value limit))))
          ((Reducer first step finish) (reducer units)))
      (Reducer
        first
        (lambda (time value state) (if (< value bound) (step time value state) state))
        finish))))

; Gives a reducer (f seconds value) in place of each value.
(export mapping (f reducer)
  (Pure (-> ((Pure (-> (Int Float) Float)) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer s r)))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer (computed-units units))))
      (Reducer
        first
        (lambda (time value state)
          (step time (computed (f (whole-seconds units time) (real units value))) state))
        finish))))

; Every reading, as '([time value]), with its time as it is stored.
(export readings (units) (Pure (-> (Units) (Reducer '([Int Float]) '([Int Float]))))
  (Reducer Nil (lambda (time value so-far) (Cons [time (real units value)] so-far)) reverse))

; The reading with the greatest time, as (Some [time value]), or None. The last one stored wins a tie.
(export latest (units) (Pure (-> (Units) (Reducer (Option [Int Int]) (Option [Int Float]))))
  (Reducer
    None
    (lambda (time value best)
      (match best
        ((Some [best-time _]) (if (< time best-time) best (Some [time value])))
        (None (Some [time value]))))
    (lambda (best)
      (match best ((Some [time value]) (Some [time (real units value)])) (None None)))))

; Runs a reducer for each (key seconds value), as '([key result]) in order of key.
(export group-by (key reducer)
  (Pure (-> ((Pure (-> (Int Float) k)) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Map k s) '([k r]))))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer
        EmptyMap
        (lambda (time value groups)
          (let ((chosen (key (whole-seconds units time) (real units value))))
            (map-update chosen (lambda (state) (step time value state)) first groups)))
        (lambda (groups)
          (map (lambda ([chosen state]) [chosen (finish state)]) (map->list groups)))))))

; Runs a reducer for each window that has readings, as '([start result]), earliest first.
; Windows start at multiples of their length, in Unix seconds.
(export windows (seconds reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int r]))))))
  (lambda (units)
    (let ((span (ticks units (lasting seconds))))
      (partitioned
        (lambda (time)
          (let ((number (floor-divide time span)))
            [(* number seconds) (* number span) (* (+ number 1) span)]))
        (reducer units)))))

; Like `windows`, but evenly spaced: a window with no readings repeats the result before it.
(export resample (seconds reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int r]))))))
  (then
    (windows seconds reducer)
    (lambda (found)
      (reverse (fold (lambda (next done) (fill-up-to next seconds done)) Nil found)))))

(defun fill-up-to (next seconds done) (Pure (-> ([Int r] Int '([Int r])) '([Int r])))
  (match [next done]
    ([[start _] (Cons [last result] _)]
      (if (< (+ last seconds) start)
        (fill-up-to next seconds (Cons [(+ last seconds) result] done))
        (Cons next done)))
    (_ (Cons next done))))

(defun lasting (seconds) (Pure (-> (Int) Int))
  (if (< seconds 1) (fail "a window must last at least one second") seconds))

; Gives a reducer what a meter's counter rose by since the reading before. A counter that falls is taken
; to have started again from zero. It needs readings in order of time.
(export differences (reducer)
  (Pure (-> ((Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [(Option [Int Int]) s] r)))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer
        [None first]
        (lambda (time value [previous state])
          [(Some [time value])
           (match previous
             ((Some [before counted])
               (step
                 (check-order before time)
                 (if (< value counted) value (- value counted))
                 state))
             (None state))])
        (lambda ([_ state]) (finish state))))))

; The pauses of more than so many seconds, as '([before after]): the stored times of the readings around
; each. It needs readings in order of time.
(export gaps (seconds)
  (Pure (-> (Int) (Pure (-> (Units) (Reducer [(Option Int) '([Int Int])] '([Int Int]))))))
  (lambda (units)
    (let ((longest (ticks units seconds)))
      (Reducer
        [None Nil]
        (lambda (time _ [previous found])
          [(Some time)
           (match previous
             ((Some before)
               (if (> (- (check-order before time) before) longest)
                 (Cons [before time] found)
                 found))
             (None found))])
        (lambda ([_ found]) (reverse found))))))

; The readings in a sliding window: their count, sum and sum of squares, the latest time, and then the
; readings themselves as a queue. One list has the older ones, oldest first, and one the rest, newest first.
(data Window (Window Int Int Int Int Queued Queued))

; A list of the times and values in a Window.
(data Queued (Queued Int Int Queued) NoneQueued)

(defun empty-window ()
  (Pure (-> () Window))
  (Window 0 0 0 -0x8000000000000000 NoneQueued NoneQueued))

(defun slide (span time value window) (Pure (-> (Int Int Int Window) Window))
  (let (((Window n sums squares previous older newer) window))
    (drop-expired
      (- (check-order previous time) span)
      (+ n 1)
      (+ sums value)
      (+ squares (* value value))
      time
      older
      (Queued time value newer))))

(defun drop-expired (cutoff n sums squares time older newer)
  (Pure (-> (Int Int Int Int Int Queued Queued) Window))
  (match older
    ((Queued oldest value rest)
      (if (> oldest cutoff)
        (Window n sums squares time older newer)
        (drop-expired cutoff (- n 1) (- sums value) (- squares (* value value)) time rest newer)))
    (NoneQueued (drop-expired cutoff n sums squares time (turned newer NoneQueued) NoneQueued))))

(defun turned (queued done) (Pure (-> (Queued Queued) Queued))
  (match queued
    ((Queued time value rest) (turned rest (Queued time value done)))
    (NoneQueued done)))

(defun step-through (queued step state) (Pure (-> (Queued (Pure (-> (Int Int s) s)) s) s))
  (match queued
    ((Queued time value rest) (step-through rest step (step time value state)))
    (NoneQueued state)))

; Gives a reducer, in place of each value, what (summary units window) says of the window that it ends.
(defun summarising (seconds summary reducer)
  (Pure (-> (Int (Pure (-> (Units Window) Float)) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [Window s] r)))))
  (lambda (units)
    (let ((span (ticks units (lasting seconds)))
          ((Reducer first step finish) (reducer (computed-units units))))
      (Reducer
        [(empty-window) first]
        (lambda (time value [before state])
          (let ((window (slide span time value before)))
            [window (step time (computed (summary units window)) state)]))
        (lambda ([_ state]) (finish state))))))

; Gives a reducer, in place of each value, the mean of the window (time - seconds, time] up to that reading.
; It needs readings in order of time.
(export moving-mean (seconds reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer s r)))) (Pure (-> (Units) (Reducer [Window s] r)))))
  (summarising
    seconds
    (lambda (units (Window n sums _ _ _ _)) (/ (real units sums) (float n)))
    reducer))

; The same with any summary, as in (sliding 3600 highest readings). It runs the summary afresh for each
; reading, so its cost grows with the window.
(export sliding (seconds summary reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer t Float))) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [Window s] r)))))
  (summarising
    seconds
    (lambda (units (Window _ _ _ _ older newer))
      (let (((Reducer first step finish) (summary units)))
        (finish (step-through (turned newer NoneQueued) step (step-through older step first)))))
    reducer))

; The stored times of the readings that lie more than `sigmas` sample deviations from the mean of the window
; (time - seconds, time] up to and including them. It needs readings in order of time.
(export outliers (seconds sigmas)
  (Pure (-> (Int Float) (Pure (-> (Units) (Reducer [Window '(Int)] '(Int))))))
  (lambda (units)
    (let ((span (ticks units (lasting seconds)))
          (limit (if (< sigmas 0.0) (fail "sigmas cannot be negative") (* sigmas sigmas))))
      (Reducer
        [(empty-window) Nil]
        (lambda (time value [before found])
          ; Both sides are multiplied out, so that a window of equal values has exactly no spread.
          (let ((window (slide span time value before))
                ((Window n sums squares _ _ _) window)
                (distance (float (- (* n value) sums)))
                (spread (float (- (* n squares) (* sums sums)))))
            (if (> (* distance distance (float (- n 1))) (* limit spread (float n)))
              [window (Cons time found)]
              [window found])))
        (lambda ([_ found]) (reverse found))))))

; Runs a reducer over (f value other-value), for the readings of two series whose times are equal.
; Both series must be in order of time.
(macro over-joined
  ((_ $series $other $f $reducer)
    (let ((name $series)
          (other-name $other)
          (join $f)
          (units (units-for (time-decimals name) (decimals name)))
          (other-units (units-for 0 (decimals other-name)))
          ((Reducer first step finish) ($reducer (computed-units units))))
      (finish
        (fold-pairs name other-name
          (lambda (time x y state)
            (step time (computed (join (real units x) (real other-units y))) state))
          first)))))

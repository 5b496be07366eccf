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
    (let ((fine (fine-units units))
          (store (storing fine))
          ((Units _ scale) units)
          (factor (float scale))
          ((Reducer first step finish) (reducer fine)))
      (Reducer
        first
        (lambda (time value state)
          (step time (store (f (whole-seconds units time) (/ (float value) factor))) state))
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

; Like `windows`, but evenly spaced: a window with no readings repeats the result before it. That suits
; a level, such as a mean. For a total or a count, use `resample-with`.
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

; Like `resample`, but a window with no readings gives `empty`, as in (resample-with 3600 0.0 total).
(export resample-with (seconds empty reducer)
  (Pure (-> (Int r (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int r]))))))
  (then
    (windows seconds reducer)
    (lambda (found)
      (reverse (fold (lambda (next done) (pad-up-to next seconds empty done)) Nil found)))))

(defun pad-up-to (next seconds empty done) (Pure (-> ([Int r] Int r '([Int r])) '([Int r])))
  (match [next done]
    ([[start _] (Cons [last _] _)]
      (if (< (+ last seconds) start)
        (pad-up-to next seconds empty (Cons [(+ last seconds) empty] done))
        (Cons next done)))
    (_ (Cons next done))))

(defun lasting (seconds) (Pure (-> (Int) Int))
  (if (< seconds 1) (fail "a window must last at least one second") seconds))

; Gives a reducer what a meter's counter rose by at each reading after the first. A fall of under a tenth is
; a dip, and nothing is added until the old level is passed. A single 0, after which the counter is back,
; is a stray. Any other fall is a reset to zero. It needs readings that are not negative, and it
; goes outside any windows or periods, as in (differences (by-month zone total)).
(export differences (reducer)
  (Pure (-> ((Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [(Option [Int Int]) s] r)))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer (unless-trial units))))
      (Reducer
        [None first]
        (lambda (time value [previous state])
          (match previous
            ((Some [before level])
              (if (|| (< time before) (< value level))
                (let (([next rise] (after-fall before level time value)))
                  [(Some next) (step time rise state)])
                (let ((stepped (step time (- value level) state))) [(Some [time value]) stepped])))
            (None [(Some [time (not-negative value)]) state])))
        (lambda ([_ state]) (finish state))))))

; A counter's next [time level], and its rise. While a 0 may yet prove a stray, the time is put off by
; more than any time can be, so that the next reading comes here too and the usual one needs no third test.
(defun after-fall (before level time value) (Pure (-> (Int Int Int Int) [[Int Int] Int]))
  (let ((delay 0x1000000000000000000000000)
        (after-zero (> before 0x800000000000000000000000))
        (now (check-order (if after-zero (- before delay) before) time)))
    (cond
      ((>= (not-negative value) level) [[now value] (- value level)])
      ((< (* 10 (- level value)) level) [[now level] 0])
      ((&& (= value 0) (not after-zero)) [[(+ now delay) level] 0])
      (else [[now value] value]))))

(defun not-negative (value) (Pure (-> (Int) Int))
  (if (< value 0)
    (fail
      "`differences` needs a counter, which is never negative: for one that counts down from zero, put (mapping (lambda (_ value) (- value)) ...) around it")
    value))

; In a program that has `differences`, the linker makes windows, groups and periods call this first.
; A reducer cannot be looked into, so it is made once with Units that no series has, which `differences` refuses.
(defun refuse-differences (reducer) (Pure (-> ((Pure (-> (Units) (Reducer s r)))) (Reducer s r)))
  (reducer (Units (trial-per-second) 1)))

(defun trial-per-second () (Pure (-> () Int)) 1000003)

(defun unless-trial (units) (Pure (-> (Units) Units))
  (if (= (ticks units 1) (trial-per-second))
    (fail
      "`differences` inside a window, a group or a period would lose the step across each boundary: put it outside, as in (differences (by-month zone total))")
    units))

; The pauses of more than so many seconds, as '([before after]): the stored times of the readings around
; each. It cannot stand inside a window or a period: for that there is `pauses`.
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

; Gives a reducer the length in seconds of each such pause, at the time of the reading that ends it. It goes
; outside any windows or periods, as in (pauses 3600 (by-month zone count)).
(export pauses (seconds reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [(Option Int) s] r)))))
  (lambda (units)
    (let ((longest (ticks units seconds))
          ((Reducer first step finish) (reducer (Units (ticks units 1) (ticks units 1)))))
      (Reducer
        [None first]
        (lambda (time _ [previous state])
          (let ((before (unwrap-or previous time))
                (pause (- (check-order before time) before)))
            [(Some time) (if (> pause (max longest 0)) (step time pause state) state)]))
        (lambda ([_ state]) (finish state))))))

; The same trial as that for `differences`. The linker adds both of these.
(defun refuse-gaps (reducer) (Pure (-> ((Pure (-> (Units) (Reducer s r)))) (Reducer s r)))
  (reducer (Units 1000033 1)))

(defun unless-trial-of-gaps (units) (Pure (-> (Units) []))
  (if (= (ticks units 1) 1000033)
    (fail
      "`gaps` or `pauses` inside a window, a group or a period would miss a pause across a boundary: put `pauses` outside, as in (pauses 3600 (by-month zone count))")
    []))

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
          (fine (fine-units units))
          (store (storing fine))
          ((Reducer first step finish) (reducer fine)))
      (Reducer
        [(empty-window) first]
        (lambda (time value [before state])
          (let ((window (slide span time value before)))
            [window (step time (store (summary units window)) state)]))
        (lambda ([_ state]) (finish state))))))

; Gives a reducer, in place of each value, the mean of the window (time - seconds, time] up to that reading.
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
; (time - seconds, time] up to and including them.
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
(macro over-joined
  ((_ $series $other $f $reducer)
    (let ((name $series)
          (other-name $other)
          (join $f)
          (units (units-for (time-decimals name) (decimals name)))
          (other-units (units-for 0 (decimals other-name)))
          (fine (fine-units units))
          (store (storing fine))
          ((Reducer first step finish) ($reducer fine)))
      (finish
        (fold-pairs name other-name
          (lambda (time x y state)
            (step time (store (join (real units x) (real other-units y))) state))
          first)))))

; A series' whole life, as '([start count total lowest highest]) for each window of so many seconds. It joins
; the rollups of the readings that were dropped with those still held, so the seconds must be a multiple of
; the rollup's. The windows are those with from <= start < until. It needs a device of release 3.
(macro history
  ((_ $series $seconds) (history $series -0x8000000000000000 0x8000000000000000 $seconds))
  ((_ $series $from $until $seconds)
    (let ((name $series)
          (units (units-for (time-decimals name) (decimals name)))
          (span (ticks units (whole-rollups $seconds (rollup name))))
          (start (multiple-from span (ticks units $from)))
          (end (multiple-from span (ticks units $until)))
          (dropped
            (fold-rollups name start end
              (lambda (time n sum least greatest found)
                (with-summary span time [n sum least greatest] found))
              EmptyMap))
          ((Reducer first step finish) (summaries span)))
      (history-rows units span dropped (finish (fold-between name start end step first))))))

(defun whole-rollups (seconds width) (Pure (-> (Int Int) Int))
  (if (= (% (lasting seconds) (max width 1)) 0)
    seconds
    (fail
      (string-append
        "the windows of `history` must last a multiple of the series' rollup, whose seconds are "
        (int->string width)))))

(defun multiple-from (span time)
  (Pure (-> (Int Int) Int))
  (* span (- (floor-divide (- time) span))))

; The count, sum, least and greatest of the stored values in each window, by the window's start.
(defun summaries (span)
  (Pure (-> (Int) (Reducer (Parts Int [Int Int Int Int]) '([Int [Int Int Int Int]]))))
  (partitioned
    (lambda (time) (let ((start (* span (floor-divide time span)))) [start start (+ start span)]))
    (Reducer
      (no-summary)
      (lambda (_ value [n sum least greatest])
        [(+ n 1) (+ sum value) (min least value) (max greatest value)])
      (lambda (summary) summary))))

(defun no-summary () (Pure (-> () [Int Int Int Int])) [0 0 0x7FFFFFFFFFFFFFFF -0x8000000000000000])

(defun with-summary (span time summary found)
  (Pure (-> (Int Int [Int Int Int Int] (Map Int [Int Int Int Int])) (Map Int [Int Int Int Int])))
  (let (([n sum least greatest] summary))
    (map-update
      (* span (floor-divide time span))
      (lambda ([m so-far low high]) [(+ m n) (+ so-far sum) (min low least) (max high greatest)])
      (no-summary)
      found)))

(defun history-rows (units span dropped held)
  (Pure (-> (Units Int (Map Int [Int Int Int Int]) '([Int [Int Int Int Int]]))
            '([Int Int Float Float Float])))
  (map
    (lambda ([start [n sum least greatest]])
      [(whole-seconds units start) n (real units sum) (real units least) (real units greatest)])
    (map->list
      (fold
        (lambda ([start summary] found) (with-summary span start summary found))
        dropped
        held))))

; Dates, weekdays and hours in a time zone, and windows by local hour, day, week, month and year.

; A zone is what --time-zone binds: an array of [start offset], earliest first, in seconds.
; "Local seconds" count from 1970 on the zone's own clock, and so repeat when it is put back.

(import series)

; The zone of UTC, for a question without --time-zone.
(export utc () (Pure (-> () (Array [Int Int]))) (array [-0x8000000000000000 0]))

; How many seconds the zone's clocks are ahead of UTC at a time.
(export offset-at (zone time) (Pure (-> ((Array [Int Int]) Int) Int))
  (let (([offset _ _] (offset-span zone time))) offset))

; The local date of a time, as [year month day].
(export date-of (zone time) (Pure (-> ((Array [Int Int]) Int) [Int Int Int]))
  (date-of-day (floor-divide (+ time (offset-at zone time)) 86400)))

; The local time of day, as [hour minute second].
(export clock-of (zone time) (Pure (-> ((Array [Int Int]) Int) [Int Int Int]))
  (let ((second (modulo (+ time (offset-at zone time)) 86400)))
    [(/ second 3600) (% (/ second 60) 60) (% second 60)]))

; The local hour, from 0 to 23.
(export hour-of (zone time) (Pure (-> ((Array [Int Int]) Int) Int))
  (/ (modulo (+ time (offset-at zone time)) 86400) 3600))

; The local day of the week: 1 is Monday, and 7 is Sunday.
(export weekday-of (zone time) (Pure (-> ((Array [Int Int]) Int) Int))
  (+ (modulo (+ (floor-divide (+ time (offset-at zone time)) 86400) 3) 7) 1))

; The time at which a local date starts.
(export midnight (zone year month day) (Pure (-> ((Array [Int Int]) Int Int Int) Int))
  (let ((days (day-number year month day)))
    (if (= (date-of-day days) [year month day])
      (first-time-showing zone (* days 86400) (* (- days 2) 86400))
      (fail
        "there is no such date: midnight takes a year, a month from 1 to 12, and a day of that month"))))

; The earliest time from `time` on at which the zone's clocks show `local` or later.
(defun first-time-showing (zone local time) (Pure (-> ((Array [Int Int]) Int Int) Int))
  (let (([offset _ until] (offset-span zone time)))
    (if (< (- local offset) until)
      (max time (- local offset))
      (first-time-showing zone local until))))

; Runs a reducer for each local hour that has readings, as '([start result]) with the start in Unix seconds.
; An hour that the clocks repeat is two hours.
(export by-hour (zone reducer)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int r]))))))
  (by-span
    (lambda (time)
      (let (([_ from until] (local-span zone (lambda (local) (multiple-around 3600 0 local)) time)))
        [from from until]))
    reducer))

; The same for each local day, as '([year month day result]).
(export by-day (zone reducer)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int Int Int r]))))))
  (by-period zone (lambda (local) (multiple-around 86400 0 local)) dated reducer))

; The same for each week from Monday, as '([year month day result]) with that Monday's date.
(export by-week (zone reducer)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int Int Int r]))))))
  (by-period zone (lambda (local) (multiple-around (* 7 86400) (* 4 86400) local)) dated reducer))

; The same for each month, as '([year month result]).
(export by-month (zone reducer)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int Int r]))))))
  (by-period zone month-around (lambda ([year month _] result) [year month result]) reducer))

; The same for each year, as '([year result]).
(export by-year (zone reducer)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '([Int r]))))))
  (by-period zone year-around (lambda ([year _ _] result) [year result]) reducer))

; Runs a reducer for each (key weekday hour) of local time, as '([key result]) in order of key.
; So (lambda (weekday hour) hour) gives a day's profile, and a tariff's price gives a bill's lines.
(export by-clock (zone key reducer)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Int Int) k)) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts k s) '([k r]))))))
  (by-span
    (lambda (time)
      (let (([start from until]
              (local-span zone (lambda (local) (multiple-around 3600 0 local)) time)))
        [(key (+ (modulo (+ (floor-divide start 86400) 3) 7) 1) (/ (modulo start 86400) 3600))
         from
         until]))
    reducer))

(defun dated (date result) (Pure (-> ([Int Int Int] r) [Int Int Int r]))
  (let (([year month day] date)) [year month day result]))

(defun by-period (zone around row reducer)
  (Pure (-> ((Array [Int Int])
             (Pure (-> (Int) [Int Int]))
             (Pure (-> ([Int Int Int] r) q))
             (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts Int s) '(q))))))
  (then
    (by-span (lambda (time) (local-span zone around time)) reducer)
    (lambda (parts)
      (map (lambda ([start result]) (row (date-of-day (/ start 86400)) result)) parts))))

; `partitioned`, for a `place` that counts in seconds.
(defun by-span (place reducer)
  (Pure (-> ((Pure (-> (Int) [k Int Int])) (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer (Parts k s) '([k r]))))))
  (lambda (units)
    (partitioned
      (lambda (time)
        (let (([key from until] (place (whole-seconds units time))))
          [key (ticks units from) (ticks units until)]))
      (reducer units))))

; The local start of a time's period, and the times around it that lie in that period at one offset.
(defun local-span (zone around time)
  (Pure (-> ((Array [Int Int]) (Pure (-> (Int) [Int Int])) Int) [Int Int Int]))
  (let (([offset from until] (offset-span zone time))
        ([start end] (around (+ time offset))))
    [start (max from (- start offset)) (min until (- end offset))]))

(defun multiple-around (length origin local) (Pure (-> (Int Int Int) [Int Int]))
  (let ((start (- local (modulo (- local origin) length)))) [start (+ start length)]))

(defun month-around (local) (Pure (-> (Int) [Int Int]))
  (let (([year month _] (date-of-day (floor-divide local 86400))))
    [(* (day-number year month 1) 86400) (* (day-number year (+ month 1) 1) 86400)]))

(defun year-around (local) (Pure (-> (Int) [Int Int]))
  (let (([year _ _] (date-of-day (floor-divide local 86400))))
    [(* (day-number year 1 1) 86400) (* (day-number (+ year 1) 1 1) 86400)]))

; A time's offset, and the times between which it holds, as [offset from until].
; A zone lists its changes until 2129. A later year is read from one before that with the same calendar.
(defun offset-span (zone time) (Pure (-> ((Array [Int Int]) Int) [Int Int Int]))
  (if (< time 5017593600)
    (let ((index (last-start-by time zone 0 (array-length zone)))
          ([from offset] (array-at index zone)))
      (match (array-get (+ index 1) zone)
        ((Some [until _]) [offset from until])
        (None [offset from 5017593600])))
    (let (([start end] (year-around time))
          (shift (shift-to-like-year start end 2101))
          ([offset from until] (offset-span zone (- time shift))))
      [offset (max start (+ from shift)) (min end (+ until shift))])))

(defun last-start-by (time zone from until) (Pure (-> (Int (Array [Int Int]) Int Int) Int))
  (if (< (- until from) 2)
    from
    (let ((middle (/ (+ from until) 2))
          ([start _] (array-at middle zone)))
      (if (< time start)
        (last-start-by time zone from middle)
        (last-start-by time zone middle until)))))

(defun shift-to-like-year (start end year) (Pure (-> (Int Int Int) Int))
  (let ((shift (- start (* (day-number year 1 1) 86400))))
    (if (and (= (% shift (* 7 86400)) 0) (= (- end shift) (* (day-number (+ year 1) 1 1) 86400)))
      shift
      (shift-to-like-year start end (+ year 1)))))

; Days from 1970-01-01. A year is counted from March, which puts the leap day last. The month may be 13.
(defun day-number (year month day) (Pure (-> (Int Int Int) Int))
  (if (< month 3)
    (+ (first-of-march (- year 1)) (days-before (+ month 9)) (- day 1))
    (+ (first-of-march year) (days-before (- month 3)) (- day 1))))

(defun date-of-day (days) (Pure (-> (Int) [Int Int Int]))
  (let ((guess (floor-divide (* (+ days 719470) 400) 146097))
        (year (if (< days (first-of-march guess)) (- guess 1) guess))
        (into-year (- days (first-of-march year)))
        (months (/ (+ (* 5 into-year) 2) 153))
        (day (+ (- into-year (days-before months)) 1)))
    (if (< months 10) [year (+ months 3) day] [(+ year 1) (- months 9) day])))

(defun first-of-march (year) (Pure (-> (Int) Int))
  (-
    (+ (* 365 year) (floor-divide year 4) (floor-divide year 400))
    (+ (floor-divide year 100) 719468)))

; From March on, the months' lengths repeat every five months, which have 153 days.
(defun days-before (months) (Pure (-> (Int) Int)) (/ (+ (* 153 months) 2) 5))

(defun modulo (a b) (Pure (-> (Int Int) Int)) (- a (* b (floor-divide a b))))

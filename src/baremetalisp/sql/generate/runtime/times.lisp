; Dates, intervals and zones. Times count microseconds, and an interval is [length months days].

; A zone is [starts offsets index], made from the starts and the offsets in seconds. For each 2^44
; microseconds from 1970 to 2128, the index has the offset that holds when they begin.
(defun sql-zone (starts offsets)
  (Pure (-> ((Array Int) (Array Int)) [(Array Int) (Array Int) (Array Int)]))
  (let ((begins (array-map (lambda (seconds) (* seconds 1000000)) starts))
        (holding (lambda (n)
                   (-
                     (sql-search
                       (lambda (start) (<= start (* n 0x100000000000)))
                       begins
                       0
                       (array-length begins))
                     1))))
    [begins (array-map (lambda (seconds) (* seconds 1000000)) offsets) (make-array 285 holding)]))

(defun sql-offset (zone time) (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int) Int))
  (let (([starts offsets index] zone) (slot (/ time 0x100000000000)))
    (cond
      ((< time 0) (array-at (sql-advance starts time 0) offsets))
      ((< slot 285) (array-at (sql-advance starts time (array-at slot index)) offsets))
      ((= (array-length offsets) 1) (array-at 0 offsets))
      (else (sql-offset zone (sql-like-day time 2100))))))

; The same moment of a year with the same calendar, whose clocks change on the same days.
(defun sql-like-day (time year) (Pure (-> (Int Int) Int))
  (let ((own (sql-year (/ time 86400000000)))
        (shift (- (sql-day-number own 1 1) (sql-day-number year 1 1))))
    (if (&& (= (% shift 7) 0) (= shift (- (sql-day-number own 3 1) (sql-day-number year 3 1))))
      (- time (* shift 86400000000))
      (sql-like-day time (if (= year 2127) 2040 (+ year 1))))))

(defun sql-advance (starts time at) (Pure (-> ((Array Int) Int Int) Int))
  (if (&& (< (+ at 1) (array-length starts)) (<= (array-at (+ at 1) starts) time))
    (sql-advance starts time (+ at 1))
    at))

(defun sql-local (zone time) (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int) Int))
  (+ time (sql-offset zone time)))

; Of two times that the clock shows alike, the later. One that it skips is read by the offset before.
(defun sql-instant (zone local) (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int) Int))
  (let ((after (sql-offset zone (+ local 86400000000))))
    (if (= (sql-offset zone (- local after)) after)
      (- local after)
      (- local (sql-offset zone (- local 86400000000))))))

; The same time of day, so many days on. If the clock shows it twice, this is the one with the same offset.
(defun sql-add-days (zone time days) (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int Int) Int))
  (let ((moved (+ time (* days 86400000000)))
        (change (% (- (sql-offset zone time) (sql-offset zone moved)) 86400000000)))
    (cond
      ((= change 0) moved)
      ((|| (> change 0) (= (sql-offset zone (+ moved change)) (sql-offset zone moved)))
        (+ moved change))
      (else moved))))

(defun sql-add-months (zone time months)
  (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int Int) Int))
  (if (= months 0)
    time
    (let ((local (sql-local zone time))
          (today (sql-floor-ratio local 86400000000))
          (first (sql-first-of-month (+ (sql-month-number today) months)))
          (then (min (+ first (sql-day today) -1) (sql-last-day first))))
      (sql-instant zone (+ local (* (- then today) 86400000000))))))

; With a zone, DuckDB takes the time of day first if any part of the interval goes back.
(defun sql-add-zoned (zone time interval)
  (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int [Int Int Int]) Int))
  (let (([whole months days] interval) (rest (sql-microseconds interval)))
    (if (|| (< months 0) (< days 0) (< rest 0))
      (sql-add-interval zone (+ time rest) [(- whole rest) months days])
      (sql-add-interval zone time interval))))

(defun sql-add-interval (zone time interval)
  (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int [Int Int Int]) Int))
  (let (([_ months days] interval))
    (+ (sql-add-days zone (sql-add-months zone time months) days) (sql-microseconds interval))))

; The whole days of the calendar between two times, and what is left.
(defun sql-difference (zone end start)
  (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int Int) [Int Int Int]))
  (cond
    ((< end start) (sql-scale-interval -1 (sql-difference zone start end)))
    ((< (- end start) 72000000000) [(- end start) 0 0])
    (else (sql-days-until zone end start (+ (/ (- end start) 86400000000) 1)))))

(defun sql-days-until (zone end start days)
  (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int Int Int) [Int Int Int]))
  (let ((reached (sql-add-days zone start days)))
    (if (> reached end)
      (sql-days-until zone end start (- days 1))
      [(+ (* days 86400000000) (- end reached)) 0 days])))

(defun sql-length (interval) (Pure (-> ([Int Int Int]) Int)) (let (([whole _ _] interval)) whole))

(defun sql-microseconds (interval) (Pure (-> ([Int Int Int]) Int))
  (let (([whole months days] interval)) (- whole (* (+ (* months 30) days) 86400000000))))

; Here a year has 365.25 days.
(defun sql-interval-seconds (interval) (Pure (-> ([Int Int Int]) Float))
  (let (([whole months _] interval)) (/ (float (+ whole (* (/ months 12) 453600000000))) 1.0e6)))

(defun sql-interval-of (whole) (Pure (-> (Int) [Int Int Int])) [whole 0 (/ whole 86400000000)])

(defun sql-scale-interval (factor interval) (Pure (-> (Int [Int Int Int]) [Int Int Int]))
  (let (([whole months days] interval)) [(* whole factor) (* months factor) (* days factor)]))

(defun sql-add-intervals (one other) (Pure (-> ([Int Int Int] [Int Int Int]) [Int Int Int]))
  (let (([a b c] one) ([d e f] other)) [(+ a d) (+ b e) (+ c f)]))

; What is left of a month goes to the days, and what is left of a day to the microseconds.
(defun sql-part-of-interval (part interval)
  (Pure (-> ((Pure (-> (Float) Float)) [Int Int Int]) [Int Int Int]))
  (let (([whole months days] interval)
        (own-months (round (sql-truncate (part (float months)))))
        (own-days (round (sql-truncate (part (float days)))))
        (spare-days (* (- (part (float months)) (float own-months)) 30.0))
        (left-over
          (+ (- spare-days (sql-truncate spare-days)) (- (part (float days)) (float own-days)))))
    [(round (part (float whole)))
     own-months
     (+ own-days (round (sql-truncate spare-days)) (round (sql-truncate left-over)))]))

; Each part hands its remainder down. Like DuckDB, this adds that of the microseconds whole.
(defun sql-mean-interval (total count) (Pure (-> ([Int Int Int] Int) [Int Int Int]))
  (let (([_ months days] total)
        (spare (* (% months count) 30))
        (own-days (+ (/ days count) (/ spare count)))
        (rest (sql-microseconds total))
        (carried (/ (* (+ (% days count) (% spare count)) 86400000000) count)))
    [(+ (* (+ (* (/ months count) 30) own-days) 86400000000) (/ rest count) (% rest count) carried)
     (/ months count)
     own-days]))

(defun sql-bucket (width origin time) (Pure (-> (Int Int Int) Int))
  (- time (sql-modulo (- time origin) width)))

; The first day of the run of months that a day lies in. Runs start with the year 2000.
(defun sql-month-bucket (months day) (Pure (-> (Int Int) Int))
  (sql-first-of-month (sql-bucket months 24000 (sql-month-number day))))

; The start of a run of months, or else of days, on a zone's clock. Where midnight comes twice, DuckDB
; starts the day at the one with the offset of January 2000, and a month at the later.
(defun sql-zoned-bucket (zone months days time)
  (Pure (-> ([(Array Int) (Array Int) (Array Int)] Int Int Int) Int))
  (let ((start-by (lambda (day)
                    (if (> months 0)
                      (sql-instant zone (* (sql-month-bucket months day) 86400000000))
                      (sql-add-days
                        zone
                        (sql-instant zone 946857600000000)
                        (sql-bucket days 0 (- day 10959))))))
        (today (sql-floor-ratio (sql-local zone time) 86400000000))
        (start (start-by today)))
    (if (> start time) (start-by (- today 1)) start)))

; Days count from 1970, and months from January of the year 0. Within the arithmetic a year starts
; in March, which puts the leap day last, and 400 years have 146,097 days.
(defun sql-first-of-month (month) (Pure (-> (Int) Int))
  (let ((from-march (sql-modulo (- month 2) 4800))
        (year (/ from-march 12)))
    (+ (* (sql-floor-ratio (- month 2) 4800) 146097)
      (- (/ (* year 1461) 4) (/ year 100))
      (/ (+ (* (% from-march 12) 153) 2) 5)
      -719468)))

(defun sql-month-number (day) (Pure (-> (Int) Int))
  (let ((quarters (+ (* (+ day 719468) 4) 3))
        (in-century (bor (sql-modulo quarters 146097) 3)))
    (+ (* (sql-floor-ratio quarters 146097) 1200)
      (* (/ in-century 1461) 12)
      (/ (+ (* (/ (% in-century 1461) 4) 5) 2) 153)
      2)))

(defun sql-day-number (year month day) (Pure (-> (Int Int Int) Int))
  (+ (sql-first-of-month (+ (* year 12) month -1)) day -1))

(defun sql-make-date (year month day) (Pure (-> (Int Int Int) Int))
  (let ((found (sql-day-number year month day)))
    (if (= [month day] [(sql-month found) (sql-day found)])
      found
      (fail "sql: there is no such date"))))

(defun sql-year (day) (Pure (-> (Int) Int)) (sql-floor-ratio (sql-month-number day) 12))

(defun sql-month (day) (Pure (-> (Int) Int)) (+ (sql-modulo (sql-month-number day) 12) 1))

(defun sql-day (day)
  (Pure (-> (Int) Int))
  (+ (- day (sql-first-of-month (sql-month-number day))) 1))

(defun sql-last-day (day)
  (Pure (-> (Int) Int))
  (- (sql-first-of-month (+ (sql-month-number day) 1)) 1))

(defun sql-day-of-year (day) (Pure (-> (Int) Int)) (- day (sql-day-number (sql-year day) 1 0)))

; A week belongs to the year of its Thursday.
(defun sql-thursday (day) (Pure (-> (Int) Int)) (+ (sql-bucket 7 4 day) 3))

(defun sql-year-and-week (day) (Pure (-> (Int) Int))
  (let ((thursday (sql-thursday day)))
    (+ (* (sql-year thursday) 100) (/ (+ (sql-day-of-year thursday) 6) 7))))

(defun sql-day-name (day) (Pure (-> (Int) String))
  (array-at
    (sql-modulo day 7)
    (array "Thursday" "Friday" "Saturday" "Sunday" "Monday" "Tuesday" "Wednesday")))

(defun sql-month-name (day) (Pure (-> (Int) String))
  (array-at
    (- (sql-month day) 1)
    (array "January" "February" "March" "April" "May" "June"
      "July" "August" "September" "October" "November" "December")))

; A count of seconds, of milliseconds or of microseconds, times three, plus 0, 1 or 2 to say which.
(defun sql-short-time (time) (Pure (-> (Int) Int))
  (cond
    ((= (% time 1000000) 0) (* (/ time 1000000) 3))
    ((= (% time 1000) 0) (+ (* (/ time 1000) 3) 1))
    (else (+ (* time 3) 2))))

; The length, and then the months and the days unless they follow from it.
(defun sql-short-interval (interval) (Pure (-> ([Int Int Int]) '(Int)))
  (let (([whole months days] interval))
    (Cons (sql-short-time whole) (if (= interval (sql-interval-of whole)) Nil '(months days)))))

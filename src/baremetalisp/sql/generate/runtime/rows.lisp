; Reading series, and holding rows for groups, joins and sorts.
; A job carries only the definitions that it uses. Each starts a line, and its name starts with sql- or Sql.
; A failure that starts with "sql: " is shown to the asker as it is.

; What generate/failures.py makes of code that can fail while readings are read.
(data (SqlTried t) (SqlFine t) (SqlFailed String))

(defun sql-outcome (tried) (Pure (-> ((SqlTried t)) t))
  (match tried ((SqlFine value) value) ((SqlFailed why) (fail why))))

(defun sql-map (f items) (Pure (-> ((Pure (-> (a) b)) '(a)) '(b)))
  (reverse (fold (lambda (item done) (Cons (f item) done)) Nil items)))

(defun sql-filter (holds items) (Pure (-> ((Pure (-> (t) Bool)) '(t)) '(t)))
  (reverse (fold (lambda (item kept) (if (holds item) (Cons item kept) kept)) Nil items)))

; None, of the type that the example has.
(defun sql-null (example) (Pure (-> (t) (Option t))) None)

(defun sql-known (value) (Pure (-> ((Option t)) t))
  (match value
    ((Some known) known)
    (None (fail "sql: a NULL came where a device needs a value"))))

; AND or OR with NULLs, given that the first operand is not the decisive value.
(defun sql-after (decisive one other) (Pure (-> (Bool (Option Bool) (Option Bool)) (Option Bool)))
  (if (|| (= other (Some decisive)) (!= one None)) other None))

; What a stored value is divided by.
(defun sql-scale (decimals) (Pure (-> (Int) Float)) (float (unwrap-or (pow 10 decimals) 1)))

; What to multiply and to divide a stored time by, for microseconds.
(defun sql-time-unit (decimals) (Pure (-> ('(Int)) [Int Int]))
  (let ((finest (fold max 0 decimals)))
    [(unwrap-or (pow 10 (- 6 finest)) 1) (unwrap-or (pow 10 (- finest 6)) 1)]))

(defun sql-time (unit time) (Pure (-> ([Int Int] Int) Int))
  (let (([times per] unit)) (if (= per 1) (* time times) (sql-floor-ratio time per))))

; The first stored time that is not before so many microseconds.
(defun sql-ticks (unit microseconds) (Pure (-> ([Int Int] Int) Int))
  (let (([times per] unit)) (- (sql-floor-ratio (* microseconds per -1) times))))

(defun sql-state (names code) (Pure (-> ((Array String) Int) String))
  (match (array-get code names)
    ((Some name) name)
    (None (fail "sql: a reading is not one of its series' states"))))

; `states` is the API's if it exports one. Release 2 does not, and there it means what the caller has bound.
(macro sql-states-of ((_ $series) (states $series)))

(defun sql-stir (time value mixed) (Pure (-> (Int Int Int) Int))
  (% (+ (* (+ (* mixed 1021) time) 1019) value 1) 2199023255531))

; The latest time, for as long as none has been earlier than the one before.
(defun sql-if-later (time _ latest) (Pure (-> (Int Int (Option Int)) (Option Int)))
  (match latest ((Some before) (if (< time before) None (Some time))) (None None)))

(defun sql-fold-sorted (step first newest-first)
  (Pure (-> ((Pure (-> (Int Int s) s)) s '([Int Int])) s))
  (fold (lambda ([time value] state) (step time value state)) first (sql-by-key newest-first)))

(defun sql-count-through (step state index count) (Pure (-> ((Pure (-> (Int s) s)) s Int Int) s))
  (if (< index count) (sql-count-through step (step index state) (+ index 1) count) state))

; The integers that runs of [step count] reach from 0.
(defun sql-runs (runs) (Pure (-> ('([Int Int])) (Array Int)))
  (let ((extend (lambda ([step count] [last all])
                  [(+ last (* step count))
                   (sql-count-through
                     (lambda (n done) (Cons (+ last (* step (+ n 1))) done))
                     all
                     0
                     count)]))
        ([_ newest-first] (fold extend [0 Nil] runs)))
    (list->array (reverse newest-first))))

; The latest row's group is kept apart from the others, since the next row is likely to share it.
(data (SqlGroups k s) SqlNoGroups (SqlGroups k s (SqlOthers k s)))

; For as long as keys only rise, as those of times do, a list serves. It is quicker than a map, and smaller.
; This stands after SqlGroups, since a name belongs to the last `data` that has it.
(data (SqlOthers k s) (SqlEarlier '([k s])) (SqlMapped (Map k s)))

; A group's state, and the other groups.
(defun sql-enter (key first groups) (Pure (-> (k s (SqlGroups k s)) [s (SqlOthers k s)]))
  (match groups
    ((SqlGroups latest state others)
      (if (= key latest) [state others] (sql-leave latest state others key first)))
    (SqlNoGroups [first (SqlEarlier Nil)])))

(defun sql-leave (latest state others key first)
  (Pure (-> (k s (SqlOthers k s) k s) [s (SqlOthers k s)]))
  (match others
    ((SqlMapped all) [(unwrap-or (map-get key all) first) (SqlMapped (map-put latest state all))])
    ((SqlEarlier newest-first)
      (if (> key latest)
        [first (SqlEarlier (Cons [latest state] newest-first))]
        (let ((entries (list->array newest-first)))
          (sql-leave
            latest
            state
            (SqlMapped (sql-map-of entries 0 (array-length entries)))
            key
            first))))))

; A balanced map of some entries whose keys fall. It leaves none of the garbage that inserting them would.
(defun sql-map-of (entries from until) (Pure (-> ((Array [k s]) Int Int) (Map k s)))
  (if (= from until)
    EmptyMap
    (let ((middle (/ (+ from until) 2))
          (larger-half (sql-map-of entries from middle))
          (height (match larger-half ((MapNode below _ _ _) (+ below 1)) (EmptyMap 1))))
      (MapNode
        height
        (sql-map-of entries (+ middle 1) until)
        (array-at middle entries)
        larger-half))))

(defun sql-groups (groups) (Pure (-> ((SqlGroups k s)) '([k s])))
  (match groups
    ((SqlGroups latest state (SqlMapped all)) (map->list (map-put latest state all)))
    ((SqlGroups latest state (SqlEarlier newest-first))
      (reverse (Cons [latest state] newest-first)))
    (SqlNoGroups Nil)))

; Rows with equal keys stay in the order in which they came.
(defun sql-by-key (newest-first) (Pure (-> ('([k r])) '([k r])))
  (sort-by (lambda ([key _]) key) (reverse newest-first)))

; Keeps the first `wanted` rows by key, as [count worst rows]. They are sorted only now and then.
(defun sql-contend (wanted entry kept)
  (Pure (-> (Int [k r] [Int (Option k) '([k r])]) [Int (Option k) '([k r])]))
  (let (([count worst rows] kept) ([key _] entry))
    (cond
      ((match worst ((Some limit) (>= key limit)) (None false)) kept)
      ((< count (+ wanted wanted 8)) [(+ count 1) worst (Cons entry rows)])
      (else
        (match (reverse (sql-winners wanted [0 None (Cons entry rows)]))
          ((Cons [last row] better) [wanted (Some last) (Cons [last row] better)])
          (Nil [0 None Nil]))))))

(defun sql-winners (wanted kept) (Pure (-> (Int [Int (Option k) '([k r])]) '([k r])))
  (let (([_ _ rows] kept)) (take wanted (sql-by-key rows))))

(defun sql-file (key row table) (Pure (-> (k r (Map k '(r))) (Map k '(r))))
  (map-put key (Cons row (unwrap-or (map-get key table) Nil)) table))

(defun sql-sort-files (table) (Pure (-> ((Map k '([p r]))) (Map k (Array [p r]))))
  (list->map (map (lambda ([key rows]) [key (list->array (sql-by-key rows))]) (map->list table))))

; The last row that lies before a place or, if `touching`, at it.
(defun sql-nearest (touching place file) (Pure (-> (Bool p (Option (Array [p r]))) '(r)))
  (match file
    ((Some rows)
      (let ((is-before (lambda ([at _]) (if touching (<= at place) (< at place)))))
        (match (array-get (- (sql-search is-before rows 0 (array-length rows)) 1) rows)
          ((Some [_ row]) '(row))
          (None Nil))))
    (None Nil)))

; The first index in a range at which a test fails. It must fail from there on.
(defun sql-search (holds items from until) (Pure (-> ((Pure (-> (t) Bool)) (Array t) Int Int) Int))
  (if (< from until)
    (let ((half (+ from (/ (- until from) 2))))
      (if (holds (array-at half items))
        (sql-search holds items (+ half 1) until)
        (sql-search holds items from half)))
    from))

(defun sql-or-else (rows nulls) (Pure (-> ('(r) r) '(r))) (match rows (Nil '(nulls)) (_ rows)))

(defun sql-only (value found) (Pure (-> (t (Option t)) (Option t)))
  (match found
    (None (Some value))
    (_ (fail "sql: a subquery that is used as a value gave more than one row"))))

(defun sql-among (sought members) (Pure (-> ((Option t) (Map (Option t) Int)) (Option Bool)))
  (cond
    ((match members (EmptyMap true) (_ false)) (Some false))
    ((= sought None) None)
    ((!= (map-get sought members) None) (Some true))
    ((!= (map-get None members) None) None)
    (else (Some false))))

; An item of a list, counted from 1, or from -1 at its end.
(defun sql-item (items index) (Pure (-> ('((Option t)) Int) (Option t)))
  (unwrap-or (nth (if (< index 0) (+ (length items) index) (- index 1)) items) None))

; Lets the rows of a page through, and those in its margins, each of which is [rows microseconds].
; The state is [position mark waiting next]. Before the page, rows wait in two lists, of which the
; older is let go when the newer spans the margin; `mark` is when the newer began. From the page on,
; `mark` is the time of its latest row.
(defun sql-gate (page emit time row state)
  (Pure (-> ([Int Int (Option [Int Int]) (Option [Int Int])]
             (Pure (-> (r Bool s) s)) Int r [Int Int [Int '(r) '(r)] s])
            [Int Int [Int '(r) '(r)] s]))
  (let (([start end before after] page)
        ([position mark waiting next] state)
        ([count newer older] waiting)
        (onward (+ position 1)))
    (cond
      ((< position start)
        (match before
          (None [onward mark waiting (emit row false next)])
          ((Some [rows span])
            (cond
              ((< span 0) [onward mark waiting next])
              ((= count 0) [onward time [1 '(row) older] next])
              ((&& (>= count rows) (> (- time mark) span)) [onward time [1 '(row) newer] next])
              (else [onward mark [(+ count 1) (Cons row newer) older] next])))))
      ((< position end)
        (let ((caught-up
                (if (= count 0)
                  next
                  (sql-emit-margin emit newer (sql-emit-margin emit older next)))))
          [onward time (if (= count 0) waiting [0 Nil Nil]) (emit row true caught-up)]))
      ((match after
         (None true)
         ((Some [rows span]) (|| (< (- position end) rows) (<= (- time mark) span))))
        [onward mark waiting (emit row false next)])
      (else state))))

(defun sql-emit-margin (emit newest-first next) (Pure (-> ((Pure (-> (r Bool s) s)) '(r) s) s))
  (fold (lambda (row state) (emit row false state)) next (reverse newest-first)))

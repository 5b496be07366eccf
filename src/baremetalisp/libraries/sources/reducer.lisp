; Runs reducers over series, joins them together, and helps to write new ones. Every library imports it.

; A reducer is a first state, a step and a finish. Steps work on the integers that are stored, so sums
; are exact, and the finish turns them into real units. So a reducer is made from its series' Units.

; What a reducer is made of: its first state, a step of (time value state), and a finish of the last state.
(data (Reducer s r) (Reducer s (Pure (-> (Int Int s) s)) (Pure (-> (s) r))))

; How many stored units make one second, and how many make one real unit of value.
(data Units (Units Int Int))

; Runs a reducer over a series, or over its readings with from <= time < until, in Unix seconds.
(macro over
  ((_ $series $reducer)
    (let ((name $series)
          ((Reducer first step finish) ($reducer (units-for (time-decimals name) (decimals name)))))
      (finish (fold-readings name step first))))
  ((_ $series $from $until $reducer)
    (let ((name $series)
          (units (units-for (time-decimals name) (decimals name)))
          ((Reducer first step finish) ($reducer units)))
      (finish (fold-between name (ticks units $from) (ticks units $until) step first)))))

; The same in order of time, however the readings were stored. It needs a device of release 3.
(macro over-in-order
  ((_ $series $reducer)
    (let ((name $series))
      (if (in-order? name)
        (over name $reducer)
        (over-in-order/merged name -0x8000000000000000 0x8000000000000000 $reducer))))
  ((_ $series $from $until $reducer)
    (let ((name $series))
      (if (in-order? name)
        (over name $from $until $reducer)
        (over-in-order/merged name $from $until $reducer)))))

(macro over-in-order/merged
  ((_ $name $from $until $reducer)
    (let ((units (units-for (time-decimals $name) (decimals $name)))
          ((Reducer first step finish) ($reducer units)))
      (finish
        (fold-merged '($name) (ticks units $from) (ticks units $until)
          (lambda (_ time value state) (step time value state))
          first)))))

; Runs `correlation` or `best-fit` over the values of two series whose times are equal.
(macro over-pairs
  ((_ $series $other $reducer)
    (let ((name $series)
          (other-name $other)
          ((Reducer first step finish)
            ($reducer (units-for (decimals name) (decimals other-name)))))
      (finish (fold-pairs name other-name (lambda (_ x y state) (step x y state)) first)))))

; Runs a reducer over a list of [seconds value], such as `windows` gives, or over what `readings` gives.
(export over-list (points reducer) (Pure (-> ('([Int Float]) (Pure (-> (Units) (Reducer s r)))) r))
  (over-points 1 points reducer))

; The linker calls this in place of `over-list` where the points are a series' own readings.
(defun over-list/stored (units points reducer)
  (Pure (-> (Units '([Int Float]) (Pure (-> (Units) (Reducer s r)))) r))
  (over-points (ticks units 1) points reducer))

; The linker calls this one where they might be. A time after the year 2286 is then not in seconds.
(defun over-list/checked (points reducer)
  (Pure (-> ('([Int Float]) (Pure (-> (Units) (Reducer s r)))) r))
  (if (any? (lambda ([time _]) (> (abs time) 10000000000)) points)
    (fail
      "over-list needs times in seconds, but `readings` gives them as stored: put the reducer in the place of `readings`, or divide the times")
    (over-points 1 points reducer)))

; Smaller times could be in any unit. So unless the program may divide them, `readings` calls this first.
(defun refuse-fine-times (units) (Pure (-> (Units) []))
  (if (= (% (ticks units 1) 1000) 0)
    (fail
      "over-list needs times in seconds, but `readings` gives them as stored: put the reducer in the place of `readings`, or divide the times")
    []))

(defun over-points (per-second points reducer)
  (Pure (-> (Int '([Int Float]) (Pure (-> (Units) (Reducer s r)))) r))
  (let ((scale (exact-scale points))
        (factor (float scale))
        ((Reducer first step finish) (reducer (Units per-second scale))))
    (finish
      (fold
        (lambda ([time value] state) (step time (round (* value factor)) state))
        first
        points))))

; A power of two that makes every value whole. It stops where the largest one's square would be no Float.
(defun exact-scale (points) (Pure (-> ('([Int Float])) Int))
  (let ((smallest (least-size points 1.0)))
    (cond
      ((= smallest 1.0) 0x10000000000000)
      ((> smallest 0.00025) 0x10000000000000000)
      (else
        (let ((largest (fold (lambda ([_ value] size) (max size (abs value))) smallest points))
              (bits (min (- 54 (exponent smallest)) (max 64 (- 360 (exponent largest))))))
          (unwrap-or (<< 1 (min bits 1023)) 1))))))

(defun least-size (points so-far) (Pure (-> ('([Int Float]) Float) Float))
  (match points
    ((Cons [_ value] rest)
      (least-size rest (if (|| (>= value so-far) (= value 0.0)) so-far (min so-far (abs value)))))
    (Nil so-far)))

(defun exponent (size) (Pure (-> (Float) Int)) (floor (/ (log size) 0.6931471805599453)))

; Runs two reducers in one pass, and gives [first second].
(export both (one other)
  (Pure (-> ((Pure (-> (Units) (Reducer s r))) (Pure (-> (Units) (Reducer t q))))
            (Pure (-> (Units) (Reducer [s t] [r q])))))
  (lambda (units)
    (let (((Reducer first step finish) (one units))
          ((Reducer other-first other-step other-finish) (other units)))
      (Reducer
        [first other-first]
        (lambda (time value [a b]) [(step time value a) (other-step time value b)])
        (lambda ([a b]) [(finish a) (other-finish b)])))))

; Applies f to a reducer's result.
(export then (reducer f)
  (Pure (-> ((Pure (-> (Units) (Reducer s r))) (Pure (-> (r) q)))
            (Pure (-> (Units) (Reducer s q)))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer first step (lambda (state) (f (finish state)))))))

; The linker calls this in place of `then` where f gives readings to `over-list`, and so needs their Units.
(defun then/stored (reducer f)
  (Pure (-> ((Pure (-> (Units) (Reducer s r))) (Pure (-> (Units) (Pure (-> (r) q)))))
            (Pure (-> (Units) (Reducer s q)))))
  (lambda (units) ((then reducer (f units)) units)))

; Gives (Some result), or None if there are fewer than n readings, for which the reducer might fail.
(export at-least (n reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [Int s] (Option r))))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer
        [0 first]
        (lambda (time value [seen state]) [(+ seen 1) (step time value state)])
        (lambda ([seen state]) (if (< seen n) None (Some (finish state))))))))

; Gives (Some result) if there are exactly n readings, and otherwise None. Use it in a question that
; others may repeat: the totals of two periods that differ by one reading give that reading away.
(export complete (n reducer)
  (Pure (-> (Int (Pure (-> (Units) (Reducer s r))))
            (Pure (-> (Units) (Reducer [Int s] (Option r))))))
  (lambda (units)
    (let (((Reducer first step finish) (reducer units)))
      (Reducer
        [0 first]
        (lambda (time value [seen state]) [(+ seen 1) (step time value state)])
        (lambda ([seen state]) (if (= seen n) (Some (finish state)) None))))))

; Makes a reducer from a first state and a step of (seconds value state), whose value is a Float.
(export folding (first step)
  (Pure (-> (s (Pure (-> (Int Float s) s))) (Pure (-> (Units) (Reducer s s)))))
  (lambda (units)
    (Reducer
      first
      (lambda (time value state) (step (whole-seconds units time) (real units value) state))
      (lambda (state) state))))

; The Units of a series with these time decimals and value decimals.
(export units-for (time-places value-places) (Pure (-> (Int Int) Units))
  (Units (unwrap-or (pow 10 time-places) 1) (unwrap-or (pow 10 value-places) 1)))

; A stored value in real units.
(export real (units value) (Pure (-> (Units Int) Float))
  (let (((Units _ scale) units)) (/ (float value) (float scale))))

; The least stored value whose real value passes a test, which must start to pass near `limit`.
; A step can then compare integers, which is quicker than converting each reading.
(export least-stored (units limit passes?) (Pure (-> (Units Float (Pure (-> (Float) Bool))) Int))
  (let (((Units _ scale) units)
        (factor (float scale))
        (most (/ 1.0e+300 factor))
        (guess (round (* (max (- most) (min limit most)) factor)))
        (margin (+ (/ (abs guess) 0x1000000000000) 2)))
    (if (< margin 0x1000000)
      (first-passing passes? factor (- guess margin) (+ guess margin))
      ; A Float cannot tell such long numbers apart, so the search drops all but some 60 bits.
      (let ((stride (unwrap-or (<< 1 (- (exponent (float margin)) 12)) 1)))
        (*
          stride
          (first-passing
            passes?
            (/ factor (float stride))
            (/ (- guess margin) stride)
            (/ (+ guess margin) stride)))))))

(defun first-passing (passes? factor low high)
  (Pure (-> ((Pure (-> (Float) Bool)) Float Int Int) Int))
  (if (= low high)
    low
    (let ((middle (+ low (/ (- high low) 2))))
      (if (passes? (/ (float middle) factor))
        (first-passing passes? factor low middle)
        (first-passing passes? factor (+ middle 1) high)))))

; A stored time in Unix seconds, rounded down.
(export whole-seconds (units time) (Pure (-> (Units Int) Int))
  (let (((Units per-second _) units)) (if (= per-second 1) time (floor-divide time per-second))))

; Seconds in stored units of time.
(export ticks (units seconds) (Pure (-> (Units Int) Int))
  (let (((Units per-second _) units)) (* seconds per-second)))

; The Units for a reducer that is given Floats, through `storing`. They hold each exactly, down to 1e-32.
(export fine-units (units) (Pure (-> (Units) Units))
  (let (((Units per-second scale) units))
    (Units per-second (max scale 0x10000000000000000000000000000000000000000))))

; A function from a Float to the nearest stored value: the reverse of `real`.
(export storing (units) (Pure (-> (Units) (Pure (-> (Float) Int))))
  (let (((Units _ scale) units)
        (factor (float scale)))
    (lambda (value) (round (* value factor)))))

; A Float as a value for another reducer's step, to the nearest 2^-64. `storing` keeps more of a small one.
(export computed (value) (Pure (-> (Float) Int)) (round (* value 18446744073709551616.0)))

; The Units of the reducer that is given `computed` values.
(export computed-units (units) (Pure (-> (Units) Units))
  (let (((Units per-second _) units)) (Units per-second 0x10000000000000000)))

; Divides by a positive number and rounds down, where `/` rounds toward zero.
(export floor-divide (a b) (Pure (-> (Int Int) Int))
  (if (< a 0) (- (/ (+ a 1) b) 1) (/ a b)))

; Gives `time` if it is not before `previous`, and otherwise fails with words about the order.
(export check-order (previous time) (Pure (-> (Int Int) Int))
  (if (< time previous)
    (fail
      (string-append
        "the readings must be in order of time, but "
        (string-append (int->string time) (string-append " comes after " (int->string previous)))))
    time))

; The state of `partitioned`: the times, key and state of the latest reading's part, and the other parts.
(data (Parts k s) (Parts Int Int (Option k) s (Map k s)))

; Runs a reducer apart for each key, and gives '([key result]) in order of key.
; (place time) gives [key from until]: a stored time's key, and the times around it that share the key.
(export partitioned (place reducer)
  (Pure (-> ((Pure (-> (Int) [k Int Int])) (Reducer s r)) (Reducer (Parts k s) '([k r]))))
  (let (((Reducer first step finish) reducer))
    (Reducer
      (Parts 0 0 None first EmptyMap)
      (lambda (time value (Parts from until key state others))
        (if (&& (<= from time) (< time until))
          (Parts from until key (step time value state) others)
          (let (([next start end] (place time))
                (all (with-part key state others)))
            (Parts
              start
              end
              (Some next)
              (step time value (unwrap-or (map-get next all) first))
              all))))
      (lambda ((Parts _ _ key state others))
        (map
          (lambda ([each last]) [each (finish last)])
          (map->list (with-part key state others)))))))

(defun with-part (key state others) (Pure (-> ((Option k) s (Map k s)) (Map k s)))
  (match key ((Some known) (map-put known state others)) (None others)))

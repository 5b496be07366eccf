; An API file over the native functions of thermostat.py.
;   blisp eval --api examples/natives/thermostat.lisp --natives examples/natives/thermostat.py '(celsius 759)'

(extern to-celsius (-> (Int) Int))
(extern set-target (-> (Int) []))
(extern count-above (-> (String Int) Int))

; Anyone may call this.
(export celsius (tenths) (IO (-> (Int) Int))
  (to-celsius tenths))

; This needs a job that the owner signed for this device, and even then keeps to a safe range.
(export heat-to (tenths) (IO (-> (Int) (Result [] String)))
  (if (and (>= tenths 410) (<= tenths 860))
    (Ok (set-target tenths))
    (Err "the target must be from 41.0 to 86.0")))

; This reads the stored readings, so its answer is sealed to the owner.
(export hours-above (tenths) (IO (-> (Int) Int))
  (count-above "temp" tenths))

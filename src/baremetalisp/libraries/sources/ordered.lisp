; What the linker puts in the place of `over` and the joins, for a device that can read in order of time.
; A series that was stored in order is read as it lies, which is quicker.

(import series)

(macro over/ordered
  ((_ $series $reducer) (over-in-order $series $reducer))
  ((_ $series $from $until $reducer) (over-in-order $series $from $until $reducer)))

(macro over-pairs/ordered
  ((_ $series $other $reducer)
    (let ((name $series) (other-name $other))
      (if (and (in-order? name) (in-order? other-name))
        (over-pairs name other-name $reducer)
        (let (((Reducer first step finish)
                ($reducer (units-for (decimals name) (decimals other-name)))))
          (finish (fold-matches name other-name (lambda (_ x y state) (step x y state)) first)))))))

(macro over-joined/ordered
  ((_ $series $other $f $reducer)
    (let ((name $series) (other-name $other))
      (if (and (in-order? name) (in-order? other-name))
        (over-joined name other-name $f $reducer)
        (let ((join $f)
              (units (units-for (time-decimals name) (decimals name)))
              (other-units (units-for 0 (decimals other-name)))
              (fine (fine-units units))
              (store (storing fine))
              ((Reducer first step finish) ($reducer fine)))
          (finish
            (fold-matches name other-name
              (lambda (time x y state)
                (step time (store (join (real units x) (real other-units y))) state))
              first)))))))

; `fold-pairs` for series in any order. At each time the other's values come first, and are held.
(macro fold-matches
  ((_ $name $other-name $f $first)
    (let ((finer (max 0 (- (time-decimals $other-name) (time-decimals $name))))
          (per-tick (unwrap-or (pow 10 finer) 1))
          (pair $f)
          ([_ _ last]
            (fold-merged
              '($other-name $name)
              -0x10000000000000000000000000
              0x10000000000000000000000000
              (lambda (index time value [held-at held state])
                (cond
                  ((= index 0) [time (Cons value (if (= time held-at) held Nil)) state])
                  ((= time held-at)
                    [time
                     held
                     (fold
                       (lambda (match-value so-far)
                         (pair (/ time per-tick) value match-value so-far))
                       state
                       (reverse held))])
                  (else [held-at held state])))
              [0 Nil $first])))
      last)))

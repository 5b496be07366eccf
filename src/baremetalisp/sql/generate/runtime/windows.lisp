; The states of windows. A queue is [front back], of which the back is newest first.

; A state is [rows rank dense-rank key].
(defun sql-rank (state key) (Pure (-> ([Int Int Int (Option k)] k) [Int Int Int (Option k)]))
  (let (([rows rank dense latest] state))
    (if (= latest (Some key))
      [(+ rows 1) rank dense latest]
      [(+ rows 1) (+ rows 1) (+ dense 1) (Some key)])))

; What a counter rose by, after its state, which is [level after-zero]. A fall of under a tenth is a
; dip, a single 0 that the old level follows is a stray, and any other fall is a reset.
(defun sql-count-up (state x)
  (Pure (-> ((Option [Float Bool]) Float) [(Option [Float Bool]) (Option Float)]))
  (if (< x 0.0)
    (fail "sql: increase takes a counter, which is never below zero")
    (match state
      (None [(Some [x false]) None])
      ((Some [level after-zero])
        (cond
          ((>= x level) [(Some [x false]) (Some (- x level))])
          ((< (* 10.0 (- level x)) level) [(Some [level false]) (Some 0.0)])
          ((&& (= x 0.0) (not after-zero)) [(Some [level true]) (Some 0.0)])
          (else [(Some [x false]) (Some x)]))))))

; A state is the latest two known points, and the rows that wait for a line through them.
(defun sql-fill (emit state entry next)
  (Pure (-> ((Pure (-> (r (Option Float) s) s))
             ['([Int Float]) '([Int (Option Float) r])]
             [Int (Option Float) r]
             s)
            [['([Int Float]) '([Int (Option Float) r])] s]))
  (let (([points waiting] state) ([at value _] entry))
    (match [value points]
      ([(Some y) (Cons before _)]
        (let ((line '([at y] before)))
          [[line Nil] (sql-fill-waiting emit [line (Cons entry waiting)] next)]))
      ([(Some y) Nil] [['([at y]) (Cons entry waiting)] next])
      (_ [[points (Cons entry waiting)] next]))))

(defun sql-fill-waiting (emit state next)
  (Pure (-> ((Pure (-> (r (Option Float) s) s)) ['([Int Float]) '([Int (Option Float) r])] s) s))
  (let (([points waiting] state)
        (on-line (lambda (at)
                   (match points
                     ('([x1 y1] [x0 y0])
                       (let ((part (if (= x0 x1) 0.0 (/ (float (- at x0)) (float (- x1 x0))))))
                         (Some (+ (* y0 (- 1.0 part)) (* y1 part)))))
                     ((Cons [_ y] _) (Some y))
                     (Nil None)))))
    (fold
      (lambda ([at value row] after) (emit row (if (= value None) (on-line at) value) after))
      next
      (reverse waiting))))

; A framed window's state is [rows pending [frame ahead]]. `pending` has the rows whose frames may still
; grow, each after where its frame ends, and `ahead` has the items that the frame has not reached.
(defun sql-arrive (settle state item row next)
  (Pure (-> ((Pure (-> (r [f ['([k i]) '([k i])]] s) [[f ['([k i]) '([k i])]] s]))
             [Int ['([(Option k) r]) '([(Option k) r])] [f ['([k i]) '([k i])]]] [k i]
             [(Option k) r] s)
            [[Int ['([(Option k) r]) '([(Option k) r])] [f ['([k i]) '([k i])]]] s]))
  (let (([rows [front back] frame] state) ([at _] item))
    (match front
      ((Cons [(Some end) waiting] rest)
        (if (< end at)
          (let (([slid after] (settle waiting frame next)))
            (sql-arrive settle [rows [rest back] slid] item row after))
          [[(+ rows 1) [front (Cons row back)] (sql-put-ahead item frame)] next]))
      (_
        (if (&& (sql-empty? front) (not (sql-empty? back)))
          (sql-arrive settle [rows [(reverse back) Nil] frame] item row next)
          [[(+ rows 1) [front (Cons row back)] (sql-put-ahead item frame)] next])))))

(defun sql-empty? (items) (Pure (-> ('(t)) Bool)) (match items (Nil true) (_ false)))

(defun sql-put-ahead (item state) (Pure (-> (i [f ['(i) '(i)]]) [f ['(i) '(i)]]))
  (let (([frame [front back]] state)) [frame [front (Cons item back)]]))

(defun sql-settle-all (settle state next)
  (Pure (-> ((Pure (-> (r w s) [w s])) [Int ['([e r]) '([e r])] w] s) s))
  (let (([_ [front back] frame] state)
        (step (lambda ([_ row] [slid after]) (settle row slid after)))
        ([_ last] (fold step (fold step [frame next] front) (reverse back))))
    last))

; Moves the items up to an end into the frame. With no end, that is all of them.
(defun sql-admit (add end state)
  (Pure (-> ((Pure (-> ([k i] f) f)) (Option k) [f ['([k i]) '([k i])]]) [f ['([k i]) '([k i])]]))
  (match state
    ([frame [(Cons item front) back]]
      (let (([at _] item))
        (if (match end ((Some last) (<= at last)) (None true))
          (sql-admit add end [(add item frame) [front back]])
          state)))
    ([_ [Nil Nil]] state)
    ([frame [Nil back]] (sql-admit add end [frame [(reverse back) Nil]]))))

(defun sql-dismiss (drop-before start state) (Pure (-> ((Pure (-> (k f) f)) k [f q]) [f q]))
  (let (([frame ahead] state)) [(drop-before start frame) ahead]))

; A frame of states that combine, as [front back total-of-back]. Each state in the front covers all of the
; front from itself on. So nothing is ever subtracted, and a large value leaves no error behind it.
(defun sql-queue-add (combine item queue)
  (Pure (-> ((Pure (-> (a a) a)) [k a] ['([k a]) '([k a]) a]) ['([k a]) '([k a]) a]))
  (let (([front back total] queue) ([_ state] item))
    [front (Cons item back) (combine total state)]))

(defun sql-queue-drop (combine zero start queue)
  (Pure (-> ((Pure (-> (a a) a)) a k ['([k a]) '([k a]) a]) ['([k a]) '([k a]) a]))
  (match queue
    ([(Cons [at _] front) back total]
      (if (< at start) (sql-queue-drop combine zero start [front back total]) queue))
    ([Nil Nil _] queue)
    ([Nil back _]
      (sql-queue-drop combine zero start [(sql-suffixes combine zero back Nil) Nil zero]))))

(defun sql-suffixes (combine later newest-first done)
  (Pure (-> ((Pure (-> (a a) a)) a '([k a]) '([k a])) '([k a])))
  (match newest-first
    ((Cons [at state] rest)
      (let ((total (combine state later)))
        (sql-suffixes combine total rest (Cons [at total] done))))
    (Nil done)))

(defun sql-queue-total (combine queue) (Pure (-> ((Pure (-> (a a) a)) ['([k a]) '([k a]) a]) a))
  (match queue ([(Cons [_ state] _) _ total] (combine state total)) ([Nil _ total] total)))

; A frame for quantiles is [tree lot queue]. The tree is in order of value, and lots drawn for its nodes
; keep it balanced: a node is (SqlNode size lot left value right), and no lot below it is greater.
(data (SqlTree t) SqlLeaf (SqlNode Int Int (SqlTree t) t (SqlTree t)))

(defun sql-sorted-add (item frame)
  (Pure (-> ([k (Option t)] [(SqlTree t) Int ['([k t]) '([k t])]])
            [(SqlTree t) Int ['([k t]) '([k t])]]))
  (match [item frame]
    ([[at (Some x)] [tree lot [front back]]]
      [(sql-insert x lot tree) (sql-next-lot lot) [front (Cons [at x] back)]])
    (_ frame)))

(defun sql-sorted-drop (start frame)
  (Pure (-> (k [(SqlTree t) Int ['([k t]) '([k t])]]) [(SqlTree t) Int ['([k t]) '([k t])]]))
  (match frame
    ([tree lot [(Cons [at x] front) back]]
      (if (< at start) (sql-sorted-drop start [(sql-remove x tree) lot [front back]]) frame))
    ([_ _ [Nil Nil]] frame)
    ([tree lot [Nil back]] (sql-sorted-drop start [tree lot [(reverse back) Nil]]))))

(defun sql-size (tree)
  (Pure (-> ((SqlTree t)) Int))
  (match tree ((SqlNode size _ _ _ _) size) (SqlLeaf 0)))

(defun sql-node (lot left x right) (Pure (-> (Int (SqlTree t) t (SqlTree t)) (SqlTree t)))
  (SqlNode (+ (sql-size left) (sql-size right) 1) lot left x right))

(defun sql-insert (x lot tree) (Pure (-> (t Int (SqlTree t)) (SqlTree t)))
  (match tree
    ((SqlNode size own left y right)
      (cond
        ((> lot own) (let (([low high] (sql-split x tree))) (SqlNode (+ size 1) lot low x high)))
        ((< x y) (SqlNode (+ size 1) own (sql-insert x lot left) y right))
        (else (SqlNode (+ size 1) own left y (sql-insert x lot right)))))
    (SqlLeaf (SqlNode 1 lot SqlLeaf x SqlLeaf))))

(defun sql-split (x tree) (Pure (-> (t (SqlTree t)) [(SqlTree t) (SqlTree t)]))
  (match tree
    ((SqlNode _ lot left y right)
      (if (< x y)
        (let (([low high] (sql-split x left))) [low (sql-node lot high y right)])
        (let (([low high] (sql-split x right))) [(sql-node lot left y low) high])))
    (SqlLeaf [SqlLeaf SqlLeaf])))

; Of equal values this takes the first, which is the oldest. Taking the highest would leave only low lots.
(defun sql-remove (x tree) (Pure (-> (t (SqlTree t)) (SqlTree t)))
  (match tree
    ((SqlNode size lot left y right)
      (cond
        ((< y x) (SqlNode (- size 1) lot left y (sql-remove x right)))
        ((|| (< x y) (= (sql-at-rank (- (sql-size left) 1) left) (Some x)))
          (SqlNode (- size 1) lot (sql-remove x left) y right))
        (else (sql-join-trees left right))))
    (SqlLeaf SqlLeaf)))

(defun sql-join-trees (low high) (Pure (-> ((SqlTree t) (SqlTree t)) (SqlTree t)))
  (match [low high]
    ([(SqlNode m a left x inner) (SqlNode n b nearer y right)]
      (if (> a b)
        (SqlNode (+ m n) a left x (sql-join-trees inner high))
        (SqlNode (+ m n) b (sql-join-trees low nearer) y right)))
    ([SqlLeaf _] high)
    (_ low)))

(defun sql-at-rank (rank tree) (Pure (-> (Int (SqlTree t)) (Option t)))
  (match tree
    ((SqlNode _ _ left x right)
      (let ((below (sql-size left)))
        (cond
          ((< rank below) (sql-at-rank rank left))
          ((= rank below) (Some x))
          (else (sql-at-rank (- rank (+ below 1)) right)))))
    (SqlLeaf None)))

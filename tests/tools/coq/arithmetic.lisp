; The primitives at their edges, and the order of values.

(data Level Low High Critical)
(data Tuple (Tuple Int Int))
(data (Box t) (Box t))

(defun pairs (f) (Pure (-> ((Pure (-> (Int Int) t))) '('(t))))
  (let ((numbers '(-18446744073709551617 -7 -2 -1 1 2 7 4611686018427387904)))
    (map (lambda (a) (map (lambda (b) (f a b)) numbers)) numbers)))

(defun counts (f n) (Pure (-> ((Pure (-> (Int Int) t)) Int) '(t)))
  (map (lambda (k) (f n k)) '(-1 0 1 2 65 18446744073709551616)))

(defun all-six (a b)
  (Pure (-> (t t) '(Bool)))
  '((= a b) (!= a b) (< a b) (> a b) (<= a b) (>= a b)))

(defun across (a b) (Pure (-> (a b) '(Bool)))
  '((eq a b) (neq a b) (lt a b) (gt a b) (leq a b) (geq a b)))

(map pairs '(+ - * / % band bor bxor))
(pairs (lambda (a b) [(= a b) (!= a b) (< a b) (> a b) (<= a b) (>= a b)]))
(pairs all-six)
(map (lambda (n) [(counts pow n) (counts << n) (counts >> n)]) '(-8 -3 -1 0 1 5))
[(pow -1 4294967295) (pow 0 4294967295) (pow 1 4294967296)]
[(<< 0 18446744073709551615) (>> -9 18446744073709551615) (>> 9 18446744073709551615)]
(map sqrt '(-1 0 1 15 16 340282366920938463463374607431768211455))
(- -0x10000000000000000000000000000000000000000000000000000000000000000000001 -1)
(map int->string '(0 -5 1234567890123456789012345))
(map string->int '("" "-" "-12" "007" "1x"))
(chars "a\"(* \\ *)\n\0é😀")
[(str '(`"` `é`)) "say \"(*\"" (char-code `😀`) (string-append "a" "")]
(sort '("z" "é" "" "ab" "a" "Z" "😀" "￿"))
(sort '(Low High Critical))
(sort '('() '(2) '(1 2) '(1)))
(sort '((Ok 1) (Err `b`) (Ok 0) (Err `a`)))
(sort '([1 true None] [1 false (Some [])] [1 false None] [0 true None]))
[(across "a" `a`) (across `a` 0) (across 9 false) (across true []) (across None Nil)]
[(across [1 2 3] [[1 2] 3]) (across [1] 1) (across [9] [1 1]) (across [] [[]])]
[(across (Tuple 1 2) [1 2]) (across (Box 1) (Box "a")) (across '(1) '(true))]
[(all-six None None) (minimum '()) (map not '(true false)) (fold xor false '(true true true))]

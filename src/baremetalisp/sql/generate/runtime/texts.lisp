; Text.

(defun sql-concatenate (texts) (Pure (-> ('(String)) String)) (str (concat (map chars texts))))

(defun sql-padded (digits n) (Pure (-> (Int Int) String))
  (let ((written (chars (int->string n))))
    (if (< n 0)
      (fail "sql: a device writes no date before the year 0")
      (str (append (map (lambda (_) `0`) (range (length written) digits)) written)))))

; BLisp writes 1.0e+20 where DuckDB writes 1e+20.
(defun sql-double-text (x) (Pure (-> (Float) String))
  (match (chars (float->string (abs x)))
    ((Cons digit (Cons `.` (Cons `0` (Cons `e` exponent))))
      (string-append (if (< x 0.0) "-" "") (str (Cons digit (Cons `e` exponent)))))
    (_ (float->string x))))

(defun sql-decimal-text (decimals n) (Pure (-> (Int Int) String))
  (let ((one (unwrap-or (pow 10 decimals) 1)))
    (sql-concatenate
      '((if (< n 0) "-" "")
        (int->string (/ (abs n) one))
        (if (= decimals 0) "" (string-append "." (sql-padded decimals (% (abs n) one))))))))

; The fraction of a second in a time, if there is one.
(defun sql-fraction-text (time) (Pure (-> (Int) String)) (sql-trimmed 6 (sql-modulo time 1000000)))

(defun sql-trimmed (digits n) (Pure (-> (Int Int) String))
  (cond
    ((= n 0) "")
    ((= (% n 10) 0) (sql-trimmed (- digits 1) (/ n 10)))
    (else (string-append "." (sql-padded digits n)))))

(defun sql-offset-text (offset) (Pure (-> (Int) String))
  (let ((minutes (/ (abs offset) 60000000)))
    (sql-concatenate
      '((if (< offset 0) "-" "+")
        (sql-padded 2 (/ minutes 60))
        (if (= (% minutes 60) 0) "" (string-append ":" (sql-padded 2 (% minutes 60))))))))

; A key that rises as the text falls.
(defun sql-falling-text (text) (Pure (-> (String) '(Int)))
  (append (map (lambda (c) (- (char-code c))) (chars text)) '(1)))

(defun sql-recase (to-lower text) (Pure (-> (Bool String) String))
  (let ((letters
          (list->array
            (chars (if to-lower "abcdefghijklmnopqrstuvwxyz" "ABCDEFGHIJKLMNOPQRSTUVWXYZ"))))
        (recased (lambda (c)
                   (if (> (char-code c) 127)
                     (fail "sql: a device changes the case of ASCII text only")
                     (unwrap-or (array-get (- (char-code c) (if to-lower 65 97)) letters) c)))))
    (str (map recased (chars text)))))

(defun sql-starts-with (text start)
  (Pure (-> ('(Char) '(Char)) Bool))
  (= (take (length start) text) start))

(defun sql-contains (text part) (Pure (-> ('(Char) '(Char)) Bool))
  (|| (sql-starts-with text part) (&& (!= text Nil) (sql-contains (cdr text) part))))

(defun sql-like (text pattern) (Pure (-> ('(Char) '(Char)) Bool)) (sql-like-from text pattern None))

; After a mismatch only the latest % need take one more character. `retry` has the text and the pattern for that.
(defun sql-like-from (text pattern retry)
  (Pure (-> ('(Char) '(Char) (Option ['(Char) '(Char)])) Bool))
  (cond
    ((= (car pattern) (Some `%`)) (sql-like-from text (cdr pattern) (Some [text (cdr pattern)])))
    ((= text Nil) (= pattern Nil))
    ((|| (= (car pattern) (Some `_`)) (= (car pattern) (car text)))
      (sql-like-from (cdr text) (cdr pattern) retry))
    (else
      (match retry
        ((Some [earlier rest]) (sql-like-from (cdr earlier) rest (Some [(cdr earlier) rest])))
        (None false)))))

; Text.

(defun sql-concatenate (texts) (Pure (-> ('(String)) String)) (str (concat (map chars texts))))

(defun sql-padded (digits n) (Pure (-> (Int Int) String))
  (let ((written (chars (int->string n))))
    (if (|| (< n 0) (> (length written) (max digits 4)))
      (fail "sql: a device writes only the years from 0 to 9999")
      (str (append (map (lambda (_) `0`) (range (length written) digits)) written)))))

; A key that rises as the text falls.
(defun sql-falling-text (text) (Pure (-> (String) '(Int)))
  (append (map (lambda (c) (- (char-code c))) (chars text)) '(1)))

(defun sql-recase (to-lower text) (Pure (-> (Bool String) String))
  (let ((letters (list->array (chars (if to-lower "abcdefghijklmnopqrstuvwxyz" "ABCDEFGHIJKLMNOPQRSTUVWXYZ"))))
        (recased (lambda (c)
                   (if (> (char-code c) 127)
                     (fail "sql: a device changes the case of ASCII text only")
                     (unwrap-or (array-get (- (char-code c) (if to-lower 65 97)) letters) c)))))
    (str (map recased (chars text)))))

(defun sql-starts-with (text start) (Pure (-> ('(Char) '(Char)) Bool)) (= (take (length start) text) start))

(defun sql-contains (text part) (Pure (-> ('(Char) '(Char)) Bool))
  (|| (sql-starts-with text part) (&& (!= text Nil) (sql-contains (cdr text) part))))

(defun sql-like (text pattern) (Pure (-> ('(Char) '(Char)) Bool)) (sql-like-from text pattern None))

; After a mismatch only the latest % need take one more character. `retry` has the text and the pattern for that.
(defun sql-like-from (text pattern retry) (Pure (-> ('(Char) '(Char) (Option ['(Char) '(Char)])) Bool))
  (cond
    ((= (car pattern) (Some `%`)) (sql-like-from text (cdr pattern) (Some [text (cdr pattern)])))
    ((= text Nil) (= pattern Nil))
    ((|| (= (car pattern) (Some `_`)) (= (car pattern) (car text))) (sql-like-from (cdr text) (cdr pattern) retry))
    (else
      (match retry
        ((Some [earlier rest]) (sql-like-from (cdr earlier) rest (Some [(cdr earlier) rest])))
        (None false)))))

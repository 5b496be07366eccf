; The paper's listing 3, with two expressions to try it.
;   blisp eval -f examples/paper/listing-3.lisp

(data Dim2 (Dim2 Int Int))

(data (Maybe t)
  (Just t)
  Nothing)

(defun add (a) (Pure (-> ((Maybe Dim2)) Int))
  (match a
    ((Just val)
      (let (((Dim2 x y) val))
        (+ x y)))
    (Nothing 0)))

(add (Just (Dim2 3 4)))
(add Nothing)

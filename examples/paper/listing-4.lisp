; The paper's listing 4: an API file with an IO export, a higher-order export and a private function.
;   blisp eval --api examples/paper/listing-4.lisp --console '(callback-test 5)'

(export callback-test (x) (IO (-> (Int) Int))
  (call-rust x 0 0))

(export lambda-test (f) (Pure (-> ((Pure (-> (Int) Int))) Int))
  (mul2 (f 2)))

(defun mul2 (x) (Pure (-> (Int) Int))
  (* 2 x))

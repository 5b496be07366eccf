; The paper's listing 5. A request is checked whole before any of it runs, so send these one at a time:
;   blisp repl --api examples/paper/listing-4.lisp < examples/paper/listing-5.lisp

; Accepted.
(lambda-test (lambda (x) (* x x)))

; Accepted.
(callback-test 5)

; Refused: it passes an IO function where a Pure one is needed.
(lambda-test callback-test)

; Refused: the lambda calls an IO function.
(lambda-test (lambda (x) (let ((_ (callback-test 1))) x)))

; Refused: mul2 is not exported.
(mul2 10)

"""The cases of tests/lang/rules.txt, and the API file that they are run against."""

from pathlib import Path

API = """
(export poke (x) (IO (-> (Int) Int)) x)
(export with-io (f) (IO (-> ((IO (-> (Int) Int))) Int)) (f 1))
(export reveal () (Pure (-> () Int)) (secret))
(defun secret () (Pure (-> () Int)) 42)
(export even? (n) (Pure (-> (Int) Bool)) (if (= n 0) true (odd? (- n 1))))
(defun odd? (n) (Pure (-> (Int) Bool)) (if (= n 0) false (even? (- n 1))))
(macro plus-ten ((_ $x) (let ((n 10)) (+ n $x))))
(macro peek ((_) (secret)))
(macro ask ((_) (reveal)))
(macro hidden ((_ $x) $x))
(defun hidden () (Pure (-> () Int)) 42)
"""
LINES = (Path(__file__).parents[2] / "lang/rules.txt").read_text(encoding="utf-8").splitlines()
# By line number: the request, and its last printed value or the kind of its error.
RULES = {number: line.split(" ==> ") for number, line in enumerate(LINES, 1) if line and line[0] != "#"}

"""Programs of release 1 that use the names which the prelude has gained since. Each keeps its result."""

import pytest
from support.language.conformance import reference

from baremetalisp.tools.analysis import analyse_prelude

PRELUDE = analyse_prelude().module
LATER = [name for name, item in PRELUDE.names.items() if PRELUDE.is_addition(name, item)]
THREE = "(Pure (-> (Int Int Int) Int))"

# An API file and a request, in which NAME stands for each of the names. All give 7.
USES = [
    ("", f"(defun NAME (a b c) {THREE} c) (NAME 1 2 7)"),
    ("", "(macro NAME ((_ $a) $a)) (NAME 7)"),
    ("", "(let ((NAME (lambda (a b) b))) (NAME false 7))"),
    ("", "(macro m ((_) NAME)) (let ((NAME 7)) (m))"),
    ("", "(macro m ((_) (NAME 7))) (macro n ((_) (m))) (let ((NAME abs)) (n))"),
    (f"(export NAME (a b c) {THREE} c)", "(NAME 1 2 7)"),
    (f"(defun NAME (a b c) {THREE} c) (export f () (Pure (-> () Int)) (NAME 1 2 7))", "(f)"),
    ("(macro NAME ((_ $a) $a))", "(NAME 7)"),
    ("(macro m ((_) (NAME 1 2 7)))", f"(defun NAME (a b c) {THREE} c) (m)"),
    ("(macro m ((_) (NAME 7)))", "(macro NAME ((_ $a) $a)) (m)"),
]


def printed(source, api=""):
    evaluation = reference(source, api)
    assert evaluation.failure is None, evaluation.failure
    return [(result.text, result.type) for result in evaluation.results]


@pytest.mark.parametrize(("api", "source"), USES)
def test_a_program_may_have_its_own_use_for_a_later_name(api, source):
    assert {"cond", "&&", "float", "log", "array", "fail", "negate"} <= set(LATER)
    # An API file takes long to load, so each gets a sample of the names.
    for name in ["cond", "log", "negate"] if api else [*LATER, "else", "internal", "overload", "additions"]:
        assert printed(source.replace("NAME", name), api.replace("NAME", name)) == [("7", "Int")], name


def test_a_program_may_have_its_own_float_and_array_types():
    types = "(data Float (Float Int)) (data Array (Array Float Float))"
    first = "(defun first (a) (Pure (-> (Array) Float)) (match a ((Array x _) x)))"
    use = "(first (Array (Float 1) (Float 2)))"
    assert printed(types + first + use) == printed(first + use, types) == [("(Float 1)", "Float")]


def test_words_that_look_like_floats_are_still_names():
    names = ".5 -.5 +1.5 e5 inf nan -inf ."
    bindings = " ".join(f"({name} 1)" for name in names.split())
    assert printed(f"(let ({bindings}) (sum '({names})))") == [("8", "Int")]


def test_the_preludes_functions_keep_their_order():
    assert printed("[(lt + -) (lt sqrt =) (lt int->string abs) (lt abs min) (eq + +)]")[0][0] == (
        "[true true true true true]"
    )

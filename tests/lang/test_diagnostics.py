import pytest
from support.language.conformance import reference

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.natives import NativeSignature
from baremetalisp.secure.lang.program import load_api
from baremetalisp.tools.analysis import analyse_api, analyse_request, is_request

API = """
(data Level Low High)
(export poke (x) (IO (-> (Int) Int)) x)
(export apply-to-two (f) (Pure (-> ((Pure (-> (Int) Int))) Int)) (f 2))
(export divide (x y) (Pure (-> (Int Int) Int)) (/ x y))
(defun hidden-key () (Pure (-> () Int)) 42)
(macro peek ((_) (hidden-key)))
"""
PURE_WANTED = "apply-to-two has the type (Pure (-> ((Pure (-> (Int) Int))) Int))"
MIXED = "Int and Float do not mix: write 2.0 for 2, or convert with float, round, floor or ceiling"
COND = "write (cond (test result) ... (else result))"

# The request, the text that is marked, the message and the hint.
SNAPSHOTS = [
    ("(apply-to-two poke)", "poke", "a Pure function is needed here, but poke is IO", PURE_WANTED),
    ("(lambda (x) (poke x))", "poke", "poke is an IO function, which a lambda cannot use", ""),
    ('(if true 1 "é")', '"é"', "expected Int, found String", ""),
    ("(= None '())", "'()", "expected (Option ?a), found '(?b)", "= has the type (Pure (-> (t t) Bool))"),
    ('(+ "a" 1)', '"a"', "expected Int, found String", "+ has the type (Pure (-> (Int Int) Int))"),
    ("(* 0.5 2)", "2", "expected Float, found Int", MIXED),
    ("(+ 1 2 3 4 5 6.0)", "6.0", "expected Int, found Float", MIXED),
    ("(&& true 1)", "1", "expected Bool, found Int", ""),
    ("(cond (false 1))", "(cond (false 1))", "no rule of the macro cond matches this call", COND),
    ("(1 2)", "1", "expected a function, found Int", ""),
    ("(not)", "(not)", "not takes 1 argument, but is given 0", "its type is (Pure (-> (Bool) Bool))"),
    ("(lambda (x) (x x))", "x", "expected ?a, found (Pure (-> (?a) ?b))", "a type cannot contain itself"),
    ("(revrese '())", "revrese", "unknown name revrese", "did you mean reverse?"),
    ("(let ((total 1)) totl)", "totl", "unknown name totl", "did you mean total?"),
    ("Hihg", "Hihg", "unknown constructor Hihg", "did you mean High?"),
    ("(data A (A Levle)) 1", "Levle", "unknown type Levle", "did you mean Level?"),
    ("(hidden-key)", "hidden-key", "unknown name hidden-key", ""),
    ("(hidden-kez)", "hidden-kez", "unknown name hidden-kez", ""),
    ("(+ 1 (peek))", "(peek)", "unknown name hidden-key", ""),
    ("[1 2)", ")", "expected ], found )", ""),
    ("'(1 (+ 1 2)", "'(", "this bracket is never closed", "add a )"),
    ("(+ 1 (/ 2 0))", "(/ 2 0)", "division by zero", ""),
    ("(+ 1 (divide 2 0))", "(divide 2 0)", "division by zero", ""),
    ("(let (((Some x) None)) 1)", "(Some x)", "a value does not match the pattern of its let", ""),
]


@pytest.mark.parametrize(("source", "marked", "message", "hint"), SNAPSHOTS)
def test_error_says_what_is_wrong_where_and_what_to_do(source, marked, message, hint):
    failure = reference(source, API).failure
    assert source[failure.column - 1 :][: failure.length] == marked
    assert (failure.message, failure.hint) == (message, hint)


@pytest.mark.parametrize(
    ("arms", "missing"),
    [
        ("(Low 1)", "High"),
        ("(0 1) (1 1)", "2"),
        ("(0.0 1) (1.5 1)", "1.0"),
        ("(None 1) ((Some `a`) 1)", "(Some `b`)"),
        ('(["a" true] 1) ([_ false] 1)', '["" true]'),
        ("([1 Low] 1) ([2 _] 1)", "[1 High]"),
        ("([true _] 1) ([_ true] 1)", "[false false]"),
        ("((Some Low) 1) (None 1)", "(Some High)"),
        ("('() 1) ('(_) 1)", "(Cons _ (Cons _ _))"),
        ("((Cons _ _) 1)", "'()"),
    ],
)
def test_incomplete_match_shows_a_missing_case(arms, missing):
    assert reference(f"(lambda (x) (match x {arms}))", API).failure.message.endswith(f"no case for {missing}")


def test_analysis_reports_each_functions_error_and_warns_of_a_let_that_can_fail():
    analysis = analyse_api(
        b"(defun a () (Pure (-> () Int)) true)\n"
        b"(defun b () (Pure (-> () Int)) (let (((Some x) None) ([y z] [1 2])) x))\n"
        b"(defun c () (Pure (-> () Int)) (d))",
        [],
    )
    assert [(error.kind.name, error.line) for error in analysis.errors] == [("TYPE", 1), ("NAME", 3)]
    assert [(each.line, each.message) for each in analysis.warnings] == [
        (2, "this pattern fails at run time for None")
    ]
    assert [error.message for error in analyse_request(b"(a)", analysis).errors] == ["unknown name a"]


def test_macros_may_give_only_so_many_brackets(monkeypatch):
    monkeypatch.setattr("baremetalisp.secure.lang.check.macros.MAX_EXPANDED_FORMS", 7)
    source = "(macro two ((_ $x) [$x $x])) (two (two (two 1)))"
    assert reference(source).failure is None
    assert reference(source + " (two 1)").failure.message == "macros give more than 7 pairs of brackets"


def test_request_is_told_from_an_api_file_by_its_expressions():
    assert is_request(b"(data A B) B")
    assert not is_request(b"(data A B)")
    assert not is_request(b"(macro d ((_ $n) (data $n A))) (d T)")
    assert not is_request(b"(export f () (Pure (-> () Int)) 1) (f)")


@pytest.mark.parametrize(
    ("extern", "kind"),
    [("(extern sense (-> (Bool) Int))", "TYPE"), ("(extern sens (-> (Int) Int))", "NAME")],
)
def test_extern_must_name_an_offered_native_with_its_type(extern, kind):
    with pytest.raises(Fault) as refused:
        load_api(extern.encode(), [NativeSignature("sense", "(-> (Int) Int)")])
    assert refused.value.diagnostic.kind.name == kind

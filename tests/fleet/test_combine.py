import pytest

from baremetalisp import BLispError, Result
from baremetalisp.fleet import combine
from baremetalisp.fleet.combine import Combiner

DIGITS = "(lambda (so-far next) (+ (* so-far 10) next))"


def reduce(function, *texts, request=""):
    results = {f"d{index}": Result(text, "", 0) for index, text in enumerate(texts)}
    return Combiner(function, request).reduce(results).text


def test_values_are_reduced_from_the_left():
    assert reduce(DIGITS, "1", "2", "3") == "123"


def test_one_value_is_its_own_result():
    assert reduce(DIGITS, "-7") == "-7"


def test_values_too_many_for_one_request_keep_their_order(monkeypatch):
    monkeypatch.setattr(combine, "_BATCH_BYTES", 5)
    assert reduce(DIGITS, *"123456789") == "123456789"


def test_string_that_looks_like_code_stays_a_string():
    text = r'"\") (/ 1 0) ; \\ \n"'
    assert reduce("(lambda (a b) b) ; the last", '"x"', text) == text


def test_characters_stay_characters():
    assert reduce("(lambda (a b) (if (> a b) a b))", "`a`", "`z`") == "`z`"


@pytest.mark.parametrize(
    "text", ["(+ 1 2)", "1 2", "1)) (+ 1", "(Some (lambda (x) x))", "<function>", "first"]
)
def test_text_that_is_not_a_value_is_never_run(text):
    with pytest.raises(BLispError, match="the value from d1 is not plain data"):
        reduce("(lambda (a b) b)", "1", text)


def test_function_sees_the_requests_types_and_its_own_definitions():
    function = """
        (defun amount (m) (Pure (-> (Money) Int)) (let (((Cents n) m)) n))
        (lambda (a b) (Cents (+ (amount a) (amount b))))"""
    assert reduce(function, "(Cents 1)", "(Cents 2)", request="(data Money (Cents Int)) 0") == "(Cents 3)"


@pytest.mark.parametrize(
    ("function", "kind"),
    [
        ("(lambda (a) a)", "type"),
        ("5", "type"),
        ("pow", "type"),
        ("+ +", "input"),
        ("", "input"),
        ("(+", "syntax"),
    ],
)
def test_unsuitable_function_is_refused_before_any_value(function, kind):
    with pytest.raises(BLispError) as raised:
        Combiner(function)
    assert raised.value.kind == kind


def test_failure_is_placed_in_the_function_as_it_was_written():
    with pytest.raises(BLispError) as raised:
        reduce("; why\n  (lambda (a b) (/ a b))", "1", "0")
    assert (raised.value.kind, raised.value.line, raised.value.column) == ("arithmetic", 2, 17)


def test_values_of_another_type_are_a_type_error():
    with pytest.raises(BLispError, match="cannot combine the values") as raised:
        reduce("+", "1", '"two"')
    assert raised.value.kind == "type"

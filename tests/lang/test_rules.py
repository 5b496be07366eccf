"""The language's rules, beyond the conformance cases."""

import pytest
from support.language.conformance import answer, assert_matches_reference
from support.language.rules import API, RULES

CASES = [pytest.param(*rule, id=f"line-{number}") for number, rule in RULES.items()]


@pytest.mark.parametrize(("source", "expected"), CASES)
def test_rule(device_with, source, expected):
    outcome = device_with(API).run(source)
    assert answer(outcome) == expected
    assert_matches_reference(outcome, source, API)


def test_each_expression_has_a_result_with_its_type_and_the_fuel_so_far(device_with):
    results = device_with(API).eval_all('1 None (lambda (f x) (f x)) poke [\'(`a`) "b"]')
    assert [result.type for result in results] == [
        "Int",
        "(Option a)",
        "(Pure (-> ((Pure (-> (a) b)) a) b))",
        "(IO (-> (Int) Int))",
        "['(Char) String]",
    ]
    fuel = [result.fuel for result in results]
    assert fuel == sorted(set(fuel))


def test_numbers_are_ints_where_nothing_decides(device_with):
    assert device_with(API).types("+ (lambda (x) (- x)) (lambda (x y) (< (* x y) 1.0)) sum (array)") == [
        "(Pure (-> (Int Int) Int))",
        "(Pure (-> (Int) Int))",
        "(Pure (-> (Float Float) Bool))",
        "(Pure (-> ('(Int)) Int))",
        "(Array a)",
    ]


def test_a_sum_may_have_more_operands_than_brackets_may_nest(device_with):
    assert device_with(API).eval(f"(+ {'1 ' * 3000})").value == 3000


def test_an_api_file_can_export_through_a_macro_whose_types_stay_its_own(device_with):
    device = device_with("""
        (data Unit Unit)
        (macro constant ((_ $name $value) (export $name () (Pure (-> () Int)) $value)))
        (macro maker ((_ $name) (defun $name () (Pure (-> () Unit)) Unit)))
        (constant answer 42)
    """)
    assert device.eval("(data Unit Other) (maker make) [(answer) (make)]").text == "[42 Unit]"
    assert device.run("(constant mine 1) (mine)").error.kind == "denied"


def test_results_before_a_failure_are_kept(device_with):
    outcome = device_with(API).run("1 2 (/ 1 0) 4")
    assert ([result.text for result in outcome.results], outcome.error.kind) == (["1", "2"], "arithmetic")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_line_ends_and_a_byte_order_mark_change_neither_values_nor_positions(device_with, line_end):
    outcome = device_with(API).run('\ufeff; 温度\n"a\nb"\n  ["é" (/ 1 0)]'.replace("\n", line_end))
    assert outcome.results[0].value == "a\nb"
    assert (outcome.error.line, outcome.error.column) == (4, 8)

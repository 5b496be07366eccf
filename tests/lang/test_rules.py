"""The language's rules, beyond the conformance cases."""

from pathlib import Path

import pytest
from support.conformance import answer, assert_matches_reference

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
"""
LINES = Path(__file__).with_name("rules.txt").read_text(encoding="utf-8").splitlines()
CASES = [
    pytest.param(*line.split(" ==> "), id=f"line-{number}")
    for number, line in enumerate(LINES, 1)
    if line and not line.startswith("#")
]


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


def test_results_before_a_failure_are_kept(device_with):
    outcome = device_with(API).run("1 2 (/ 1 0) 4")
    assert ([result.text for result in outcome.results], outcome.error.kind) == (["1", "2"], "arithmetic")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_line_ends_and_a_byte_order_mark_change_neither_values_nor_positions(device_with, line_end):
    outcome = device_with(API).run('\ufeff; 温度\n"a\nb"\n  ["é" (/ 1 0)]'.replace("\n", line_end))
    assert outcome.results[0].value == "a\nb"
    assert (outcome.error.line, outcome.error.column) == (4, 8)

"""The edges of the primitives on Floats and arrays, on every backend."""

import math
import random
import struct

import pytest
from support.language.conformance import answer, assert_matches_reference

from baremetalisp.secure.lang.literals import float_text

CASES = {
    "(+ 1.7e+308 1.7e+308)": "arithmetic",
    "(* 1.0e+200 -1.0e+200)": "arithmetic",
    "(/ 0.0 0.0)": "arithmetic",
    "(/ 1.0 5.0e-324)": "arithmetic",
    "(* 1.0e-200 -1.0e-200)": "-0.0",
    "(log 0.0)": "arithmetic",
    "(exp 710.0)": "arithmetic",
    "(exp -746.0)": "0.0",
    "(pow 10.0 309.0)": "arithmetic",
    "[(pow -8.0 0.5) (pow 0.0 -1.0) (sqrt -1.0e-300)]": "[None None None]",
    "(map (lambda (x) (unwrap-or (pow -2.0 x) 7.0)) '(3.0 -2.0 0.0))": "'(-8.0 0.25 1.0)",
    "[(pow 0.0 0.0) (pow -0.0 3.0) (pow -1.0 1.0e+300)]": "[(Some 1.0) (Some -0.0) (Some 1.0)]",
    "(map round '(0.5 1.5 2.5 -0.5 -1.5 0.49999999999999994))": "'(0 2 2 0 -2 0)",
    "[(floor -0.5) (ceiling -0.5) (floor 1.0e+20)]": "[-1 0 100000000000000000000]",
    "(map float '(9007199254740993 9007199254740995))": "'(9007199254740992.0 9007199254740996.0)",
    "(float (unwrap-or (<< 1 1024) 0))": "arithmetic",
    "[(= 0.0 -0.0) (< -0.0 0.0) (< [1.0e+300] [1.0e+301]) (eq 1 1.0)]": "[true false true false]",
    "(sort '((array 2) (array 1 2) (array) (array 1)))": "'((array) (array 1) (array 1 2) (array 2))",
    "(< [(array) 2] [(array) 1])": "false",
    "(array (array [1 2]) (array))": "(array (array [1 2]) (array))",
    "(array-at -1 (array 1))": "arithmetic",
    "(array-at 1 (array 1))": "arithmetic",
    "(array-at 99999999999999999999 (array 1))": "arithmetic",
    "(let ((a (array 1 2)) (b (array 3)) (i (floor 1.0))) [(array-at i a) (array-at i b)])": "arithmetic",
    "(array-slice -5 99999999999999999999 (array 1 2))": "(array 1 2)",
    "(array-slice 2 1 (array 1 2))": "(array)",
    "(make-array 99999999999999999999 (lambda (i) i))": "fuel",
    '(+ 1 (fail "no"))': "input",
}


@pytest.mark.parametrize("source", CASES)
def test_edge_has_its_answer_and_the_references_fuel(device_with, source):
    outcome = device_with("").run(source)
    assert answer(outcome) == CASES[source]
    assert_matches_reference(outcome, source)


def random_floats(count):
    rng = random.Random(0)
    numbers = struct.unpack(f"<{count}d", rng.randbytes(8 * count))
    return [
        *filter(math.isfinite, numbers),
        *(rng.uniform(-10, 10) for _ in range(count)),
        5e-324,
        1e23,
        1e16,
    ]


def test_printed_float_is_the_shortest_that_reads_back(device_with):
    numbers = random_floats(500)
    printed = device_with("").eval(f"'({' '.join(f'{number:.20e}' for number in numbers)})")
    assert printed.text == f"'({' '.join(map(float_text, numbers))})"
    assert device_with("").eval(printed.text).value == numbers


def test_elementary_functions_have_the_references_bits(device_with):
    source = f"""(map (lambda (x) [(sin x) (cos x) (tan x) (log (abs x)) (exp (* 700.0 (sin x))) (atan2 x 3.0)
                                   (pow (abs x) (* 0.9 (cos x)))])
                      '({" ".join(map(float_text, random_floats(200)))}))"""
    outcome = device_with("").run(source)
    assert outcome.error is None
    assert_matches_reference(outcome, source)

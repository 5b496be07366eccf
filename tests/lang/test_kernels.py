"""The kernels give what their definitions in the prelude do, for little fuel, on every backend."""

import random

import pytest
from support.language.conformance import DefaultHandler, assert_matches_reference, reference

from baremetalisp.secure.lang import program
from baremetalisp.secure.lang.program import evaluate, load_api

EDGES = [sign * (2**bits + step) for bits in (31, 62, 63, 64, 200) for step in (-1, 0, 1) for sign in (1, -1)]


def array(numbers):
    return f"(array {' '.join(map(str, numbers))})"


def request(seed):
    rng = random.Random(seed)
    pool = [*range(-5, 6), *rng.sample(EDGES, seed % 5 * 3)]
    keys, items = (array(rng.choices(pool, k=rng.choice([0, 1, 2, 9, 40]))) for _ in range(2))
    low, high = rng.choices([*pool, *EDGES], k=2)
    return f"""(let ((keys {keys}) (items {items}))
                 [(array-select [{low} {high}] keys items) (array-select [{low} {high}] keys keys)
                  (array-summary items) keys items])"""


@pytest.fixture(scope="module")
def as_defined():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(program, "SHORTCUTS", {})
        api = load_api(b"", [])
    return lambda source: evaluate(api, source.encode(), 10**7, DefaultHandler()).results[-1]


def test_each_does_what_its_definition_says_and_leaves_its_arguments_alone(as_defined):
    for seed in range(60):
        assert reference(request(seed)).results[-1].text == as_defined(request(seed)).text, request(seed)


def test_values_and_fuel_are_the_same_on_every_backend(device):
    source = " ".join(map(request, range(25)))
    assert_matches_reference(device.run(source, reply_size=200_000), source)


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("(array-select [2 4] (array 1 2 3 4) (array 10 20 30 40))", "(array 20 30)"),
        ("(array-select [4 2] (array 1 2 3 4) (array 10 20 30 40))", "(array)"),
        ("(array-summary (array 3 -1 2))", "[4 -1 3 14]"),
        ("(array-summary (array))", "[0 0 0 0]"),
        ("(map array-summary '((array 2)))", "'([2 2 2 4])"),
        ("(defun array-summary (n) (Pure (-> (Int) Int)) (+ n 1)) (array-summary 1)", "2"),
    ],
)
def test_examples(source, value):
    assert reference(source).results[-1].text == value


@pytest.mark.parametrize("call", ["(array-summary a)", "(array-select [0 9] a a)"])
def test_fuel_grows_with_the_work_and_is_under_a_unit_for_each_item(call):
    def extra(length, item):
        source = f"(let ((a (make-array {length} (lambda (_) {item}))) (_ {{}})) 0)"
        return reference(source.format(call)).fuel - reference(source.format("a")).fuel

    assert 1000 <= extra(4000, 1) < 4000


@pytest.mark.parametrize("call", ["(array-summary a)", "(array-select [n n] a a)"])
def test_long_numbers_are_paid_for(call):
    source = f"(let ((n {2**6400}) (a (make-array 100 (lambda (_) n))) (_ {call})) 0)"
    assert reference(source).fuel > 100 * 100

"""The optimiser changes a request's fuel and nothing else."""

import pytest
from support.language.conformance import DefaultHandler, assert_matches_reference, reference
from support.language.generated import request

from baremetalisp.secure.lang import program
from baremetalisp.secure.lang.compile import linker
from baremetalisp.secure.lang.program import evaluate, load_api

FUEL = 1_000_000


@pytest.fixture(scope="module")
def evaluate_with_steps():
    """Evaluates with so many steps for optimising, over a prelude that had none and runs only as BLisp."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linker, "OPTIMISING_STEPS", 0)
        patch.setattr(program, "SHORTCUTS", {})
        api = load_api(b"", [])

    def run(source, steps):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(linker, "OPTIMISING_STEPS", steps)
            return evaluate(api, source.encode(), FUEL, DefaultHandler())

    return run


def visible(evaluation):
    return [(result.text, result.type) for result in evaluation.results], evaluation.failure


@pytest.mark.parametrize("first_seed", range(0, 150, 50))
def test_generated_request_has_the_values_and_error_of_an_unoptimised_run(evaluate_with_steps, first_seed):
    optimised_fuel = plain_fuel = failures = 0
    for seed in range(first_seed, first_seed + 50):
        source = request(seed, floats=seed % 2 == 0)
        plain, optimised = evaluate_with_steps(source, 0), reference(source, fuel=FUEL)
        assert plain.failure is None or plain.failure.kind.name in ("ARITHMETIC", "PATTERN"), source
        assert visible(optimised) == visible(plain), source
        if seed % 4 == 0:
            assert visible(evaluate_with_steps(source, 20 + 3 * seed)) == visible(plain), source
        optimised_fuel += optimised.fuel
        plain_fuel += plain.fuel
        failures += plain.failure is not None
    assert 0 < failures < 35
    assert optimised_fuel < plain_fuel


@pytest.mark.parametrize(
    "key", ["(% (* n n) 37)", "[(% n 3) (int->string (% n 7))]", "(sin (float (% n 11)))"]
)
def test_instructions_for_prelude_functions_do_what_their_definitions_say(evaluate_with_steps, key):
    source = f"""
        (let ((numbers (range 0 60))
              (keys (map (lambda (n) {key}) numbers))
              (first (list->map (zip (take 9 keys) numbers)))
              (second (fold (lambda (key m) (map-update key (lambda (n) (+ n 1)) 100 m)) first keys)))
          [first second (map (lambda (key) (map-get key first)) keys)
           (filter (lambda (n) (> n 50)) numbers) (map (lambda (_) (map (lambda (_) 1) '(2 3))) '(4 5))])"""
    plain, quick = evaluate_with_steps(source, 0), reference(source)
    assert plain.failure is None
    assert visible(quick) == visible(plain)


def test_generated_float_request_has_the_same_bits_and_fuel_on_every_backend(device_with):
    for seed in range(1000, 1040):
        source = request(seed)
        assert_matches_reference(device_with("").run(source, fuel=FUEL), source, fuel=FUEL)


def fuel_for_each_item(template):
    """What one more item of the list `xs` costs, beyond making the list."""

    def fuel(body, count):
        evaluation = reference(template.replace("BODY", f"(let ((xs (range 0 {count}))) {body})"))
        assert evaluation.failure is None
        return evaluation.fuel

    return lambda body: (fuel(body, 2000) - fuel(body, 1000) - fuel("0", 2000) + fuel("0", 1000)) / 1000


REDUCERS = """
(data (Reducer s r) (Reducer s (Pure (-> (Int s) s)) (Pure (-> (s) r))))
(defun summed (f) (Pure (-> ((Pure (-> (Int) Int))) (Reducer Int Int)))
  (Reducer 0 (lambda (x total) (+ total (f x))) (lambda (total) total)))
(defun both (one other) (Pure (-> ((Reducer a b) (Reducer c d)) (Reducer [a c] [b d])))
  (let (((Reducer a step-a end-a) one) ((Reducer c step-c end-c) other))
    (Reducer [a c] (lambda (x [a c]) [(step-a x a) (step-c x c)]) (lambda ([a c]) [(end-a a) (end-c c)]))))
(defun over (reducer xs) (Pure (-> ((Reducer s r) '(Int)) r))
  (let (((Reducer first step end) reducer)) (end (fold step first xs))))
(defun by-hand (xs count total squares) (Pure (-> ('(Int) Int Int Int) Int))
  (match xs
    ((Cons x rest) (by-hand rest (+ count 1) (+ total x) (+ squares (* x x))))
    (Nil (band 0 (+ count total squares)))))
BODY"""


def test_composed_reducers_cost_what_a_loop_written_by_hand_does():
    cost = fuel_for_each_item(REDUCERS)
    reducer = "(both (summed (lambda (_) 1)) (both (summed (lambda (x) x)) (summed (lambda (x) (* x x)))))"
    assert cost(f"(let (([count _] (over {reducer} xs))) (band 0 count))") == cost("(by-hand xs 0 0 0)") == 5


def test_tuple_that_a_loop_keeps_using_is_made_once():
    cost = fuel_for_each_item("BODY")
    kept = "(let ((n (length '())) (p {})) (band 0 (length (map (lambda (_) p) xs))))"
    assert cost(kept.format("[n n n]")) == cost(kept.format("n"))


@pytest.mark.parametrize(
    ("source", "place"),
    [
        ("(+ 1 (fold / 0 '(1)))", "(fold / 0 '(1))"),
        ("(fold (lambda (x y) (+ 1 (/ x y))) 0 '(1))", "(/ x y)"),
        ("(defun f (xs) (Pure (-> ('(Int)) Int)) (fold / 0 xs)) (+ 1 (f '(1)))", "(f '(1))"),
        ("(let ((unused [(% 1 0) (/ 2 0)])) 1)", "(% 1 0)"),
    ],
)
def test_error_in_inlined_code_is_shown_where_the_call_would_be(source, place):
    failure = reference(source).failure
    assert source[failure.column - 1 :][: failure.length] == place


def test_calls_that_double_at_each_level_are_not_all_inlined():
    step = "(defun f{} (x) (Pure (-> ([Int]) [Int])) (f{} (f{} x)))"
    source = "".join(step.format(n + 1, n, n) for n in range(60))
    first = "(defun f0 (x) (Pure (-> ([Int]) [Int])) (let (([n] x)) [(+ n 1)]))"
    assert reference(f"{first}{source} (if (> 1 2) (f60 [0]) (f10 [0]))").results[0].text == "[1024]"


@pytest.mark.parametrize("first", [0, 2**62 - 4])
@pytest.mark.parametrize("step", [1, -1])
def test_counting_loop_stops_where_its_test_says(device_with, first, step):
    limit = first + 6 * step
    tests = {"=": 6, ">=": 6, ">": 7} if step > 0 else {"=": 6, "<=": 6, "<": 7}
    for test, turns in tests.items():
        source = f"""(defun f (i n total) (Pure (-> (Int Int Int) Int))
            (if ({test} i n) total (f (+ i {step}) n (+ total i)))) (f {first} {limit} 0)"""
        assert device_with("").eval(source).value == sum(first + step * turn for turn in range(turns))


def test_loop_with_no_test_still_pays():
    endless = (
        "(defun spin (f x) (Pure (-> ((Pure (-> (t) t)) t) t)) (spin f (f x))) (spin (lambda (x) x) [1])"
    )
    assert reference(endless, fuel=1000).failure.kind.name == "FUEL"

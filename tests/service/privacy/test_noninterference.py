"""Two devices that differ in one unit's values look the same, but for the sensitivity."""

import random

import pytest
from support.devices.household import (
    DAY,
    METER,
    NO_NOISE,
    OWNER,
    RESEARCHER,
    ClockedBoard,
    Household,
    private_sum,
)

from baremetalisp import Device
from baremetalisp.owner import Grant, open_result
from baremetalisp.secure.service.privacy import units

DAYS = 6
HELPERS = """
(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1))))
(defun deep (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (+ 1 (deep (- n 1)))))
(defun cells (n all) (Pure (-> (Int '(Int)) '(Int))) (if (= n 0) all (cells (- n 1) (Cons n all))))
(defun hoard (n big all) (Pure (-> (Int Int '(Int)) '(Int)))
  (if (= n 0) all (hoard (- n 1) big (Cons (+ big n) all))))
(defun total (day) (Pure (-> ('([Int Int])) Int)) (fold (lambda ([_ v] all) (+ v all)) 0 day))
"""
REACTIONS = [
    "(/ 1 0)",
    "(spin -1)",
    "(spin 300)",
    "(deep -1)",
    "(length (cells 200 Nil))",
    "(unwrap-or (pow 10 1000000) 0)",
    "(unwrap-or (pow -7 61) 0)",
    "(let (((Some x) None)) x)",
    '(fail "no")',
    "(total day)",
    "(length day)",
    "0",
    "1",
]


def expression(chance, values, depth=2):
    if depth == 0:
        return chance.choice(REACTIONS)
    value = chance.choice(values)
    test = chance.choice([f"(any? (lambda ([_ v]) (= v {value})) day)", f"(> (total day) {value})"])
    return f"(if {test} {expression(chance, values, depth - 1)} {expression(chance, values, depth - 1)})"


def generated_job(chance, values):
    """Return a job's source, and the sensitivity of each of its expressions."""
    calls, sensitivities = [], []
    for _ in range(chance.randint(1, 3)):
        function = f"(lambda (day) {expression(chance, values)})"
        since, until = chance.randrange(-DAY, 2 * DAY), chance.randrange(3 * DAY, 8 * DAY)
        epsilon, allowance = (
            chance.choice(["0.01", "0.5", "2.0", NO_NOISE]),
            chance.choice([0, 40, 300, 5000]),
        )
        if chance.random() < 0.6:
            low = chance.randint(-50, 5)
            high = low + chance.choice([0, 1, 100])
            calls.append(private_sum(epsilon, function, since, until, allowance, low, high))
            sensitivities.append(high - low)
        else:
            calls.append(f'(private-histogram "power" {since} {until} {allowance} {function} 3 {epsilon})')
            sensitivities.append(2)
    return HELPERS + "\n".join(calls), sensitivities


def numbers(text):
    return [int(word) for word in text.strip("'()").split()]


def observe(home, job):
    result = home.result(job)
    opened = open_result(result, RESEARCHER, home.key)
    error = opened.error and (opened.error.kind, opened.error.message, opened.error.line)
    return opened.answers, (len(result), error, home.board.now, home.board.seen, home.board.console)


@pytest.mark.parametrize("seed", range(6))
def test_any_job_sees_the_same_but_for_the_sensitivity(monkeypatch, seed):
    monkeypatch.setattr(units, "BATCH_READINGS", 150)
    chance = random.Random(seed)
    values = [0, 1, 77, -300, 2**63 - 1, -(2**63)]
    times = sorted(chance.randrange(DAYS * DAY) for _ in range(chance.choice([20, 400])))
    readings = [(time, chance.choice(values[:3])) for time in times]
    day = chance.choice([2, 2, 0, 5])
    changed = [(time, chance.choice(values) if time // DAY == day else value) for time, value in readings]
    homes = [Household(ClockedBoard()).set_up(each, epsilon=200_001) for each in (readings, changed)]
    answered = 0
    for trial in range(10):
        source, sensitivities = generated_job(chance, values)
        job = homes[0].job(source, RESEARCHER, reply_time=chance.choice([None, None, 10, 5000]))
        (ours, our_view), (theirs, their_view) = (observe(home.copy(trial), job) for home in homes)
        assert our_view == their_view, source
        printed = 0  # Printing a noisy value costs a unit for each of its characters but a sign.
        for one, other, sensitivity in zip(ours, theirs, sensitivities, strict=False):
            printed += len(one.text.replace("-", "")) - len(other.text.replace("-", ""))
            moved = sum(abs(a - b) for a, b in zip(numbers(one.text), numbers(other.text), strict=True))
            assert moved <= sensitivity and one.fuel - other.fuel == printed, source
            answered += 1
    assert answered >= 5


@pytest.fixture
def compiled_pair():
    """Two compiled services, whose first day holds 0 and 1. Each later day holds 2."""
    with (
        Device.start(backend="native", owner=OWNER.public) as one,
        Device.start(backend="native", owner=OWNER.public) as other,
    ):
        for secret, device in enumerate((one, other)):
            device.change(Grant(METER.public, append="power"), OWNER)
            device.change(Grant(RESEARCHER.public, series="power", epsilon=10**9, unit=DAY), OWNER)
            device.append_signed("power", [(day * DAY, 2 if day else secret) for day in range(4)], METER)
        yield one, other


def test_running_out_of_depth_counts_as_low(compiled_pair):
    function = "(lambda (day) (if (= (total day) 1) (deep -1) 1))"
    source = HELPERS + private_sum(NO_NOISE, function, until=DAY, allowance=1_500_000, high=1)
    assert [device.eval(source, key=RESEARCHER).value for device in compiled_pair] == [1, 0]


def test_no_unit_affects_another_through_a_heap_that_the_job_has_filled(compiled_pair):
    """The first day runs out of memory, or takes little. Later days need most of what the job has left."""
    big = "(unwrap-or (pow 2 1000000) 0)"

    with Device.start(backend="native") as device:
        sources = {count: HELPERS + f"(length (hoard {count} {big} Nil))" for count in range(2060, 0, -10)}
        most = next(count for count, source in sources.items() if device.run(source, 10**10).error is None)
    function = "(lambda (day) (length (hoard (match (total day) (0 1) (1 100) (_ 30)) big Nil)))"
    call = private_sum(NO_NOISE, function, until=3 * DAY, allowance=1_400_000, high=1)
    source = HELPERS + f"(let ((big {big}) (held (hoard {most - 40} big Nil))) [{call} (length held)])"
    one, other = (device.eval(source, 10**10, key=RESEARCHER) for device in compiled_pair)
    assert (one.value[0], other.value[0], one.fuel) == (3, 2, other.fuel)

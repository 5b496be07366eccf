"""`private-totals`: what a function is given, how its vector is clipped, and what is charged."""

import random

import pytest
from support.devices.household import (
    DAY,
    METER,
    OWNER,
    READER,
    RESEARCHER,
    ClockedBoard,
    Household,
    outcome,
)

from baremetalisp import BLispError
from baremetalisp.host.values import parse_value
from baremetalisp.owner import Grant, open_result
from baremetalisp.secure.service.privacy import units
from baremetalisp.secure.wire import messages, replies

NO_NOISE = "10000000.0"
HELPERS = """
(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1))))
(defun values (unit) (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int)))
  (match unit ([_ (Cons [_ first] _)] first) (_ (array))))
(defun total (unit) (Pure (-> ([Int '([(Array Int) (Array Int)])]) Int)) (array-fold + 0 (values unit)))
"""


@pytest.fixture
def home():
    return Household(ClockedBoard()).set_up(epsilon=10**9)


def totals(
    body, length=1, clip=1000, since=0, until=5 * DAY, fuel="500 20", names='"power"', epsilon=NO_NOISE
):
    function = f"(lambda (unit) {body})"
    return f"(private-totals '({names}) {since} {until} {fuel} {function} {length} {clip} {epsilon})"


def ask(home, *arguments, **choices):
    count, failed, sums = parse_value(home.answer(HELPERS + totals(*arguments, **choices), RESEARCHER))
    return count, failed, list(sums)


def test_it_adds_up_each_units_vector(home):
    assert ask(home, "(array (total unit) (array-length (values unit)) -1)", 3) == (5, 0, [430, 20, -5])


@pytest.mark.parametrize(
    ("vector", "clipped"),
    [
        ("60 -40", [60, -40]),
        ("90 -60", [60, -40]),
        ("67 -67", [50, -50]),
        ("-100 1", [-99, 0]),
        ("(unwrap-or (pow 10 300) 0) 0", [100, 0]),
        ("(unwrap-or (pow -7 61) 0) 100", [-50, 50]),
    ],
)
def test_each_vector_is_held_to_the_clip(home, vector, clipped):
    assert ask(home, f"(array {vector})", 2, 100, until=DAY) == (1, 0, clipped)


@pytest.mark.parametrize(
    "failure", ["(array)", "(array 1 1)", "(array (spin -1))", '(fail "no")', "(array (/ 1 0))"]
)
def test_a_unit_that_fails_adds_nothing_and_is_counted(home, failure):
    assert ask(home, f"(if (< (total unit) 50) {failure} (array 7))") == (5, 2, [21])


def test_the_allowance_grows_with_the_units_readings():
    home = Household(ClockedBoard()).set_up([(0, 1)] * 100 + [(DAY, 1)], epsilon=10**9)
    assert ask(home, "(array (+ 1 (spin 200)))", until=2 * DAY, fuel="50 30") == (2, 1, [1])


def test_the_edges_are_charged_whole_and_cut_to_the_range_and_the_grant(home):
    home.change(Grant(RESEARCHER.public, series="power", since=3600, until=4 * DAY, epsilon=10**7, unit=DAY))
    body = "(let (([start _] unit)) (array (total unit) (/ start 3600)))"
    assert ask(home, body, 2, since=-DAY, until=DAY + 3601) == (2, 0, [1 + 2 + 3 + 10 + 11, 24])
    assert [home.left(day * DAY, (day + 1) * DAY) for day in range(3)] == [0, 0, 10**7]
    assert outcome(lambda: ask(home, "(array 1)", since=2 * DAY - 1, until=3 * DAY)) == "denied"
    assert ask(home, "(array 1)", since=4 * DAY, until=9 * DAY) == (0, 0, [0])


@pytest.mark.parametrize("batch", [3, 1000])
def test_a_unit_holds_several_series_each_in_its_own_units_of_time(home, monkeypatch, batch):
    monkeypatch.setattr(units, "BATCH_READINGS", batch)
    home.change(Grant(METER.public, append="fine"))
    fine = [(DAY * 1000 + 5, -(2**63)), (7, 2), (DAY * 1000 - 1, 3)]
    home.value(home.batch(fine, series="fine", time_decimals=3), METER)
    home.change(Grant(RESEARCHER.public, series=["power", "fine"], epsilon=10**9, unit=DAY))
    body = """(match unit
      ([start '([_ power] [times fine])]
        (array (array-length power) (% (array-fold + 0 fine) 1000) (% (array-fold + 0 times) 1000)))
      (_ (array)))"""
    assert ask(home, body, 3, names='"power" "fine"') == (5, 0, [20, 5 - 808, 6 + 5])
    assert home.left() == 10**9 - 10**7


@pytest.mark.parametrize(
    ("choices", "kind"),
    [
        ({"names": '"power" "other"'}, "denied"),
        ({"names": ""}, "input"),
        ({"length": 0}, "input"),
        ({"length": 4097}, "input"),
        ({"clip": 0}, "input"),
        ({"clip": 2**40 + 1}, "input"),
        ({"clip": 2**40, "until": 2**22 * DAY}, "input"),
        ({"fuel": "-1 0"}, "native"),
        ({"fuel": "0 -1"}, "native"),
        ({"fuel": "0 100000000"}, "fuel"),
        ({"until": 2**62, "clip": 1}, "fuel"),
        ({"epsilon": "0.0"}, "denied"),
    ],
)
def test_what_is_refused_spends_nothing(home, choices, kind):
    assert outcome(lambda: ask(home, "(array 1)", **choices)) == kind
    assert home.left() == 10**9


@pytest.mark.parametrize("key", [OWNER, READER])
def test_only_a_private_holder_may_ask(home, key):
    timing = """(private-time '("power") 0 1 0 0 (lambda (_) (array 1)) 1 1)"""
    assert [outcome(lambda each=each: home.answer(each, key)) for each in (totals("(array 1)"), timing)] == [
        "denied"
    ] * 2


def test_the_time_is_told_without_spending_or_writing(home):
    arguments = f"""'("power") 0 {5 * DAY} 20000 5000 (lambda (_) (array 1)) 1 1"""
    flash = bytes(home.board.chip.data)
    told = int(home.answer(f"(private-time {arguments})", RESEARCHER))
    assert bytes(home.board.chip.data) == flash
    before = home.board.now
    home.answer(f"(private-totals {arguments} 1.0)", RESEARCHER)
    assert told == pytest.approx((home.board.now - before) / 1000, rel=0.1)


def test_no_call_spends_less_than_the_grants_least(home):
    home.change(Grant(RESEARCHER.public, series="power", epsilon=1, unit=DAY, min_epsilon=0.25))
    home = home.copy()
    old = f'(private-sum "power" 0 {DAY} 100 (lambda (_) 1) 0 1 0.249999)'
    for source in (totals("(array 1)", epsilon="0.249999"), old):
        with pytest.raises(BLispError, match="below 250000 millionths"):
            home.answer(source, RESEARCHER)
    ask(home, "(array 1)", epsilon="0.25")
    assert home.left() == 0.75
    assert [each.min_epsilon for each in home.sharing().grants if each.epsilon] == [0.25]


REACTIONS = [
    "(array (spin -1) 0)",
    "(array (spin 40) 1)",
    "(array)",
    "(array (total unit) -50)",
    "(array -50 50)",
]


@pytest.mark.parametrize("seed", range(3))
def test_neighbouring_stores_look_the_same_but_for_twice_the_clip(monkeypatch, seed):
    monkeypatch.setattr(units, "BATCH_READINGS", 30)
    chance = random.Random(seed)
    readings = [(time, chance.choice([0, 1])) for time in sorted(chance.sample(range(5 * DAY), 100))]
    changed = [
        (time, chance.choice([2**63 - 1, 9]) if time // DAY == seed else value) for time, value in readings
    ]
    homes = [Household(ClockedBoard()).set_up(each) for each in (readings, changed)]
    differences = []
    for trial in range(5):
        body = "(if (> (total unit) 100) {} {})".format(*chance.sample(REACTIONS, 2))
        call = totals(body, 2, 50, since=chance.randrange(3600), epsilon="0.5")
        # The first prints nothing noisy, so its fuel must be the same.
        job = homes[0].job(f"{HELPERS} (let ((_ {call})) 0) {call}", RESEARCHER)
        views, vectors = [], []
        for home in (each.copy(trial) for each in homes):
            result = home.ask(messages.Submit(job), replies.Sealed).result
            [silent, answer] = open_result(result, RESEARCHER, home.key).answers
            count, failed, sums = parse_value(answer.text)
            views.append((count, len(result), silent.fuel, home.board.now, home.board.seen))
            vectors.append([50 * failed, *sums])
        assert views[0] == views[1], body
        differences.append(sum(abs(one - other) for one, other in zip(*vectors, strict=True)))
    assert 0 < max(differences) <= 100

"""What private answers are, and what they cost: once each, whatever is replayed or cut short."""

import hashlib
import itertools
import random

import pytest
from support.devices.household import (
    DAY,
    METER,
    NO_NOISE,
    RESEARCHER,
    ClockedBoard,
    Household,
    outcome,
    private_sum,
)
from support.devices.nor import Cut, PowerCut
from support.errors import refused

from baremetalisp.owner import Grant, sign_job
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Clock
from baremetalisp.secure.service.privacy import budget, units


def grant(home, **terms):
    home.change(Grant(RESEARCHER.public, **{"series": "power", "epsilon": 10**7, "unit": DAY} | terms))


@pytest.mark.parametrize("batch", [3, 9, 32_768])
def test_f_gets_each_whole_unit_in_the_range_and_the_grant(monkeypatch, batch):
    monkeypatch.setattr(units, "BATCH_READINGS", batch)
    chance = random.Random(batch)
    readings = [(chance.randrange(-100, 100), chance.choice([-(2**63), 2**63 - 1, -5, 9])) for _ in range(60)]
    home = Household(ClockedBoard()).set_up(readings)
    grant(home, since=-75, until=200, unit=10)
    # It depends on every time and value, on their order, and on the unit being there at all.
    digest = "(lambda (day) (fold (lambda ([t v] h) (% (abs (+ (* h 31) (+ t v))) 997)) 1 day))"
    for since, until in [(-1000, 1000), (-69, 41), (20, 30), (21, 30), (50, 0)]:
        expected = 0
        for start in range(-70, 200, 10):
            if since <= start and start + 10 <= until:
                result = 1
                for time, value in readings:
                    result = abs(result * 31 + time + value) % 997 if start <= time < start + 10 else result
                expected += result
        assert int(home.answer(private_sum(NO_NOISE, digest, since, until), RESEARCHER)) == expected


def test_results_are_clamped_and_any_failure_counts_as_low_or_as_no_bucket(home):
    grant(home)
    by_day = """(defun spin (n) (Pure (-> (Int) Int)) (spin n))
        (defun f (day) (Pure (-> ('([Int Int])) Int))
          (let (((Cons [_ v] _) day))
            (cond ((= v 0) 0x1000000000000000000) ((= v 10) -7)
                  ((= v 20) (/ v 0)) ((= v 30) (spin 0)) (else 2))))"""
    assert (
        home.answer(by_day + private_sum(NO_NOISE, "f", until=6 * DAY, low=-3, high=50), RESEARCHER) == "40"
    )
    histogram = f'(private-histogram "power" 0 {6 * DAY} 500 f 3 {NO_NOISE})'
    assert home.answer(by_day + histogram, RESEARCHER) == "'(0 0 1)"


def test_units_are_seconds_whatever_the_series_counts(home):
    home.change(Grant(METER.public, append="fast"))
    home.result(home.batch([(999, 1), (1000, 2), (2999, 4), (3000, 8)], series="fast", time_decimals=3))
    grant(home, series="fast", unit=1, epsilon=100_000)
    assert home.answer(private_sum(NO_NOISE, since=1, until=3999).replace("power", "fast"), RESEARCHER) == "6"
    assert [home.left(second, second + 1) for second in range(4)] == [100_000, 0, 0, 100_000]


def test_the_job_pays_the_whole_allowance_before_it_spends(home):
    fuel = [
        home.opened(home.job(private_sum(0.1, allowance=each), RESEARCHER), RESEARCHER) for each in (1, 901)
    ]
    assert fuel[1].answers[0].fuel - fuel[0].answers[0].fuel == 5 * 900
    for since in (0, -(2**80)):
        with refused("fuel"):
            home.answer(private_sum(0.1, since=since, allowance=10**6), RESEARCHER, fuel=4 * 10**6)
    assert home.left() == 0.8


def test_each_unit_has_its_own_budget_across_series(home):
    grant(home, series=["power", "other"], epsilon=1)
    home.answer(private_sum(0.6, until=2 * DAY), RESEARCHER)
    with refused("denied", "overspend"):
        home.answer(private_sum(0.400001, since=DAY).replace("power", "other"), RESEARCHER)
    home.answer(private_sum(0.4, since=DAY, until=3 * DAY), RESEARCHER)
    assert [home.left(day * DAY, (day + 1) * DAY) for day in range(4)] == [0.4, 0, 0.6, 1]
    grant(home, epsilon=1.5, unit=3600)
    assert [home.left(0, 3600), home.left(DAY + 5, DAY + 6), home.left(-DAY, 0)] == [0.9, 0.5, 1.5]


@pytest.mark.parametrize("epsilon", ["0.0", "-1.0", "0.0000009", "1.000001", "1.0e300"])
def test_an_epsilon_out_of_range_is_denied_and_spends_nothing(home, epsilon):
    with refused("denied"):
        home.answer(private_sum(epsilon), RESEARCHER)
    home.answer(private_sum("0.000001"), RESEARCHER)
    assert home.left() == 0.999999


def test_bad_arguments_spend_nothing(home):
    histogram = '(private-histogram "power" 0 86400 5 (lambda (_) 0) {} 0.5)'
    bad = [private_sum(0.5, low=1, high=0), private_sum(0.5, high=2**300), private_sum(0.5, allowance=-1)]
    for source in [*bad, histogram.format(0), histogram.format(2**70)]:
        with refused("native"):
            home.answer(source, RESEARCHER)
    with refused("denied", "signed for this device"):
        home.value(sign_job(private_sum(0.5), RESEARCHER), RESEARCHER)
    assert home.left() == 1


def test_spans_agree_with_a_count_for_each_second_and_never_undercharge(monkeypatch):
    chance = random.Random(1)
    for limit in (512, 4):
        monkeypatch.setattr(budget, "MAX_SPANS", limit)
        spans, seconds = [], [0] * 60
        for _ in range(200):
            start, amount = chance.randrange(55), chance.randint(1, 2)
            end = start + chance.randint(1, 5)
            spans = budget.after_spending(spans, start, end, amount)
            seconds[start:end] = [each + amount for each in seconds[start:end]]
            found = [budget.most_spent(spans, second, second + 1) for second in range(60)]
            assert len(spans) <= limit and all(
                ours >= true for ours, true in zip(found, seconds, strict=True)
            )
            assert found == seconds or limit == 4


def test_a_repeat_gets_the_same_reply_or_a_refusal(home):
    job = home.job(f"[{private_sum(0.25)} {private_sum(0.25)}]", RESEARCHER)
    first = home.result(job)
    home.answer('(set-capacity "other" 5)')
    home.restart()
    assert home.result(job) == first
    home.answer(private_sum(0.1), RESEARCHER)
    with refused("denied", "serial"):
        home.value(job, RESEARCHER)
    assert home.left() == 0.4


def test_the_charge_is_in_flash_before_any_reading_is_read(home, monkeypatch):
    left, measure = [], units.Units.measure
    monkeypatch.setattr(
        units.Units, "measure", lambda *each: left.append(home.copy().left()) or measure(*each)
    )
    home.answer(private_sum(0.25), RESEARCHER)
    assert left == [0.75]


def check_repeats_after_interruption(home, job):
    """Return whether the job had been charged. It is answered only if that happens now, or was kept."""
    home.restart()
    charged = home.left() < 1
    kept = home.service.state.store().last_reply(hashlib.sha256(job).digest())
    repeats = [outcome(lambda: home.value(job, RESEARCHER)) for _ in range(2)]
    assert repeats == ["denied" if charged and kept is None else "yes"] * 2
    assert home.left() == 0.75 and not home.sharing().grants[-1].suspended
    return charged


@pytest.mark.parametrize("how", list(Cut))
def test_a_power_cut_never_gives_an_unpaid_answer_or_charges_twice(first_home, how):
    job, charged = first_home.job(private_sum(0.25), RESEARCHER), set()
    for operations in itertools.count():
        home = first_home.copy()
        home.board.chip.cut_power(operations, how)
        try:
            home.result(job)
            break
        except PowerCut:
            charged.add(check_repeats_after_interruption(home, job))
    assert charged == {False, True}
    home.board.chip.cut_at = None
    assert check_repeats_after_interruption(home, job)


def test_a_cancelled_job_never_gives_an_unpaid_answer_or_charges_twice(first_home):
    job, charged = first_home.job(private_sum(0.25), RESEARCHER), set()
    for polls in itertools.count():
        home, countdown = first_home.copy(), itertools.count(polls, -1)

        def cancel(countdown=countdown):
            if next(countdown) == 0:
                raise PowerCut

        home.board.poll = cancel
        try:
            home.result(job)
            break
        except PowerCut:
            charged.add(check_repeats_after_interruption(home, job))
    assert charged == {False, True}


def test_an_overrun_looks_like_any_call_until_it_is_committed_and_then_suspends_the_grant(first_home):
    spin = "(defun spin (n) (Pure (-> (Int) Int)) (spin n))"
    function = "(lambda (day) (if (any? (lambda ([_ v]) (= v {})) day) (spin 0) 0))"
    seen = []
    for value, expected in [(99, (None, False)), (21, ("time", True))]:
        home = first_home.copy()
        home.board.tick = 10_000  # a board that is far slower than it says
        source = spin + private_sum(
            0.25, function.format(value), allowance=100_000, since=2 * DAY, until=3 * DAY
        )
        error = home.opened(home.job(source, RESEARCHER), RESEARCHER).error
        seen.append([event[1:] for event in home.board.seen])
        home.restart()
        assert (error and error.kind, home.sharing().grants[-1].suspended) == expected
    assert seen[0] == seen[1]
    with refused("denied", "suspended"):
        home.answer(private_sum(0.25), RESEARCHER)
    grant(home, epsilon=1)
    home.board.tick = 1
    home.answer(private_sum(0.25), RESEARCHER)
    assert home.left() == 0.5


def test_with_only_a_wall_clock_a_call_that_is_cut_off_suspends_the_grant(home, monkeypatch):
    def cancel(*_):
        raise PowerCut

    home.board.kind = Clock.WALL
    home.answer(private_sum(0.25), RESEARCHER)
    monkeypatch.setattr(home.board, "work_until", cancel)
    with pytest.raises(PowerCut):
        home.answer(private_sum(0.25), RESEARCHER)
    home.restart()
    assert home.sharing().grants[-1].suspended and home.left() == 0.5


def test_a_job_whose_fuel_runs_out_has_either_spent_nothing_or_finished_its_call(first_home, monkeypatch):
    monkeypatch.setattr(units, "BATCH_READINGS", 4)
    source = f"(let ((_ {private_sum(0.25)})) 0)"
    home = first_home.copy()
    needed = home.opened(home.job(source, RESEARCHER), RESEARCHER).answers[0].fuel
    for short in (15, 100, 1000):
        home = first_home.copy()
        with refused("fuel"):
            home.answer(source, RESEARCHER, fuel=needed - short)
        assert home.left() == 1


@pytest.mark.parametrize(("tick", "kind"), [(1, "storage"), (100_000, "time")])
def test_an_overrun_is_recorded_even_if_a_later_read_fails(home, monkeypatch, tick, kind):
    def load(self, first, end, load=units.Units.load):
        if first > 0:
            raise fault(ErrorKind.STORAGE, "the flash failed to read")
        home.board.tick = tick
        return load(self, first, end)

    monkeypatch.setattr(units, "BATCH_READINGS", 4)
    monkeypatch.setattr(units.Units, "load", load)
    home.board.kind = Clock.WALL
    with refused(kind):
        home.answer(private_sum(0.25), RESEARCHER)
    assert home.sharing().grants[-1].suspended == (kind == "time")

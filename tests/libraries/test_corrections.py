"""Questions that are easy to answer wrongly with no word: counters, units of time, tiny values and hints."""

import numpy as np
import pytest
from support.commands import blisp
from support.language.analytics import OWNER, close

from baremetalisp import BLispError, Device

IMPORTS = "(import calendar) (import signal)"
SINE = (100 * np.sin(np.arange(64) * np.pi / 4)).round()


def meter(asker, values):
    return asker.store(range(len(values)), [round(10 * value) for value in values], 1)


@pytest.mark.parametrize(
    ("values", "rises"),
    [
        ([215.5, 215.7, 215.6, 215.8], [0.2, 0, 0.1]),
        ([900, 0, 900.3], [0, 0.3]),
        ([900, 0, 900], [0, 0]),
        ([900, 0, 899.9, 900.3], [0, 0, 0.3]),
        ([900, 903, 0.5, 2], [3, 0.5, 1.5]),
        ([900, 0, 2, 3], [0, 2, 1]),
        ([900, 0, 0, 901], [0, 0, 901]),
        ([900, 0, 901, 0, 902, 0], [0, 1, 0, 1, 0]),
        ([100, 90.1, 90, 91], [0, 90, 1]),
        ([0, 0, 1], [0, 1]),
    ],
)
def test_a_counters_dips_strays_and_resets(asker, values, rises):
    found = asker.ask(f"{IMPORTS} (over s (differences readings))", s=meter(asker, values))
    assert found == list(enumerate(rises, 1))


@pytest.mark.parametrize("values", [[-1], [-5, -3], [5, -3], [5, 0, -3]])
def test_a_negative_counter_is_refused(asker, values):
    with pytest.raises(BLispError, match="never negative"):
        asker.ask(f"{IMPORTS} (over s (differences total))", s=meter(asker, values))


def test_the_order_is_checked_after_a_zero(asker):
    with pytest.raises(BLispError, match="but 2 comes after 3"):
        asker.ask(f"{IMPORTS} (over-list '([1 9.0] [3 0.0] [2 9.0]) (differences total))")


@pytest.mark.parametrize(
    "outer",
    [
        *(f"by-{period} (utc)" for period in ("hour", "day", "week", "month", "year")),
        "by-clock (utc) +",
        "windows 60",
        "resample 60",
        "group-by (lambda (time _) (/ time 60))",
    ],
)
@pytest.mark.parametrize("inner", ["(differences total)", "(both count (mapping (lambda (_ v) v) (used)))"])
def test_differences_inside_a_period_names_the_right_nesting(asker, outer, inner):
    used = "(macro used ((_) (differences total)))"
    with pytest.raises(BLispError, match=r"put it outside, as in \(differences \(by-month"):
        asker.ask(f"{IMPORTS} {used} (over s (let ((r {inner})) ({outer} r)))", s=meter(asker, [1, 2]))


def test_differences_beside_or_outside_a_period(asker):
    name = asker.store([0, 50, 70, 130], [1, 2, 4, 8])
    reducer = "(both (differences (windows 60 total)) (windows 60 (sliding 60 (differences total) highest)))"
    found = asker.ask(f"{IMPORTS} (over s {reducer})", s=name)
    assert found == ([(0, 1), (60, 2), (120, 4)], [(0, 1), (60, 0), (120, 0)])


def test_resampling_fills_an_empty_window(asker):
    source = f"{IMPORTS} (over s (both (resample 10 total) (resample-with 10 [0.0 0] (both total count))))"
    repeated, filled = asker.ask(source, s=asker.store([1, 2, 35], [1, 2, 4]))
    assert repeated == [(0, 3), (10, 3), (20, 3), (30, 4)]
    assert filled == [(0, (3, 2)), (10, (0, 0)), (20, (0, 0)), (30, (4, 1))]


@pytest.mark.parametrize("start", [0, 1_700_000_000_000])
@pytest.mark.parametrize(
    "question",
    [
        "(over-list (over s readings) peak-frequency)",
        "(over-list (take 32 (over s 0 2000000000 (fir '(1.0) readings))) peak-frequency)",
        "(over s (then readings (lambda (points) (over-list (drop 32 points) peak-frequency))))",
        "(over-list (over-list (over-joined s s + readings) readings) peak-frequency)",
        "(over-list (map (lambda ([t v]) [t (* v 2.0)]) (over s readings)) peak-frequency)",
        "(let ((a (over s readings)) (s 1) (b (drop 32 a))) ((lambda () (over-list b peak-frequency))))",
        "(let ((a (over s readings))) ((lambda (a) (over-list a peak-frequency)) '([0 1.0] [1 2.0])))",
        "(defun over-points () (Pure (-> () Int)) 1) (defun time-decimals () (Pure (-> () Int)) 9)"
        "(over-list (over s readings) peak-frequency)",
    ],
)
def test_over_list_takes_readings_in_their_own_units(asker, start, question):
    name = asker.store(start + 250 * np.arange(64), SINE, time_decimals=3)
    assert asker.ask(f"{IMPORTS} {question}", s=name) == close(0.5)


def test_a_list_that_cannot_be_followed_is_checked(asker):
    name = asker.store([1_700_000_000_000], [4], time_decimals=3)

    def ask(time, reducer):
        points = f"(map (lambda ([t v]) [(/ t {time}) v]) (over s readings))"
        return asker.ask(f"{IMPORTS} (over-list {points} {reducer})", s=name)

    with pytest.raises(BLispError, match="needs times in seconds"):
        ask(1, "(by-year (utc) mean)")
    assert ask(1000, "(by-year (utc) mean)") == [(2023, 4)]
    assert ask(1, "(both count (mapping (lambda (t v) (* v v)) mean))") == (1, 16)


def test_an_api_file_gives_readings_to_over_list():
    api = f"""{IMPORTS} (export year () (IO (-> () '([Int Int])))
        (over-list (over "s" readings) (by-year (utc) count)))"""
    with Device.start(backend="native", api=api, owner=OWNER.public) as device:
        device.append("s", [(1_700_000_000_000, 1)], time_decimals=3)
        assert device.eval("(year)", key=OWNER).value == [(2023, 1)]


@pytest.mark.parametrize("size", [1e-280, 1e-100, 1e-20, 1e-4, 0.3, 1.0, 1e20, 1e280])
def test_over_list_gives_what_floats_give(asker, size):
    values = [size, -3 * size, 0.0, 7.7 * size]
    reducer = "(both (both extremes mean) (both (above limit count) (below limit count)))"
    found = asker.ask(f"{IMPORTS} (over-list points {reducer})", points=[*enumerate(values)], limit=size)
    assert found == (((values[1], values[3]), pytest.approx(np.mean(values), rel=1e-15, abs=0)), (1, 2))


def test_values_of_very_different_sizes(asker):
    points = [(0, 1e-80), (1, 1e-4), (2, 1e6)]
    assert asker.ask(f"{IMPORTS} (over-list points readings)", points=points) == points
    found = asker.ask(f"{IMPORTS} (over-list points deviation)", points=[(0, 1e-300), (1, 2.0), (2, 4.0)])
    assert found == 2.0


@pytest.mark.parametrize(
    "question",
    [
        "(over s (mapping (lambda (_ v) v) lowest))",
        "(over s (moving-mean 1 lowest))",
        "(over s (sliding 1 mean lowest))",
        "(over s (fir '(1.0) lowest))",
        "(over-joined s s min lowest)",
    ],
)
def test_a_computed_value_keeps_its_digits(asker, question):
    assert asker.ask(f"{IMPORTS} {question}", s=asker.store([0], [3], 9)) == 3e-9


@pytest.mark.parametrize(
    ("source", "hint", "followed"),
    [
        ("(import stats) (over-list '([0 1.0]) sum)", "write total", ("sum", "total")),
        ("(import stats) (over-list '([0 1.0]) (both min mean))", "write lowest", ("min", "lowest")),
        ("(import stats) (over-list '([0 1.0]) avg)", "reducer mean", ("avg", "mean")),
        (
            "(import stats) (over-list '([0 1.0]) quantile)",
            "(quantile 0.95)",
            ("quantile", "(quantile 0.95)"),
        ),
        ("(over-list '([0 1.0]) mean)", "(import stats)", ("(over", "(import stats) (over")),
        ("(import stats) (over-list '() (by-month (utc) mean))", "(import calendar)", ("stats", "calendar")),
        ("(import calendar) (over-list '() (by-month zone mean))", "write (utc)", ("zone", "(utc)")),
    ],
)
def test_a_hint_works_when_it_is_followed(asker, source, hint, followed):
    with pytest.raises(BLispError) as raised:
        asker.device.eval(source)
    assert hint in raised.value.hint
    assert hint in blisp("eval", source).err
    asker.device.eval(source.replace(*followed))


@pytest.mark.parametrize(("wrong", "right"), [("sum", "total"), ("max", "highest"), ("length", "count")])
def test_over_names_the_reducer_for_a_function_of_the_prelude(asker, wrong, right):
    with pytest.raises(BLispError) as raised:
        asker.ask(f'(import stats) (over "s" {wrong})')
    assert f"write {right}" in raised.value.hint

"""The aggregates that DuckDB lacks, and the functions of --define."""

import math

import numpy as np
import pytest
from support.sql.world import Recorded, Stored, filled, is_close

from baremetalisp import BLispError
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options

STEPS = """(SELECT *, value - lag(value) OVER w AS step, epoch(lead(time) OVER w) - epoch(time) AS held
            FROM kwh WINDOW w AS (PARTITION BY device ORDER BY time))"""
DEFINITIONS = """
(import "helpers.lisp")
(defun feels-like (t hour) (Pure (-> (Float Int) Float)) (fold t (float hour)))
(defun band (features) (Pure (-> ('(Float)) String)) (if (> (sum features) 20.0) "warm" "cold"))
(defun thawed (t) (Pure (-> (Float) (Option Float))) (if (> t 0.0) (Some t) None))
(defun pair (t) (Pure (-> (Float) '(Float))) '(t (- t)))
(defun opaque (t) (Pure (-> ([Int Int]) Int)) 1)
"""


@pytest.mark.parametrize("way", ["device", "release 2", "fleet", "approved"])
def test_no_step_is_lost_between_groups(world, way):
    table = world.ask(
        "SELECT month(time), increase(value), time_weighted_avg(value) FROM kwh GROUP BY 1 ORDER BY 1", way
    )
    by_hand = f"""SELECT month(time), sum(CASE WHEN step < 0 THEN value ELSE step END),
                  sum(value * held) / sum(held) FROM {STEPS} GROUP BY 1 ORDER BY 1"""
    assert table.columns[1:] == ['increase("value")', 'time_weighted_avg("value")']
    assert is_close(table.rows, world.oracle(way).execute(by_hand).fetchall())


@pytest.mark.parametrize(
    ("levels", "rise"),
    [([2155, 2157, 2156, 2158], 0.3), ([9000, 0, 9003], 0.3), ([9000, 9030, 5, 20], 5.0), ([7], None)],
)
def test_a_dip_and_a_stray_zero_are_no_resets(levels, rise):
    with filled({"kwh": Stored(list(enumerate(levels)), 1)}) as device:
        assert is_close(run("SELECT increase(value) FROM kwh", Recorded({"a": device})).rows, [(rise,)])


def test_peak_frequency_takes_any_count():
    counts = [1, 2, 64, 90, 101, 74]
    chance = np.random.default_rng(1)
    waves = {
        count: np.rint(100 * np.sin(np.arange(count) * 0.9) + chance.normal(500, 60, count))
        for count in counts
    }
    pairs = [
        (second * 1000 + 5 * n, int(value))
        for second, wave in enumerate(waves.values())
        for n, value in enumerate(wave)
    ]
    with filled({"vib": Stored(pairs[::-1], 0, 3)}) as device:
        table = run(
            "SELECT count(*), peak_frequency(value) FROM vib GROUP BY second(time)", Recorded({"a": device})
        )
    for count, hertz in table.rows:
        lines = np.abs(np.fft.rfft(waves[count]))[1:]
        assert (
            hertz is None
            if count == 1
            else math.isclose(hertz, np.fft.rfftfreq(count, 0.005)[1 + lines.argmax()])
        )
    assert len(table) == len(counts)


def test_own_aggregates_are_never_left_to_duckdb(world):
    for statement in (
        "SELECT increase(value) FROM kwh GROUP BY ROLLUP (device)",
        "SELECT increase(value) FROM kwh WHERE md5(device) > ''",
    ):
        with pytest.raises(BLispError, match=r"ROLLUP|md5") as raised:
            world.ask(statement, fetch=True)
        assert "cannot" in raised.value.hint


@pytest.fixture
def define(tmp_path):
    # This hides a function of the prelude that the generated code needs.
    (tmp_path / "helpers.lisp").write_text(
        "(defun fold (a b) (Pure (-> (Float Float) Float)) (+ a (/ b 4.0)))"
    )
    (tmp_path / "own.lisp").write_text(DEFINITIONS, encoding="utf-16")
    return [tmp_path / "own.lisp"]


@pytest.mark.parametrize("way", ["device", "fleet", "approved"])
def test_defined_functions_run_on_devices_and_after_the_merge(world, define, way):
    table = world.ask(
        """SELECT band(value, 2), band([value]), feels_like(max(thawed(value)), 8),
                  sum("feels-like"(value, hour(time))), count(thawed(value)), pair(min(value)),
                  thawed(min(value)) FROM temp GROUP BY 1, 2 ORDER BY 1, 2""",
        way,
        define=define,
    )
    by_hand = """SELECT if(value + 2 > 20, 'warm', 'cold'), if(value > 20, 'warm', 'cold'), max(value) + 2,
                        sum(value + hour(time) / 4), count(*) FILTER (value > 0), [min(value), -min(value)],
                        CASE WHEN min(value) > 0 THEN min(value) END FROM temp GROUP BY 1, 2 ORDER BY 1, 2"""
    assert is_close(table.rows, world.oracle(way).execute(by_hand).fetchall())


def test_a_model_is_a_function(world, tmp_path):
    from sklearn.tree import DecisionTreeClassifier

    from baremetalisp.models import to_blisp

    readings = world.oracle().execute("SELECT value, hour(time) FROM temp").fetchall()
    model = DecisionTreeClassifier(max_depth=3).fit(
        readings, [int(value + hour > 20) for value, hour in readings]
    )
    (tmp_path / "model.lisp").write_text(to_blisp(model, "alarm"))
    table = run(
        "SELECT sum(alarm(value, hour(time))) FROM temp",
        world.target(),
        Options("Europe/Berlin", define=[tmp_path / "model.lisp"]),
    )
    assert table.rows == [(model.predict(readings).sum(),)]


def test_an_error_in_a_definition_is_at_its_place(world, define):
    with pytest.raises(BLispError, match=r"own\.lisp:7:.*SQL cannot call opaque"):
        world.ask("SELECT opaque(1) FROM temp", define=define)
    define[0].write_text("(defun wrong (t) (Pure (-> (Float) Float))\n  (+ t 1))")
    with pytest.raises(BLispError, match=r"type error at .*own\.lisp:2:"):
        world.ask("SELECT wrong(value) FROM temp", define=define)

"""Statements that a device's kernels serve give DuckDB's answers, and the others are left as they are."""

import random

import pytest
from support.sql.world import ZONES, Recorded, Stored, assert_same, filled, oracle

from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options
from baremetalisp.sql.rewrite import sweeps

BY_SUMMARIES = [
    "SELECT count(*), count(value), sum(value), min(value), max(value), avg(value), stddev(value) FROM {}",
    "SELECT min(time), max(time), count(time) FROM {} WHERE value > 1.1",
    "SELECT sum(value * value), var_pop(value) FROM {} WHERE value BETWEEN -0.3 AND 12 AND 7 > value",
    "SELECT count(*), sum(value), max(value) FROM {} WHERE value = 5 AND time >= '2024-03-10 01:02:03.5'",
    "SELECT count(*), avg(value), min(value) FROM {} WHERE value > 1e300",
    "SELECT sum(value * 1.8 + 32), min(3 - value / 7), max(-value), count(value + 1) FROM {}",
    "SELECT sum(value * CASE WHEN hour(time) < 7 THEN 0.1 WHEN isodow(time) < 6 THEN 0.4 END) FROM {}",
    "SELECT date_trunc('month', time - INTERVAL 15 MINUTE), sum(value) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT time::DATE, max(value), count(*) FILTER (hour(time) = 2) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT date_trunc('hour', time), avg(value), max(time) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT time_bucket(INTERVAL 7 HOUR, time), minute(time) > 29, sum(value) FROM {} GROUP BY 1, 2",
    "SELECT time_bucket(INTERVAL 1500 MILLISECOND, time) t, count(*) FROM {} GROUP BY 1 ORDER BY 1 LIMIT 300",
    "SELECT time_bucket(INTERVAL 3 MONTH, time), count(DISTINCT day(time)) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT sum(f) FROM (SELECT c * 2 AS f FROM (SELECT value + 1 c, * FROM {}) WHERE year(time) > 2000)",
]
BY_TALLIES = [
    "SELECT floor(value / 0.3), count(*), sum(value), kurtosis(value) > 9e9 FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT quantile_cont(value, [0, 0.05, 0.5, 1]), quantile_disc(value, 0.3), mode(value) FROM {}",
    "SELECT month(time), median(value) FILTER (value > 20), skewness(value) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT count(DISTINCT value), sum(DISTINCT value), corr(value, abs(value)), sum(value::INT) FROM {}",
    "SELECT arg_max(time, value), arg_min(time, abs(value - 3)) FROM {}",
    "SELECT sum(sqrt(abs(value))), count(nullif(value, 0)), avg((value > 1)::INT) FROM {} WHERE value <> 5",
    "SELECT sum(1 / value), sum(value::DECIMAL(9, 1)), avg(to_minutes(value::INT)) FROM {}",
]
ONE_BY_ONE = [
    "SELECT last(value), count(*) FROM {}",
    "SELECT sum(epoch(time) * value) FROM {}",
    "SELECT median(value * 2) FROM {}",
    "SELECT arg_max(value, time) FROM {}",
]
STATEMENTS = [
    *((each, "fold-summaries") for each in BY_SUMMARIES),
    *((each, "fold-tallies") for each in BY_TALLIES),
    *((each, "fold-between") for each in ONE_BY_ONE),
]


def dense(seed):
    """Several chunks around two changes of the clocks, and late readings from long before."""
    rng = random.Random(seed)
    times = [start + 97 * n for start in (1_711_750_000, 1_729_880_000) for n in range(1300)]
    times[1500:1500] = [rng.randrange(-(2**32), 2**29) for _ in range(9)]
    return {
        "coarse": Stored([(time, rng.randrange(-30, 150)) for time in times], 1),
        "fine": Stored([(time * 10**9 + rng.randrange(10**9), rng.randrange(10**7)) for time in times], 6, 9),
    }


@pytest.fixture(scope="module")
def members():
    readings = {name: dense(name) for name in "ab"}
    with filled(readings["a"]) as one, filled(readings["b"]) as other:
        yield readings, {"a": one, "b": other}


def folds_used(members, names, statement, zone):
    readings, devices = members
    target = Recorded({name: devices[name] for name in names})
    table = run(statement, target, Options(time_zone=zone, reply_size=200_000))
    with oracle({name: readings[name] for name in names}, zone, {}) as right:
        assert_same(table, right, statement)
    return target.jobs[0][1]


@pytest.mark.parametrize(("statement", "fold"), STATEMENTS)
def test_answers_are_duckdbs(members, monkeypatch, statement, fold):
    monkeypatch.setattr(sweeps, "ROWS_ADDED_IN_ORDER", 0)
    zone = ZONES[STATEMENTS.index((statement, fold)) % len(ZONES)]
    for names, series, where in [("a", "coarse", "Europe/Berlin"), ("ab", "fine", zone)]:
        source = folds_used(members, names, statement.format(series), where)
        assert fold in source
        assert fold != "fold-between" or not ("fold-summaries" in source or "fold-tallies" in source)


def test_a_short_series_is_added_up_in_duckdbs_order(members):
    tie = "SELECT date_trunc('hour', time), round(avg(value), 2) FROM coarse GROUP BY 1 ORDER BY 1"
    assert "fold-summaries" not in folds_used(members, "a", tie, "UTC")
    assert "fold-summaries" in folds_used(members, "a", "SELECT count(*), max(value) FROM coarse", "UTC")

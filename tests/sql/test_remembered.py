"""A remembered plan, a shared database and rows that bypass DuckDB change no answer."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.errors import refused
from support.sql.world import OWNER, Stored, assert_same, filled, oracle

from baremetalisp.sql import engine
from baremetalisp.sql.options import Options
from baremetalisp.sql.targets import DeviceTarget

SERIES = {"temp": Stored([(86_400 * n, n * n % 5 - 2) for n in range(-3, 9)], 1)}


@pytest.fixture
def device():
    with filled(SERIES) as started:
        yield started


def ask(device, statement, **choices):
    return engine.run(statement, DeviceTarget(device, OWNER, "a"), Options(**choices))


def test_a_statement_is_planned_once_and_sees_new_readings(device, monkeypatch):
    statement = "SELECT count(*), max(value) FROM temp WHERE hour(time) < 24"
    assert ask(device, statement).rows == [(12, 0.2)]
    device.append("temp", [(5, 77)], 1)
    monkeypatch.setattr(engine, "Statement", None)
    assert ask(device, statement).rows == [(13, 7.7)]


def test_other_options_and_other_series_are_planned_anew(device):
    statement = "SELECT count(*) FROM readings WHERE hour(time) = 0"
    assert ask(device, statement).rows == [(12,)]
    assert ask(device, statement, time_zone="Europe/Berlin").rows == [(0,)]
    device.append("more", [(0, 1)])
    assert ask(device, statement).rows == [(13,)]
    by_value = "SELECT count(*) FROM temp WHERE value > ?"
    assert [ask(device, by_value, parameters=[each]).rows for each in (9, -9)] == [[(0,)], [(12,)]]


def test_a_new_api_is_noticed(device):
    statement = "SELECT count(*) FROM temp"
    assert ask(device, statement).rows == [(12,)]
    device.update("(export f () (Pure (-> () Int)) 1)", 1, OWNER)
    with refused("denied", "does not export"):
        ask(device, statement)


@pytest.mark.parametrize("clock", ["now()", "current_timestamp", "ago(INTERVAL 1 DAY)"])
def test_the_clock_is_read_each_time(device, clock):
    statement = f"SELECT max({clock}) FROM temp"
    before = ask(device, statement).rows
    time.sleep(0.003)
    assert ask(device, statement).rows > before


def test_statements_do_not_see_each_others_tables(device):
    kept = ask(device, "SELECT time::TIMESTAMP, value::DECIMAL(9, 1) FROM temp")
    assert len(kept.rows) == 12
    assert ask(device, "SELECT count(*) FROM duckdb_tables() WHERE estimated_size > 0").rows == [(0,)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(
            lambda n: ask(device, f"SELECT (count(*) + {n % 2})::DECIMAL FROM temp").rows, range(8)
        )
        assert list(found) == [[(12,)], [(13,)]] * 4


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kathmandu"])
def test_rows_that_bypass_duckdb_are_as_it_gives_them(device, zone):
    statement = """SELECT nullif(value, 0.2) AS v, time, time::DATE, 1 / value, value > 0, [value, NULL],
                   device FROM temp ORDER BY v DESC NULLS FIRST, time"""
    table = ask(device, statement, time_zone=zone)
    with oracle({"a": SERIES}, zone, {}) as right:
        assert_same(table, right, statement)
        assert repr(table.rows) == repr(right.execute(statement).fetchall())
    assert table.to_arrow().num_rows == len(table) == len(table.texts()) == 12

"""DELETE, and the table of rollups."""

import pytest
from support.sql.world import OWNER, Recorded, Stored, assert_same, filled, oracle

from baremetalisp import BLispError
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options

START = 1_704_067_200
SERIES = {"temp": Stored([((START + 500 * n) * 1000 + n, n % 17 - 3) for n in range(300)], 1, 3)}


@pytest.mark.parametrize(
    "condition",
    [
        "WHERE time >= '2024-01-01 09:00' AND time < '2024-01-02'",
        "WHERE time BETWEEN '2024-01-01 01:08:20.001' AND '2024-01-01 01:25:00.003'",
        "WHERE time > TIMESTAMPTZ '2024-01-02' - INTERVAL 1 HOUR",
        "WHERE time > '2024-01-02' AND time < '2024-01-01'",
    ],
)
def test_delete_removes_what_duckdb_would(condition):
    expected, options = oracle({"a": SERIES}, "Europe/Berlin"), Options("Europe/Berlin")
    with filled(SERIES) as device:
        for statement in (f"DELETE FROM temp {condition}", "SELECT * FROM temp"):
            assert_same(run(statement, Recorded({"a": device}), options), expected, statement)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM temp",
        "DELETE FROM temp WHERE value > 3",
        "DELETE FROM temp WHERE time > '2024-01-01' AND device = 'b'",
        "DELETE FROM temp WHERE time < '2024-01-01' OR time > '2024-01-02'",
        "DELETE FROM temp WHERE time::DATE = '2024-01-01'",
        "DELETE FROM temp WHERE time < (SELECT max(time) FROM temp)",
        "DELETE FROM temp RETURNING *",
        "DELETE FROM readings",
    ],
)
def test_delete_refuses_any_other_condition(world, statement):
    with pytest.raises(BLispError, match="DELETE") as raised:
        world.ask(statement)
    assert "DELETE FROM series WHERE time" in raised.value.hint


@pytest.mark.parametrize("condition", ["true", "time > '2024-01-01 03:30' AND time <= '2024-01-02 14:00'"])
def test_rollups_cover_the_readings_that_were_dropped_and_those_that_were_not(condition):
    expected = oracle({"a": SERIES}, "UTC")
    expected.execute(
        """CREATE VIEW rollups AS SELECT device, series, time_bucket(INTERVAL 1 HOUR, time) AS time,
           count(*) AS count, sum(value) AS sum, min(value) AS min, max(value) AS max
           FROM readings GROUP BY ALL"""
    )
    with filled({"plain": Stored([(START, 1)])}, capacity=50, rollup={"temp": 3600}) as device:
        for start in range(0, 300, 50):
            device.append("temp", SERIES["temp"].pairs[start : start + 50], 1, time_decimals=3)
        assert len(device.read("temp", OWNER)) == 50
        statement = f"SELECT * FROM rollups WHERE {condition}"
        assert_same(run(statement, Recorded({"a": device})), expected, statement)

"""Bad statements, and text that must stay data."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import pytest
from support.sql.world import Recorded, Stored, filled

from baremetalisp import BLispError
from baremetalisp.sql.engine import explain, run
from baremetalisp.sql.options import Options

AWKWARD = '\'); DROP TABLE temp; -- ") (fail "x") \\ device.name sql-nan \n é\0'


@pytest.mark.parametrize(
    ("statement", "kind", "marked", "said"),
    [
        ("SELECT 'é',\n  avg(valeu) FROM temp", "name", "valeu", "did you mean value?"),
        ("SELECT * FROM tmep", "name", "tmep", "did you mean temp?"),
        ("SELECT * FROM zzz", "name", "zzz", "the tables are amp, kwh"),
        ("SELECT avgg(value) FROM temp", "name", "avgg(value)", "did you mean avg?"),
        ("SELECT value frm temp t", "syntax", "temp", "syntax error"),
        ("SELECT value, count(*) FROM temp", "type", "value", "GROUP BY"),
        ("SELECT 1 FROM temp WHERE time > 'yesterday'", "input", "time > 'yesterday'", "yesterday"),
        ("SELECT sum(gamma(value)) FROM temp", "input", "gamma", "--fetch"),
        ("SELECT 1; SELECT 2", "syntax", "S", "one statement"),
        ("DROP TABLE temp", "input", "DROP", "a statement is a query"),
        ("FROM read_csv('readings.csv')", "denied", "read_csv('readings.csv')", "--table"),
    ],
)
def test_an_error_points_into_the_statement(world, statement, kind, marked, said):
    with pytest.raises(BLispError) as raised:
        world.ask(statement)
    error = raised.value
    assert error.kind == kind
    assert statement.splitlines()[error.line - 1][error.column - 1 :][: error.length] == marked
    assert said in error.message + error.hint


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("SELECT sum(hour(time) // 0) FROM temp", "division by zero"),
        ("SELECT max((value * 1e9)::INT) FROM temp", "out of the range"),
        ("SELECT count(*) FROM temp WHERE value = (SELECT value FROM amp)", "more than one row"),
    ],
)
def test_a_failure_on_the_device_has_no_place_in_the_blisp(world, statement, said):
    with pytest.raises(BLispError, match=said) as raised:
        world.ask(statement)
    assert (raised.value.kind, raised.value.line) == ("arithmetic", None)


def test_duckdb_reaches_no_file_even_with_fetch(world, tmp_path):
    (tmp_path / "own.csv").write_text("a\n1\n")
    for statement in (
        f"FROM '{tmp_path}/own.csv'",
        f"FROM temp, read_text('{tmp_path}/own.csv')",
        f"COPY temp TO '{tmp_path}/out.csv'",
    ):
        with pytest.raises(BLispError):
            world.ask(statement, fetch=True)
    assert [path.name for path in tmp_path.iterdir()] == ["own.csv"]


def test_a_table_that_is_named_in_a_string_is_not_taken_for_empty(world):
    with pytest.raises(BLispError, match="query_table"):
        world.ask("SELECT count(*) FROM query_table('temp')", fetch=True)


@pytest.mark.parametrize(
    ("statement", "parameters"),
    [
        (
            "SELECT count(*), max(value) * ? AS m FROM temp WHERE value > ? AND time >= ?",
            [2, 1.5, "2024-06-01"],
        ),
        (
            "SELECT count(*) FROM temp WHERE time BETWEEN $from AND $To",
            {"from": date(2024, 3, 1), "To": datetime(2024, 10, 27, tzinfo=UTC)},
        ),
        (
            "SELECT time + $2 AS t, value > $1 AS v FROM temp ORDER BY 1 LIMIT $3",
            [Decimal("1.5"), timedelta(days=1), 4],
        ),
        (
            "SELECT if(value > 0, ?, '') AS t, count(*) FROM temp WHERE value IS DISTINCT FROM ? GROUP BY 1",
            [AWKWARD, None],
        ),
    ],
)
def test_parameters_are_data(world, statement, parameters):
    world.check(statement, parameters=parameters)


def test_a_missing_parameter_is_an_error(world):
    with pytest.raises(BLispError, match="limit"):
        world.ask("SELECT count(*) FROM temp WHERE value > $limit")


def test_names_and_tables_are_data():
    name = 'it\'s "a" (series); \\'
    tags = pd.DataFrame(
        {
            "device": [AWKWARD],
            'the "tag"': pd.Categorical([AWKWARD]),
            "since": pd.to_datetime(["1970-01-01"]).as_unit("ns"),
        }
    )
    with filled({name: Stored([(1, 5), (2, 7)])}) as device:
        statement = (
            'SELECT device, "the ""tag""", sum(value) FROM "it\'s ""a"" (series); \\"'
            " JOIN tags USING (device) WHERE time > since GROUP BY ALL"
        )
        assert run(statement, Recorded({AWKWARD: device}), Options(tables={"tags": tags})).rows == [
            (AWKWARD, AWKWARD, 12.0)
        ]


def test_explain_says_what_runs_where_and_sends_nothing(world):
    target = world.target("fleet")
    text = explain(
        "SELECT hour(time) AS hour, avg(value) FROM temp WHERE time >= '2024-03-01' GROUP BY 1 ORDER BY 1",
        target,
    )
    on_collector, on_device = text.split("Merge from each device, which runs:")
    assert "Sort by hour" in on_collector
    for part in (
        "Group by hour = hour(time)",
        "Read temp from 2024-03-01 00:00:00+00:00",
        "the states of each group",
        '"temp"',
    ):
        assert part in on_device
    assert target.jobs == []

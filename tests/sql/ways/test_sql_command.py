"""`blisp sql` and `blisp fleet sql`."""

import csv
import json
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pyarrow import parquet
from support.commands import blisp, succeed

from baremetalisp import Device
from baremetalisp.cli.shared import sql_progress

DAYS = 'SELECT time::DATE AS day, sum(value) AS kwh FROM "use" GROUP BY 1 ORDER BY 1'
BY_STATE = """SELECT CASE WHEN value < 1 THEN '=1+1' WHEN value = 1 THEN 'RUN' ELSE '$x$' END AS "=state",
    count(*) AS n FROM "use" WHERE value < 2 GROUP BY 1 ORDER BY 1"""


@pytest.fixture
def ask(homes):
    return lambda *arguments, **more: blisp(
        "sql", *arguments, "--device", homes.a, "--key", homes.key, **more
    )


@pytest.fixture
def ask_fleet(homes, broker):
    def ask_fleet(*arguments, devices=homes.root / "enrolled"):
        return blisp("fleet", "sql", *arguments, "--devices", devices, "--key", homes.key, "--broker", broker)

    return ask_fleet


def rows(finished):
    assert finished.status == 0, finished
    return finished.records[-1]["rows"]


def read_csv(name):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def texts_in(image):
    """Matplotlib puts each text of an SVG in a comment."""
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    return {each.text.strip() for each in ElementTree.parse(image, parser).iter(ElementTree.Comment)}


def test_the_result_is_a_table_with_numbers_to_the_right(ask):
    assert ask(DAYS) == (
        0,
        "day           kwh\n----------  -----\n2024-01-01  138.0\n2024-01-02  426.0\n",
        "",
    )


def test_the_zone_moves_the_days(ask):
    assert rows(ask(DAYS, "--time-zone", "Europe/Berlin", "--json")) == [
        *[["2024-01-01", 126.5], ["2024-01-02", 414.0], ["2024-01-03", 23.5]]
    ]


def test_json_is_strict_and_has_each_columns_type(ask):
    selected = """device, min(time) AS first, max(time) - min(time) AS span, count(*) AS n,
        NULL::INT AS nothing, 1.50 AS exact,
        'inf'::DOUBLE AS endless, quantile_cont(value, [0.0, 1.0]) AS ends"""
    finished = ask(f'SELECT {selected} FROM "use" GROUP BY 1', "--json", "--time-zone", "Asia/Kolkata")
    record = json.loads(finished.out, parse_constant=pytest.fail)
    assert record["rows"] == [
        ["a", "2024-01-01T05:30:00+05:30", "1 day 23:00:00", 48, None, 1.5, "Infinity", [0, 23.5]]
    ]
    assert record["columns"][1:4] == [
        {"name": "first", "type": "TIMESTAMP WITH TIME ZONE"},
        {"name": "span", "type": "INTERVAL"},
        {"name": "n", "type": "BIGINT"},
    ]


def test_files_have_the_rows_and_text_stays_text_in_each(ask):
    finished = ask(BY_STATE, "--csv", "s.csv", "--parquet", "s.parquet", "--plot", "s.svg")
    assert (finished.status, finished.out) == (0, "")
    assert read_csv("s.csv") == [["'=state", "n"], ["$x$", "1"], ["'=1+1", "2"], ["RUN", "1"]]
    assert parquet.read_table("s.parquet").to_pydict() == {"=state": ["$x$", "=1+1", "RUN"], "n": [1, 2, 1]}
    assert {"$x$", "=1+1", "=state"} <= texts_in("s.svg")


def test_csv_has_iso_times_and_bare_negative_numbers(ask):
    finished = ask('SELECT min(time) AS t, -max(value) AS v, NULL AS z FROM "use"', "--csv", "-")
    assert finished.out == "t,v,z\r\n2024-01-01T00:00:00+00:00,-23.5,\r\n"


def test_csv_keeps_nanoseconds_as_a_time(ask):
    finished = ask("SELECT TIMESTAMP_NS '2024-01-01 00:00:00.123456789' AS t", "--csv", "-")
    assert finished.out == "t\r\n2024-01-01T00:00:00.123456789\r\n"


def test_parquet_takes_intervals_and_repeated_names(ask):
    ask('SELECT max(time) - min(time) AS x, INTERVAL 1 MONTH AS x FROM "use"', "--parquet", "s.parquet")
    assert parquet.read_table("s.parquet").to_pylist() == [{"x": timedelta(hours=47), "x_1": "1 month"}]


def test_a_terminal_is_given_nothing_to_obey(ask):
    finished = ask('SELECT $text AS "a\x1b[2J"', "--set", "text=\x1b]0;x\x07\n[red]")
    assert finished.out.splitlines()[::2] == ["a\\x1b[2J", "\\x1b]0;x\\x07\\n[red]"]


def test_an_error_is_drawn_at_its_place_in_the_file_and_ends_the_run(ask):
    script = '-- é\nSELECT 1 AS one;\n\nSELECT avg(valeu) FROM "use";\nSELECT 3 AS three;'
    Path("q.sql").write_bytes(script.replace("\n", "\r\n").encode("utf-16"))
    finished = ask("-f", "q.sql")
    assert finished.status == 1 and "one" in finished.out and "three" not in finished.out
    assert finished.err.splitlines()[1:] == [
        "  ┌─ q.sql:4:12",
        '4 │ SELECT avg(valeu) FROM "use";',
        "  │            ^^^^^",
        "  = did you mean value?",
    ]


def test_statements_come_from_a_pipe_and_may_start_with_a_comment(ask):
    assert [each["rows"] for each in ask("--json", stdin="SELECT 1;\nSELECT ';'").records] == [[[1]], [[";"]]]
    assert rows(ask("-- the answer\nSELECT 42", "--json")) == [[42]]


def test_parameters_are_data(ask):
    script = """SELECT count(*) FROM "use" WHERE value > $limit AND time < $end; SELECT ?, ?, $$x$$"""
    settings = ["limit=9.5", "end=2024-01-02", "1='); DROP TABLE x; --", "2=007"]
    finished = ask(script, "--json", *(part for each in settings for part in ("--set", each)))
    assert [each["rows"] for each in finished.records] == [[[4]], [["'); DROP TABLE x; --", "007", "x"]]]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["SELECT $a"], "give --set a=VALUE"),
        (["SELECT 1", "--set", "a=1"], "--set a is not used"),
        (["SELECT 1", "--table", "prices.csv"], "write --table prices=prices.csv"),
        (["FROM p", "--table", "p=absent.csv"], "cannot read absent.csv"),
        (["SELECT 1", "--table", "p=p.csv", "--csv", "p.csv"], "also uses it for something else"),
        (["SELECT 1", "--explain", "--csv", "p.csv"], "--explain runs nothing"),
        (["SELECT 'a'", "--plot", "p.svg"], "no column holds numbers"),
        (["; -- nothing"], "has no statement"),
    ],
)
def test_mistakes_in_the_command_line_are_named(ask, arguments, complaint):
    finished = ask(*arguments)
    assert finished.status == 2 and complaint in finished.err


def test_own_tables_and_functions_are_used(ask):
    Path("p.csv").write_text("time;price\n01.01.2024 00:00;0,5\n02.01.2024 00:00;2,0\n")
    Path("f.lisp").write_text("(defun twice (x) (Pure (-> (Float) Float)) (* 2.0 x))")
    cost = 'SELECT sum(twice(u.value) * price) FROM "use" u ASOF JOIN prices p ON u.time >= p.time'
    assert rows(ask(cost, "--table", "prices=p.csv", "--define", "f.lisp", "--json")) == [[138 + 4 * 426]]


def test_what_a_device_cannot_run_needs_fetch(ask):
    query = "SELECT string_agg(md5(value::VARCHAR)[1], '' ORDER BY time) FROM \"use\" WHERE value < 1"
    refused = ask(query)
    assert refused.status == 2 and "--fetch" in refused.err
    assert rows(ask(query, "--fetch", "--json")) == [["3d"]]


def test_the_limits_reach_the_job(ask):
    assert ask(DAYS, "--fuel", 10, "--json").records[0]["error"] == "fuel"
    hours = 'SELECT time, sum(value) FROM "use" GROUP BY 1'
    assert "--allow-retries" in ask(hours, "--reply-size", 512).err
    assert len(rows(ask(hours, "--reply-size", 512, "--allow-retries", "--json"))) == 48
    assert len(rows(ask(DAYS, "--reply-time", 300, "--encrypt", "--json"))) == 2


def test_explain_shows_the_blisp_and_sends_no_job(ask, homes):
    def last_serial():
        with Device.open(homes.a) as device:
            return device.info()["last-serial"]

    before = last_serial()
    assert "(fold-" in ask(DAYS, "--explain").out
    assert last_serial() == before


def test_tables_are_listed_without_a_key(homes):
    listed = succeed("sql", "SHOW TABLES", "--device", homes.a, "--json").records[0]["rows"]
    assert {"pump", "use"} <= {name for (name,) in listed}


def test_a_fleet_is_one_database_and_its_plot_has_a_line_for_each_device(ask_fleet):
    assert rows(ask_fleet(DAYS, "--json")) == [["2024-01-01", 414.0], ["2024-01-02", 1278.0]]
    ask_fleet(
        'SELECT device, time::DATE AS day, sum(value) AS kwh FROM "use" GROUP BY ALL', "--plot", "f.svg"
    )
    assert {"a", "b", "kwh", "day (UTC)"} <= texts_in("f.svg")


def test_a_silent_device_is_an_error_unless_the_answer_may_be_partial(ask_fleet, homes):
    shutil.copytree(homes.root / "enrolled", "more")
    with Device.start(owner=homes.owner.public) as away:
        away.public_key.save("more/away.pub")
    arguments = ['SELECT count(*) FROM "use"', "--timeout", 3]
    refused = ask_fleet(*arguments, devices="more")
    assert refused.status == 4 and "away" in refused.err and "--partial" in refused.err
    [record] = ask_fleet(*arguments, "--partial", "--json", devices="more").records
    assert (record["rows"], list(record["left-out"])) == ([[96]], ["away"])
    assert "leaves out away" in ask_fleet(*arguments, "--partial", "--csv", "p.csv", devices="more").err


def test_a_long_question_shows_its_progress(ask_fleet, monkeypatch):
    monkeypatch.setattr(sql_progress, "_SECONDS_BETWEEN_LINES", 0)
    assert ": 2 of 2\n" in ask_fleet(DAYS).err


def test_only_sql_loads_the_sql_engine():
    """A gateway has no DuckDB, and it would slow every command's start."""
    script = """if True:
        import sys, baremetalisp.fleet.agent, baremetalisp.sql
        from baremetalisp.cli.main import run
        run(["--help"]), run(["fleet", "--help"])
        print(*sys.modules)"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "baremetalisp.cli.commands.sql" in loaded.split()
    assert not {"duckdb", "numpy", "pyarrow", "sqlalchemy", "sqlglot"} & set(loaded.split())

import csv
import io
from pathlib import Path
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest
from support.commands import blisp, succeed

from baremetalisp import BLispError
from baremetalisp.cli.shared.diagnostics import printable
from baremetalisp.host.values import to_source
from baremetalisp.tools.plot import draw
from baremetalisp.tools.table import tabulate, tabulate_by_device, to_csv


def rows(printed, columns=(), decimals=0):
    text = to_csv(tabulate(printed, list(columns), decimals)).decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text, newline="")))


def labels(table):
    """Matplotlib writes each piece of text into an SVG as a comment."""
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    picture = ElementTree.fromstring(draw(table, "svg", printable), parser)
    return [comment.text.strip() for comment in picture.iter(ElementTree.Comment)]


def test_floats_keep_every_digit():
    printed = "'([1 0.1 (Some -2.5e-07)] [2 1.0e+22 None])"
    assert rows(printed) == [["1", "0.1", "-2.5e-07"], ["2", "1.0e+22", ""]]
    assert rows("'([0.5 215.3])", decimals=1) == [["0.5", "21.53"]]
    assert "0.30" in labels(tabulate("'([0.1 0.25] [0.2 0.35])", [], 0))


@pytest.mark.parametrize(
    ("source", "columns", "expected"),
    [
        ("'([1711846799 1] [1711846800 2])", [], "2024-03-31T01:59:59+01:00,1 2024-03-31T03:00:00+02:00,2"),
        ("'(1700000000123456789)", [], "2023-11-14T23:13:20.123456789+01:00"),
        ("'([1700000000.25 1.5])", [], "2023-11-14T23:13:20.25+01:00,1.5"),
        ("'([-1 7])", ["--columns", "time,n"], "time,n 1970-01-01T00:59:59+01:00,7"),
        ("'([2024 3 1700000000])", [], "2024,3,1700000000"),
        ("'(1700000000.0)", [], "1700000000.0"),
    ],
)
def test_with_a_time_zone_a_first_column_of_times_becomes_dates(source, columns, expected):
    finished = succeed("eval", source, "--csv", "-", "--time-zone", "Europe/Berlin", *columns)
    assert finished.out.split() == expected.split()


def test_a_plot_shows_the_hours_of_its_time_zone():
    shown = labels(tabulate("'([1700000000 1] [1700003000 2])", [], 0, ZoneInfo("Asia/Kathmandu")))
    assert {"time (Asia/Kathmandu)", "04:00"} <= set(shown)


def test_eval_prints_the_result_and_writes_both_files():
    finished = succeed("eval", "0 '([1 -20] [2 30])", "--csv", "t.csv", "--plot", "t.PNG")
    assert finished.out == "0\n'([1 -20] [2 30])\n"
    assert Path("t.csv").read_bytes() == b"1,-20\r\n2,30\r\n"
    assert Path("t.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_csv_on_standard_output_has_it_to_itself(options):
    finished = succeed("eval", "'([1 2])", "--csv", "-", *options)
    assert finished.out == "1,2\r\n"
    assert "'([1 2])" in finished.err


def test_open_writes_csv(seattle):
    succeed("eval", "'([1 25])", *seattle, "-o", "result")
    sender = seattle[1] / "device.pub"
    succeed(
        "open",
        "result",
        *seattle[2:],
        "--from",
        sender,
        "--csv",
        "t.csv",
        "--columns",
        "a, b",
        "--decimals",
        1,
    )
    assert Path("t.csv").read_text() == "a,b\n1,2.5\n"


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        (["3", "--csv", "t"], 2, "need a list of tuples"),
        (["'([1 (/ 1 0)])", "--csv", "t"], 1, "arithmetic"),
        (["'([1 2])", "--plot", "t"], 2, "must end in .png or .svg"),
        (["'([1 2])", "--csv", "t", "--columns", "a"], 2, "--columns names 1"),
        (["'([1 2])", "--csv", "t.png", "--plot", "t.png"], 2, "also uses it"),
        (["'([1 2])", "--decimals", "1"], 2, "go with --csv or --plot"),
    ],
)
def test_export_that_cannot_be_made_leaves_the_old_file(arguments, status, complaint):
    Path("t").write_text("old")
    finished = blisp("eval", *arguments)
    assert (finished.status, complaint in finished.err, Path("t").read_text()) == (status, True, "old")


def test_nested_tuples_spread_and_options_unwrap():
    printed = "'([1 [(Some 2) true] `c` '(1 2)] [3 [None false] `d` '()])"
    assert rows(printed) == [["1", "2", "true", "c", "'(1 2)"], ["3", "", "false", "d", "'()"]]


def test_numbers_stay_exact():
    digits = "9" * 5000
    assert rows(f"'([7 -5 {digits}])", decimals=2) == [["7", "-0.05", digits[:-2] + ".99"]]


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-x", "@A1", "\t=1", "\r=1", "  =1", "\uff1d1", "007", "1/2", "TRUE"]
)
def test_text_that_a_spreadsheet_would_interpret_is_marked_as_text(text):
    assert rows(to_source([(text, -1)]), columns=[text, "n"]) == [["'" + text, "n"], ["'" + text, "-1"]]


@pytest.mark.parametrize("text", ["plain", 'a,"b"\nc', "日本語", "2nd floor", "a=b"])
def test_other_text_reads_back_unchanged(text):
    assert rows(to_source([(text, 1)])) == [[text, "1"]]


def test_device_names_are_text_too():
    assert to_csv(tabulate_by_device({"=a": "15", "b": "'(25)"}, [], 1)) == b"'=a,1.5\r\nb,2.5\r\n"


def test_times_are_drawn_as_dates_and_each_column_is_named():
    shown = labels(tabulate("'([1262304000 1 5] [1293840000 2 6])", ["day", "low", "high"], 0))
    assert {"day", "low", "high", "2010"} <= set(shown)


def test_labels_are_never_read_as_mathematics_or_markup():
    shown = labels(tabulate(to_source([("$\\nope{$", 1), ("\x1b<b>", 2)]), [], 0))
    assert {"$\\nope{$", "\\x1b&lt;b&gt;"} <= set(shown)


def test_one_value_from_each_device_is_drawn_by_device():
    assert {"north", "south"} <= set(labels(tabulate_by_device({"north": "1", "south": "2"}, [], 0)))


@pytest.mark.parametrize("printed", ["'()", "'([])", '\'([1 "a"])', f"'([1 {10**400}])"], ids=range(4))
def test_table_that_cannot_be_drawn_is_an_input_error(printed):
    with pytest.raises(BLispError, match="plot") as raised:
        draw(tabulate(printed, [], 0), "png", printable)
    assert raised.value.kind == "input"

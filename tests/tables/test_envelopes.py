import json
import tracemalloc

import pytest
from support.tables import read, readings, refusal

from baremetalisp.tables.formats.envelopes import Wanted, unwrapped
from baremetalisp.tables.formats.json_values import parse_json

TIMES, TEMPS = ["2010-01-01", "2010-01-02"], [39.4, -1.5]
RECORDS = [{"date": time, "temp": temp} for time, temp in zip(TIMES, TEMPS, strict=True)]
ARRAYS = [list(each.values()) for each in RECORDS]
EXPECTED = [(1262304000, 394), (1262390400, -15)]


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    "value",
    [
        {"data": RECORDS, "page": 1},
        {"errors": [], "links": [{"rel": "next"}], "result": {"items": RECORDS}},
        {"date": "2020-01-01", "units": {"temp": "F"}, "summary": {"temp": 7}, "data": RECORDS},
        {"temp": 7, "data": RECORDS},
        [{"data": RECORDS[:1]}, {"data": RECORDS[1:]}],
        {"days": [{"hours": RECORDS[:1]}, {"hours": []}, {"hours": RECORDS[1:]}]},
        {"data": [{"date": each["date"], "air": {"temp": each["temp"]}} for each in RECORDS]},
        {"data": [{"date": each["date"], "sensors": [{"temp": each["temp"]}]} for each in RECORDS]},
        {"units": {"date": "iso", "temp": "F"}, "daily": {"date": TIMES, "temp": TEMPS}},
        {"date": TIMES, "temp": TEMPS},
        {"results": [{"series": [{"columns": ["date", "temp"], "values": ARRAYS}]}]},
        {"days": dict(zip(TIMES, RECORDS, strict=True))},
    ],
)
def test_records_are_found_inside_an_envelope(value, indent):
    assert readings(json.dumps(value, indent=indent)) == EXPECTED


def test_rows_that_are_arrays_are_read_by_position():
    assert readings(json.dumps({"data": ARRAYS}), column="#2", time="#1") == EXPECTED


def test_a_field_of_the_envelope_can_choose_its_records():
    text = json.dumps({"series": [{"id": "a", "data": RECORDS}, {"id": "b", "data": RECORDS[:1]}]})
    assert readings(text, where=(("id", "a"),)) == EXPECTED


def test_items_that_share_a_time_are_not_mixed():
    text = json.dumps({"date": TIMES[0], "phases": [{"id": "a", "temp": 1}, {"id": "b", "temp": 2}]})
    assert "several keys" in refusal(text).message
    assert readings(text, column="phases.1.temp") == readings(text, where=(("id", "b"),)) == [(1262304000, 2)]


def test_a_total_beside_the_list_does_not_fill_a_gap_in_it():
    table, found = read(json.dumps({"temp": 7, "data": [*RECORDS, {"date": "2010-01-03"}]}))
    assert (found, table.skipped) == (EXPECTED, 1)


def test_a_bad_record_is_named_by_its_own_line_and_can_be_left_out():
    value = {"about": {"a": "{"}, "data": [RECORDS[0], {"date": "soon", "temp": 1}, RECORDS[1]]}
    text = json.dumps(value, indent=1)
    assert refusal(text).line == 10
    assert readings(text, skip_lines={10}) == EXPECTED
    assert "--skip-line" not in refusal(json.dumps(value)).hint


@pytest.mark.parametrize("indent", [None, 1])
def test_an_envelope_may_be_longer_than_a_line(indent, monkeypatch):
    monkeypatch.setattr("baremetalisp.tables.limits.LINE_CHARACTERS", 50_000)
    rows = [[10**9 + n, n] for n in range(9000)]
    value = {
        "id": "a",
        "result": {"columns": ["date", "temp"], "rows": rows, "count": 9000},
        "more": [{"x": 1}],
    }
    assert readings(json.dumps(value, indent=indent), where=(("id", "a"),)) == list(map(tuple, rows))
    assert "not valid JSON" in refusal(json.dumps(value)[:-100]).message


def test_a_message_may_have_any_of_several_names():
    message = parse_json('{"id": 1, "data": [{"ts": 5, "v": 1}, {"ts": 6, "v": 2}]}')
    found = unwrapped(message, Wanted(["temp", "v"], ["time", "ts"]))
    assert [(each.cells["ts"], each.cells["v"]) for each in found] == [(5, 1), (6, 2)]


LONG = "k" * 100_000


@pytest.mark.parametrize(
    "extra",
    [
        {LONG: {f"c{n}": 1 for n in range(3000)}},
        {LONG: [0] * 3000},
        {LONG: [{"a": 0}] * 3000},
        {LONG: {f"c{n}": [{"a": 0}] for n in range(1000)}},
        {"columns": [LONG], "rows": [[{"a": 0}]] * 1000},
    ],
    ids=["object", "array", "records", "lists", "titles"],
)
def test_a_long_key_is_not_paid_for_by_each_of_its_children(extra):
    text = json.dumps(RECORDS[0] | extra)
    tracemalloc.start()
    found = readings(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == EXPECTED[:1] and peak < 50 * len(text)


def test_a_base_that_every_senml_record_would_repeat_is_limited():
    assert "limit of 255" in refusal(json.dumps([{"bn": LONG, "v": 1}]), column="v", time=None).message

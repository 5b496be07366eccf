import random

import pytest
from support.errors import refused

from baremetalisp import Code, Device

COLLECT = Code("(lambda (time value so-far) (Cons [time value] so-far))")
SUM = Code("(lambda (time value sum) (+ value sum))")


def stored(device, owner, series):
    return device.call("fold-readings", series, COLLECT, [], key=owner, reply_size=100_000).value[::-1]


def test_a_fold_sees_every_reading_in_the_order_stored(owned, owner, series):
    numbers = random.Random(1)
    readings = [(numbers.randint(-9999, 9999), numbers.randint(-999, 999)) for _ in range(2100)]
    readings += [(-(2**63), 2**63 - 1), (2**63 - 1, -(2**63))]
    owned.append(series, readings)
    assert stored(owned, owner, series) == readings


@pytest.mark.parametrize(
    ("start", "end", "total"), [(0, 120, 40), (1, 121, 25), (60, 60, 0), (120, 0, 0), (-(10**30), 10**30, 35)]
)
def test_a_range_includes_its_start_but_not_its_end(owned, owner, start, end, total):
    assert owned.call("fold-between", "temp", start, end, SUM, 0, key=owner).value == total


def test_each_window_is_folded_once_whatever_the_order_of_its_readings(owned, owner, series):
    owned.append(series, [(25, 1), (-1, 2), (0, 3), (29, 4), (-10, 5), (9, 6), (20, 7), (-11, 8)])
    values = Code("(lambda (time value so-far) (Cons value so-far))")
    windows = owned.call("fold-windows", series, 10, values, [], key=owner).value
    assert windows == [(-20, [8]), (-10, [5, 2]), (0, [6, 3]), (20, [7, 4, 1])]


def test_an_empty_series_has_no_windows(owned, owner, series):
    owned.append(series, [])
    assert owned.call("fold-windows", series, 10, SUM, 0, key=owner).value == []


@pytest.mark.parametrize("seconds", [0, -60])
def test_a_window_must_have_a_length(owned, owner, seconds):
    with refused("native", "a window must last"):
        owned.call("fold-windows", "temp", seconds, SUM, 0, key=owner)


def test_anyone_may_ask_for_the_size_of_a_series(owned):
    facts = owned.eval('[(reading-count "temp") (decimals "temp") (capacity "temp") (dropped-count "temp")]')
    assert facts.value == (3, 1, 1_000_000, 0)


@pytest.mark.parametrize(
    "source",
    [
        '(reading-count "x")',
        '(fold-readings "x" (lambda (t v a) a) 0)',
        '(set-capacity "x" 5)',
        '(drop-series "x")',
    ],
)
def test_an_unknown_series_is_a_native_error(owned, owner, source):
    with refused("native", 'no series "x"'):
        owned.eval(source, key=owner)


def test_a_capacity_keeps_the_newest_readings_and_counts_the_rest(owned, owner, series):
    owned.append(series, [(time, time) for time in range(5)])
    assert owned.call("set-capacity", series, 3, key=owner).text == "[]"
    appended = owned.append(series, [(5, 5)])
    assert (appended.added, appended.dropped, appended.count) == (1, 1, 3)
    assert stored(owned, owner, series) == [(3, 3), (4, 4), (5, 5)]
    assert owned.call("dropped-count", series).value == owned.info()["series"][series]["dropped"] == 3


@pytest.mark.parametrize("capacity", [0, -1, 10**30])
def test_a_senseless_capacity_is_refused(owned, owner, capacity):
    with refused("native", "a capacity must be"):
        owned.call("set-capacity", "temp", capacity, key=owner)


def test_the_owner_can_drop_a_series(owned, owner, series):
    owned.append(series, [(1, 1)])
    owned.call("drop-series", series, key=owner)
    assert series not in owned.info()["series"]


def test_a_request_cannot_name_the_natives_behind_the_exports(owned, owner):
    with refused("name"):
        owned.eval('(store-read "temp" 0 0 100)', key=owner)


def test_a_fold_costs_the_same_fuel_on_every_backend(owned, owner, series):
    readings = [(time, 1) for time in range(1500)]
    owned.append(series, readings)
    with Device.start(backend="python", owner=owner.public) as reference:
        reference.append(series, readings)
        expected = reference.call("fold-readings", series, SUM, 0, key=owner)
    assert owned.call("fold-readings", series, SUM, 0, key=owner, fuel=expected.fuel) == expected
    with refused("fuel"):
        owned.call("fold-readings", series, SUM, 0, key=owner, fuel=expected.fuel - 1)


def test_a_throw_away_device_makes_keys_only_when_it_stores_something(backend):
    with Device.start(backend=backend) as device:
        with refused("native", "no series"):
            device.eval('(reading-count "temp")')
        assert device.info()["device"] is None
        device.append("temp", [(1, 2)])
        assert device.eval('(reading-count "temp")').value == 1
        assert device.info()["device"] is not None
        with refused("denied", "no owner"):
            device.call("fold-readings", "temp", SUM, 0)


def test_call_rust_logs_its_arguments_and_returns_their_sum(backend, tmp_path):
    api = "(export add (x) (IO (-> (Int) Int)) (call-rust x 20 -300))"
    with open(tmp_path / "console", "wb") as console, Device.start(api, backend, console=console) as device:
        assert device.eval("(add 1)").value == -279
        assert device.call("add", 2**200).value == 2**200 - 280
    lines = (tmp_path / "console").read_text().splitlines()
    assert [line for line in lines if "call-rust" in line] == [
        "call-rust 1 20 -300",
        "call-rust <201 bits> 20 -300",
    ]

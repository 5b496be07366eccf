"""Deleting and replacing readings, and series of states, from Python."""

from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from baremetalisp import BLispError, Device, OwnerKey
from baremetalisp.owner import Delete, Grant

OWNER, OTHER = OwnerKey.generate(), OwnerKey.generate()
TEN = [(1000 * n, n) for n in range(10)]
STATES = ["idle", "run", "fault"]


@pytest.fixture
def device():
    with Device.start(owner=OWNER.public) as started:
        started.append("a", TEN, time_decimals=3)
        yield started


@pytest.mark.parametrize(
    ("since", "until", "gone"),
    [
        (2, 5, [2, 3, 4]),
        (None, "2", [0, 1]),
        (8.001, None, [9]),
        (Decimal("1.9999"), "3.000000001", [2, 3]),
        ("1970-01-01T01:00:02.000000001+01:00", datetime(1970, 1, 1, 0, 0, 4, 1, UTC), [3, 4]),
        (pd.Timestamp(10**9 + 1), pd.Timestamp(2 * 10**9 + 1), [2]),
    ],
)
def test_a_delete_removes_exactly_its_span_and_is_safe_to_repeat(device, since, until, gone):
    assert device.delete("a", OWNER, since=since, until=until) == len(gone)
    assert device.change(Delete("a", since=since, until=until), OWNER) is False
    assert device.read("a", OWNER) == [each for each in TEN if each[1] not in gone]


@pytest.mark.parametrize(
    ("series", "span", "words"),
    [
        ("a", {}, "needs --since"),
        ("a", {"since": 5, "until": 5}, "covers no time"),
        ("a", {"since": "20240101"}, "could be a date"),
        ("a", {"until": float("nan")}, "a time must be"),
        ("a", {"until": 1e-12}, "nine decimals"),
        ([], {"since": 0}, "names no series"),
        (["a", "missing"], {"since": 0}, "no series"),
    ],
)
def test_a_bad_delete_removes_nothing(device, series, span, words):
    with pytest.raises(BLispError, match=words):
        device.delete(series, OWNER, **span)
    assert device.read("a", OWNER) == TEN


def test_a_replacement_swaps_one_span_of_several_series(device):
    device.append("b", [(n, n) for n in range(10)])
    with device.replacing(OWNER) as batch:
        batch.add("a", [(4000, -4), (2000, -2)])
        batch.add("b", [(3, -3)])
        batch.add("new", [(3, 1)])
    assert (batch.removed, batch.appended["a"].added, batch.appended["b"].count) == (6, 2, 8)
    assert sorted(device.read("a", OWNER)) == [*TEN[:2], (2000, -2), (4000, -4), *TEN[5:]]
    assert (device.read("new", OWNER), batch.span) == ([(3, 1)], (2, 4))


def test_a_failed_replacement_changes_nothing(device):
    device.change(Grant(OTHER.public, series="a"), OWNER)
    for readings, key in ([], OWNER), ([(0, 1), (9000, "x")], OWNER), ([(0, 1), (9000, 1)], OTHER):
        with pytest.raises(BLispError):
            device.replace("a", readings, key)
    assert device.append("a", [(10_000, 10)]).count == 11
    assert device.read("a", OWNER)[:10] == TEN


def test_reading_by_pages_notices_a_delete(device):
    device.append("long", [(n, n) for n in range(20_000)])
    pages = device.read_pages("long", OWNER)
    next(pages)
    device.delete("long", OWNER, since=5, until=10)
    with pytest.raises(BLispError, match="while it was being read"):
        next(pages)


def test_states_are_given_by_name_or_code_and_the_series_keeps_them(device):
    device.append("s", [(0, "run"), (1, 2)], states=STATES)
    device.append("s", pd.Series(pd.Categorical(["idle"]), pd.to_datetime([2], unit="s")))
    device.append("s", (np.array([3, 4, 5]), np.array(["fault", "run", "run"])))
    assert device.replace("s", [(5, "idle")], OWNER) == 1
    device.change(Grant(OTHER.public, append="s"), OWNER)
    device.append_signed("s", [(6, "fault")], OTHER)
    assert device.states() == {"s": STATES}
    assert device.info()["series"]["s"]["states"] == STATES
    assert [value for _, value in device.read("s", OWNER)] == [1, 2, 0, 2, 1, 0, 2]
    assert list(device.read("s", OWNER).to_pandas()[:3]) == ["run", "fault", "idle"]
    device.eval('(drop-series "s")', key=OWNER)
    assert device.states() == {}


@pytest.mark.parametrize(
    ("readings", "choices"),
    [
        ([(1, "stop")], {}),
        ([(1, 3)], {}),
        ([(1, -1)], {}),
        ([(1, 0)], {"states": STATES[::-1]}),
        ([(1, 0)], {"states": "idle"}),
        ([(1, 0)], {"decimals": 1}),
        (pd.Series([0.5]), {}),
    ],
)
def test_what_is_no_state_is_refused(device, readings, choices):
    device.append("s", [(0, "run")], states=STATES)
    with pytest.raises(BLispError) as raised:
        device.append("s", readings, **choices)
    assert raised.value.kind == "input"
    assert device.read("s", OWNER) == [(0, 1)]

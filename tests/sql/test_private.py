"""Private statements, with so little noise that they must give what DuckDB does on the readings."""

import logging
import random
from contextlib import ExitStack
from datetime import UTC, datetime

import duckdb
import pyarrow as pa
import pytest

from baremetalisp import BLispError, Device, OwnerKey
from baremetalisp.owner import Grant
from baremetalisp.sql.engine import explain, run
from baremetalisp.sql.options import Options
from baremetalisp.sql.private import program
from baremetalisp.sql.private.nearby import NearbyFleet

OWNER, RESEARCHER = OwnerKey.generate(), OwnerKey.generate()
DAY = 86_400
START = int(datetime(2024, 3, 28, tzinfo=UTC).timestamp())  # Berlin's clocks change on the 31st.
NO_NOISE = 10**7
WEEK = "time >= '2024-03-28 05:30:00' AND time < '2024-04-02'"
SITES = pa.table({"device": ["a", "b", "z"], "site": ["north", "south", "north"], "rooms": [2, 5, 1]})
# Each device's decimals and time decimals. One has readings out of order, and one has no "door".
FORMS = {"a": (3, 0), "b": (1, 3), "c": (2, 0)}
STATES = ["shut", "open"]


def readings_of(name, series):
    chance = random.Random(name + series)
    decimals, time_decimals = FORMS[name]
    hours = [hour for hour in range(-3, 130) if random.Random(f"{name}{hour}").random() < 0.8]
    times = [(START + hour * 3600 + minute * 60) * 10**time_decimals for hour in hours for minute in (0, 40)]
    if name == "c":
        chance.shuffle(times)
    top = 1 if series == "door" else 2 * 10**decimals
    return [(time, chance.randint(0, top)) for time in times]


class Study:
    def __init__(self, stack):
        self.devices = {
            name: stack.enter_context(Device.start(backend="native", owner=OWNER.public)) for name in FORMS
        }
        self.hubs = [
            stack.enter_context(Device.start(backend="native", owner=OWNER.public)) for _ in range(2)
        ]
        self.duck = duckdb.connect()
        self.duck.execute("SET TimeZone = 'Europe/Berlin'; CREATE TABLE sites AS FROM SITES")
        for series in ("energy", "gas", "door"):
            rows = []
            for name, device in self.devices.items():
                (decimals, time_decimals), readings = FORMS[name], readings_of(name, series)
                if series != "door":
                    device.append(series, readings, decimals, time_decimals=time_decimals)
                elif name != "b":
                    device.append(series, [(time, STATES[value]) for time, value in readings], states=STATES)
                else:
                    continue
                rows += [
                    {
                        "device": name,
                        "at": time / 10**time_decimals,
                        "value": STATES[value] if series == "door" else value / 10**decimals,
                    }
                    for time, value in readings
                ]
            arriving = pa.Table.from_pylist(rows)  # noqa: F841
            self.duck.execute(
                f'CREATE TABLE {series} AS SELECT device, to_timestamp("at") AS time, value FROM arriving'
            )
        self.duck.execute(
            "CREATE VIEW readings AS SELECT *, 'energy' AS series FROM energy"
            " UNION ALL SELECT *, 'gas' FROM gas"
        )
        for hub in self.hubs:
            hub.change(Grant(RESEARCHER.public, aggregate=True), OWNER)

    def grant(self, names=FORMS, **terms):
        usual = {"series": ["energy", "gas", "door"], "epsilon": 10**9, "unit": DAY}
        for name in names:
            keys = [hub.public_key for hub in self.hubs]
            self.devices[name].change(
                Grant(RESEARCHER.public, **usual | {"aggregators": keys} | terms), OWNER
            )

    def ask(self, statement, pooled=False, how=run, key=RESEARCHER, **options):
        keys = [hub.public_key for hub in self.hubs] if pooled else ()
        usual = {
            "epsilon": NO_NOISE,
            "aggregators": keys,
            "time_zone": "Europe/Berlin",
            "tables": {"sites": SITES},
        }
        return how(statement, NearbyFleet(self.devices, self.hubs, key), Options(**usual | options))

    def left(self):
        source = f"(privacy-left {START - 9 * DAY} {START + 9 * DAY})"
        return [device.eval(source, key=RESEARCHER).value for device in self.devices.values()]

    def truth(self, keys, aggregates, source, unit=DAY):
        """What the aggregates mean, in plain SQL: each unit's own part first, and then all the units'."""
        inner, outer = [], []
        for number, (kind, argument, *bounds) in enumerate(aggregates):
            if kind == "count":
                inner.append(f"bool_or({argument}) AS p{number}")
                outer.append(f"count(*) FILTER (p{number})")
            else:
                inner.append(f"{kind}({argument}) AS p{number}")
                outer.append(
                    f"{kind}(least(greatest(p{number}, {bounds[0]}), {bounds[1]}))"
                    f" FILTER (p{number} IS NOT NULL)"
                )
        named = [f"{key} AS k{number}" for number, key in enumerate(keys)]
        each_unit = ["device AS d", f"floor(epoch(time) / {unit})"]
        parts = f"SELECT {', '.join([*named, *inner, *each_unit])} FROM {source} GROUP BY ALL"
        listed = [f"k{number}" for number in range(len(keys))]
        rows = self.duck.execute(
            f"SELECT {', '.join([*listed, *outer])} FROM ({parts}) GROUP BY ALL"
        ).fetchall()
        return {row[: len(keys)]: row[len(keys) :] for row in rows}

    def check(self, keys, aggregates, source, unit=DAY, expected=None, **options):
        calls = [f"private_{kind}({', '.join(map(str, rest))})" for kind, *rest in aggregates]
        table = self.ask(f"SELECT {', '.join([*keys, *calls])} FROM {source} GROUP BY ALL", **options)
        truth = self.truth(keys, aggregates, expected or source, unit)
        assert truth
        for row in table.rows:
            wanted = truth.pop(row[: len(keys)], [None] * len(calls))
            for (kind, *_), got, want in zip(aggregates, row[len(keys) :: 2], wanted, strict=True):
                assert got == pytest.approx(want if kind == "avg" else want or 0, abs=0.01), row
        assert not truth


@pytest.fixture(scope="module")
def devices():
    with ExitStack() as stack:
        yield Study(stack)


@pytest.fixture
def study(devices, caplog):
    devices.grant()
    yield devices
    assert not caplog.get_records("call")


AVERAGE, TOTAL = ("avg", "value", 0.2, 1.5), ("sum", "value", 0, 40)
CASES = {
    "hours": (["hour(time)"], [AVERAGE], f"energy WHERE {WEEK}"),
    "whole": ([], [AVERAGE, TOTAL, ("count", "value > 1.97")], f"energy WHERE {WEEK}"),
    "days": (
        ["time::DATE"],
        [("sum", "value / 2 - 0.1", 5, 12), ("sum", "1", -3, 30)],
        f"energy WHERE {WEEK}",
    ),
    "evenings": (
        ["dayname(time)"],
        [TOTAL],
        f"energy WHERE {WEEK} AND hour(time) BETWEEN 17 AND 20 AND value <= 1.5",
    ),
    "minutes": (["minute(time) = 40", "time_bucket(INTERVAL 2 DAY, time)"], [TOTAL], f"energy WHERE {WEEK}"),
    "closed range": (
        [],
        [("sum", "1", 0, 99)],
        "energy WHERE time > '2024-03-29' AND time <= '2024-03-30 01:40'",
    ),
    "devices": (["device"], [AVERAGE], f"energy WHERE {WEEK} AND device <> 'b'"),
    "tags": (
        ["site", "hour(time) < 12"],
        [("avg", "value / rooms", 0, 1)],
        f"energy JOIN sites USING (device) WHERE {WEEK}",
    ),
    "no tag": (["site"], [TOTAL], f"energy LEFT JOIN sites USING (device) WHERE {WEEK}"),
    "bands": (
        ["CASE WHEN value < 0.5 THEN 'low' WHEN value < 1.5 THEN 'middle' END"],
        [AVERAGE, ("count", "true")],
        f"energy WHERE {WEEK}",
    ),
    "steps": (["least(greatest(floor(value * 2), 0), 5) / 2"], [("sum", "1", 0, 12)], f"energy WHERE {WEEK}"),
    "rows": (
        [],
        [
            ("avg", "sqrt(value) + ln(value + 1) * hour(time)", 0, 20),
            ("sum", "nullif(round(value), 1)", 0, 30),
        ],
        f"energy WHERE {WEEK} AND (value > 1 OR dayofweek(time) = 0) AND second(time) = 0",
    ),
    "states": (["value"], [("sum", "1", 0, 30), ("count", "hour(time) = 3")], f"door WHERE {WEEK}"),
    "series": (["series"], [TOTAL], f"readings WHERE {WEEK} AND series <> 'door'"),
    "series together": (
        [],
        [("sum", "value", 0, 80)],
        f"readings WHERE {WEEK} AND series IN ('gas', 'energy')",
    ),
    "join": (
        [],
        [("avg", "energy.value - gas.value", -1, 1)],
        f"energy JOIN gas USING (device, time) WHERE {WEEK}",
    ),
    "subquery": (
        ["month(time)"],
        [("sum", "w", 0, 400)],
        f"(SELECT *, value * 10 AS w FROM energy WHERE {WEEK})",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_gives_what_duckdb_does(study, case):
    study.check(*CASES[case], pooled=list(CASES).index(case) % 2 == 0)


@pytest.mark.parametrize("pooled", [False, True])
def test_each_grants_own_unit_and_times_are_covered_whole(study, pooled):
    study.grant(since=START + 5000, until=START + 3 * DAY + 1, unit=25_000)
    study.grant("a", since=START + DAY, until=START + 2 * DAY, unit=25_000)
    granted = (
        f"energy WHERE epoch(time) >= {START} + if(device = 'a', {DAY}, 5000)"
        f" AND epoch(time) < {START} + if(device = 'a', {2 * DAY}, {3 * DAY + 1})"
    )
    study.check(["hour(time) // 6"], [AVERAGE, TOTAL], "energy", 25_000, granted, pooled=pooled)


def test_errors_follow_their_columns_through_arithmetic_and_order(study):
    table = study.ask(
        "SELECT private_sum(value, 0, 40) AS kwh, device, 1000 * kwh AS wh, kwh > 0 AS any,"
        f" private_count(true) FILTER (value > 9) AS days FROM energy WHERE {WEEK}"
        " GROUP BY 2 HAVING kwh > 1 ORDER BY device DESC LIMIT 2",
        epsilon=1000,
    )
    assert table.columns == ["kwh", "kwh_error", "device", "wh", "wh_error", "any", "days", "days_error"]
    assert [row[2] for row in table.rows] == ["c", "b"]
    # One Laplace draw is within ln 20 of its scale, which is the range over half of epsilon.
    _, kwh_error, _, _, wh_error, _, days, days_error = table.rows[0]
    assert [kwh_error, wh_error, days_error] == pytest.approx(
        [0.08 * 2.9957, 80 * 2.9957, 0.002 * 2.9957], rel=1e-4
    )
    assert abs(days) < 0.1


def test_one_statement_is_one_charge_and_explaining_is_none(study):
    statement = f"SELECT private_sum(value, 0, 40) AS a, private_avg(value, 0, 2) FROM readings WHERE {WEEK}"
    before = study.left()
    explained = study.ask(statement, pooled=True, how=explain, epsilon=0.5)
    assert study.left() == before
    [(_, error, _, _)] = study.ask(statement, pooled=True, epsilon=0.5).rows
    assert study.left() == [each - 0.5 for each in before]
    assert f"Error of a, at 95%: ±{error:.3g}." in explained and "Time: about" in explained
    assert f"the least that any has left is {min(before):.0f}" in explained


def test_nothing_is_spent_unless_every_device_can_answer(study):
    statement = f"SELECT private_count(true) FROM energy WHERE {WEEK}"
    study.ask(statement, epsilon=2)
    study.grant("b", epsilon=1)
    before = study.left()
    with pytest.raises(BLispError, match=r"b: that would overspend.*nothing has been spent"):
        study.ask(statement, pooled=True)
    assert study.left() == before
    table = study.ask(statement, pooled=True, partial=True)
    assert (round(table.rows[0][0]), list(table.left_out)) == (10, ["b"])


def test_units_that_fail_are_reported(devices, caplog):
    devices.grant()
    statement = f"SELECT private_sum(CAST(value * 1e30 AS INTEGER), 0, 2) FROM energy WHERE {WEEK}"
    for pooled in (False, True):
        with caplog.at_level(logging.WARNING):
            devices.ask(statement, pooled)
        assert "about 15 of the 15 units failed" in caplog.messages.pop()


def test_a_range_with_no_units_costs_nothing(study):
    before = study.left()
    source = "FROM energy WHERE time >= '2024-04-01' AND time < '2024-03-01'"
    assert study.ask(f"SELECT private_avg(value, 0, 1) {source}").rows == [(None, None)]
    assert study.ask(f"SELECT hour(time), private_count(true) {source} GROUP BY 1", pooled=True).rows == []
    assert study.left() == before


SUM = "private_sum(value, 0, 1)"
REFUSED = [
    (f"SELECT value, {SUM} FROM energy WHERE {WEEK} GROUP BY 1", {}, "known without reading values"),
    (f"SELECT floor(value), {SUM} FROM energy WHERE {WEEK} GROUP BY 1", {}, "known without reading values"),
    (f"SELECT time, {SUM} FROM energy WHERE {WEEK} GROUP BY 1", {}, "too fine"),
    (f"SELECT date_trunc('minute', time), {SUM} FROM energy WHERE {WEEK} GROUP BY 1", {}, "limit is 4,096"),
    (f"SELECT count(*), {SUM} FROM energy WHERE {WEEK}", {}, "would be exact"),
    (f"SELECT {SUM} FROM energy", {}, "needs a first and a last time"),
    (f"SELECT private_sum(value, 1, 0) FROM energy WHERE {WEEK}", {}, "the lower first"),
    (f"SELECT private_sum(value, 0, value) FROM energy WHERE {WEEK}", {}, "finite constants"),
    (f"SELECT private_avg(value, 0, 'inf'::DOUBLE) FROM energy WHERE {WEEK}", {}, "finite constants"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK} AND value > (SELECT avg(value) FROM gas)", {}, "subquery"),
    (f"SELECT {SUM}, (SELECT max(value) FROM gas) FROM energy WHERE {WEEK}", {}, "outside its private"),
    (f"SELECT max(s) FROM (SELECT device, {SUM} s FROM energy WHERE {WEEK} GROUP BY 1)", {}, "last grouping"),
    (f"SELECT {SUM} OVER () FROM energy WHERE {WEEK}", {}, "cannot be a private answer"),
    (f"SELECT {SUM} FROM (SELECT lag(value) OVER (ORDER BY time) AS value FROM energy)", {}, "a window"),
    (f"SELECT private_sum(gas.value, 0, 1) FROM energy JOIN gas USING (time) WHERE {WEEK}", {}, "one device"),
    (f"SELECT {SUM} FROM energy, sites WHERE {WEEK}", {}, "more than one row"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK}", {"epsilon": None}, "needs an epsilon"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK}", {"epsilon": float("nan")}, "from 0.000001 up"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK}", {"epsilon": 1e300}, "overspend"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK}", {"reply_size": 256}, "the reply may need"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK}", {"aggregators": ["hub.pub"]}, "list of DevicePublicKey"),
    (f"SELECT {SUM} FROM energy WHERE {WEEK}", {"key": OWNER}, "need a private grant"),
    ("SELECT sum(value) FROM energy", {}, "only private answers"),
    ("SELECT sum(value) FROM energy", {"key": OWNER}, "only with a private aggregate"),
]


def test_what_cannot_be_private_is_refused_with_the_reason_and_costs_nothing(study):
    before = study.left()
    for statement, options, reason in REFUSED:
        with pytest.raises(BLispError, match=reason):
            study.ask(statement, **options)
    statement = f"SELECT {SUM} FROM energy WHERE {WEEK}"
    with pytest.raises(BLispError, match="its grant names other aggregators"):
        study.ask(statement, aggregators=[study.hubs[0].public_key])
    for terms, reason in [
        ({"series": "gas"}, "not in this key's grant"),
        ({"min_epsilon": 10**8}, "epsilon below"),
    ]:
        study.grant("c", **terms)
        with pytest.raises(BLispError, match=f"c: .*{reason}"):
            study.ask(statement)
    assert study.left() == before


def test_a_compiler_that_lies_about_its_vector_is_clipped(study, monkeypatch):
    lying = program._runtime().replace("(if (= count 0) (- weight) weight)", "(* 1000 weight)")
    monkeypatch.setattr(program, "_runtime", lambda: lying)
    assert study.ask(f"SELECT private_count(true) FROM energy WHERE {WEEK}").rows[0][0] == pytest.approx(
        15, abs=0.01
    )


@pytest.mark.parametrize(
    "selected",
    [
        "hour(time), private_avg(value, 0, 9), private_count(value > 3)",
        "time_bucket(INTERVAL 10 MINUTE, time)::TIMESTAMP::TIME, private_sum(value * value, 0, 9)",
        "private_avg(value, 0, 9)",
    ],
)
def test_the_allowance_is_enough_for_a_dense_unit_and_an_empty_one(selected, caplog):
    with Device.start(backend="native", owner=OWNER.public) as device:
        device.append("energy", [(START + second * 5, second % 7) for second in range(DAY // 5)])
        device.change(Grant(RESEARCHER.public, series="energy", epsilon=10**9, unit=DAY), OWNER)
        days = "time >= '2024-03-28' AND time < '2024-03-30'"
        table = device.sql(
            f"SELECT {selected} FROM energy WHERE {days} GROUP BY ALL", RESEARCHER, epsilon=NO_NOISE
        )
    assert table.rows and not caplog.records

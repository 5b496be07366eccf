"""Devices with dirty readings, and a plain DuckDB that holds the same ones to say what is right."""

import math
import random
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from importlib import resources

import duckdb
import pyarrow as pa

from baremetalisp import Device, OwnerKey
from baremetalisp.owner import open_result, sign_job
from baremetalisp.sql.approved import compile_question, read_answer
from baremetalisp.sql.engine import run
from baremetalisp.sql.expressions import quoted_name
from baremetalisp.sql.options import Options
from baremetalisp.sql.targets import DeviceTarget, Target

OWNER = OwnerKey.generate()
RECIPIENT = OwnerKey.generate()
STATES = ["IDLE", "RUN", "FAULT"]
# Around these days of 2024 the clocks change in Berlin, New York, Lord Howe, Santiago and Havana.
BUSY_DAYS = [(1, 1), (2, 29), (3, 10), (3, 31), (4, 7), (9, 8), (10, 6), (10, 27), (11, 3)]
ZONES = [
    "Europe/Berlin",
    "UTC",
    "America/New_York",
    "Australia/Lord_Howe",
    "America/Santiago",
    "Asia/Kathmandu",
]
ZONES += ["America/Havana"]

TABLES = {
    "devices": pa.table({"device": ["a", "b", "c", "z"], "region": ["north", "south", "north", None]}),
    "tariff": pa.table(
        {
            "time": pa.array([datetime(2024, month, 15, tzinfo=UTC) for month in range(2, 12)]),
            "price": [0.25, 0.31, None, 0.18, -0.02, 0.4, 0.0, 0.27, 0.33, 0.29],
        }
    ),
}


@dataclass
class Stored:
    """A series as a device holds it: pairs of integers, in the order in which they were appended."""

    pairs: list
    decimals: int = 0
    time_decimals: int = 0
    states: list = field(default_factory=list)


def dirty_readings(seed, size=150):
    """Readings that come late, pause, repeat, and are zero or negative. Only `twice` repeats a time."""
    chance = random.Random(seed)

    def times(step, count=size):
        days = [int(datetime(2024, *day, tzinfo=UTC).timestamp()) for day in BUSY_DAYS]
        near = [
            chance.choice(days) + step * round(chance.gauss(0, chance.choice([4, 30]) * 3600) / step)
            for _ in range(count)
        ]
        found = sorted(set(near))
        for _ in range(chance.choice([0, 3])):
            found.append(found.pop(chance.randrange(len(found))))
        return found

    def values(moments, low, high):
        return [
            (time, chance.choice([0, low, 50]) if chance.random() < 0.15 else chance.randint(low, high))
            for time in moments
        ]

    shared = times(900)
    level, counter = 0, []
    for time in sorted(times(600)):
        level = (
            chance.randint(1, 9) if level > 400 and chance.random() < 0.2 else level + chance.randint(1, 90)
        )
        counter.append((time, level))
    return {
        "temp": Stored(values(times(60), -150, 350), 1),
        "use": Stored(values(shared, 0, 2500), 3),
        "volt": Stored(values([each for each in shared if chance.random() < 0.8], 2200, 2400), 1),
        "amp": Stored(
            values([each * 1000 + chance.choice([0, 0, 0, 250]) for each in shared], -20, 1600), 2, 3
        ),
        "kwh": Stored(counter, 1),
        "twice": Stored(values(chance.choices(shared, k=size // 2), -5, 5)),
        "state": Stored([(time, chance.randrange(3)) for time in times(300, size // 3)], states=STATES),
        # TMP "state": Stored([(time, chance.randrange(3)) for time in times(300, size // 3)], states=STATES),
    }


def release_2_api():
    """The built-in API without the exports that release 2 lacked."""
    text = resources.files("baremetalisp.secure.service.natives").joinpath("api.lisp").read_text()
    return re.sub(r"\(export (fold-merged|fold-rollups|states|rollup|revision) ", r"(defun \1 ", text)


def filled(series, **settings):
    device = Device.start(owner=OWNER.public, **settings)
    for name, each in series.items():
        more = {"states": each.states} if each.states else {}
        device.append(name, each.pairs, each.decimals, time_decimals=each.time_decimals, **more)
    return device


class Recorded(Target):
    """Devices that are at hand, as a fleet if there are several. `jobs` has each (device, source, terms)."""

    def __init__(self, devices, key=OWNER):
        super().__init__(None)
        self.is_fleet = len(devices) > 1
        self.members = {name: DeviceTarget(device, key, name) for name, device in devices.items()}
        self.key = key
        self.jobs = []
        self.replies = []

    def _survey(self):
        return {name: member.catalog().devices[name] for name, member in self.members.items()}

    def ask(self, sources, terms, stage):
        self.jobs += [(name, source, terms) for name, source in sources.items()]
        replies = {name: self.members[name].ask(sources, terms, stage)[name] for name in sources}
        self.replies += replies.values()
        return replies

    def signer(self):
        return self.key

    def delete(self, series, since, until):
        return {name: member.delete(series, since, until)[name] for name, member in self.members.items()}


def oracle(fleet, zone, tables=TABLES):
    """A DuckDB with the readings of {device: {series: Stored}}, and the asker's tables."""
    connection = duckdb.connect(config={"threads": 1})
    connection.execute("SET TimeZone = ?", [zone])
    connection.execute(
        "CREATE TABLE readings (device VARCHAR, series VARCHAR, time TIMESTAMPTZ, value DOUBLE)"
    )
    for device, series in sorted(fleet.items()):
        for name, each in sorted(series.items()):
            times = [time * 10**6 // 10**each.time_decimals for time, _ in each.pairs]
            values = pa.array([value / 10**each.decimals for _, value in each.pairs], pa.float64())
            connection.register(
                "given", pa.table({"time": pa.array(times, pa.timestamp("us", "UTC")), "value": values})
            )
            connection.execute("INSERT INTO readings SELECT ?, ?, * FROM given", [device, name])
    for name, each in {name: each for series in fleet.values() for name, each in series.items()}.items():
        value = f"{each.states}[value::INT + 1] AS value" if each.states else "value"
        query = f"SELECT device, time, {value} FROM readings WHERE series = ?"
        connection.execute(f"CREATE TABLE {quoted_name(name)} AS {query}", [name])
    for name, table in tables.items():
        connection.register("given", table)
        connection.execute(f"CREATE TABLE {name} AS FROM given")
    return connection


class World:
    """Three devices, of which `b` has the API of release 2 and `c` lacks two series.

    The `WAYS` to ask are: of `a`, of `b`, of all three, or of `a` as an approved question.
    """

    WAYS = ("device", "release 2", "fleet", "approved")

    def __init__(self, seed=1, size=150):
        self.readings = {name: dirty_readings(f"{seed}{name}", size) for name in "abc"}
        del self.readings["b"]["state"], self.readings["c"]["volt"], self.readings["c"]["twice"]
        self.devices = {
            name: filled(series, api=release_2_api() if name == "b" else None)
            for name, series in self.readings.items()
        }
        self._oracles = {}

    def close(self):
        for device in self.devices.values():
            device.close()

    def names(self, way):
        return {"release 2": "b", "fleet": "abc"}.get(way, "a")

    def target(self, way="device"):
        return Recorded({name: self.devices[name] for name in self.names(way)})

    def ask(self, statement, way="device", zone="Europe/Berlin", **choices):
        options = Options(time_zone=zone, **{"tables": TABLES} | choices)
        if way != "approved":
            return run(statement, self.target(way), options)
        question = compile_question(statement, options, catalog=self.target().catalog())
        return read_answer(answer_to(question, self.devices["a"]).text)

    def oracle(self, way="device", zone="Europe/Berlin"):
        key = (self.names(way), zone)
        if key not in self._oracles:
            self._oracles[key] = oracle({name: self.readings[name] for name in key[0]}, zone)
        return self._oracles[key]

    def check(self, statement, way="device", zone="Europe/Berlin", **choices):
        table = self.ask(statement, way, zone, **choices)
        assert_same(table, self.oracle(way, zone), statement, choices.get("parameters"))
        return table


def answer_to(question, device):
    """Sign a question for the recipient, and open its result as the recipient does."""
    terms = {"fuel": question.fuel, "reply_size": question.reply_size, "encrypt": question.must_encrypt}
    job = sign_job(question.source, OWNER, device=device.public_key, to=RECIPIENT.public, **terms)
    opened = open_result(device.submit(job), RECIPIENT, device.public_key, job=job)
    if opened.error is not None:
        raise opened.error
    [answer] = opened.answers
    return answer


def assert_same(table, connection, statement, parameters=None):
    """Names, types and rows must be DuckDB's, and so must their order if the statement ends in ORDER BY."""
    expected = connection.execute(statement, parameters)
    assert table.columns == [each[0] for each in expected.description]
    assert table.types == [str(each[1]) for each in expected.description]
    rows, wanted = table.rows, expected.fetchall()
    assert len(rows) == len(wanted), f"{len(rows)} rows, where DuckDB has {len(wanted)}"
    if not re.search(r"ORDER BY [^()]*$", statement):
        rows, wanted = sorted(rows, key=_sort_key), sorted(wanted, key=_sort_key)
    for row, other in zip(rows, wanted, strict=True):
        for name, value, right in zip(table.columns, row, other, strict=True):
            assert is_close(value, right), (
                f"{name} is {value}, where DuckDB has {right}, in {list(map(str, row))}"
            )


def is_close(value, other):
    if type(value) is not type(other):
        return False
    if isinstance(value, list | tuple):
        return len(value) == len(other) and all(map(is_close, value, other))
    if isinstance(value, float):
        return math.isclose(value, other, rel_tol=1e-9, abs_tol=1e-9) or (value != value and other != other)
    if isinstance(value, timedelta):
        return abs(value - other) <= abs(other) * 1e-9
    return value == other and (not isinstance(value, datetime) or value.utcoffset() == other.utcoffset())


def _sort_key(row):
    def key(value):
        if isinstance(value, float):
            return (2, 0) if value != value else (1, float(f"{value:.7g}") if abs(value) > 1e-9 else 0)
        if isinstance(value, list):
            return (1, [key(each) for each in value])
        return (
            (0, 0)
            if value is None
            else (1, value if isinstance(value, int | str | Decimal | datetime | timedelta) else str(value))
        )

    exact = [key(each) for each in row if not isinstance(each, float | None)]
    return [each is None for each in row], exact, [key(each) for each in row]

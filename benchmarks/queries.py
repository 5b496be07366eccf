"""Five everyday queries of a million encrypted readings, beside SQLite and DuckDB on the same in clear.

Our time is that of a signed job, from signing it to opening its result. The peers hold their table in
memory and use one thread. Every answer is compared with SQLite's.
"""

import random
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean
from typing import Any

import duckdb
import numpy as np

from baremetalisp import Device, OwnerKey
from baremetalisp.libraries.linker.preparing import prepare
from benchmarks.harness import Row, side_by_side
from benchmarks.store import FUEL, MILLION, new_device

REPLY_SIZE = 65_536


@dataclass(frozen=True)
class Query:
    """`fold` gives a list of rows, or the one row. `one_liner` asks the same of a library, in real units."""

    fold: str
    sql: str
    one_liner: str


QUERIES = {
    "sum": Query(
        '(fold-readings "a" (lambda (time value total) (+ total value)) 0)',
        "select sum(value) from a",
        '(import stats) (over "a" total)',
    ),
    "count, sum, minimum and maximum": Query(
        """(fold-readings "a"
             (lambda (time value state)
               (let (([n total low high] state)) [(+ n 1) (+ total value) (min low value) (max high value)]))
             [0 0 1000000 -1000000])""",
        "select count(*), sum(value), min(value), max(value) from a",
        '(import stats) (over "a" (both (both count total) extremes))',
    ),
    "count above a threshold": Query(
        '(fold-readings "a" (lambda (time value n) (if (> value 700) (+ n 1) n)) 0)',
        "select count(*) from a where value > 700",
        '(import stats) (import series) (over "a" (above 70.0 count))',
    ),
    "daily maximum": Query(
        '(fold-windows "a" 86400 (lambda (time value high) (max high value)) 0)',
        "select time - time % 86400, max(value) from a group by 1 order by 1",
        '(import stats) (import series) (over "a" (windows 86400 highest))',
    ),
    "histogram of 100 buckets": Query(
        """(map->list
             (fold-readings "a"
               (lambda (time value counts) (map-update (- value (% value 10)) (lambda (n) (+ n 1)) 0 counts))
               EmptyMap))""",
        "select value - value % 10, count(*) from a group by 1 order by 1",
        '(import stats) (over "a" (histogram 0.0 100.0 100))',
    ),
}


def jittered_readings(count: int, seed: int = 0) -> list[tuple[int, int]]:
    """About one a minute, of a noisy value that sweeps from 0 to 999 and back."""
    rng = random.Random(seed)
    times = random.Random(0)
    return [
        (1_262_304_000 + 60 * n + times.randrange(7), abs(n % 1920 - 960) + rng.randrange(40))
        for n in range(count)
    ]


@contextmanager
def databases(**tables: list[tuple[int, int]]) -> Iterator[dict[str, Any]]:
    with closing(sqlite3.connect(":memory:")) as lite, duckdb.connect(config={"threads": 1}) as duck:
        for name, readings in tables.items():
            lite.execute(f"create table {name} (time integer, value integer)")
            lite.executemany(f"insert into {name} values (?, ?)", readings)
            columns = np.array(readings).T.copy()
            duck.register("columns", {"time": columns[0], "value": columns[1]})
            duck.execute(f"create table {name} as select * from columns")
        yield {"SQLite": lite, "DuckDB": duck}


def rows_from(database: Any, sql: str) -> list[tuple[Any, ...]]:
    return list(database.execute(sql).fetchall())


def rows_of(value: object) -> list[object]:
    return value if isinstance(value, list) else [value if isinstance(value, tuple) else (value,)]


def measure(name: str, device: Device, owner: OwnerKey, peers: dict[str, Any]) -> list[Row]:
    query = QUERIES[name]
    ask = partial(device.eval, fuel=FUEL, key=owner, reply_size=REPLY_SIZE)
    works = [partial(rows_from, peer, query.sql) for peer in peers.values()]
    if any(work() != rows_of(ask(query.fold).value) for work in works):
        raise AssertionError(f"the answers to {name} differ")
    # Imports are resolved once, as a fleet's job is signed once.
    linked = prepare(query.one_liner).text
    fold, one_liner, lite, duck = side_by_side([partial(ask, query.fold), partial(ask, linked), *works])
    return [
        Row(name, fold, "SQLite", lite, target="at most 1"),
        Row(name, fold, "DuckDB", duck),
        Row(f"{name}, in one line", one_liner, "the fold", fold, target="at most 1.5"),
    ]


def run() -> list[Row]:
    owner = OwnerKey.generate()
    readings = jittered_readings(MILLION)
    with new_device("native", owner) as device, databases(a=readings) as peers:
        device.append("a", readings, decimals=1)
        lite, duck, one_liners = zip(*(measure(name, device, owner, peers) for name in QUERIES), strict=True)
    return [*lite, mean_of(lite, "at most 0.33"), *duck, mean_of(duck, ""), *one_liners]


def mean_of(rows: tuple[Row, ...], target: str) -> Row:
    ours, peer = geometric_mean(row.ours for row in rows), geometric_mean(row.peer for row in rows)
    return Row("geometric mean", ours, rows[0].peer_name, peer, target=target)

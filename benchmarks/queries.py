"""SQL on a million encrypted readings, beside DuckDB on the same table in memory, in clear, on one thread.

Our time runs from the statement's text to its rows, on `native`, with signing, sealing and fuel on. Every
answer is compared with DuckDB's. A ratio of at most 1 means that we are as fast.
"""

import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import count
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import duckdb
import numpy as np
import pyarrow as pa

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends import native
from baremetalisp.libraries.linker.preparing import prepare
from benchmarks.harness import Row, side_by_side
from benchmarks.store import FUEL, MILLION, new_device

REPLY_SIZE = 65_536
START = 1_262_304_000
READINGS_PER_LIVE_APPEND = 60

QUERIES = {
    "sum": "SELECT sum(value) FROM a",
    "count, sum and extremes": "SELECT count(*), sum(value), min(value), max(value) FROM a",
    "mean and deviation": "SELECT avg(value), stddev(value) FROM a",
    "filtered count": "SELECT count(*) FROM a WHERE value > 70",
    "filtered mean": "SELECT avg(value) FROM a WHERE value BETWEEN 20 AND 60",
    "expressions": "SELECT sum(value * 1.8 + 32), max(abs(value - 50)) FROM a",
    "tariff": "SELECT sum(CASE WHEN value > 50 THEN value * 0.42 ELSE value * 0.12 END) FROM a",
    "daily maximum": "SELECT time_bucket(INTERVAL 1 DAY, time), max(value) FROM a GROUP BY 1 ORDER BY 1",
    "profile of the day": "SELECT hour(time), avg(value) FROM a GROUP BY 1 ORDER BY 1",
    "histogram": "SELECT floor(value), count(*) FROM a GROUP BY 1 ORDER BY 1",
    "quantiles": "SELECT quantile_cont(value, [0.05, 0.5, 0.95]) FROM a",
    "lag": "SELECT max(step) FROM (SELECT value - lag(value) OVER (ORDER BY time) AS step FROM a)",
    "as-of join": "SELECT sum(a.value * b.value) FROM a ASOF JOIN b ON a.time >= b.time",
}
OF_TEN_MILLION = """SELECT count(*), avg(value), max(value) FROM a
                    WHERE time >= '2012-03-04 05:06' AND time < '2026-01-01'"""

# What a library's reducer asks, and the plain fold that asks the same.
ONE_LINERS = {
    "total": "(lambda (time value total) (+ total value)) 0",
    "(above 70.0 count)": "(lambda (time value n) (if (> value 700) (+ n 1) n)) 0",
    "(histogram 0.0 100.0 100)": "(lambda (t v m) (map-update (/ v 10) (lambda (n) (+ n 1)) 0 m)) EmptyMap",
}

Readings = Sequence[tuple[int, int]]
Ask = Callable[[str], list[tuple[Any, ...]]]


def jittered_columns(length: int, first: int = 0, finer: int = 1) -> Any:
    """Rows of a time, about one a minute, and a noisy value that sweeps from 0 to 1000 times `finer`."""
    rng, index = np.random.default_rng(first), np.arange(first, first + length)
    values = abs(index % 1920 - 960) * finer + rng.integers(0, 40 * finer, length)
    return np.stack([START + 60 * index + rng.integers(0, 7, length), values], axis=1)


def pairs(columns: Any) -> Readings:
    return list(zip(columns[:, 0].tolist(), columns[:, 1].tolist(), strict=True))


@contextmanager
def peer_with(decimals: int, **tables: Any) -> Iterator[Ask]:
    with duckdb.connect(config={"threads": 1}) as duck:
        duck.execute("SET TimeZone = 'UTC'")
        for name, columns in tables.items():
            times = pa.array(columns[:, 0] * 10**6, pa.timestamp("us", "UTC"))
            duck.register("given", pa.table({"time": times, "value": columns[:, 1] / 10**decimals}))
            duck.execute(f"CREATE TABLE {name} AS SELECT 'device' AS device, * FROM given")
        yield lambda query: duck.execute(query).fetchall()


def agree(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, list | tuple):
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    return math.isclose(ours, theirs, rel_tol=1e-9) if isinstance(ours, float) else bool(ours == theirs)


def timed(name: str, query: str, ask: Ask, peer: Ask, target: str = "", is_new: bool = False) -> Row:
    """A statement that `is_new` has a comment that it never had before, so that no cache knows it."""
    if not agree(ask(query), peer(query)):
        raise AssertionError(f"the answers to {name} differ")
    texts = (f"{query} -- {number}" if is_new else query for number in count())
    ours, theirs = side_by_side([lambda: ask(next(texts)), partial(peer, query)], 3)
    if theirs < 0.03:
        ours, theirs = side_by_side([lambda: ask(next(texts)), partial(peer, query)], 9)
    return Row(name, ours, "DuckDB", theirs, target=target)


def every_query(title: str, ask: Ask, peer: Ask, is_new: bool = False) -> Iterator[Row]:
    """With no title, these are the rows that have targets."""
    rows = []
    for name, query in QUERIES.items():
        rows.append(timed(title + name, query, ask, peer, "" if title else "at most 3.3", is_new))
        yield rows[-1]
    ours, theirs = geometric_mean(row.ours for row in rows), geometric_mean(row.peer for row in rows)
    yield Row(f"**{title}geometric mean**", ours, "DuckDB", theirs, target="" if title else "at most 1")


def asking(device: Device, owner: OwnerKey) -> Ask:
    return lambda query: device.sql(query, key=owner).rows


def one_liners(device: Device, owner: OwnerKey) -> Iterator[Row]:
    ask = partial(device.eval, fuel=FUEL, key=owner, reply_size=REPLY_SIZE)
    for reducer, fold in ONE_LINERS.items():
        linked = prepare(f'(import series) (over "a" {reducer})')
        ours, plain = side_by_side([partial(ask, linked), partial(ask, f'(fold-readings "a" {fold})')], 3)
        yield Row(f"`{reducer}`", ours, "a plain fold", plain)


def append_live(device: Device, series: str, readings: Readings) -> None:
    """Each few readings are an append of their own, and so are stored as a live feed's are."""
    for start in range(0, len(readings), READINGS_PER_LIVE_APPEND):
        device.append(series, readings[start : start + READINGS_PER_LIVE_APPEND], decimals=1)


def in_memory_if_possible() -> AbstractContextManager[object]:
    """So many commits would spend minutes waiting for a disk. Reads come from memory either way."""
    return patch.object(tempfile, "tempdir", "/dev/shm" if os.path.isdir("/dev/shm") else None)


@contextmanager
def without_aes_instructions() -> Iterator[None]:
    with patch.dict(os.environ, BLISP_NO_AES="1"):
        native.has_aes_instructions.cache_clear()
        yield
    native.has_aes_instructions.cache_clear()


def of_ten_million(owner: OwnerKey) -> Row:
    parts = [jittered_columns(MILLION, first) for first in range(0, 10 * MILLION, MILLION)]
    with new_device("native", owner) as device, peer_with(1, a=np.concatenate(parts)) as peer:
        device.eval(f'(set-capacity "" {10 * MILLION})', key=owner)
        for part in parts:
            device.append("a", pairs(part), decimals=1)
        return timed("a range of ten million", OF_TEN_MILLION, asking(device, owner), peer, "at most 0.33")


def run() -> Iterator[Row]:
    owner = OwnerKey.generate()
    # The right side of the join is a price, which changes every quarter of an hour.
    tables = {"a": jittered_columns(MILLION), "b": jittered_columns(MILLION, 1)[::15]}
    readings = {name: pairs(columns) for name, columns in tables.items()}
    with peer_with(1, **tables) as peer:
        with new_device("native", owner) as device:
            for name, each in readings.items():
                device.append(name, each, decimals=1)
            yield from every_query("", asking(device, owner), peer)
            yield from every_query("never asked before: ", asking(device, owner), peer, is_new=True)
            yield from one_liners(device, owner)
        with in_memory_if_possible(), new_device("native", owner) as device:
            for name, each in readings.items():
                append_live(device, name, each)
            yield from every_query("appended live: ", asking(device, owner), peer)
        with without_aes_instructions(), new_device("native", owner) as device:
            for name, each in readings.items():
                device.append(name, each, decimals=1)
            yield from every_query("no AES: ", asking(device, owner), peer)
    tables = {name: jittered_columns(MILLION, 0, 10**5)[::step] for name, step in (("a", 1), ("b", 15))}
    with peer_with(6, **tables) as peer, new_device("native", owner) as device:
        for name, columns in tables.items():
            device.append(name, pairs(columns), decimals=6)
        yield from every_query("values all different: ", asking(device, owner), peer)
    yield of_ten_million(owner)

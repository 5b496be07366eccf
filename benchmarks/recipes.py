"""The recipes of examples/queries on a year of readings, beside SQLite and DuckDB, and on a tenth of them.

This compares times alone, and the tests compare the recipes' answers with pandas'. SQLite has no
deviation, quantile or correlation, so it works out the sums or the ranks that they are made from.
"""

import random
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import duckdb
import numpy as np

from baremetalisp import OwnerKey
from baremetalisp.libraries.linker.preparing import prepare
from benchmarks.harness import Row, side_by_side
from benchmarks.queries import REPLY_SIZE
from benchmarks.store import new_device

FOLDER = Path(__file__).parents[1] / "examples" / "queries"
YEAR = 525_600
PARAMETERS = {"fractions": [0.5, 0.95], "zone": ZoneInfo("UTC"), "seconds": 86_400, "sigmas": 3.0}
PAIRS = "from a join b using (time)"
OUTLIERS = """
    select time from (
        select time, value, count(*) over w as n, sum(value) over w as s, sum(value * value) over w as q
        from a window w as (order by time range between 86399 preceding and current row))
    where (n * value - s) * (n * value - s) * (n - 1) > 9 * n * (n * q - s * s)"""
# SQLite's question and DuckDB's.
RECIPES = {
    "mean-deviation": (
        "select count(*), sum(value), sum(value * value) from a",
        "select avg(value), stddev_samp(value) from a",
    ),
    "quantiles": (
        f"""select value from (select value, row_number() over (order by value) as rank from a)
            where rank in ({YEAR // 2}, {YEAR * 95 // 100})""",
        "select quantile_cont(value, [0.5, 0.95]) from a",
    ),
    "monthly-totals": (
        "select strftime('%Y-%m', time, 'unixepoch'), sum(value) from a group by 1 order by 1",
        "select date_trunc('month', make_timestamp(time * 1000000)), sum(value) from a group by 1 order by 1",
    ),
    "correlation": (
        f"""select count(*), sum(a.value), sum(b.value),
            sum(a.value * a.value), sum(a.value * b.value), sum(b.value * b.value) {PAIRS}""",
        f"select corr(a.value, b.value) {PAIRS}",
    ),
    "outliers": (OUTLIERS, OUTLIERS),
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


def linked(recipe: str, suffix: str) -> str | bytes:
    path = FOLDER / f"{recipe}.lisp"
    values = {**PARAMETERS, "series": f"a{suffix}", "other": f"b{suffix}"}
    return prepare(path.read_text(), values=values, path=path).text


def run() -> list[Row]:
    owner = OwnerKey.generate()
    tables = {"a": jittered_readings(YEAR), "b": jittered_readings(YEAR, seed=1)}
    rows = []
    with new_device("native", owner) as device, databases(**tables) as peers:
        for name, readings in tables.items():
            device.append(name, readings, decimals=1)
            device.append(f"{name} tenth", readings[: YEAR // 10], decimals=1)
        ask = partial(device.eval, key=owner, reply_size=REPLY_SIZE)
        for recipe, questions in RECIPES.items():
            ours = [partial(ask, linked(recipe, suffix)) for suffix in ("", " tenth")]
            theirs = [partial(rows_from, *each) for each in zip(peers.values(), questions, strict=True)]
            year, tenth, lite, duck = side_by_side([*ours, *theirs], 3)
            rows += [Row(recipe, year, "SQLite", lite), Row(recipe, year, "DuckDB", duck)]
            rows.append(Row(recipe, year, "a tenth of the readings", tenth, target="at most 12"))
    return sorted(rows, key=lambda row: row.peer_name)

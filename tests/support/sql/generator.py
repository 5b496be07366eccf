"""Makes up queries over the readings of `world`, and compares their answers with DuckDB's.

    python -m support.sql.generator FIRST-SEED COUNT     (with tests/ on the path)

Each query has one right answer. So a LIMIT follows an order with no ties, and nothing that may differ in
its last digit, such as a sum or a logarithm, is rounded, grouped or sorted.
"""

import random
import sys
from collections import Counter
from dataclasses import dataclass, field

import duckdb
from support.sql.world import BUSY_DAYS, ZONES, World, assert_same

from baremetalisp import BLispError
from baremetalisp.sql.errors import Unsupported

SERIES = ["temp", '"use"', "volt", "amp", "kwh"]
QUERIES_PER_WORLD = 100

# Each form has a kind in braces for each of its parts. A `near` number may differ in its last digits.
FORMS = {
    "real": [
        "({real} + {real})",
        "({real} - {small})",
        "({real} * {real})",
        "({real} * {decimal})",
        "({real} / {real})",
        "({int} / {small})",
        "abs({real})",
        "(-{real})",
        "round({real}, 1)",
        "round({real})",
        "floor({real})",
        "ceil({real} / 3)",
        "({real} % 2.5)",
        "sqrt({real})",
        "greatest({real}, {real})",
        "least({real}, {small})",
        "nullif({real}, 0)",
        "coalesce({real}, {decimal})",
        "CASE WHEN {bool} THEN {real} ELSE {real} END",
        "CASE WHEN {bool} THEN {real} END",
        "({int})::DOUBLE",
        "(epoch({interval}) / 3600)",
        "trunc({real})",
    ],
    "near": [
        "{real}",
        "{real}",
        "ln({real})",
        "exp(least({real}, 50) / 20)",
        "pow({real}, 2)",
        "log10(abs({real}) + 1)",
        "{decimal}",
    ],
    "decimal": [
        "0.25",
        "1.5",
        "-0.1",
        "({int} * 0.5)",
        "CASE WHEN {bool} THEN 0.12 ELSE 1.5 END",
        "round({int} * 0.35, 1)",
    ],
    "small": ["1", "2", "3", "7", "10", "(-4)"],
    "int": [
        "hour({time})",
        "minute({time})",
        "isodow({time})",
        "month({time})",
        "day({time})",
        "week({time})",
        "dayofyear({date})",
        "year({time})",
        "extract(dow FROM {time})",
        "({int} + {small})",
        "({int} % 5)",
        "({int} // {small})",
        "({bool})::INT",
        "sign({real})",
        "({date} - {date})",
        "nullif({int}, 1)",
        "date_diff('{unit}', {time}, {time})",
        "CASE WHEN {bool} THEN {small} ELSE {int} END",
        "TRY_CAST({real} AS SMALLINT)",
    ],
    "bool": [
        "({real} > {small})",
        "({real} <= {real})",
        "({real} = 5)",
        "({real} BETWEEN 0 AND 12.5)",
        "({int} < 6)",
        "({int} IN (1, 3, 10))",
        "({int} NOT IN (0, 2, 4, 6, 8, NULL))",
        "({bool} AND {bool})",
        "({bool} OR {bool})",
        "(NOT {bool})",
        "({real} IS NULL)",
        "({int} IS NOT NULL)",
        "({bool} IS DISTINCT FROM {bool})",
        "({time} >= {moment})",
        "({time} < {moment})",
        "({date} = {moment}::DATE)",
        "({interval} > {length})",
        "({text} = 'a')",
        "({text} LIKE '%a%')",
        "({bool} IS NOT TRUE)",
    ],
    "time": [
        "date_trunc('{unit}', {time})",
        "time_bucket({width}, {time})",
        "({time} + {length})",
        "({time} - {length})",
        "({date})::TIMESTAMPTZ",
        "({time})::TIMESTAMP::TIMESTAMPTZ",
        "time_bucket({width}, {time}, '{zone}')",
        "({time} + ({time} - {time}))",
        "greatest({time}, {moment})",
        "CASE WHEN {bool} THEN {time} END",
    ],
    "date": ["({time})::DATE", "({time})::DATE", "(({time})::DATE + {small})", "last_day({time})"],
    "interval": ["({time} - {time})", "({time} - {moment})", "({time} - date_trunc('day', {time}))"],
    "text": [
        "dayname({time})",
        "CASE WHEN {bool} THEN 'a' ELSE 'it''s' END",
        "strftime({time}, '%Y-%m %H')",
        "({text} || {int})",
    ],
    "unit": ["minute", "hour", "hour", "day", "day", "month", "year"],
    "width": [
        "INTERVAL 15 MINUTE",
        "INTERVAL 1 HOUR",
        "INTERVAL 7 HOUR",
        "INTERVAL 1 DAY",
        "INTERVAL 1 WEEK",
        "INTERVAL 3 MONTH",
    ],
    "length": [
        "INTERVAL 30 MINUTE",
        "INTERVAL 24 HOUR",
        "INTERVAL 1 DAY",
        "INTERVAL 7 DAY",
        "INTERVAL 1 MONTH",
        "INTERVAL '1 day 90 minutes'",
    ],
    "zone": ZONES,
}
EXACT_AGGREGATES = {
    "real": ["min({real})", "max({real})", "quantile_disc({real}, 0.3)"],
    "int": ["count(*)", "count({real})", "count(DISTINCT {int})", "sum({int})::BIGINT", "max({int})"],
    "time": ["min({time})", "max({time})"],
    "bool": ["bool_and({bool})", "bool_or({bool})"],
}
NEAR_AGGREGATES = [
    "sum({real})",
    "avg({near})",
    "avg({int})",
    "sum({decimal})",
    "stddev({real})",
    "var_pop({real})",
    "median({real})",
    "quantile_cont({real}, [0.1, 0.75])",
    "median({int})",
    "covar_samp({real}, {int})",
    "regr_avgx({real}, {int})",
    "max({interval})",
    "min({text})",
    "count_if({bool})",
    "sum(DISTINCT {int})",
]
FRAMES = [
    "",
    "ROWS 3 PRECEDING",
    "ROWS BETWEEN 2 PRECEDING AND 2 FOLLOWING",
    "ROWS BETWEEN 4 PRECEDING AND 1 PRECEDING",
    "ROWS UNBOUNDED PRECEDING",
    "ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
    "RANGE INTERVAL 3 HOUR PRECEDING",
    "RANGE INTERVAL 1 DAY PRECEDING",
    "RANGE BETWEEN INTERVAL 1 HOUR PRECEDING AND INTERVAL 30 MINUTE FOLLOWING",
    "ROWS BETWEEN 1 FOLLOWING AND 1 FOLLOWING",
]


@dataclass
class Source:
    """What follows FROM, and its columns by kind. With `is_series`, `device` and `time` are a key."""

    sql: str
    columns: dict = field(default_factory=dict)
    is_series: bool = True


class Generator:
    def __init__(self, seed, is_fleet):
        self.chance = random.Random(seed)
        self.is_fleet = is_fleet
        self.names = (f"x{number}" for number in range(10**6))

    def filled(self, form, source, depth):
        generator = self

        class Parts(dict):
            def __missing__(self, kind):
                return generator.expression(kind, source, depth - 1)

        return form.format_map(Parts())

    def expression(self, kind, source, depth=2):
        if kind == "moment":
            month, day = self.chance.choice(BUSY_DAYS)
            return f"TIMESTAMPTZ '2024-{month}-{day} {self.chance.choice(['00:00', '02:30', '13:15:00.25'])}'"
        columns = source.columns.get(kind, [])
        if columns and (depth <= 0 or self.chance.random() < 0.5):
            return self.chance.choice(columns)
        return self.filled(self.chance.choice(FORMS[kind][: 3 if depth <= 0 else None]), source, depth)

    def where(self, source):
        tests = [self.expression("bool", source) for _ in range(self.chance.choice([0, 0, 1]))]
        for sign in (">=", "<"):
            if self.chance.random() < 0.2:
                tests.append(f"time {sign} {self.expression('moment', source)}")
        if self.chance.random() < 0.06:
            mean = f"(SELECT avg(value) + 0.00123 FROM {self.chance.choice(SERIES)})"
            tests.append(f"{self.expression('real', source, 0)} > {mean}")
        return f" WHERE {' AND '.join(tests)}" if tests else ""

    def derived(self, source, made, rest="", is_series=None):
        """Select `device`, `time`, a value and some more columns, given as (kind, SQL)."""
        columns, listed = {"time": ["time"], "text": ["device"]}, ["device", "time"]
        for kind, sql in [("real", self.expression("real", source, 0)), *made]:
            columns.setdefault(kind, []).append(name := next(self.names))
            listed.append(f"{sql} AS {name}")
        sql = f"(SELECT {', '.join(listed)} FROM {source.sql}{rest})"
        return Source(sql, columns, source.is_series if is_series is None else is_series)

    def source(self, depth):
        if depth <= 0:
            name = self.chance.choice([*SERIES, "twice"])
            return Source(name, {"real": ["value"], "time": ["time"], "text": ["device"]}, name != "twice")
        make = self.chance.choice(
            [
                self.computed,
                self.windowed,
                self.windowed,
                self.joined,
                self.joined,
                self.looked_up,
                self.appended,
            ]
        )
        return make(self.source(depth - self.chance.choice([1, 1, 2])))

    def computed(self, source):
        kinds = self.chance.choices(["real", "int", "bool", "time"], k=2)
        return self.derived(
            source, [(kind, self.expression(kind, source)) for kind in kinds], self.where(source)
        )

    def partition(self, source):
        keys = ["device"] if self.is_fleet or self.chance.random() < 0.3 else []
        keys += (
            [self.expression(self.chance.choice(["int", "bool"]), source, 1)]
            if self.chance.random() < 0.25
            else []
        )
        return f"PARTITION BY {', '.join(keys)} " if keys else ""

    def windowed(self, source):
        made = []
        for _ in range(self.chance.choice([1, 2])):
            order = f"{self.partition(source)}ORDER BY time{' DESC' * (self.chance.random() < 0.1)}"
            framed = [
                ("real", "max({real})"),
                ("int", "count({real})"),
                ("near", "avg({real})"),
                ("near", "median({real})"),
                ("int", "sum({int})"),
            ]
            placed = [
                ("real", "lag({real})"),
                ("time", "lead({time})"),
                ("real", "lead({real}, 2, 0)"),
                ("time", "lag(time)"),
                ("int", "row_number()"),
                ("real", "last_value({real} IGNORE NULLS)"),
                ("real", "first_value({real})"),
            ]
            kind, form = self.chance.choice(
                [*framed, ("int", "rank()"), *(placed if source.is_series else [])]
            )
            frames = [each for each in FRAMES if source.is_series or "ROWS" not in each]
            frame = self.chance.choice(frames) if (kind, form) in framed or "value" in form else ""
            window = (
                self.partition(source)
                if (kind, form) in framed and self.chance.random() < 0.1
                else f"{order} {frame}"
            )
            made.append((kind, f"{self.filled(form, source, 2)} OVER ({window})"))
        return self.derived(source, made, self.where(source))

    def joined(self, source):
        right, name = self.chance.choice(SERIES), next(self.names)
        kept = self.chance.choice(["", "", " WHERE value > 1", " WHERE time >= '2024-03-31'"])
        kind, sign = self.chance.choice(
            [
                ("", "="),
                ("LEFT", "="),
                ("ASOF", ">="),
                ("ASOF LEFT", ">="),
                ("ASOF", ">"),
                ("ASOF LEFT", "<="),
            ]
        )
        on = f"time {sign} {name}t" + (
            f" AND device = {name}d" if self.is_fleet or self.chance.random() < 0.3 else ""
        )
        on += (
            f" AND {self.expression('real', source, 0)} > {name}"
            if sign == "=" and self.chance.random() < 0.2
            else ""
        )
        other = f"(SELECT device AS {name}d, time AS {name}t, value AS {name} FROM {right}{kept})"
        sql = f"{source.sql} {kind} JOIN {other} ON {on}"
        columns = source.columns | {
            "real": [*source.columns["real"], name],
            "time": [*source.columns["time"], f"{name}t"],
        }
        return Source(sql, columns, source.is_series)

    def looked_up(self, source):
        name, other = next(self.names), self.chance.choice(SERIES)
        join = self.chance.choice(
            [
                f"ASOF JOIN (SELECT time AS {name}t, price AS {name} FROM tariff) ON time >= {name}t",
                f"LEFT JOIN (SELECT device AS {name}d, length(region)::DOUBLE AS {name} FROM devices)"
                f" ON device = {name}d",
                f"LEFT JOIN (VALUES (1, 0.5::DOUBLE), (7, 2), (6, NULL)) AS {name}v({name}k, {name})"
                f" ON isodow(time) = {name}k",
                f"JOIN (SELECT month(time) AS {name}k, max(value) AS {name} FROM {other} GROUP BY 1)"
                f" ON month(time) = {name}k",
            ]
        )
        return Source(
            f"{source.sql} {join}",
            source.columns | {"real": [*source.columns["real"], name]},
            source.is_series,
        )

    def appended(self, source):
        name, other = next(self.names), self.source(0)
        sides = [
            f"SELECT device, time, {self.expression('real', each, 1)} AS {name}"
            f" FROM {each.sql}{self.where(each)}"
            for each in (source, other)
        ]
        return Source(
            f"({' UNION ALL '.join(sides)})", {"real": [name], "time": ["time"], "text": ["device"]}, False
        )

    def ending(self, count):
        """Sort by the first so many columns, which tell all rows apart."""
        if not count or self.chance.random() < 0.5:
            return ""
        keys = [f"{number + 1}{self.chance.choice(['', ' DESC', ' NULLS FIRST'])}" for number in range(count)]
        return f" ORDER BY {', '.join(keys)}" + self.chance.choice(["", " LIMIT 5", " LIMIT 3 OFFSET 2"])

    def aggregate(self, form, source):
        call = self.filled(form, source, 2)
        kept = f" FILTER (WHERE {self.expression('bool', source, 1)})" if self.chance.random() < 0.15 else ""
        return call + kept if call.endswith(")") else call

    def query(self):
        source = self.source(self.chance.choice([0, 0, 1, 1, 2, 3]))
        exact = ["real", "int", "bool", "time", "date", "text"]
        if self.chance.random() < 0.3:
            listed = [
                self.expression(kind, source) for kind in self.chance.choices([*exact, "interval"], k=3)
            ]
            listed += [each for kind in ("real", "int") for each in source.columns.get(kind, [])]
            rest = f"{', '.join(listed)} FROM {source.sql}{self.where(source)}"
            if self.chance.random() < 0.5:
                return f"SELECT {'DISTINCT ' * (self.chance.random() < 0.3)}{rest}{self.ending(len(listed))}"
            return f"SELECT time, {self.expression('near', source, 1)}, {rest}"
        keys = [
            self.expression(kind, source, 1)
            for kind in self.chance.choices(exact, k=self.chance.choice([0, 1, 1, 2]))
        ]
        kind = self.chance.choice(list(EXACT_AGGREGATES))
        calls = [self.aggregate(self.chance.choice(EXACT_AGGREGATES[kind]), source) + " AS first"]
        calls += [self.aggregate(each, source) for each in self.chance.sample(NEAR_AGGREGATES, 2)]
        calls += (
            [self.filled("arg_max({real}, time)", source, 1)]
            if source.is_series and not self.is_fleet
            else []
        )
        groups = f" GROUP BY {', '.join(str(each + 1) for each in range(len(keys)))}" if keys else ""
        having = self.chance.choice(["", "", " HAVING count(*) > 2", " HAVING first IS NOT NULL"])
        query = f"SELECT {', '.join(keys + calls)} FROM {source.sql}{self.where(source)}{groups}{having}"
        if self.chance.random() < 0.15:
            return f"SELECT count(*), count(first), min(first), count(DISTINCT first) FROM ({query})"
        return query + self.ending(len(keys))


def outcome(world, seed):
    """Return `agreed`, or why there was nothing to compare. A wrong answer raises AssertionError."""
    chance = random.Random(seed)
    way, zone = chance.choice([*World.WAYS, "fleet"]), chance.choice([*ZONES, ZONES[0]])
    statement = Generator(seed, way == "fleet").query()
    try:
        world.oracle(way, zone).execute(statement).fetchall()
    except duckdb.Error:
        return "an error in DuckDB too"
    try:
        table = world.ask(
            statement, way, zone, allow_retries=True, **{"reply_size": 2**19} if way == "approved" else {}
        )
        assert_same(table, world.oracle(way, zone), statement)
    except Unsupported as refusal:
        return f"refused: {refusal.construct}"
    except Exception as failure:
        if isinstance(failure, BLispError) and (
            "infinity" in failure.message or "withheld" in failure.message
        ):
            return f"refused: {failure.message}"
        raise AssertionError(f"seed {seed}, {way}, {zone}: {statement}\n{failure!r}") from failure
    return "agreed"


def outcomes(first, count, on_failure=None):
    """Each hundred seeds share their readings."""
    tally, world = Counter(), None
    for seed in range(first, first + count):
        if world is None or seed % QUERIES_PER_WORLD == 0:
            world = World(seed // QUERIES_PER_WORLD, size=60)
        try:
            tally[outcome(world, seed)] += 1
        except AssertionError as failure:
            if on_failure is None:
                raise
            tally["WRONG"] += 1
            on_failure(failure)
    return tally


if __name__ == "__main__":
    found = outcomes(int(sys.argv[1]), int(sys.argv[2]), print)
    for what, number in found.most_common():
        print(f"{number:6} {what}")
    sys.exit(1 if found["WRONG"] else 0)

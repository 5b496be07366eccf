"""Cuts a range of time into spans that each lie in one group, and those into a grant's units.

DuckDB works the keys out on the asker's machine, so a device needs no calendar for them.
"""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

from baremetalisp.sql.datatypes import BIGINT, BOOLEAN, MOMENTS, SECOND, Kind, interval_parts
from baremetalisp.sql.errors import error
from baremetalisp.sql.expressions import Call, Column, Expression, Literal, conjunction
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.spans import unit_name
from baremetalisp.sql.workbench import Workbench

MOST_UNITS: Final = 50_000

# Every zone's clock is a whole number of these from UTC, so hours and days begin at their multiples.
_QUARTER_HOUR: Final = 900
_MOST_SAMPLES: Final = 3_000_000
_MOST_SPANS: Final = 200_000
_COARSE_PARTS: Final = re.compile(
    "hour|day(name|ofmonth|ofweek|ofyear)?|dow|isodow|weekday|doy|week(ofyear)?|yearweek"
    "|month(name)?|last_day|quarter|(iso)?year|decade|century"
)
_COARSE_FORMAT: Final = re.compile(r"(?:[^%]|%-?[aAbBdGHIjmpuUVwWyY%])*")


class Span(NamedTuple):
    """The microseconds from `since` up to `until`, all in one group."""

    since: int
    until: int
    group: int


@dataclass(frozen=True)
class Timeline:
    """`groups` has the values of the keys. A time that is in no span is not wanted."""

    groups: list[tuple[Any, ...]]
    spans: list[Span]


@dataclass(frozen=True)
class Schedule:
    """A timeline on one grant. It covers the seconds from `since` up to `until`, in units from `start`.

    Each of `units` is the number of a pattern, and what to add to that pattern's groups. A pattern's times
    count from the start of the unit. `touching` has how many units each group has a part in.
    """

    since: int
    until: int
    start: int
    length: int
    patterns: list[tuple[Span, ...]]
    units: list[tuple[int, int]]
    touching: Counter[int]

    @property
    def most_spans(self) -> int:
        return max(map(len, self.patterns))

    @property
    def most_groups(self) -> int:
        return max(len({span.group for span in pattern}) for pattern in self.patterns)


def is_coarse(expression: Expression) -> bool:
    return _steady_seconds(expression) >= 60


def _steady_seconds(expression: Expression) -> int:
    """Return a number of seconds between whose multiples a function of time should not change."""
    match expression:
        case Literal():
            return _QUARTER_HOUR
        case Call("date_part" | "date_trunc", (unit, time)) if _is_clock(time):
            return _of_part(unit_name(unit))
        case Call("time_bucket", (Literal(value=tuple() as width), time, *zone)) if _is_clock(time):
            if all(each.type.kind is Kind.TEXT for each in zone):
                return _dividing(interval_parts(width)[2])
        case Call("strftime", (time, Literal(value=str(form)))) if _is_clock(time):
            return _QUARTER_HOUR if _COARSE_FORMAT.fullmatch(form) else 1
        case Call("cast", (time,)) if _is_clock(time) and expression.type.kind is Kind.DATE:
            return _QUARTER_HOUR
        case Call("<" | ">=", (time, Literal(value=int(moment)))) if _is_clock(time):
            return _dividing(moment)
        case Call(name, (time,)) if _is_clock(time):
            return _of_part(name)
        case Call():
            return math.gcd(_QUARTER_HOUR, *map(_steady_seconds, expression.arguments))
    return 1


def _of_part(name: str) -> int:
    return _QUARTER_HOUR if _COARSE_PARTS.fullmatch(name) else 60 if name == "minute" else 1


def _dividing(microseconds: int) -> int:
    return 1 if microseconds % SECOND else math.gcd(_QUARTER_HOUR, microseconds // SECOND)


def _is_clock(expression: Expression) -> bool:
    """Whether it is the time itself, on the clock of any zone."""
    match expression:
        case Call("cast", (time,)) | Call("timezone", (Literal(), time)):
            is_time = expression.type.kind in (*MOMENTS, Kind.TIME) and expression.type.kind is not Kind.DATE
            return is_time and _is_clock(time)
    return isinstance(expression, Column)


def timeline(
    keys: Sequence[Expression], conditions: Sequence[Expression], since: int, until: int, bench: Workbench
) -> Timeline:
    """Group the microseconds from `since` up to `until`. The expressions have no column but the time."""
    if not keys and not conditions:
        return Timeline([()], [Span(since, until, 0)])
    expressions = [conjunction(conditions), *keys]
    step = math.gcd(*map(_steady_seconds, expressions)) * SECOND
    first = since - since % step
    too_fine = error(
        "input",
        "the groups of time are too fine, or too many, for a private answer",
        hint="group by hour(time), date_trunc or time_bucket, or ask for a shorter range",
    )
    if (until - first) // step > _MOST_SAMPLES:
        raise too_fine

    def sampled(at: str) -> list[str]:
        return list(map(Renderer(str, lambda column: f"make_timestamptz({at})").expression, expressions))

    names = [f"k{index}" for index in range(len(expressions))]
    named = ", ".join(f"{code} AS {name}" for code, name in zip(sampled("range"), names, strict=True))
    listed, at_end = ", ".join(names), ", ".join(sampled(f"range + {step - 1}"))
    samples = f"SELECT range, {named}, row({listed}) IS DISTINCT FROM row({at_end}) AS varies"
    changes = bench.held_rows(
        f"SELECT range, varies, {listed} FROM ({samples} FROM range({first}, {until}, {step}))"
        f" QUALIFY varies OR row({listed}) IS DISTINCT FROM lag(row({listed})) OVER (ORDER BY range)"
        f" OR range = {first} ORDER BY range LIMIT {_MOST_SPANS + 1}",
        [BIGINT, BOOLEAN, *(each.type for each in expressions)],
    )
    if len(changes) > _MOST_SPANS or any(row[1] for row in changes):
        raise too_fine
    groups: dict[tuple[Any, ...], int] = {}
    ends = [*(row[0] for row in changes[1:]), until]
    spans = [
        Span(max(start, since), end, groups.setdefault(tuple(values), len(groups)))
        for (start, _, wanted, *values), end in zip(changes, ends, strict=True)
        if wanted
    ]
    return Timeline(list(groups), spans)


def schedule(line: Timeline, since: float, until: float, length: int) -> Schedule | None:
    """Cut a timeline into units of `length` seconds, within a grant's microseconds, if any is there."""
    spans = [
        Span(int(max(each.since, since)), int(min(each.until, until)), each.group)
        for each in line.spans
        if max(each.since, since) < min(each.until, until)
    ]
    if not spans:
        return None
    first, end = spans[0].since // SECOND, -(-spans[-1].until // SECOND)
    starts = range(first - first % length, end, length)
    if len(starts) > MOST_UNITS:
        message = f"the range has {len(starts):,} units of the grant, and a statement covers {MOST_UNITS:,}"
        raise error("input", message, hint="ask for a shorter range of time")
    ends = [each.until for each in spans]
    patterns: dict[tuple[Span, ...], int] = {}
    units = []
    touching: Counter[int] = Counter()
    for start in starts:
        low, high = start * SECOND, (start + length) * SECOND
        touched = spans[bisect_right(ends, low) : bisect_right(ends, high) + 1]
        inside = [each for each in touched if each.since < high]
        base = min((each.group for each in inside), default=0)
        pattern = tuple(
            Span(max(each.since, low) - low, min(each.until, high) - low, each.group - base)
            for each in inside
        )
        units.append((patterns.setdefault(pattern, len(patterns)), base))
        touching.update({each.group for each in inside})
    return Schedule(first, end, starts[0], length, list(patterns), units, touching)

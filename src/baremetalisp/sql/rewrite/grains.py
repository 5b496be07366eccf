"""Finds buckets of time within which an expression does not change, so that one row can stand for many."""

import math
from functools import cache
from typing import Final, NamedTuple

from baremetalisp.libraries.zones import load_zone, offset_history
from baremetalisp.sql.datatypes import DATE, DAY, HOUR, INTERVAL, MINUTE, SECOND, TIMESTAMP, TIMESTAMPTZ
from baremetalisp.sql.expressions import Call, Column, Expression, Literal, Subquery
from baremetalisp.sql.spans import UNITS, unit_name

# Earlier clocks were set by the sun, to odd seconds, which would make every bucket a second long.
CLOCKS_ROUND_SINCE: Final = 315_532_800 * SECOND  # 1980

_MONDAY: Final = 946_857_600 * SECOND  # from which `time_bucket` counts
_OF_THE_DAY: Final = (
    *("year", "quarter", "month", "week", "day", "decade", "isoyear", "yearweek", "weekofyear", "last_day"),
    *("dow", "isodow", "doy", "dayofweek", "weekday", "dayofyear", "dayofmonth", "dayname", "monthname"),
)
_PARTS: Final = {"second": SECOND, "minute": MINUTE, "hour": HOUR, **dict.fromkeys(_OF_THE_DAY, DAY)}


class Grain(NamedTuple):
    """Buckets that begin at `origin` plus the multiples of `width`, in microseconds. With no width, one.

    If it `follows_clocks`, they hold only from CLOCKS_ROUND_SINCE on.
    """

    width: int = 0
    origin: int = 0
    follows_clocks: bool = False

    def within(self, other: "Grain") -> "Grain":
        """Return the widest buckets that have the edges of both."""
        if not self.width or not other.width:
            return self if self.width else other
        width = math.gcd(self.width, other.width, self.origin - other.origin)
        return Grain(width, self.origin % width, self.follows_clocks or other.follows_clocks)


def common_grain(expressions: list[Expression], time: Column, zone: str) -> Grain | None:
    """Return buckets that suit all the expressions, or None if one may change with every reading's time."""
    common = Grain()
    for expression in expressions:
        if isinstance(expression, Call):
            grain = _of_call(expression, time, zone) or common_grain(list(expression.arguments), time, zone)
        elif isinstance(expression, Subquery) and expression.sought is not None:
            grain = common_grain([expression.sought], time, zone)
        else:
            grain = None if expression == time else Grain()
        if grain is None:
            return None
        common = common.within(grain)
    return common


def _of_call(call: Call, time: Column, zone: str) -> Grain | None:
    match call.name, call.arguments:
        case "is null", (Column(),):
            return Grain()
        case "time_bucket", (Literal(value=(length, months, _)), source) if length > 0:
            shift = _shift(source, time)
            return None if shift is None else Grain(DAY if months else length, _MONDAY - shift)
        case "date_trunc", (unit, source) if unit_name(unit) in UNITS:
            length = min(UNITS[unit_name(unit)][0], DAY)
        case "date_part", (unit, source) if unit_name(unit) in _PARTS:
            length = _PARTS[unit_name(unit)]
        case "cast", (source,) if call.type == DATE:
            length = DAY
        case name, (source,) if name in _PARTS:
            length = _PARTS[name]
        case _:
            return None
    if isinstance(source, Call) and source.name == "cast" and source.type == TIMESTAMP:
        source = source.arguments[0]
    shift = _shift(source, time)
    if shift is None:
        return None
    local = _on_the_clock(length, zone)
    if local.follows_clocks and abs(shift) > DAY:
        return None
    return local._replace(origin=local.origin - shift)


def _shift(expression: Expression, time: Column) -> int | None:
    """Return how long after `time` an expression lies, if that is always the same."""
    match expression:
        case Call("+" | "-" as sign, (source, Literal(value=(length, 0, 0)) as amount)):
            inner = _shift(source, time) if amount.type == INTERVAL and source.type == TIMESTAMPTZ else None
            return None if inner is None else inner + (length if sign == "+" else -length)
    return 0 if expression == time else None


@cache
def _on_the_clock(length: int, zone: str) -> Grain:
    """Return buckets with an edge wherever a zone's clock shows a multiple of `length`, or is changed."""
    history = [(start * SECOND, offset * SECOND) for start, offset in offset_history(load_zone(zone))]
    since = CLOCKS_ROUND_SINCE - DAY
    first = [offset for start, offset in history if start <= since][-1]
    edges = [edge for start, offset in history if start > since for edge in (start, -offset)]
    return Grain(math.gcd(length, *(edge + first for edge in edges)), -first, len(history) > 1)

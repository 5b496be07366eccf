"""What a range of one time says about the range of another that is made from it.

Every answer errs on the wide side. A date or a local time counts in microseconds, as if it were in UTC.
"""

import math
from datetime import date
from typing import Final, NamedTuple

from baremetalisp.sql.datatypes import (
    DAY,
    HOUR,
    INTERVAL,
    MINUTE,
    MOMENTS,
    SECOND,
    TIMESTAMPTZ,
    Kind,
    interval_parts,
)
from baremetalisp.sql.expressions import MIRRORED, Call, Column, Expression, Literal
from baremetalisp.sql.plan import Aggregate, Filter, Join, Plan, Project, Scan, Union, inputs

# No zone's clock has been further from UTC, or has jumped further.
_ZONE: Final = 25 * HOUR
# The shortest and the longest that each unit of `date_trunc` lasts, on a clock that is never changed.
UNITS: Final = {
    "microsecond": (1, 1),
    "millisecond": (1000, 1000),
    "second": (SECOND, SECOND),
    "minute": (MINUTE, MINUTE),
    "hour": (HOUR, HOUR),
    "day": (DAY, DAY),
    "week": (7 * DAY, 7 * DAY),
    "month": (28 * DAY, 31 * DAY),
    "quarter": (89 * DAY, 92 * DAY),
    "year": (365 * DAY, 366 * DAY),
}
_SHORT_UNITS: Final = {
    "us": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}


class Span(NamedTuple):
    """The values from `low` to `high`, both included. An end that is not known is infinite."""

    low: float = -math.inf
    high: float = math.inf

    def within(self, other: "Span") -> "Span":
        return Span(max(self.low, other.low), min(self.high, other.high))


class Step(NamedTuple):
    """An expression lies from `least` to `most` after its `source`. Its values are `spacing` apart."""

    source: Expression
    least: int
    most: int
    spacing: int = 1


def hull(spans: list[Span]) -> Span:
    return Span(min(each.low for each in spans), max(each.high for each in spans)) if spans else Span(0, -1)


def unit_name(expression: Expression) -> str:
    """Return the part of a date that a constant names, in the singular, or nothing."""
    if not isinstance(expression, Literal) or not isinstance(expression.value, str):
        return ""
    name = expression.value.lower()
    return _SHORT_UNITS.get(name) or name.removesuffix("s")


def step_of(expression: Expression) -> Step | None:
    """Return how a time is made from another, if that is in a way which keeps near it."""
    if not isinstance(expression, Call) or expression.type.kind not in MOMENTS:
        return None
    zone = _ZONE if expression.type == TIMESTAMPTZ else 0
    match expression.name, expression.arguments:
        case "cast", (source,) if source.type.kind in MOMENTS:
            day = DAY if expression.type.kind is Kind.DATE else 0
            return Step(source, -_ZONE - day, _ZONE, day or 1)
        case "date_trunc", (unit, source) if unit_name(unit) in UNITS and source.type.kind in MOMENTS:
            shortest, longest = UNITS[unit_name(unit)]
            slack = zone if longest >= HOUR else 0
            return Step(source, -longest - slack, slack, shortest)
        case "time_bucket", (Literal(value=tuple() as width), source, *more) if source.type.kind in MOMENTS:
            shortest, longest = _lengths(width)
            slack = _ZONE if more else 0
            return Step(source, -longest - slack, slack, max(1, shortest))
        case (("+" | "-") as sign, (source, Literal(value=tuple() as length) as amount)) if (
            amount.type == INTERVAL
        ):
            least, most = _lengths(length) if sign == "+" else _lengths((-length[0], -length[1], -length[2]))
            slack = (zone if any(length[1:]) else 0) + (3 * DAY if length[1] else 0)
            return Step(source, least - slack, most + slack)
    return None


def _lengths(interval: tuple[int, int, int]) -> tuple[int, int]:
    months, days, microseconds = interval_parts(interval)
    short, long = (months * length + days * DAY + microseconds for length in UNITS["month"])
    return min(short, long), max(short, long)


def allowed(condition: Expression, time: Column) -> Span:
    """Return the values of a column for which a condition can hold."""
    if not isinstance(condition, Call):
        return Span()
    match condition.name, condition.arguments:
        case "or", parts:
            return hull([allowed(each, time) for each in parts])
        case "and", parts:
            spans = [allowed(each, time) for each in parts]
            return Span(max(each.low for each in spans), min(each.high for each in spans))
        case "in", (sought, *choices):
            return hull([allowed(Call("=", (sought, each), condition.type), time) for each in choices])
        case name, (Literal() as constant, Column() | Call() as other) if name in MIRRORED:
            return allowed(Call(MIRRORED[name], (other, constant), condition.type), time)
        case (("=" | "<" | "<=" | ">" | ">=") as name, (other, Literal(value=int() | float() as value))):
            gap = int(len(name) == 1 and name != "=" and isinstance(value, int))
            span = Span(-math.inf if "<" in name else value + gap, math.inf if ">" in name else value - gap)
            return _before(other, span, time)
    return Span()


def _before(expression: Expression, span: Span, time: Column) -> Span:
    """Return the values of `time` for which an expression can lie in a span, which is in its own units."""
    match expression:
        case Call("epoch" | "epoch_ms" | "epoch_us" as name, (source,)) if source.type.kind in MOMENTS:
            unit = {"epoch": SECOND, "epoch_ms": 1000, "epoch_us": 1}[name]
            return _traced(source, Span((span.low - 1) * unit, (span.high + 1) * unit), time)
        case Call("year", (source,)) if source.type.kind in MOMENTS:
            return _traced(source, Span(_new_year(span.low) - _ZONE, _new_year(span.high + 1) + _ZONE), time)
        case Call("date_part", (unit, source)) if unit_name(unit) in ("year", "epoch"):
            return _before(Call(unit_name(unit), (source,), expression.type), span, time)
    unit_length = DAY if expression.type.kind is Kind.DATE else 1
    return _traced(expression, Span(span.low * unit_length, span.high * unit_length), time)


def _traced(expression: Expression, span: Span, time: Column) -> Span:
    step = step_of(expression)
    if step is None:
        return span if expression == time else Span()
    return _traced(step.source, Span(span.low - step.most, span.high - step.least), time)


def _new_year(year: float) -> float:
    if not 1 <= year <= 9999:
        return -math.inf if year < 1 else math.inf
    return (date(int(year), 1, 1) - date(1970, 1, 1)).days * DAY


def span_of(expression: Expression, plan: Plan) -> Span:
    """Return the values that a time can have in a plan's rows."""
    if (step := step_of(expression)) is not None:
        low, high = span_of(step.source, plan)
        return Span(low + step.least, high + step.most)
    if not isinstance(expression, Column):
        return Span()
    match plan:
        case Scan() if expression == plan.time:
            return Span(
                -math.inf if plan.since is None else plan.since,
                math.inf if plan.until is None else plan.until - 1,
            )
        case Filter():
            return span_of(expression, plan.input).within(allowed(plan.condition, expression))
        case Project() | Aggregate():
            meaning = dict(plan.outputs if isinstance(plan, Project) else plan.keys).get(expression)
            return Span() if meaning is None else span_of(meaning, plan.input)
        case Union():
            index = plan.columns.index(expression)
            return hull([span_of(branch.columns[index], branch) for branch in plan.inputs])
        case Join():
            return span_of(expression, plan.left if expression in plan.left.columns else plan.right)
    below = inputs(plan)
    return span_of(expression, below[0]) if below and expression in below[0].columns else Span()

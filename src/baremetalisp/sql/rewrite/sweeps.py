"""Has an aggregate take summaries or tallies, which a device's kernels make, in place of single readings.

A summary stands for readings of one bucket of time, and serves what follows from their count, sum, extremes
and sum of squares. A tally stands for readings that also share a value, and so serves any expression of it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import islice
from typing import Final

from baremetalisp.sql.datatypes import BIGINT, DOUBLE, EXACT, INFINITY, TIMESTAMPTZ
from baremetalisp.sql.expressions import (
    MIRRORED,
    Call,
    Column,
    Expression,
    Literal,
    Reduction,
    cast,
    columns_in,
    conjunction,
    conjuncts,
    double,
    is_known,
    substituted,
    walk,
)
from baremetalisp.sql.plan import Aggregate, Filter, Plan, Project, Scan, expressions_of, with_expressions
from baremetalisp.sql.rewrite.grains import Grain, common_grain

# DuckDB adds up no more rows than this in one fixed order. Up to there we keep that order, so that a sum
# has DuckDB's very bits, and `round` breaks a tie in the same way.
ROWS_ADDED_IN_ORDER: Final = 122_880

_LARGEST_EXPRESSION: Final = 400  # in nodes, beyond which one is not written out in its users
_ROUNDED: Final = ("total", "comoment", "moments")
_DEPENDS_ON_ORDER: Final = ("first", "mode")


@dataclass(frozen=True)
class Summary:
    """The columns of a summary. Its `deviations` are the sum of the squared distances from the `mean`."""

    latest: Column
    total: Column
    mean: Column
    least: Column
    greatest: Column
    squares: Column
    deviations: Column

    @classmethod
    def fresh(cls) -> "Summary":
        names = ("total", "mean", "least", "greatest", "squares", "deviations")
        return cls(Column("latest", TIMESTAMPTZ), *(Column(name, DOUBLE) for name in names))


@dataclass(frozen=True, kw_only=True)
class Sweep(Scan):
    """A Scan of which each row stands for `count` readings, whose values pass each comparison of `bounds`.

    With no `summary` a row is a tally, and its time is that of its first reading. A summary's is that of its
    earliest. Unless the sweep `has_times` or the `grain` has a width, neither is known.
    """

    count: Column
    summary: Summary | None
    bounds: tuple[tuple[str, float], ...]
    grain: Grain
    has_times: bool


def swept(plan: Aggregate, zone: str, long_series: Collection[str], missing: Collection[str]) -> Aggregate:
    """Return the aggregate over a Sweep if one can serve it, and otherwise as it is.

    `long_series` have more readings than ROWS_ADDED_IN_ORDER, and the device lacks those that are `missing`.
    """
    flat, conditions = _flattened(plan)
    scan = flat.input
    if type(scan) is not Scan or scan.rollups or scan.series in missing:
        return plan
    calls = [call for _, call in flat.calls]
    if scan.series not in long_series and any(map(_is_rounded, calls)):
        return plan
    bounds = {each: bound for each in conditions if (bound := _bound(each, scan.values[0]))}
    others = [each for each in conditions if each not in bounds]
    sorting = [*others, *(key for _, key in flat.keys), *(call.filter for call in calls if call.filter)]
    count = Column("count", BIGINT)
    for summary in (Summary.fresh(), None):
        weigh = _Tallied(scan, count) if summary is None else _Summarised(scan, count, summary)
        weighed = [weigh.call(call) for call in calls]
        grain = common_grain([*sorting, *weigh.steady], scan.time, zone)
        if grain is None or None in weighed or (summary and scan.values[0] in columns_in(*sorting)):
            continue
        if grain.follows_clocks and any(call.name in _DEPENDS_ON_ORDER for call in calls):
            continue  # Early times are read apart, and so out of turn.
        sweep = Sweep(
            **vars(scan),
            count=count,
            summary=summary,
            bounds=tuple(bounds.values()),
            grain=grain,
            has_times=weigh.needs_times,
        )
        results = tuple((column, call) for (column, _), call in zip(flat.calls, weighed, strict=True) if call)
        return Aggregate(Filter(sweep, conjunction(others)) if others else sweep, flat.keys, results)
    return plan


def _flattened(plan: Aggregate) -> tuple[Aggregate, list[Expression]]:
    """Return an aggregate of what lies beneath its projections and filters, and the filters' conditions."""
    conditions: list[Expression] = []
    while isinstance(below := plan.input, Filter | Project):
        if isinstance(below, Filter):
            conditions = [*conjuncts(below.condition), *conditions]
        else:
            written_out = _writing_out(below)
            wider: Plan = with_expressions(plan, written_out)
            conditions = list(map(written_out, conditions))
            if any(map(_is_too_large, [*expressions_of(wider), *conditions])):
                break
            assert isinstance(wider, Aggregate)
            plan = wider
        plan = replace(plan, input=below.input)
    return plan, conditions


def _writing_out(project: Project) -> Callable[[Expression], Expression]:
    return lambda expression: substituted(expression, dict(project.outputs))


def _is_too_large(expression: Expression) -> bool:
    return next(islice(walk(expression), _LARGEST_EXPRESSION, None), None) is not None


def _is_rounded(call: Reduction) -> bool:
    return call.name in _ROUNDED and call.arguments[0].type == DOUBLE and not call.distinct


def _is_finite(expression: Expression) -> bool:
    value = expression.value if isinstance(expression, Literal) else None
    return isinstance(value, float) and abs(value) < INFINITY


def _bound(condition: Expression, value: Column) -> tuple[str, float] | None:
    """Return a comparison of the value with a constant. No other will do, since it decides what is read."""
    match condition:
        case Call("=" | "<" | "<=" | ">" | ">=" as name, (one, Literal() as limit)) if one == value:
            return (name, limit.value) if _is_finite(limit) else None
        case Call("=" | "<" | "<=" | ">" | ">=" as name, (Literal() as limit, other)) if other == value:
            return (MIRRORED[name], limit.value) if _is_finite(limit) else None
    return None


class _Tallied:
    """Rewrites primitives for rows that stand for `count` readings of one value.

    What it has rewritten holds only if the expressions in `steady` do not change within a row's bucket.
    """

    def __init__(self, scan: Scan, count: Column) -> None:
        self.steady: list[Expression] = []
        self.needs_times = False
        self._time = scan.time
        self._value = scan.values[0]
        self._count = count

    def call(self, call: Reduction) -> Reduction | None:
        self.steady += [key.expression for key in call.order]
        if call.name == "first":
            # Of readings that tie, the first is chosen, and a tally has that one's time.
            self.needs_times |= self._time in columns_in(*call.arguments)
            return call
        self.steady += call.arguments
        if call.distinct or call.name in ("min", "max"):
            return call
        match call.name, call.arguments:
            case "count", _:
                return self._counted(call)
            case "total", (value,):
                return replace(call, arguments=(self._times_count(value),))
            case "comoment", (one, other):
                return replace(call, arguments=(one, other, self._count, double(0)))
            case "moments" | "mode", (value,):
                return replace(call, arguments=(value, self._count))
            case "ranked" | "neighbours", (value, fractions) if value == self._value and value.type == DOUBLE:
                return replace(call, arguments=(value, fractions, self._count))
        return None

    def _counted(self, call: Reduction) -> Reduction:
        known = [is_known(each) for each in call.arguments if each not in (self._value, self._time)]
        kept = [*conjuncts(call.filter), *known]
        return Reduction("total", (self._count,), call.type, conjunction(kept) if kept else None)

    def _times_count(self, value: Expression) -> Expression:
        factor = cast(self._count, DOUBLE) if value.type == DOUBLE else self._count
        return Call("*", (value, factor), value.type)


class _Summarised(_Tallied):
    """Rewrites primitives for summaries."""

    def __init__(self, scan: Scan, count: Column, summary: Summary) -> None:
        super().__init__(scan, count)
        self._summary = summary

    def call(self, call: Reduction) -> Reduction | None:
        summary, value = self._summary, self._value
        if call.name in ("min", "max") and call.arguments == (self._time,):
            self.needs_times = True
            return call if call.name == "min" else replace(call, arguments=(summary.latest,))
        if call.name == "count" and not call.distinct and call.arguments in ((value,), (self._time,)):
            return self._counted(call)
        if call.name == "first":
            return None
        if value not in columns_in(*call.arguments, *(key.expression for key in call.order)):
            return super().call(call)
        if call.distinct or value.type != DOUBLE:
            return None
        self.steady += call.arguments
        argument = call.arguments[0]
        if call.name == "comoment" and call.arguments == (value, value):
            return replace(call, arguments=(summary.mean, summary.mean, self._count, summary.deviations))
        if call.name in ("count", "total") and self._is_square(argument):
            return (
                self._counted(replace(call, arguments=()))
                if call.name == "count"
                else self._sum(call, summary.squares)
            )
        if not self._is_linear(argument):
            return None
        at_mean, at_least, at_greatest = (
            substituted(argument, {value: each}) for each in (summary.mean, summary.least, summary.greatest)
        )
        match call.name:
            case "count":
                return self._counted(replace(call, arguments=(at_mean,)))
            case "total":
                return self._sum(call, summary.total if argument == value else self._times_count(at_mean))
            case "min" | "max":
                choice = "least" if call.name == "min" else "greatest"
                return replace(call, arguments=(Call(choice, (at_least, at_greatest), DOUBLE),))
        return None

    def _sum(self, call: Reduction, part: Expression) -> Reduction:
        return replace(call, arguments=(part,))

    def _is_square(self, expression: Expression) -> bool:
        value = self._value
        match expression:
            case Call("pow", (base, Literal() as power)) if power.type.scale == 0:
                return base == value and bool(power.value == 2)
        return expression == Call("*", (value, value), DOUBLE)

    def _is_linear(self, expression: Expression) -> bool:
        """Whether it is a * value + b, with the value in one place, so that rounding keeps it monotonic."""
        match expression:
            case Call("+" | "-" | "*", parts) if expression.type == DOUBLE:
                varying = [each for each in parts if not self._is_coefficient(each)]
                return len(varying) == 1 and self._is_linear(varying[0])
            case Call("/", (part, Literal() as divisor)):
                return self._is_coefficient(divisor) and bool(divisor.value) and self._is_linear(part)
        return expression == self._value

    def _is_coefficient(self, expression: Expression) -> bool:
        """Whether it is free of the value, and is never an infinity or a NaN."""
        if self._value in columns_in(expression):
            return False
        match expression:
            case _ if expression.type.kind in EXACT:
                return True
            case Literal(value=None):
                return True
            case Call("cast", (source,)):
                return source.type.kind in EXACT
            case Call("case", (*arms, otherwise)):
                return all(map(self._is_coefficient, [*arms[1::2], otherwise]))
        return _is_finite(expression)

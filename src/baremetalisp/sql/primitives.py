"""Restates DuckDB's aggregates as formulas over a few primitive ones, which a device runs and a fleet merges.

| Primitive | Gives, of the rows whose arguments are not NULL |
| --- | --- |
| `count`, `min`, `max`, `mode` | what SQL's do |
| `total(x)` | the sum, which is 0 for no rows |
| `comoment(x, y)` | the sum of the products of their distances from their means |
| `moments(x)` | the sums of the second, third and fourth powers of the distances from the mean |
| `ranked(x, fractions)` | for each fraction, the least value that so many are at or below |
| `neighbours(x, fractions)` | for each fraction, the two values between which its quantile lies |
| `first(x)`, `last(x)` | the value in the first or the last row, in the call's order, even if it is NULL |
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final

from baremetalisp.sql.datatypes import (
    BIGINT,
    BOOLEAN,
    DAY,
    DOUBLE,
    HUGEINT,
    INTERVAL,
    NAN,
    NUMBERS,
    TIMESTAMPTZ,
    Kind,
    Type,
)
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import (
    Call,
    Column,
    Edge,
    Expression,
    Frame,
    Literal,
    Reduction,
    SortKey,
    cast,
    conjunction,
    conjuncts,
    double,
    is_known,
    null,
    test,
    whole,
)
from baremetalisp.sql.plan import Aggregate, Plan, Project, Window

# Functions of a window that are no aggregates, and that a device runs as they are.
SEQUENTIAL: Final = ("row_number", "rank", "dense_rank", "fill", "counter_rise")

_SYNONYMS: Final = {
    "count_star": "count",
    "mean": "avg",
    "favg": "avg",
    "fsum": "sum",
    "kahan_sum": "sum",
    "sumkahan": "sum",
    "geometric_mean": "geomean",
    "wavg": "weighted_avg",
    "countif": "count_if",
    "stddev": "stddev_samp",
    "variance": "var_samp",
    "argmax": "arg_max",
    "max_by": "arg_max",
    "argmin": "arg_min",
    "min_by": "arg_min",
    "quantile": "quantile_disc",
    "arbitrary": "first",
    "first_value": "first",
    "last_value": "last",
}
_NAN: Final = Literal(NAN, DOUBLE, "CAST('nan' AS DOUBLE)")


@dataclass(frozen=True)
class Real:
    """An expression of the type DOUBLE, on which Python's operators make more."""

    expression: Expression

    def _with(self, name: str, other: Real | float) -> Real:
        second = other.expression if isinstance(other, Real) else double(other)
        return Real(Call(name, (self.expression, second), DOUBLE))

    def __add__(self, other: Real | float) -> Real:
        return self._with("+", other)

    def __sub__(self, other: Real | float) -> Real:
        return self._with("-", other)

    def __mul__(self, other: Real | float) -> Real:
        return self._with("*", other)

    def __truediv__(self, other: Real | float) -> Real:
        return self._with("/", other)

    def __gt__(self, other: float) -> Expression:
        return test(">", self.expression, double(other))

    def apply(self, function: str) -> Real:
        return Real(Call(function, (self.expression,), DOUBLE))


def _when(
    condition: Expression, result: Real | Expression, otherwise: Expression | None = None
) -> Expression:
    chosen = result.expression if isinstance(result, Real) else result
    return Call("case", (condition, chosen, otherwise or null(chosen.type)), chosen.type)


def in_primitives(plan: Aggregate | Window) -> Project:
    """Return the same columns, as formulas over a node that has only primitives."""
    parts = _Parts()
    if isinstance(plan, Window):
        plan = _offsets_as_frames(plan)
    for _, call in plan.calls:  # Quantiles of one column share their values, so all are gathered first.
        _Formulas(call, parts).formula()
    parts.columns.clear()
    formulas = [(column, cast(_Formulas(call, parts).formula(), column.type)) for column, call in plan.calls]
    simple: Plan = replace(plan, calls=tuple((column, call) for call, column in parts.columns.items()))
    passed = plan.columns[: len(plan.columns) - len(plan.calls)]
    return Project(simple, (*((column, column) for column in passed), *formulas))


def _offsets_as_frames(window: Window) -> Window:
    """`lag` and `lead` are the value in a frame of one row."""
    [(_, call)] = window.calls
    if call.name not in ("lag", "lead"):
        return window
    offset = call.arguments[1] if len(call.arguments) > 1 else whole(1)
    if (
        not isinstance(offset, Literal)
        or offset.type.kind is not Kind.INTEGER
        or offset.value is None
        or call.order
    ):
        raise unsupported(f"{call.name} with an offset that is not a constant integer", call.place)
    edge = Edge(whole(abs(offset.value)), preceding=(call.name == "lag") == (offset.value >= 0))
    if not call.ignore_nulls:
        return replace(window, frame=Frame("rows", edge, edge))
    if offset.value != 1 or len(call.arguments) > 2:
        raise unsupported(f"{call.name} with IGNORE NULLS and an offset", call.place)
    return replace(window, frame=Frame("rows", None, edge) if edge.preceding else Frame("rows", edge, None))


class _Parts:
    """The primitives of one node, and the fractions that are asked of each column."""

    def __init__(self) -> None:
        self.columns: dict[Reduction, Column] = {}
        self.fractions: dict[Reduction, list[float]] = {}


class _Formulas:
    def __init__(self, call: Reduction, parts: _Parts) -> None:
        self._name = _SYNONYMS.get(call.name, call.name)
        self._call = call
        self._parts = parts

    def formula(self) -> Expression:
        call, name = self._call, self._name
        if call.distinct and name not in ("count", "sum", "avg", "min", "max"):
            raise unsupported(f"{call.name} with DISTINCT", call.place)
        if name in (*SEQUENTIAL, "peak_frequency", "mode"):
            return self._part(name, call.type, *call.arguments, order=call.order)
        rules: tuple[Callable[[], Expression | None], ...] = (
            self._simple,
            self._chosen,
            self._spread,
            self._paired,
            self._quantile,
        )
        for rule in rules:
            if (found := rule()) is not None:
                return found
        types = ", ".join(str(each.type) for each in call.arguments)
        raise unsupported(f"{call.name}({types})", call.place)

    def _part(
        self, name: str, type_: Type, *arguments: Expression, order: tuple[SortKey, ...] = ()
    ) -> Column:
        distinct = self._call.distinct and name in ("count", "total")
        call = Reduction(name, arguments, type_, self._call.filter, distinct, order, place=self._call.place)
        return self._parts.columns.setdefault(call, Column(name, type_))

    def _only_where_known(self, *expressions: Expression) -> None:
        kept = conjunction([*conjuncts(self._call.filter), *map(is_known, expressions)])
        self._call = replace(self._call, filter=kept)

    def _count(self, *arguments: Expression) -> Real:
        return Real(cast(self._part("count", BIGINT, *arguments), DOUBLE))

    def _simple(self) -> Expression | None:
        call = self._call
        match self._name, call.arguments:
            case "count", arguments:
                return self._part("count", BIGINT, *arguments)
            case "min" | "max" as name, (value,):
                return self._part(name, value.type, value)
            case "bool_and" | "bool_or" as name, (value,):
                return self._part("min" if name == "bool_and" else "max", BOOLEAN, cast(value, BOOLEAN))
            case "sum" | "count_if" | "avg", (value,) if value.type.kind in (
                *NUMBERS,
                Kind.BOOLEAN,
                Kind.FLOAT,
            ):
                if self._name == "count_if":
                    value = cast(value, BOOLEAN)
                is_exact = value.type.kind in (Kind.INTEGER, Kind.BOOLEAN) and call.name not in (
                    "fsum",
                    "favg",
                )
                wide = Type(f"DECIMAL(38,{value.type.scale})") if value.type.kind is Kind.DECIMAL else DOUBLE
                value = cast(value, HUGEINT if is_exact else wide)
                total, count = self._part("total", value.type, value), self._count(value)
                return _when(count > 0, Real(cast(total, DOUBLE)) / count if self._name == "avg" else total)
            case "geomean", (value,):
                logarithm = Real(cast(value, DOUBLE)).apply("ln").expression
                count = self._count(logarithm)
                return _when(count > 0, (Real(self._part("total", DOUBLE, logarithm)) / count).apply("exp"))
            case "weighted_avg", (value, weight) if value.type == DOUBLE:
                self._only_where_known(value, weight)
                weights = cast(weight, DOUBLE)
                weighed = Real(self._part("total", DOUBLE, (Real(value) * Real(weights)).expression))
                return _when(self._count() > 0, weighed / Real(self._part("total", DOUBLE, weights)))
            case "avg", (value,) if value.type == TIMESTAMPTZ:
                microseconds = cast(Call("epoch_us", (value,), BIGINT), HUGEINT)
                total_time, times = (
                    self._part("total", HUGEINT, microseconds),
                    self._part("count", BIGINT, value),
                )
                mean = Call(
                    "//",
                    (Call("+", (total_time, Call("//", (times, whole(2)), BIGINT)), HUGEINT), times),
                    HUGEINT,
                )
                return _when(
                    self._count(value) > 0, Call("make_timestamptz", (cast(mean, BIGINT),), TIMESTAMPTZ)
                )
            case "avg", (value,) if value.type == INTERVAL:
                lengths, count = self._part("total", INTERVAL, value), self._count(value)
                return _when(
                    count > 0, Call("mean_interval", (lengths, self._part("count", BIGINT, value)), INTERVAL)
                )
        return None

    def _chosen(self) -> Expression | None:
        call = self._call
        match self._name, call.arguments:
            case "first" | "last" | "any_value" as name, (value,):
                if call.ignore_nulls or name == "any_value":
                    self._only_where_known(value)
                return self._part("last" if name == "last" else "first", value.type, value, order=call.order)
            case "arg_min" | "arg_max" | "arg_min_null" | "arg_max_null" as name, (value, key):
                self._only_where_known(*([key] if name.endswith("null") else [value, key]))
                return self._part(
                    "first", value.type, value, order=(SortKey(key, "max" in name), *call.order)
                )
            case "lag" | "lead" as name, (value, *more):
                if call.ignore_nulls:
                    self._only_where_known(value)
                found = self._part("last" if name == "lag" else "first", value.type, value)
                return _when(self._count() > 0, found, cast(more[1], value.type)) if len(more) == 2 else found
        return None

    def _spread(self) -> Expression | None:
        name, arguments = self._name, self._call.arguments
        if len(arguments) != 1 or arguments[0].type.kind not in (*NUMBERS, Kind.FLOAT):
            return None
        value = cast(arguments[0], DOUBLE)
        if name in ("var_samp", "var_pop", "stddev_samp", "stddev_pop", "sem"):
            n, lost = self._count(value), int(name.endswith("samp"))
            variance = Real(self._part("comoment", DOUBLE, value, value)) / (n - lost)
            if name == "sem":
                return _when(n > 0, variance.apply("sqrt") / n.apply("sqrt"))
            return _when(n > lost, variance if name.startswith("var") else variance.apply("sqrt"))
        if name not in ("skewness", "kurtosis", "kurtosis_pop"):
            return None
        n, sums = self._count(value), self._part("moments", DOUBLE.list, value)
        second, third, fourth = (Real(_item(sums, index)) / n for index in range(3))
        if name == "skewness":
            skew = (n * (n - 1)).apply("sqrt") / (n - 2) * third / (second * second.apply("sqrt"))
            return _when(test("and", n > 2, second > 0), skew)
        ratio = fourth / (second * second)
        if name == "kurtosis_pop":
            return _when(test("and", n > 1, second > 0), ratio - 3)
        return _when(
            test("and", n > 3, second > 0), (n - 1) * ((n + 1) * ratio - (n - 1) * 3) / ((n - 2) * (n - 3))
        )

    def _paired(self) -> Expression | None:
        name, arguments = self._name, self._call.arguments
        if not name.startswith(("regr_", "covar_", "corr")) or len(arguments) != 2:
            return None
        y, x = (cast(each, DOUBLE) for each in arguments)
        self._only_where_known(y, x)
        n = self._count()

        def about_means(one: Expression, other: Expression) -> Real:
            return Real(self._part("comoment", DOUBLE, one, other))

        def mean(value: Expression) -> Real:
            return Real(self._part("total", DOUBLE, value)) / n

        def correlation() -> Real:
            deviations = (about_means(x, x) / n).apply("sqrt") * (about_means(y, y) / n).apply("sqrt")
            return about_means(x, y) / n / deviations

        match name:
            case "regr_count":
                return self._part("count", BIGINT)
            case "regr_avgx" | "regr_avgy":
                return _when(n > 0, mean(x if name[-1] == "x" else y))
            case "regr_sxx" | "regr_sxy" | "regr_syy":
                return _when(n > 0, about_means(*(x if letter == "x" else y for letter in name[-2:])))
            case "covar_pop" | "covar_samp":
                return _when(
                    n > int(name == "covar_samp"), about_means(x, y) / (n - int(name == "covar_samp"))
                )
            case "corr":
                both_vary = test("and", about_means(x, x) > 0, about_means(y, y) > 0)
                return _when(n > 0, _when(both_vary, correlation(), _NAN))
            case "regr_slope":
                return _when(n > 0, _when(about_means(x, x) > 0, about_means(x, y) / about_means(x, x), _NAN))
            case "regr_intercept":
                return _when(about_means(x, x) > 0, mean(y) - about_means(x, y) / about_means(x, x) * mean(x))
            case "regr_r2":
                return _when(
                    about_means(x, x) > 0,
                    _when(about_means(y, y) > 0, correlation() * correlation(), double(1)),
                )
        return None

    def _quantile(self) -> Expression | None:
        name, call = self._name, self._call
        if name not in ("median", "quantile_cont", "quantile_disc") or call.order:
            return None
        value = call.arguments[0]
        fractions, is_list = ([0.5], False) if name == "median" else _fractions(call)
        is_discrete = name == "quantile_disc" or value.type.kind in (Kind.TEXT, Kind.BOOLEAN)
        if (
            not is_discrete
            and value.type.kind not in (Kind.INTEGER, Kind.DOUBLE, Kind.INTERVAL)
            and value.type != TIMESTAMPTZ
        ):
            return None
        primitive = "ranked" if is_discrete else "neighbours"
        asked = self._parts.fractions.setdefault(Reduction(primitive, (value,), value.type, call.filter), [])
        asked += [each for each in dict.fromkeys(fractions) if each not in asked]
        found = self._part(primitive, value.type.list, value, Literal(tuple(asked), DOUBLE.list, repr(asked)))
        n = self._count(value)

        def quantile(fraction: float) -> Expression:
            index = asked.index(fraction)
            if is_discrete:
                return _item(found, index)
            position = (n - 1) * fraction
            return _between(
                _item(found, 2 * index), _item(found, 2 * index + 1), position - position.apply("floor")
            )

        results = tuple(map(quantile, fractions))
        return _when(n > 0, Call("list_value", results, results[0].type.list)) if is_list else results[0]


def _fractions(call: Reduction) -> tuple[list[float], bool]:
    given = call.arguments[-1]
    is_list = given.type.kind is Kind.LIST
    type_ = given.type.item if is_list else given.type
    if isinstance(given, Literal) and given.value not in (None, ()) and type_.kind in NUMBERS:
        fractions = [each / 10**type_.scale for each in (given.value if is_list else [given.value])]
        if all(0 <= each <= 1 for each in fractions):
            return fractions, is_list
    raise unsupported(f"{call.name} with a fraction that is not a number from 0 to 1", call.place)


def _item(items: Expression, index: int) -> Expression:
    return Call("list_extract", (items, whole(index + 1)), items.type.item)


def _between(low: Expression, high: Expression, part: Real) -> Expression:
    if low.type.kind in NUMBERS:
        start, end = Real(cast(low, DOUBLE)), Real(cast(high, DOUBLE))
        return _when(test("=", low, high), start, (start * (Real(double(1)) - part) + end * part).expression)
    start_count, end_count = (Call("epoch_us", (each,), BIGINT) for each in (low, high))
    gone = (Real(cast(Call("-", (end_count, start_count), BIGINT), DOUBLE)) * part).apply("round")
    count = Call("+", (start_count, cast(gone.expression, BIGINT)), BIGINT)
    return Call("interval_of" if low.type == INTERVAL else "make_timestamptz", (count,), low.type)


# The functions above that the collector's DuckDB lacks. generate/runtime/times.lisp has them too.
MACROS: Final = f"""
CREATE MACRO interval_of(n) AS to_days(CAST(n // {DAY} AS INTEGER)) + to_microseconds(n % {DAY});
CREATE MACRO mean_of_parts(months, days, rest, n) AS to_months(CAST(months // n AS INTEGER))
    + to_days(CAST(days // n + months % n * 30 // n AS INTEGER))
    + to_microseconds(rest // n + rest % n + (days % n + months % n * 30 % n) * {DAY} // n);
CREATE MACRO mean_interval(total, n) AS mean_of_parts(
    12 * year(total) + month(total), day(total), epoch_us(total) - (360 * year(total) + 30 * month(total)
    + day(total)) * {DAY}, n)
"""

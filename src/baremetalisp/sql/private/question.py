"""Finds what a statement's private aggregates ask for, and refuses what cannot be asked privately."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Final

from baremetalisp.sql import private
from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.catalog import folded
from baremetalisp.sql.datatypes import BOOLEAN, DOUBLE, TIMESTAMPTZ, VARCHAR
from baremetalisp.sql.errors import Place, SqlError, error
from baremetalisp.sql.expressions import (
    Call,
    Column,
    Expression,
    Literal,
    Reduction,
    Subquery,
    columns_in,
    conjuncts,
    substituted,
    walk,
)
from baremetalisp.sql.parse import blanked, tokens_of
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Join,
    Local,
    Plan,
    Project,
    Scan,
    Union,
    nodes,
    reads_series,
)
from baremetalisp.sql.private.buckets import possible_values
from baremetalisp.sql.private.schedule import is_coarse
from baremetalisp.sql.workbench import functions

# In a branch's expressions, these stand for the columns of all its series.
DEVICE: Final = Column("device", VARCHAR)
TIME: Final = Column("time", TIMESTAMPTZ)

_GROUPS_HINT: Final = (
    "group by a function of time, a tag of the device, or buckets that you declare,"
    " as in CASE WHEN value < 1 THEN 'low' ELSE 'high' END"
)


@dataclass(frozen=True)
class Measure:
    """One private aggregate. A unit's part in it lies from `low` to `high`."""

    column: Column
    kind: str
    low: float
    high: float
    argument: Expression  # the number, or the condition of a count
    filter: Expression | None

    @property
    def ends(self) -> tuple[float, float]:
        """What a unit can add. One with no rows adds 0 to a sum, even if that is outside the bounds."""
        return (min(self.low, 0), max(self.high, 0)) if self.kind == private.SUM else (self.low, self.high)

    @property
    def middle(self) -> float:
        return self.ends[0] / 2 + self.ends[1] / 2

    @property
    def radius(self) -> float:
        return self.ends[1] / 2 - self.ends[0] / 2

    @property
    def cells(self) -> int:
        """A mean has a second cell, for the units that have no rows."""
        return 2 if self.kind == private.AVERAGE else 1


@dataclass(frozen=True)
class Tags:
    """A join with rows that the asker has."""

    rows: Plan
    kind: str
    condition: Expression


@dataclass(frozen=True)
class Branch:
    """The rows of one series, or of several that are joined on time. `meanings` has the input's columns."""

    scans: tuple[Scan, ...]
    meanings: dict[Column, Expression]
    conditions: tuple[Expression, ...] = ()
    tags: tuple[Tags, ...] = ()

    def restated(self, expression: Expression) -> Expression:
        return substituted(expression, self.meanings)

    def is_about_device(self, expression: Expression) -> bool:
        values = {column for scan in self.scans for column in scan.values}
        return not columns_in(expression) & {TIME, *values}

    @property
    def device_conditions(self) -> list[Expression]:
        return [each for each in self.conditions if self.is_about_device(each)]

    @property
    def time_conditions(self) -> list[Expression]:
        """Those that the asker's machine can turn into spans of time."""
        return [each for each in self.conditions if columns_in(each) == {TIME} and is_coarse(each)]

    @property
    def row_conditions(self) -> list[Expression]:
        others = self.device_conditions + self.time_conditions
        return [each for each in self.conditions if each not in others]

    @property
    def span(self) -> tuple[float, float]:
        """The microseconds from which, and up to which, it has rows."""
        return (
            max(-math.inf if scan.since is None else scan.since for scan in self.scans),
            min(math.inf if scan.until is None else scan.until for scan in self.scans),
        )


class Question:
    """A private Aggregate, with its keys sorted by how their groups can be known without reading."""

    def __init__(self, plan: Aggregate, calls: Calls, is_fleet: bool) -> None:
        self.plan = plan
        self.measures = [_measure(column, call, calls) for column, call in plan.calls]
        self.branches = _branches(plan.input, is_fleet)
        self.device_keys: dict[Column, Expression] = {}
        self.time_keys: dict[Column, Expression] = {}  # over TIME
        self.bucket_keys: dict[Column, Expression] = {}
        for branch in self.branches:
            _require_row_by_row([*branch.conditions, *map(branch.restated, self._expressions())])
            first = self.branches[0]
            if (branch.span, set(branch.time_conditions)) != (first.span, set(first.time_conditions)):
                raise refusal("its series must all have the same conditions on time")
        choices = []
        for column, key in plan.keys:
            forms = [branch.restated(key) for branch in self.branches]
            if all(map(Branch.is_about_device, self.branches, forms)):
                self.device_keys[column] = key
            elif len(set(forms)) == 1 and columns_in(forms[0]) == {TIME}:
                self.time_keys[column] = forms[0]
            else:
                self.bucket_keys[column] = key
                choices.append(self._declared_values(column, forms, calls))
        self.buckets: list[tuple[Literal, ...]] = list(product(*choices))

    @property
    def has_own_tables(self) -> bool:
        return any(isinstance(node, Local) and node.private for node in nodes(self.plan))

    def _expressions(self) -> list[Expression]:
        parts = [part for each in self.measures for part in (each.argument, *conjuncts(each.filter))]
        return parts + [key for _, key in self.plan.keys]

    def _declared_values(self, column: Column, forms: list[Expression], calls: Calls) -> list[Literal]:
        states = {scan.values[0]: scan.states for each in self.branches for scan in each.scans}
        values: list[Literal] = []
        for form in forms:
            found = possible_values(form, states, calls)
            if found is None:
                reason = (
                    f"its groups must be known without reading values, and those of {column.name} are not"
                )
                raise refusal(reason, form.place if isinstance(form, Call) else None, _GROUPS_HINT)
            values += found
        return list(dict.fromkeys(values))


def refusal(reason: str, place: Place | None = None, hint: str = "") -> SqlError:
    return error("input", f"this cannot be a private answer: {reason}", place, hint)


def without_filters(text: str) -> str:
    """Make each private aggregate's FILTER its last argument, since DuckDB takes none on a macro.

    Everything else stays in its place, so that errors still point into the statement.
    """
    tokens = tokens_of(text)
    words = [folded(text[token.start : token.end + 1]) for token in tokens]
    callers: list[str] = []
    for index, word in enumerate(words):
        if word == "(":
            callers.append(words[index - 1])
        caller = callers.pop() if word == ")" and callers else ""
        if caller in private.NAMES and words[index + 1 : index + 3] == ["filter", "("]:
            last = index + 2 + (words[index + 3 : index + 4] == ["where"])
            start, end = tokens[index].start, tokens[last].end + 1
            text = text[:start] + "," + blanked(text[start + 1 : end]) + text[end:]
    return text


def is_private(plan: Plan) -> bool:
    return isinstance(plan, Aggregate) and any(call.name in private.NAMES for _, call in plan.calls)


def _measure(column: Column, call: Reduction, calls: Calls) -> Measure:
    if call.name not in private.NAMES:
        hint = "use private_sum(x, low, high), private_avg(x, low, high) or private_count(condition)"
        raise refusal(f"{call.name} would be exact", call.place, hint)
    if call.distinct or call.order:
        raise refusal(f"{call.name} takes neither DISTINCT nor ORDER BY", call.place)
    if len(call.arguments) != (1 if call.name == private.COUNT else 3):
        raise error("type", f"{call.name} has an argument too many", call.place)
    if call.name == private.COUNT:
        return Measure(column, call.name, 0.0, 1.0, calls.cast(call.arguments[0], BOOLEAN), call.filter)
    number, *bounds = (calls.cast(each, DOUBLE, call.place) for each in call.arguments)
    match bounds:
        case [Literal(value=float(low)), Literal(value=float(high))] if -1e150 < low < high < 1e150:
            return Measure(column, call.name, low, high, number, call.filter)
    hint = "write the least and the most that one unit should count for, in real units"
    raise refusal(f"the bounds of {call.name} must be finite constants, the lower first", call.place, hint)


def _require_row_by_row(expressions: Iterable[Expression]) -> None:
    for part in (part for each in expressions for part in walk(each)):
        if isinstance(part, Subquery):
            raise refusal("it has a subquery among its readings", part.place, "work its value out first")
        if isinstance(part, Call) and part.name in functions().volatile:
            raise refusal(f"{part.name} differs with each call", part.place)


def _branches(plan: Plan, is_fleet: bool) -> list[Branch]:
    match plan:
        case Scan(rollups=False):
            meanings: dict[Column, Expression] = {plan.device: DEVICE, plan.time: TIME}
            return [Branch((plan,), meanings | {each: each for each in plan.values})]
        case Filter():
            return [_filtered(each, plan.condition) for each in _branches(plan.input, is_fleet)]
        case Project():
            return [_projected(each, plan.outputs) for each in _branches(plan.input, is_fleet)]
        case Union():
            return [
                _projected(each, zip(plan.columns, side.columns, strict=True))
                for side in plan.inputs
                for each in _branches(side, is_fleet)
            ]
        case Join(asof=False) if plan.kind != "full":
            return _joined(plan, is_fleet)
    what = {Aggregate: "a grouped query or a rollup", Join: "an ASOF or FULL join", Local: "your own rows"}
    hint = "select from series, which may be joined on device and time, and with tags by device"
    raise refusal(f"it reads from {what.get(type(plan), 'a query with a window or a LIMIT')}", None, hint)


def _filtered(branch: Branch, condition: Expression) -> Branch:
    added = [branch.restated(each) for each in conjuncts(condition)]
    return replace(branch, conditions=tuple(dict.fromkeys([*branch.conditions, *added])))


def _projected(branch: Branch, outputs: Iterable[tuple[Column, Expression]]) -> Branch:
    return replace(branch, meanings={column: branch.restated(each) for column, each in outputs})


def _joined(join: Join, is_fleet: bool) -> list[Branch]:
    left, right = join.left, join.right
    if join.kind == "inner" and not reads_series(left):
        left, right = right, left
    if not reads_series(right):
        return [_tagged(each, right, join) for each in _branches(left, is_fleet)]
    if join.kind != "inner":
        raise refusal("a series may be only on the left of a LEFT JOIN", join.place, "use an inner JOIN")
    pairs = product(_branches(left, is_fleet), _branches(right, is_fleet))
    return [_side_by_side(one, other, join, is_fleet) for one, other in pairs]


def _tagged(branch: Branch, rows: Plan, join: Join) -> Branch:
    branch = replace(branch, meanings=branch.meanings | {each: each for each in rows.columns})
    condition = branch.restated(join.condition)
    if not branch.is_about_device(condition):
        raise refusal("your own tables may be joined only by device", join.place)
    return replace(branch, tags=(*branch.tags, Tags(rows, join.kind, condition)))


def _side_by_side(one: Branch, other: Branch, join: Join, is_fleet: bool) -> Branch:
    both = Branch(
        one.scans + other.scans,
        one.meanings | other.meanings,
        tuple(dict.fromkeys(one.conditions + other.conditions)),
        one.tags + other.tags,
    )
    same = [Call("=", (column, column), BOOLEAN) for column in (TIME, DEVICE)]
    written = conjuncts(join.condition)
    equalities = [each for each in written if both.restated(each) in same]
    if not set(same if is_fleet else same[:1]) <= set(map(both.restated, equalities)):
        raise refusal(
            "series may be joined only on equal times of one device", join.place, "USING (device, time)"
        )
    for condition in written:
        if condition not in equalities:
            both = _filtered(both, condition)
    return both

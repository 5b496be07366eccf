"""The logical plan: a tree of data, which binding makes, rewrites improve and the split divides."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from baremetalisp.sql.datatypes import Type
from baremetalisp.sql.errors import Place
from baremetalisp.sql.expressions import (
    Change,
    Column,
    Expression,
    Frame,
    Reduction,
    SortKey,
    Subquery,
    changed_keys,
    changed_reduction,
    makes_rows,
    walk,
    with_parts,
)


@dataclass(frozen=True)
class Scan:
    """A series' readings with `since <= time < until`, in microseconds, or with `rollups` its windows.

    `values` is the one value of a reading, or a window's count, sum, least and greatest.
    """

    series: str
    device: Column
    time: Column
    values: tuple[Column, ...]
    since: int | None = None
    until: int | None = None
    states: tuple[str, ...] = ()
    rollups: bool = False

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.device, self.time, *self.values


@dataclass(frozen=True)
class Local:
    """Rows that the asker has, as `sql` after FROM gives them. They are `private` if from a table."""

    sql: str
    columns: tuple[Column, ...]
    private: bool = False


@dataclass(frozen=True)
class Filter:
    input: Plan
    condition: Expression

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True)
class Project:
    input: Plan
    outputs: tuple[tuple[Column, Expression], ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(column for column, _ in self.outputs)


@dataclass(frozen=True)
class Aggregate:
    """A row for each group. With no keys there is one, even of no rows."""

    input: Plan
    keys: tuple[tuple[Column, Expression], ...]
    calls: tuple[tuple[Column, Reduction], ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(column for column, _ in (*self.keys, *self.calls))


@dataclass(frozen=True)
class Window:
    input: Plan
    calls: tuple[tuple[Column, Reduction], ...]
    partition: tuple[Expression, ...]
    order: tuple[SortKey, ...]
    frame: Frame

    @property
    def columns(self) -> tuple[Column, ...]:
        return *self.input.columns, *(column for column, _ in self.calls)


@dataclass(frozen=True)
class Join:
    """`kind` is inner, left or full. With `asof`, a left row matches only the nearest on the right."""

    left: Plan
    right: Plan
    kind: str
    condition: Expression
    asof: bool = False
    place: Place | None = field(default=None, compare=False)

    @property
    def columns(self) -> tuple[Column, ...]:
        return *self.left.columns, *self.right.columns


@dataclass(frozen=True)
class Union:
    """The rows of every input, whose columns correspond by position. With no input there are none."""

    inputs: tuple[Plan, ...]
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Order:
    """ORDER BY, OFFSET and LIMIT, any of which may be absent."""

    input: Plan
    keys: tuple[SortKey, ...]
    limit: int | None = None
    offset: int = 0

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True)
class Gather:
    """Devices run the input and send its rows. With `merged`, it is an Aggregate, and they send states."""

    input: Plan
    merged: bool = False

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True)
class Ship:
    """The collector runs the input, and puts its rows in the job: with `by_device`, only that device's."""

    input: Plan
    by_device: Column | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True)
class Margin:
    """So many rows, and so many microseconds."""

    rows: int = 0
    time: int = 0


@dataclass(frozen=True)
class Page:
    """The rows whose position is in the job's page, for which `inside` is true, and those in its margins.

    A margin is measured along `time`, and one that is None has no end. With no `time` there are none.
    """

    input: Plan
    inside: Column
    time: Column | None = None
    before: Margin | None = None
    after: Margin | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        return *self.input.columns, self.inside


Plan: TypeAlias = (
    Scan | Local | Filter | Project | Aggregate | Window | Join | Union | Order | Gather | Ship | Page
)


@dataclass(frozen=True)
class Query:
    """A whole statement. `outputs` has a column of the plan for each of the result's, and may repeat one."""

    plan: Plan
    outputs: tuple[Column, ...]
    names: tuple[str, ...]

    @property
    def types(self) -> tuple[Type, ...]:
        return tuple(column.type for column in self.outputs)


def inputs(plan: Plan) -> tuple[Plan, ...]:
    match plan:
        case Scan() | Local():
            return ()
        case Join():
            return plan.left, plan.right
        case Union():
            return plan.inputs
    return (plan.input,)


def with_inputs(plan: Plan, change: Callable[[Plan], Plan]) -> Plan:
    match plan:
        case Scan() | Local():
            return plan
        case Join():
            return replace(plan, left=change(plan.left), right=change(plan.right))
        case Union():
            return replace(plan, inputs=tuple(map(change, plan.inputs)))
    return replace(plan, input=change(plan.input))


def with_expressions(plan: Plan, change: Change) -> Plan:
    """Return a node with each of its own expressions changed."""
    match plan:
        case Filter() | Join():
            return replace(plan, condition=change(plan.condition))
        case Project():
            return replace(plan, outputs=tuple((column, change(each)) for column, each in plan.outputs))
        case Order():
            return replace(plan, keys=changed_keys(plan.keys, change))
        case Aggregate() | Window():
            calls = tuple((column, changed_reduction(call, change)) for column, call in plan.calls)
            if isinstance(plan, Aggregate):
                return Aggregate(plan.input, tuple((column, change(key)) for column, key in plan.keys), calls)
            partition = tuple(map(change, plan.partition))
            return Window(plan.input, calls, partition, changed_keys(plan.order, change), plan.frame)
    return plan


def expressions_of(plan: Plan) -> list[Expression]:
    found: list[Expression] = []

    def note(expression: Expression) -> Expression:
        found.append(expression)
        return expression

    with_expressions(plan, note)
    return found


def subqueries_of(plan: Plan) -> list[Subquery]:
    return [part for each in expressions_of(plan) for part in walk(each) if isinstance(part, Subquery)]


def with_subqueries(plan: Plan, change: Callable[[Plan], Plan]) -> Plan:
    """Return a node with the plan of each of its own subqueries changed."""

    def visit(expression: Expression) -> Expression:
        expression = with_parts(expression, visit)
        if isinstance(expression, Subquery):
            return replace(expression, plan=change(expression.plan))
        return expression

    return with_expressions(plan, visit) if subqueries_of(plan) else plan


def bottom_up(plan: Plan, rule: Callable[[Plan], Plan]) -> Plan:
    """Apply a rule to every node, after its inputs and its subqueries."""

    def visit(node: Plan) -> Plan:
        return rule(with_subqueries(with_inputs(node, visit), visit))

    return visit(plan)


def nodes(plan: Plan, stop_at: type | tuple[type, ...] = ()) -> Iterator[Plan]:
    """Yield every node, those of subqueries too, but none beneath a node of the class `stop_at`."""
    yield plan
    if not isinstance(plan, stop_at):
        for below in (*inputs(plan), *(subquery.plan for subquery in subqueries_of(plan))):
            yield from nodes(below, stop_at)


def reads_series(plan: Plan) -> bool:
    return any(isinstance(node, Scan) for node in nodes(plan))


def keeping(plan: Plan, columns: tuple[Column, ...]) -> Plan:
    """Return a plan that has just these of its columns, in this order."""
    if plan.columns == columns:
        return plan
    if isinstance(plan, Project) and not any(makes_rows(each) for _, each in plan.outputs):
        meanings = dict(plan.outputs)
        return Project(plan.input, tuple((column, meanings[column]) for column in columns))
    return Project(plan, tuple((column, column) for column in columns))

"""What can be told of a plan's rows without running it."""

from collections.abc import Iterable
from typing import NamedTuple

from baremetalisp.sql.datatypes import INTERVAL, MOMENTS
from baremetalisp.sql.expressions import (
    MIRRORED,
    SAME,
    Call,
    Column,
    Expression,
    Literal,
    columns_in,
    conjuncts,
    makes_rows,
    substituted,
)
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Gather,
    Join,
    Order,
    Page,
    Plan,
    Project,
    Scan,
    Ship,
    Union,
    Window,
    inputs,
)


class Comparison(NamedTuple):
    """A condition of a join, as an expression of its left side, an operator, and one of its right side."""

    left: Expression
    name: str
    right: Expression

    @property
    def is_equality(self) -> bool:
        return self.name in ("=", SAME)


def comparisons(join: Join) -> tuple[list[Comparison], list[Expression]]:
    """Return the conditions that compare the two sides, and the others."""
    left, right = set(join.left.columns), set(join.right.columns)
    across, others = [], []
    for condition in conjuncts(join.condition):
        if isinstance(condition, Call) and condition.name in MIRRORED:
            one, other = condition.arguments
            first, second = columns_in(one), columns_in(other)
            if first and second and first <= left and second <= right:
                across.append(Comparison(one, condition.name, other))
                continue
            if first and second and first <= right and second <= left:
                across.append(Comparison(other, MIRRORED[condition.name], one))
                continue
        others.append(condition)
    return across, others


def is_readings(plan: Plan) -> bool:
    """Whether the rows are still readings, which no grouping and no LIMIT has reduced."""
    if isinstance(plan, Aggregate) or (isinstance(plan, Order) and plan.limit is not None):
        return False
    return isinstance(plan, Scan) or any(map(is_readings, inputs(plan)))


def is_one_row(plan: Plan) -> bool:
    """Whether a plan has at most one row, whatever the readings are."""
    match plan:
        case Aggregate(keys=()) | Order(limit=1):
            return True
        case Gather(merged=True) | Ship() | Filter() | Order() | Window():
            return is_one_row(plan.input)
        case Project():
            return is_one_row(plan.input) and not any(makes_rows(each) for _, each in plan.outputs)
    return False


def device_columns(plan: Plan) -> set[Column]:
    """Return the columns that hold, in every row, the name of the device which runs the plan."""
    match plan:
        case Scan():
            return {plan.device}
        case Project() | Aggregate():
            below = device_columns(plan.input)
            made = plan.outputs if isinstance(plan, Project) else plan.keys
            return {column for column, meaning in made if meaning in below}
        case Union():
            named = [
                [column in device_columns(branch) for column in branch.columns] for branch in plan.inputs
            ]
            return {column for column, *each in zip(plan.columns, *named, strict=True) if each and all(each)}
        case Join(kind="inner"):
            found = device_columns(plan.left) | device_columns(plan.right)
            pairs = [{each.left, each.right} for each in comparisons(plan)[0] if each.is_equality]
            return found | {
                each for pair in pairs if pair & found for each in pair if isinstance(each, Column)
            }
        case Join(kind="left"):
            return device_columns(plan.left)
        case Filter() | Window() | Order() | Page():
            return device_columns(plan.input)
    return set()


def partition_on_device(window: Window) -> list[Expression]:
    """Return the keys of a window's partition that can differ on one device."""
    constant = device_columns(window.input)
    return [each for each in window.partition if each not in constant and not isinstance(each, Literal)]


def can_stream(window: Window) -> bool:
    """Whether a window needs no sort, once the series beneath it are read in order of time."""
    order = [key for key in window.order if key.expression not in device_columns(window.input)]
    if len(order) != 1 or order[0].descending:
        return not order
    return _rises(order[0].expression, window.input, partition_on_device(window))


def _rises(key: Expression, plan: Plan, partition: Iterable[Expression]) -> bool:
    """Whether a key never falls among the rows of one partition."""
    match plan:
        case Scan():
            return not plan.rollups and _follows(key, plan.time)
        case Project():
            meanings = dict(plan.outputs)
            return _rises(
                substituted(key, meanings), plan.input, [substituted(each, meanings) for each in partition]
            )
        case Filter() | Page():
            return _rises(key, plan.input, partition)
        case Join():
            return _rises(key, plan.left, partition)
        case Window():
            keeps_order = can_stream(plan) and set(partition_on_device(plan)) <= set(partition)
            return keeps_order and _rises(key, plan.input, partition)
        case Union():
            return _rises_in_branches(key, plan, list(partition))
    return False


def _rises_in_branches(key: Expression, union: Union, partition: list[Expression]) -> bool:
    """Each partition must lie in one branch, as it does when a key is the name of the series."""
    labels = []
    for branch in union.inputs:
        meanings: dict[Column, Expression] = dict(zip(union.columns, branch.columns, strict=True))
        own = [substituted(each, meanings) for each in partition]
        if not _rises(substituted(key, meanings), branch, own):
            return False
        made = dict(branch.outputs) if isinstance(branch, Project) else {}
        labels.append([substituted(each, made) for each in own])
    return len(labels) < 2 or any(
        all(isinstance(each, Literal) for each in across) and len(set(across)) == len(across)
        for across in zip(*labels, strict=True)
    )


def _follows(key: Expression, time: Column) -> bool:
    """Whether an expression never falls as time goes on. Local times do, when the clocks go back."""
    match key:
        case Call("epoch" | "epoch_ms" | "epoch_us", (source,)) if source.type.kind in MOMENTS:
            return _follows(source, time)
        case Call("time_bucket", (Literal(value=tuple()), source)):
            return _follows(source, time)
        case Call("+" | "-", (source, Literal(value=(_, 0, 0)) as amount)) if amount.type == INTERVAL:
            return _follows(source, time)
    return key == time


def runs_on_device(plan: Plan) -> bool:
    """Whether a node of a plan that has been split is in a device's part."""
    if isinstance(plan, Gather):
        return False
    return isinstance(plan, Scan | Ship) or any(map(runs_on_device, inputs(plan)))

"""How many rows a device's part of a plan can give, from the query and the public counts alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, NamedTuple

from baremetalisp.sql.catalog import DeviceFacts
from baremetalisp.sql.datatypes import DAY, MOMENTS, Kind
from baremetalisp.sql.expressions import Call, Column, Expression, Literal, Subquery, columns_in
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Join,
    Order,
    Plan,
    Project,
    Scan,
    Ship,
    Union,
    Window,
    inputs,
    nodes,
    reads_series,
    subqueries_of,
)
from baremetalisp.sql.properties import comparisons, is_one_row
from baremetalisp.sql.spans import span_of, step_of, unit_name

_VALUES_OF_PARTS: Final = {
    **dict.fromkeys(("dow", "isodow", "dayofweek", "weekday", "dayname"), 7),
    **dict.fromkeys(("day", "dayofmonth"), 31),
    **dict.fromkeys(("doy", "dayofyear"), 366),
    **dict.fromkeys(("week", "weekofyear"), 53),
    **dict.fromkeys(("month", "monthname"), 12),
    **dict.fromkeys(("minute", "second"), 60),
    "hour": 24,
    "quarter": 4,
}


class Rows(NamedTuple):
    """The most rows that the query allows, and that the counts do. Either is infinite if it sets no limit.

    `by_count` supposes that a join on equal keys finds one match. There is a row for `each_reading` unless
    values choose among them.
    """

    by_query: float
    by_count: float
    each_reading: bool = False


@dataclass(frozen=True)
class Bounds:
    facts: DeviceFacts
    shipped: Callable[[Ship], int]
    is_open: bool = False  # so that a series which `facts` lacks may have any count

    def rows(self, plan: Plan) -> Rows:
        match plan:
            case Scan():
                return Rows(math.inf, self._count(plan), True)
            case Ship() if reads_series(plan):  # whose count of rows is a secret
                return Rows(1 if is_one_row(plan) else math.inf, 1)
            case Ship():
                return Rows(self.shipped(plan), self.shipped(plan))
            case Union():
                parts = list(map(self.rows, plan.inputs))
                is_each = any(part.each_reading for part in parts)
                return Rows(
                    sum(part.by_query for part in parts), sum(part.by_count for part in parts), is_each
                )
            case Join():
                left, right = self.rows(plan.left), self.rows(plan.right)
                if plan.asof or _has_one_match(plan):
                    return left
                is_keyed = any(each.is_equality for each in comparisons(plan)[0])
                by_count = (
                    max(left.by_count, right.by_count) if is_keyed else left.by_count * max(1, right.by_count)
                )
                by_query = max(1, left.by_query) * max(1, right.by_query)
                return Rows(
                    by_query, by_count if left.by_count else 0, left.each_reading or right.each_reading
                )
        below = self.rows(inputs(plan)[0])
        match plan:
            case Filter():
                by_time_alone = not subqueries_of(plan) and all(
                    _is_public(each, plan.input) for each in columns_in(plan.condition)
                )
                return below._replace(each_reading=below.each_reading and by_time_alone)
            case Aggregate(keys=()):
                return Rows(1, 1)
            case Aggregate():
                groups = math.prod(max(1, self.values(key, plan.input)) for _, key in plan.keys)
                return Rows(min(groups, below.by_query), min(groups, below.by_count))
            case Order(limit=int(limit)):
                return Rows(min(limit, below.by_query), min(limit, below.by_count))
        return below

    def values(self, expression: Expression, plan: Plan) -> float:
        """Return how many different values an expression can have in a plan's rows, NULL among them."""
        if isinstance(expression, Literal) or (
            isinstance(expression, Subquery) and expression.sought is None
        ):
            return 1
        if isinstance(expression, Column):
            return min(
                self._values_of_column(expression, plan),
                3 if expression.type.kind is Kind.BOOLEAN else math.inf,
            )
        if not isinstance(expression, Call) or expression.type.kind is Kind.BOOLEAN:
            return 3
        arguments = expression.arguments
        if expression.name == "case":
            return sum(self.values(each, plan) for each in (*arguments[1::2], arguments[-1]))
        most = math.prod(max(1, self.values(each, plan)) for each in arguments)
        part = unit_name(arguments[0]) if expression.name == "date_part" else expression.name
        if part in _VALUES_OF_PARTS and arguments[-1].type.kind in MOMENTS:
            return min(most, _VALUES_OF_PARTS[part] + 1)
        if (
            expression.name == "%"
            and isinstance(arguments[1], Literal)
            and expression.type.kind is Kind.INTEGER
        ):
            return min(most, 2 * abs(arguments[1].value or 0))
        step = step_of(expression)
        if step is None or step.spacing == 1:
            return most
        low, high = span_of(expression, plan)
        # A day on which the clocks change is short.
        return min(
            most,
            max(0, high - low) / min(step.spacing, max(step.spacing - DAY // 12, step.spacing * 0.9)) + 3,
        )

    def _values_of_column(self, column: Column, plan: Plan) -> float:
        match plan:
            case Scan():
                return (
                    1
                    if column == plan.device
                    else len(plan.states)
                    if plan.states and column in plan.values
                    else math.inf
                )
            case Ship():
                return self.rows(plan).by_query
            case Project() | Aggregate():
                meaning = dict(plan.outputs if isinstance(plan, Project) else plan.keys).get(column)
                return self.rows(plan).by_query if meaning is None else self.values(meaning, plan.input)
            case Union():
                index = plan.columns.index(column)
                counts = {
                    branch.columns[index]: self.values(branch.columns[index], branch)
                    for branch in plan.inputs
                }
                is_device = all(_is_device(each, plan) for each in counts)
                return 1 if is_device else sum(counts.values())
            case Join() if column in plan.right.columns:
                return self.values(column, plan.right) + (plan.kind == "left")
        below = inputs(plan)[0]
        return self.values(column, below) if column in below.columns else math.inf

    def work(self, plan: Plan) -> float:
        """Return about how many times any node handles a row."""
        total = 0.0
        for node in nodes(plan, stop_at=Ship):
            total += self.rows(node).by_count
            if isinstance(node, Join) and not node.asof:
                total += (
                    max(1, self.rows(node.left).by_count)
                    * min(max(1, self.rows(node.right).by_count), 1000)
                    / 100
                )
        return total

    def _count(self, scan: Scan) -> float:
        series = self.facts.series.get(scan.series)
        if series is None:
            return math.inf if self.is_open else 0
        return math.inf if series.count is None else series.count + series.windows * scan.rollups


def _has_one_match(join: Join) -> bool:
    equal = {each.right for each in comparisons(join)[0] if each.is_equality}
    right = join.right
    while isinstance(right, Project | Filter | Window):
        right = right.input
    return isinstance(right, Aggregate) and all(
        column in equal or _is_device(column, right) for column, _ in right.keys
    )


def _is_device(column: Column, plan: Plan) -> bool:
    return any(isinstance(node, Scan) and node.device == column for node in nodes(plan))


def _is_public(column: Column, plan: Plan) -> bool:
    """Whether a column is the time or the device of a reading."""
    return any(isinstance(node, Scan) and column in (node.time, node.device) for node in nodes(plan))

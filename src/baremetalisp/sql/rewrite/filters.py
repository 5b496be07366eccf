"""Moves each condition as near to the readings as it can go, and drops the tables that it rules out."""

from collections.abc import Mapping
from dataclasses import replace

from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.expressions import (
    Call,
    Column,
    Expression,
    Literal,
    columns_in,
    conjunction,
    conjuncts,
    substituted,
    walk,
    with_parts,
)
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Join,
    Order,
    Plan,
    Project,
    Union,
    Window,
    with_inputs,
    with_subqueries,
)
from baremetalisp.sql.workbench import functions


def push_filters(plan: Plan, calls: Calls) -> Plan:
    return _Pusher(calls).push(plan, [])


class _Pusher:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls

    def push(self, plan: Plan, conditions: list[Expression]) -> Plan:
        """Return the rows of a plan for which all the conditions hold."""
        if any(isinstance(each, Literal) and not each.value for each in conditions):
            return Union((), plan.columns)
        plan = with_subqueries(plan, lambda inner: self.push(inner, []))
        movable = [each for each in conditions if not _is_volatile(each)]
        plan, left_over = self._through(plan, movable)
        left_over += [each for each in conditions if each not in movable]
        return Filter(plan, conjunction(left_over)) if left_over else plan

    def _through(self, plan: Plan, conditions: list[Expression]) -> tuple[Plan, list[Expression]]:
        """Return the plan with some of the conditions inside it, and the others."""
        meanings: Mapping[Column, Expression] = {}
        match plan:
            case Filter():
                return self.push(plan.input, conjuncts(plan.condition) + conditions), []
            case Join():
                return self._join(plan, conditions)
            case Union():
                branches = [
                    self.push(
                        branch,
                        self._restated(conditions, dict(zip(plan.columns, branch.columns, strict=True))),
                    )
                    for branch in plan.inputs
                ]
                return replace(plan, inputs=tuple(each for each in branches if not _is_empty(each))), []
            case Project():
                meanings = dict(plan.outputs)
            case Aggregate():
                meanings = dict(plan.keys)
            case Window():
                meanings = {each: each for each in plan.partition if isinstance(each, Column)}
            case Order(limit=None, offset=0):
                meanings = {each: each for each in plan.columns}
        passing = {column for column, meaning in meanings.items() if not _is_volatile(meaning)}
        inside, outside = _divided(conditions, passing)
        return with_inputs(plan, lambda below: self.push(below, self._restated(inside, meanings))), outside

    def _join(self, join: Join, conditions: list[Expression]) -> tuple[Plan, list[Expression]]:
        left: list[Expression] = []
        right: list[Expression] = []
        own = conjuncts(join.condition)
        if join.kind == "inner" and not join.asof:
            own, conditions = own + conditions, []
            left, own = _divided(own, set(join.left.columns))
        elif join.kind != "full":
            left, conditions = _divided(conditions, set(join.left.columns))
        if join.kind != "full" and not join.asof:
            right, own = _divided(own, set(join.right.columns))
        pushed = replace(join, left=self.push(join.left, left), right=self.push(join.right, right))
        return replace(pushed, condition=conjunction(own)), conditions

    def _restated(
        self, conditions: list[Expression], meanings: Mapping[Column, Expression]
    ) -> list[Expression]:
        return [part for each in conditions for part in conjuncts(self._folded(substituted(each, meanings)))]

    def _folded(self, expression: Expression) -> Expression:
        expression = with_parts(expression, self._folded)
        if not isinstance(expression, Call) or expression.name == "cast":  # which would fail at once
            return expression
        return self._calls.folded(expression)


def _divided(conditions: list[Expression], columns: set[Column]) -> tuple[list[Expression], list[Expression]]:
    """Return the conditions that are about these columns alone, and the others."""
    inside = [
        each
        for each in conditions
        if (used := columns_in(each)) and used <= columns and not _is_volatile(each)
    ]
    return inside, [each for each in conditions if each not in inside]


def _is_volatile(expression: Expression) -> bool:
    return any(isinstance(part, Call) and part.name in functions().volatile for part in walk(expression))


def _is_empty(plan: Plan) -> bool:
    return _is_empty(plan.input) if isinstance(plan, Project) else isinstance(plan, Union) and not plan.inputs

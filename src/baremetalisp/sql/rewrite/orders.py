"""Brings a LIMIT to the ORDER BY beneath it, and drops an ORDER BY that changes no result."""

from dataclasses import replace
from typing import Final

from baremetalisp.sql.expressions import makes_rows
from baremetalisp.sql.plan import Aggregate, Filter, Order, Plan, Project, bottom_up

_IN_ANY_ORDER: Final = ("count", "sum", "avg", "min", "max", "median", "quantile_cont", "stddev")


def simplify_orders(plan: Plan) -> Plan:
    return bottom_up(plan, _simplified)


def _simplified(plan: Plan) -> Plan:
    match plan:
        case Order(Project() as project, ()) if not any(makes_rows(each) for _, each in project.outputs):
            return replace(project, input=_simplified(replace(plan, input=project.input)))
        case Order(Order(below, keys, None, 0), ()):
            return replace(plan, input=below, keys=keys)
        case Aggregate() if all(call.name in _IN_ANY_ORDER for _, call in plan.calls):
            return replace(plan, input=_unordered(plan.input))
    return plan


def _unordered(plan: Plan) -> Plan:
    match plan:
        case Order(below, _, None, 0):
            return _unordered(below)
        case Project() | Filter():
            return replace(plan, input=_unordered(plan.input))
    return plan

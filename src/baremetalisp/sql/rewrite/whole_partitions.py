"""Turns an aggregate over a whole partition into a join with its groups.

That reads the series twice, where the window would hold all of it. It also lets a fleet merge the groups.
"""

from baremetalisp.sql.expressions import SAME, Column, Edge, conjunction, test
from baremetalisp.sql.plan import Aggregate, Join, Plan, Window, bottom_up, keeping
from baremetalisp.sql.properties import is_readings
from baremetalisp.sql.workbench import functions

_BY_POSITION = ("first", "last", "any_value", "arbitrary", "list", "array_agg", "string_agg")


def join_whole_partitions(plan: Plan) -> Plan:
    return bottom_up(plan, _joined)


def _joined(plan: Plan) -> Plan:
    if not isinstance(plan, Window) or not is_readings(plan.input) or plan.frame.start is not None:
        return plan
    sees_all = plan.frame.end is None or (
        not plan.order and plan.frame.unit == "range" and plan.frame.end == Edge()
    )
    names = {call.name for _, call in plan.calls}
    if not sees_all or not names <= functions().aggregates or names.intersection(_BY_POSITION):
        return plan
    keys = tuple((Column("partition", each.type), each) for each in plan.partition)
    condition = conjunction(test(SAME, each, column) for column, each in keys)
    groups = Aggregate(plan.input, keys, plan.calls)
    return keeping(Join(plan.input, groups, "inner", condition, place=plan.calls[0][1].place), plan.columns)

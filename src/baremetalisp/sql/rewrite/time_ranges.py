"""Turns conditions on time into the range that a Scan reads."""

import math
from dataclasses import replace

from baremetalisp.sql.expressions import Call, Expression, Literal, conjunction, conjuncts
from baremetalisp.sql.plan import Filter, Plan, Scan, bottom_up
from baremetalisp.sql.spans import span_of


def narrow_scans(plan: Plan) -> Plan:
    return bottom_up(plan, _narrowed)


def _narrowed(plan: Plan) -> Plan:
    if not (isinstance(plan, Filter) and isinstance(plan.input, Scan)):
        return plan
    low, high = span_of(plan.input.time, plan)
    if low > high or low == math.inf or high == -math.inf:
        low, high = 0, -1
    scan = replace(
        plan.input,
        since=None if low == -math.inf else math.floor(low),
        until=None if high == math.inf else math.ceil(high) + 1,
    )
    others = [each for each in conjuncts(plan.condition) if not _is_a_bound(each, scan)]
    return Filter(scan, conjunction(others)) if others else scan


def _is_a_bound(condition: Expression, scan: Scan) -> bool:
    """Whether the range says all that the condition does."""
    match condition:
        case Call(
            "=" | "<" | "<=" | ">" | ">=", (other, Literal(value=int())) | (Literal(value=int()), other)
        ):
            return other == scan.time
    return False

"""Drops the columns that nothing uses, so that they are neither computed, held nor sent."""

from dataclasses import replace

from baremetalisp.sql.expressions import Column, columns_in, makes_rows
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Plan,
    Project,
    Union,
    Window,
    expressions_of,
    keeping,
    with_inputs,
    with_subqueries,
)


def prune_columns(plan: Plan) -> Plan:
    return _only(plan, set(plan.columns))


def _only(plan: Plan, wanted: set[Column]) -> Plan:
    return keeping(_at_least(plan, wanted), tuple(column for column in plan.columns if column in wanted))


def _at_least(plan: Plan, wanted: set[Column]) -> Plan:
    match plan:
        case Project():
            plan = replace(
                plan, outputs=tuple(each for each in plan.outputs if each[0] in wanted or makes_rows(each[1]))
            )
        case Aggregate() | Window():
            plan = replace(plan, calls=tuple(each for each in plan.calls if each[0] in wanted))
            if isinstance(plan, Window) and not plan.calls:
                return _at_least(plan.input, wanted)
        case Union():
            kept = [index for index, column in enumerate(plan.columns) if column in wanted]
            branches = (_only(each, {each.columns[index] for index in kept}) for each in plan.inputs)
            return Union(tuple(branches), tuple(plan.columns[index] for index in kept))
    plan = with_subqueries(plan, prune_columns)
    needed = columns_in(*expressions_of(plan)) | (set() if isinstance(plan, Project | Aggregate) else wanted)
    # The other nodes hold their input's rows for a while.
    prune = _at_least if isinstance(plan, Project | Aggregate | Filter) else _only
    return with_inputs(plan, lambda below: prune(below, needed))

"""Puts the estimates in the place of a plan's private Aggregate, and carries their errors to the result."""

from dataclasses import replace

from baremetalisp.sql.datatypes import DOUBLE, NUMBERS, Kind
from baremetalisp.sql.expressions import Call, Column, Expression, cast, columns_in, substituted
from baremetalisp.sql.plan import Aggregate, Filter, Local, Order, Plan, Project, Query, nodes
from baremetalisp.sql.private.question import Question, is_private, refusal


def private_aggregate(plan: Plan) -> Aggregate:
    """Return the one private Aggregate, above which there may be only what keeps errors known."""
    top = plan
    while isinstance(top, Filter | Order | Project):
        top = top.input
    if not isinstance(top, Aggregate) or [node for node in nodes(plan) if is_private(node)] != [top]:
        hint = "a private column may be computed with, filtered and ordered; do anything more on the result"
        raise refusal(
            "its private aggregates must be those of one SELECT, and be its last grouping", hint=hint
        )
    return top


def estimates_columns(question: Question) -> tuple[tuple[Column, ...], dict[Column, Column]]:
    """Return the columns of `Totals.rows`, and which is the error of which."""
    errors = {each.column: Column("error", DOUBLE) for each in question.measures}
    keys = (*question.device_keys, *question.time_keys, *question.bucket_keys)
    return (*keys, *(column for pair in errors.items() for column in pair)), errors


def with_errors(query: Query, estimates: Local, errors: dict[Column, Column]) -> Query:
    """Return the query over the estimates, with NAME_error after each number that has noise in it."""
    plan, found = _carried(query.plan, estimates, errors)
    named = []
    for name, column in zip(query.names, query.outputs, strict=True):
        named += [(name, column), *([(f"{name}_error", found[column])] if column in found else [])]
    return Query(plan, tuple(column for _, column in named), tuple(name for name, _ in named))


def _carried(plan: Plan, estimates: Local, errors: dict[Column, Column]) -> tuple[Plan, dict[Column, Column]]:
    if not isinstance(plan, Filter | Order | Project):
        return estimates, errors
    below, errors = _carried(plan.input, estimates, errors)
    if not isinstance(plan, Project):
        return replace(plan, input=below), errors
    found: dict[Column, Column] = {}
    added: list[tuple[Column, Expression]] = []
    for column, expression in plan.outputs:
        noisy = [each for each in errors if each in columns_in(expression)]
        if noisy and column.type.kind in (*NUMBERS, Kind.FLOAT):
            found[column] = Column("error", DOUBLE)
            effects = [_effect(expression, each, errors[each]) for each in noisy]
            added.append((found[column], effects[0] if len(effects) == 1 else _call("+", *effects)))
    return Project(below, (*plan.outputs, *added)), found


def _effect(expression: Expression, noisy: Column, error: Column) -> Expression:
    """Return how far an expression moves when one estimate moves to either end of its interval."""
    if expression == noisy:
        return error
    moved = [substituted(expression, {noisy: _call(sign, noisy, error)}) for sign in "+-"]
    here = cast(expression, DOUBLE)
    return _call("greatest", *(_call("abs", _call("-", cast(each, DOUBLE), here)) for each in moved))


def _call(name: str, *arguments: Expression) -> Call:
    return Call(name, arguments, DOUBLE)

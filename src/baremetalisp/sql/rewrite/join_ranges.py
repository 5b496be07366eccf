"""Gives one side of a join on time the range of the other, so that it reads and sends no more than that."""

import math
from dataclasses import replace

from baremetalisp.sql.datatypes import DAY, MOMENTS, Kind
from baremetalisp.sql.expressions import (
    MIRRORED,
    Call,
    Expression,
    Literal,
    columns_in,
    conjunction,
    conjuncts,
    test,
)
from baremetalisp.sql.plan import Filter, Join, Local, Plan, bottom_up, nodes, reads_series
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.spans import Span, span_of
from baremetalisp.sql.workbench import Workbench


def share_ranges(plan: Plan, bench: Workbench) -> Plan:
    def rule(node: Plan) -> Plan:
        if not isinstance(node, Join) or node.kind == "full":
            return node
        right = _narrowed(node.right, node.left, node, bench)
        may_lose_rows = node.kind == "inner" and not node.asof
        return replace(
            node,
            left=_narrowed(node.left, node.right, node, bench) if may_lose_rows else node.left,
            right=right,
        )

    return bottom_up(plan, rule)


def _narrowed(side: Plan, other: Plan, join: Join, bench: Workbench) -> Plan:
    if not reads_series(side):
        return side
    bounds: list[Expression] = []
    for condition in conjuncts(join.condition):
        if not isinstance(condition, Call) or condition.name not in ("=", "<", "<=", ">", ">="):
            continue
        (mine, theirs), name = condition.arguments, condition.name
        if not columns_in(mine) <= set(side.columns):
            mine, theirs, name = theirs, mine, MIRRORED[name]
        is_across = columns_in(mine) <= set(side.columns) and columns_in(theirs) <= set(other.columns)
        if is_across and mine.type.kind in MOMENTS:
            low, high = _span(theirs, other, bench)
            bounds += [test(">=", mine, _moment(low, mine))] if "<" not in name and abs(low) < 2**62 else []
            bounds += [test("<=", mine, _moment(high, mine))] if ">" not in name and abs(high) < 2**62 else []
    return Filter(side, conjunction(bounds)) if bounds else side


def _span(expression: Expression, plan: Plan, bench: Workbench) -> Span:
    # What is read shows, so it must not follow from the asker's tables.
    if reads_series(plan) or any(isinstance(node, Local) and node.private for node in nodes(plan)):
        return span_of(expression, plan)
    renderer = Renderer(str)
    time = f"epoch_us({renderer.expression(expression)})"
    query = f"SELECT min({time}), max({time}), count({time}) = count(*) FROM ({renderer.query(plan)})"
    [(low, high, all_finite)] = bench.execute(query)
    return Span(low, high) if low is not None and all_finite else Span()


def _moment(microseconds: float, like: Expression) -> Literal:
    count = math.floor(microseconds)
    if like.type.kind is Kind.DATE:
        return Literal(count // DAY, like.type, f"(DATE '1970-01-01' + {count // DAY})")
    maker = "make_timestamptz" if like.type.kind is Kind.TIMESTAMPTZ else "make_timestamp"
    return Literal(count, like.type, f"{maker}({count})")

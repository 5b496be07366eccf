"""Writes a plan as SQL, for the collector's DuckDB. Every name in it is ours, and every string is quoted."""

from collections.abc import Callable, Iterable
from typing import Final

from baremetalisp.sql.expressions import (
    COMPARISONS,
    SAME,
    Call,
    Column,
    Edge,
    Expression,
    Frame,
    Literal,
    Over,
    Reduction,
    SortKey,
    Subquery,
    quoted_name,
)
from baremetalisp.sql.plan import Aggregate, Filter, Join, Local, Order, Plan, Project, Union, Window

_INFIX: Final = {*COMPARISONS, SAME, "and", "or", "like", "ilike", "glob"} | {
    "+",
    "-",
    "*",
    "/",
    "//",
    "%",
    "&",
    "|",
    "<<",
    ">>",
    "||",
}


def column_name(column: Column) -> str:
    return f"c{column.number}"


class Renderer:
    """`leaf` gives a table for a node that the collector does not run itself, such as a Gather."""

    def __init__(self, leaf: Callable[[Plan], str], name: Callable[[Column], str] = column_name) -> None:
        self._leaf = leaf
        self._name = name

    def query(self, plan: Plan, columns: Iterable[Column] | None = None) -> str:
        names = map(self._name, plan.columns if columns is None else columns)
        return f"SELECT {_listed(names)} FROM {self._source(plan)}"

    def _source(self, plan: Plan) -> str:
        match plan:
            case Filter():
                return f"(FROM {self._source(plan.input)} WHERE {self.expression(plan.condition)})"
            case Project():
                return f"(SELECT {_listed(self._named(plan.outputs))} FROM {self._source(plan.input)})"
            case Aggregate():
                selected = [*self._named(plan.keys), *self._named(plan.calls), "count(*)"]
                groups = ", ".join(str(index + 1) for index in range(len(plan.keys))) or "()"
                return f"(SELECT {_listed(selected)} FROM {self._source(plan.input)} GROUP BY {groups})"
            case Window():
                calls = [
                    (column, Over(call, plan.partition, plan.order, plan.frame))
                    for column, call in plan.calls
                ]
                return f"(SELECT *, {_listed(self._named(calls))} FROM {self._source(plan.input)})"
            case Join():
                join = f"{'ASOF' if plan.asof else ''} {plan.kind} JOIN"
                left, right = self.query(plan.left), self.query(plan.right)
                return f"(FROM ({left}) {join} ({right}) ON {self.expression(plan.condition)})"
            case Order():
                order = f"ORDER BY {self.keys(plan.keys)}" if plan.keys else ""
                limit = "" if plan.limit is None else f"LIMIT {plan.limit}"
                offset = f"OFFSET {plan.offset}" if plan.offset else ""
                return f"(FROM {self._source(plan.input)} {order} {limit} {offset})"
            case Union():
                nothing = f"SELECT {_listed(f'CAST(NULL AS {each.type})' for each in plan.columns)} LIMIT 0"
                table = "(" + (" UNION ALL ".join(map(self.query, plan.inputs)) or nothing) + ")"
            case Local():
                table = f"(FROM {plan.sql})"
            case _:
                table = self._leaf(plan)
        return f"(FROM {table} AS given({_listed(map(self._name, plan.columns), 'unused')}))"

    def _named(self, outputs: Iterable[tuple[Column, Expression]]) -> list[str]:
        return [f"{self.expression(expression)} AS {self._name(column)}" for column, expression in outputs]

    def expression(self, expression: Expression) -> str:
        match expression:
            case Column():
                return self._name(expression)
            case Literal():
                return expression.sql
            case Call():
                return self._call(expression)
            case Reduction():
                return self._reduction(expression)
            case Over():
                window = self.window(expression.partition, expression.order, expression.frame)
                return f"{self._reduction(expression.call)} OVER ({window})"
        query = self.subquery(expression)
        return query if expression.sought is None else f"({self.expression(expression.sought)} IN {query})"

    def subquery(self, subquery: Subquery) -> str:
        return f"({self.query(subquery.plan)})"

    def _call(self, call: Call) -> str:
        parts = [self.expression(argument) for argument in call.arguments]
        match call.name, parts:
            case "cast" | "try_cast", [only]:
                return f"{call.name.upper()}({only} AS {call.type})"
            case "not" | "-" | "~", [only]:
                return f"({call.name.upper()} {only})"
            case "is null", [only]:
                return f"({only} IS NULL)"
            case "in", [sought, *choices]:
                return f"({sought} IN ({', '.join(choices)}))"
            case "case", [*arms, otherwise]:
                whens = (
                    f"WHEN {test} THEN {result}" for test, result in zip(arms[::2], arms[1::2], strict=True)
                )
                return f"CASE {' '.join(whens)} ELSE {otherwise} END"
            case name, _ if name in _INFIX:
                return "(" + f" {name.upper()} ".join(parts) + ")"
        return f"{_function(call.name)}({', '.join(parts)})"

    def _reduction(self, call: Reduction) -> str:
        inside = "DISTINCT " * call.distinct + ", ".join(map(self.expression, call.arguments))
        inside += f" ORDER BY {self.keys(call.order)}" if call.order else ""
        inside += " IGNORE NULLS" * call.ignore_nulls
        kept = "" if call.filter is None else f" FILTER (WHERE {self.expression(call.filter)})"
        return f"{_function(call.name)}({inside}){kept}"

    def keys(self, keys: Iterable[SortKey]) -> str:
        return ", ".join(
            self.expression(key.expression) + " DESC" * key.descending + " NULLS FIRST" * key.nulls_first
            for key in keys
        )

    def window(self, partition: tuple[Expression, ...], order: tuple[SortKey, ...], frame: Frame) -> str:
        parts = [f"PARTITION BY {', '.join(map(self.expression, partition))}"] if partition else []
        parts += [f"ORDER BY {self.keys(order)}"] if order else []
        if frame != Frame():
            start, end = _edge(frame.start, "PRECEDING"), _edge(frame.end, "FOLLOWING")
            parts.append(f"{frame.unit.upper()} BETWEEN {start} AND {end}")
        return " ".join(parts)


def _edge(edge: Edge | None, side: str) -> str:
    if edge is None:
        return f"UNBOUNDED {side}"
    if edge.distance is None:
        return "CURRENT ROW"
    return f"{edge.distance.sql} {'PRECEDING' if edge.preceding else 'FOLLOWING'}"


def _function(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else quoted_name(name)


def _listed(items: Iterable[str], otherwise: str = "NULL") -> str:
    """SQL has no row without columns."""
    return ", ".join(items) or otherwise

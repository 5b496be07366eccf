"""Binds expressions. Aggregates and windows stay inside them, until `selects` gives them nodes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, cast

from sqlglot import exp

from baremetalisp.sql.bind import own_aggregates
from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.bind.scopes import Scope, allow_only
from baremetalisp.sql.catalog import folded
from baremetalisp.sql.datatypes import BIGINT, BOOLEAN, DOUBLE, INTERVAL, NULL, VARCHAR, Kind, Type
from baremetalisp.sql.defines import Defines
from baremetalisp.sql.errors import Place, unsupported
from baremetalisp.sql.expressions import (
    FALSE,
    SAME,
    TRUE,
    UNNEST,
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
    quoted,
    whole,
)
from baremetalisp.sql.parse import place_of
from baremetalisp.sql.plan import Aggregate, Project, Query
from baremetalisp.sql.workbench import functions

_OPERATORS: Final[dict[type[exp.Expr], str]] = {
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.IntDiv: "//",
    exp.Mod: "%",
    exp.Pow: "pow",
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
    exp.NullSafeEQ: SAME,
    exp.DPipe: "||",
    exp.Like: "like",
    exp.ILike: "ilike",
    exp.Glob: "glob",
    exp.BitwiseAnd: "&",
    exp.BitwiseOr: "|",
    exp.BitwiseLeftShift: "<<",
    exp.BitwiseRightShift: ">>",
}
_PREFIXES: Final[dict[type[exp.Expr], str]] = {exp.Not: "not", exp.Neg: "-", exp.BitwiseNot: "~"}
_CLOCKS: Final[dict[type[exp.Expr], str]] = {exp.CurrentTimestamp: "now", exp.CurrentDate: "today"}
_SYNONYMS: Final = {
    "ifnull": "coalesce",
    "power": "pow",
    "ceiling": "ceil",
    "mod": "%",
    "datepart": "date_part",
    "datetrunc": "date_trunc",
    "datediff": "date_diff",
    "date_add": "+",
    "lcase": "lower",
    "ucase": "upper",
}
_ORDERED_SETS: Final = {
    "percentile_cont": "quantile_cont",
    "percentile_disc": "quantile_disc",
    "mode": "mode",
}
_NUMBER: Final = re.compile(r"[0-9][0-9_]*(\.[0-9_]*)?([eE][-+]?[0-9]+)?")
_CONSTRUCTS: Final = {"DOT": "a field or a chained call", "LAMBDA": "a lambda", "TUPLE": "a row in brackets"}
_NULL: Final = Literal(None, NULL, "NULL")


@dataclass(frozen=True)
class Surroundings:
    """What binding needs wherever it is in a statement. `subquery` binds a query in an expression."""

    calls: Calls
    parameters: Mapping[str, object]
    defines: Defines
    subquery: Callable[[exp.Expr], Query]


@dataclass(frozen=True)
class Scalars:
    """Binds the expressions of one SELECT. A name means a column of FROM, or else one of its `aliases`."""

    around: Surroundings
    scope: Scope
    aliases: Mapping[str, Expression]
    windows: Mapping[str, exp.Window]
    aliases_first: bool = False

    def bind(self, node: exp.Expr) -> Expression:
        calls = self.around.calls
        if type(node) in _OPERATORS:
            allow_only(node, "this", "expression", "negate", "safe", "typed")
            result = self._call(_OPERATORS[type(node)], [node.this, node.expression], node)
            return calls.call("not", [result]) if node.args.get("negate") else result
        if type(node) in _PREFIXES:
            if isinstance(node, exp.Neg) and isinstance(node.this, exp.Literal) and not node.this.is_string:
                return self._number(node.this, "-")
            return self._call(_PREFIXES[type(node)], [node.this], node)
        if type(node) in _CLOCKS:
            return self._call(_CLOCKS[type(node)], [], node)
        match node:
            case exp.Paren():
                return self.bind(node.this)
            case exp.Column():
                return self._column(node)
            case exp.ByteString() | exp.RawString() | exp.Literal() if not node.is_number:
                return Literal(node.this, VARCHAR, quoted(node.this), untyped=True)
            case exp.Literal():
                return self._number(node, "")
            case exp.Boolean():
                return TRUE if node.this else FALSE
            case exp.Null():
                return _NULL
            case exp.Placeholder() if folded(node.name) in self.around.parameters:
                return calls.bench.parameter(self.around.parameters[folded(node.name)])
            case exp.And() | exp.Or():
                return self._call(node.key, list(node.flatten()), node)
            case exp.Anonymous() | exp.Filter():
                return self._function(node)
            case exp.Window():
                return self._over(node)
            case exp.WithinGroup() if (same := _without_within_group(node)) is not None:
                return self.bind(same)
        return self._special_form(node)

    def _special_form(self, node: exp.Expr) -> Expression:
        calls, place = self.around.calls, place_of(node)
        match node:
            case exp.NullSafeNEQ():
                return calls.call("not", [self._call(SAME, [node.this, node.expression], node)])
            case exp.Is() if isinstance(node.expression, exp.Null | exp.Boolean):
                tested = self.bind(node.this)
                if isinstance(node.expression, exp.Null):
                    result = calls.call("is null", [tested], place)
                else:
                    result = calls.call(
                        SAME, [calls.cast(tested, BOOLEAN), self.bind(node.expression)], place
                    )
                return calls.call("not", [result]) if node.args.get("negate") else result
            case exp.Between():
                allow_only(node, "this", "low", "high")
                tested, low, high = calls.unified(
                    [self.bind(node.args[each]) for each in ("this", "low", "high")]
                )
                return calls.call("and", [calls.call(">=", [tested, low]), calls.call("<=", [tested, high])])
            case exp.In() if node.args.get("query"):
                return self._among(self.bind(node.this), self.around.subquery(node.args["query"]), place)
            case exp.In() if node.expressions:
                return self._call("in", [node.this, *node.expressions], node)
            case exp.Case():
                return self._case(node)
            case exp.If():
                return self._call("case", [node.this, node.args["true"], node.args["false"]], node)
            case exp.Cast():
                allow_only(node, "this", "to", "safe", "requires_string")
                name = "try_cast" if isinstance(node, exp.TryCast) else "cast"
                return calls.cast(self.bind(node.this), self._type(node.to), place, name)
            case exp.Extract():
                return self._call("date_part", [exp.Literal.string(node.name.lower()), node.expression], node)
            case exp.Interval():
                return self._interval(node)
            case exp.AtTimeZone():
                return self._call("timezone", [node.args["zone"], node.this], node)
            case exp.Array():
                return self._call("list_value", node.expressions, node)
            case exp.Bracket() if len(node.expressions) == 1:
                return self._call("list_extract", [node.this, node.expressions[0]], node)
            case exp.Subquery() | exp.Select():
                query = self.around.subquery(node)
                return Subquery(query.plan, query.types[0], place=place)
            case exp.Exists():
                return self._exists(node.this, place)
        words = re.sub(r"(?<!^)(?=[A-Z][a-z])", " ", type(node).__name__).upper()
        raise unsupported(_CONSTRUCTS.get(words, words), place)

    def _call(self, name: str, arguments: Sequence[exp.Expr], node: exp.Expr) -> Expression:
        return self.around.calls.call(name, [self.bind(each) for each in arguments], place_of(node))

    def _column(self, node: exp.Column) -> Expression:
        if node.is_star or folded(node.db) not in ("", "main"):
            raise unsupported(node.sql("duckdb"), place_of(node))
        column = self.scope.find(node.name, node.table)
        alias = None if node.table else self.aliases.get(folded(node.name))
        if alias is not None and (column is None or self.aliases_first):
            return alias
        if column is None:
            is_inner = node.find_ancestor(exp.Subquery, exp.Exists, exp.Lateral) is not None
            raise unsupported(
                "a correlated subquery" if is_inner else f"this use of {node.name}", place_of(node)
            )
        return column.meaning

    def _number(self, node: exp.Literal, sign: str) -> Literal:
        """A number keeps its spelling, from which DuckDB chooses among types."""
        if not _NUMBER.fullmatch(node.this):
            raise unsupported(f"the number {node.this}", place_of(node))
        return replace(
            self.around.calls.bench.constant(sign + node.this),
            sql=f"({sign}{node.this})" if sign else node.this,
        )

    def _type(self, node: exp.DataType) -> Type:
        return self.around.calls.bench.type_of(f"CAST(c0 AS {node.sql('duckdb')})", [VARCHAR])

    def _case(self, node: exp.Case) -> Expression:
        arms: list[Expression] = []
        for arm in node.args["ifs"]:
            test = self.bind(arm.this) if node.this is None else self._call("=", [node.this, arm.this], arm)
            arms += [test, self.bind(arm.args["true"])]
        otherwise = self.bind(node.args["default"]) if node.args.get("default") else _NULL
        return self.around.calls.call("case", [*arms, otherwise], place_of(node))

    def _interval(self, node: exp.Interval) -> Expression:
        calls, unit = self.around.calls, node.args.get("unit")
        if unit is None:
            return calls.cast(self.bind(node.this), INTERVAL, place_of(node))
        if not isinstance(unit, exp.Var) or not unit.name.isalpha():
            raise unsupported("this form of INTERVAL", place_of(node))
        if isinstance(node.this, exp.Literal):
            # sqlglot takes '1.5 days' apart. DuckDB keeps its half, and drops that of 1.5 DAY.
            if node.args.get("fraction_in_string") or re.fullmatch(r"-?\d+", node.this.name):
                return calls.bench.constant(f"CAST({quoted(f'{node.this.name} {unit.name}')} AS INTERVAL)")
            return calls.bench.constant(f"INTERVAL {quoted(node.this.name)} {unit.name}")
        amount, name = self.bind(node.this), unit.name.lower().removesuffix("s")
        if name not in ("second", "millisecond"):
            amount = calls.cast(
                calls.call("trunc", [amount]),
                BIGINT if name in ("hour", "minute", "microsecond") else Type("INTEGER"),
            )
        return calls.call(f"to_{name}s", [amount], place_of(node))

    def _among(self, sought: Expression, query: Query, place: Place | None) -> Expression:
        if len(query.outputs) != 1:
            raise unsupported("IN with several columns", place)
        sought, value = self.around.calls.unified([sought, query.outputs[0]], place)
        return Subquery(Project(query.plan, ((Column("value", value.type), value),)), BOOLEAN, sought, place)

    def _exists(self, node: exp.Expr, place: Place | None) -> Expression:
        counting = ((Column("count", BIGINT), Reduction("count", (), BIGINT)),)
        count = Subquery(Aggregate(self.around.subquery(node).plan, (), counting), BIGINT, place=place)
        return self.around.calls.call(">", [count, whole(0)])

    def _function(self, node: exp.Expr) -> Expression:
        if isinstance(node, exp.Filter) and isinstance(node.this, exp.WithinGroup):
            node = exp.Filter(
                this=_without_within_group(node.this) or node.this.copy(), expression=node.expression.copy()
            )
        name = folded((node.this if isinstance(node, exp.Filter) else node).name)
        calls, place = self.around.calls, place_of(node)
        if name in self.around.defines:
            return self.around.defines.call(name, list(map(self.bind, node.expressions)), calls, place)
        if name in ("private_sum", "private_avg", "private_count"):
            return replace(self._reduction(node), type=DOUBLE)
        if name in own_aggregates.NAMES:
            return own_aggregates.expanded(self._reduction(node), self.scope, calls)
        if name in functions().aggregates or isinstance(node, exp.Filter):
            call = self._reduction(node)
            return replace(call, type=calls.type_of(call, place))
        match name, node.expressions:
            case "nullif", [value, other]:
                return calls.call(
                    "case", [self._call("=", [value, other], node), _NULL, self.bind(value)], place
                )
            case "date", [value]:
                return calls.cast(self.bind(value), Type("DATE"), place)
            case "exists", [query]:
                return self._exists(query, place)
            case "unnest", [items] if (bound := self.bind(items)).type.kind is Kind.LIST:
                return Call(UNNEST, (bound,), bound.type.item, place)
            case "unnest" | "unlist" | "columns" | "grouping" | "try" | "any" | "all", _:
                raise unsupported(name.upper(), place)
        return self._call(_SYNONYMS.get(name, name), node.expressions, node)

    def _reduction(self, node: exp.Expr) -> Reduction:
        """Return the call with no type yet."""
        inner = replace(self, aliases_first=False)
        call = Reduction("", (), NULL)
        while not isinstance(node, exp.Anonymous):
            if isinstance(node, exp.Filter):
                call = replace(call, filter=self.around.calls.cast(inner.bind(node.expression.this), BOOLEAN))
            elif isinstance(node, exp.IgnoreNulls | exp.RespectNulls):
                call = replace(call, ignore_nulls=isinstance(node, exp.IgnoreNulls))
            else:
                raise unsupported(node.key.upper(), place_of(node))
            node = node.this
        arguments: list[Expression] = []
        pending = list(node.expressions)
        while pending:
            match argument := pending.pop(0):
                case exp.Distinct():
                    call = replace(call, distinct=True)
                    pending[:0] = argument.expressions
                case exp.Order():
                    call = replace(call, order=inner.sort_keys(argument))
                    pending[:0] = [argument.this] if argument.this else []
                case exp.IgnoreNulls() | exp.RespectNulls():
                    call = replace(call, ignore_nulls=isinstance(argument, exp.IgnoreNulls))
                    pending.insert(0, argument.this)
                case exp.Star():
                    allow_only(argument)
                case _:
                    arguments.append(inner.bind(argument))
        return replace(call, name=folded(node.name), arguments=tuple(arguments), place=place_of(node))

    def sort_keys(self, order: exp.Expr | None) -> tuple[SortKey, ...]:
        return tuple(sort_key(each, self.bind(each.this)) for each in (order.expressions if order else []))

    def _over(self, node: exp.Window) -> Over:
        call = self._reduction(node.this)
        if call.name in own_aggregates.NAMES:
            raise unsupported(f"{call.name} with OVER", call.place)
        clauses: dict[str, Any] = {}
        window: exp.Window | None = node
        while window is not None:
            allow_only(window, "this", "alias", "over", "partition_by", "order", "spec")
            clauses = {name: value for name, value in window.args.items() if value} | clauses
            window = self.windows[folded(window.alias)] if window.alias else None
        partition = tuple(map(self.bind, clauses.get("partition_by", [])))
        over = Over(call, partition, self.sort_keys(clauses.get("order")), self._frame(clauses.get("spec")))
        return replace(over, call=replace(call, type=self.around.calls.type_of(over, call.place)))

    def _frame(self, spec: exp.Expr | None) -> Frame:
        if spec is None:
            return Frame()
        allow_only(spec, "kind", "start", "start_side", "end", "end_side")
        edges: list[Edge | None] = []
        for end in ("start", "end"):
            distance = spec.args.get(end) or "CURRENT ROW"
            if isinstance(distance, str):
                edges.append(None if distance.upper() == "UNBOUNDED" else Edge())
                continue
            bound = self.bind(distance)
            if not isinstance(bound, Literal) or bound.value is None:
                raise unsupported("a frame whose size is not constant", place_of(distance))
            if bound.untyped:
                bound = self.around.calls.bench.constant(f"CAST({bound.sql} AS INTERVAL)")
            edges.append(Edge(bound, spec.text(f"{end}_side").upper() == "PRECEDING"))
        return Frame(spec.text("kind").lower(), *edges)


def _without_within_group(node: exp.WithinGroup) -> exp.Expr | None:
    """Return the standard's spelling of a quantile or a mode in DuckDB's."""
    name, keys = _ORDERED_SETS.get(folded(node.this.name)), node.expression.expressions
    if name is None or len(keys) != 1 or keys[0].args.get("desc"):
        return None
    call = node.this.copy()
    call.set("this", name)
    call.set("expressions", [keys[0].this.copy(), *call.expressions])
    return cast(exp.Expr, call)


def sort_key(ordered: exp.Expr, expression: Expression) -> SortKey:
    allow_only(ordered, "this", "desc", "nulls_first")
    return SortKey(expression, bool(ordered.args.get("desc")), bool(ordered.args.get("nulls_first")))

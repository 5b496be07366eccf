"""Binds whole queries: WITH, UNION, FROM and its joins. DuckDB has already checked the statement."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sqlglot import exp

from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.bind.scalars import Scalars, Surroundings
from baremetalisp.sql.bind.scopes import Name, Scope, allow_only
from baremetalisp.sql.bind.selects import Select
from baremetalisp.sql.bind.tables import series_table
from baremetalisp.sql.catalog import Catalog, folded
from baremetalisp.sql.datatypes import BOOLEAN
from baremetalisp.sql.defines import Defines
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import (
    TRUE,
    UNNEST,
    Call,
    Column,
    Expression,
    Literal,
    conjunction,
    quoted_name,
)
from baremetalisp.sql.parse import place_of
from baremetalisp.sql.plan import Aggregate, Join, Local, Plan, Project, Query, Union

_MODIFIERS = ("with_", "order", "limit", "offset")
_CLAUSES = ("expressions", "from_", "joins", "where", "group", "having", "qualify", "windows", "distinct")
_GENERATORS = ("generate_series", "range", "unnest")


@dataclass(frozen=True)
class Binder:
    """`own_tables` are the asker's, by folded name. `common` has each WITH query, with its own binder."""

    calls: Calls
    catalog: Catalog
    own_tables: Mapping[str, str]
    parameters: Mapping[str, object]
    defines: Defines
    common: Mapping[str, tuple[exp.CTE, "Binder"]]

    def query(self, node: exp.Expr) -> Query:
        binder = self._with(node.args.get("with_"))
        around = Surroundings(self.calls, self.parameters, self.defines, binder.query)
        if isinstance(node, exp.Select):
            allow_only(node, *_MODIFIERS, *_CLAUSES)
            plan, scope = binder._from(node, around)
            return Select(node, plan, scope, around).bind(node.expressions)
        if isinstance(node, exp.Union):
            allow_only(node, *_MODIFIERS, "this", "expression", "distinct")
            inner = binder._union(node)
        elif isinstance(node, exp.Subquery):
            allow_only(node, *_MODIFIERS, "this", "alias")
            inner = binder.query(node.this)
        elif isinstance(node, exp.Values):
            allow_only(node, *_MODIFIERS, "expressions", "alias")
            inner = self._values(node, around)
        else:
            raise unsupported(node.key.upper(), place_of(node))
        if not any(node.args.get(name) for name in ("order", "limit", "offset")):
            return inner
        return Select(node, inner.plan, _scope(inner, ""), around).bind([exp.Star()])

    def _with(self, clause: exp.Expr | None) -> "Binder":
        binder = self
        if clause is not None:
            allow_only(clause, "expressions")
            for common in clause.expressions:
                allow_only(common, "this", "alias", "materialized")
                binder = replace(binder, common={**binder.common, folded(common.alias): (common, binder)})
        return binder

    def _union(self, node: exp.Union) -> Query:
        sides = [self.query(node.this), self.query(node.expression)]
        pairs = zip(sides[0].outputs, sides[1].outputs, strict=True)
        columns = tuple(Column(pair[0].name, self.calls.common_type(pair, place_of(node))) for pair in pairs)

        def conformed(side: Query) -> Plan:
            casts = [
                self.calls.cast(given, wanted.type)
                for given, wanted in zip(side.outputs, columns, strict=True)
            ]
            return Project(
                side.plan,
                tuple((Column(new.name, new.type), each) for new, each in zip(columns, casts, strict=True)),
            )

        plan: Plan = Union(tuple(map(conformed, sides)), columns)
        if node.args.get("distinct"):
            plan = Aggregate(plan, tuple((column, column) for column in columns), ())
        return Query(plan, columns, sides[0].names)

    def _from(self, node: exp.Select, around: Surroundings) -> tuple[Plan, Scope]:
        clause = node.args.get("from_")
        if clause is None:
            return self._local("(SELECT 1)").plan, Scope()
        # A comma binds less tightly than JOIN, so each run of joins is put together first.
        runs = [self._source(clause.this, around)]
        for join in [*(clause.this.args.get("joins") or []), *(node.args.get("joins") or [])]:
            right = self._source(join.this, around)
            if any(value for name, value in join.args.items() if name != "this"):
                runs[-1] = self._join(runs[-1], right, join, around)
            else:
                runs.append(right)
        plan, scope = runs[0]
        for other, names in runs[1:]:
            plan = Join(plan, other, "inner", TRUE, place=place_of(clause))
            scope = Scope(scope.names + names.names)
        return plan, scope

    def _source(self, node: exp.Expr, around: Surroundings) -> tuple[Plan, Scope]:
        if node.args.get("joins") and not isinstance(node.parent, exp.From):
            raise unsupported("a join in brackets", place_of(node))
        name = node.alias
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            allow_only(node, "this", "alias", "joins", *(["db"] if folded(node.db) == "main" else []))
            query, name = self._table(node), name or node.name
        elif isinstance(node, exp.Table | exp.Unnest):
            query, name = self._generated(node, around), name or node.this.name if node.this else name
        else:
            bare = node.copy() if node.args.get("joins") else node
            bare.set("joins", None)
            query = self.query(bare)
        return query.plan, _scope(_renamed(query, node.alias_column_names), name)

    def _table(self, node: exp.Table) -> Query:
        name = folded(node.name)
        if name in self.common and not node.db:
            common, binder = self.common[name]
            return _renamed(binder.query(common.this), common.alias_column_names)
        if name in self.own_tables:
            return self._local(quoted_name(self.own_tables[name]), private=True)
        found = self.catalog.find(node.name)
        if found is None:
            raise unsupported(f"the table {node.name}", place_of(node))
        return series_table(found, self.catalog, place_of(node))

    def _generated(self, node: exp.Expr, around: Surroundings) -> Query:
        allow_only(node, "this", "alias", "joins", "expressions")
        call, name = (node, "unnest") if isinstance(node, exp.Unnest) else (node.this, folded(node.this.name))
        if name not in _GENERATORS:
            raise unsupported(f"the table function {name}", place_of(node))
        if name != "unnest" and call.find(exp.Select):
            return self._between_results(name, call, around)
        alias = f" AS {quoted_name(node.alias)}" if node.alias else ""
        return self._local(f"{name}({self._constants(call, around)}){alias}")

    def _between_results(self, name: str, call: exp.Expr, around: Surroundings) -> Query:
        """Bind a generated series whose ends come from subqueries."""
        arguments = [Scalars(around, Scope(), {}, {}).bind(each) for each in call.expressions]
        items = self.calls.call(name, arguments, place_of(call))
        column = Column(name, items.type.item)
        plan = Project(self._local("(SELECT 1)").plan, ((column, Call(UNNEST, (items,), column.type)),))
        return Query(plan, (column,), (name,))

    def _values(self, node: exp.Values, around: Surroundings) -> Query:
        rows = ", ".join(f"({self._constants(row, around)})" for row in node.expressions)
        return self._local(f"(VALUES {rows})")

    def _constants(self, node: exp.Expr, around: Surroundings) -> str:
        """Return SQL for a node's list of expressions."""
        listed = []
        for each in node.expressions:
            bound = None if each.find(exp.Column, exp.Select) else Scalars(around, Scope(), {}, {}).bind(each)
            if not isinstance(bound, Literal):
                raise unsupported("VALUES or a generated series that is not constant", place_of(each))
            listed.append(bound.sql)
        return ", ".join(listed)

    def _local(self, sql: str, private: bool = False) -> Query:
        columns = tuple(Column(*each) for each in self.calls.bench.describe(f"FROM {sql}"))
        return Query(Local(sql, columns, private), columns, tuple(column.name for column in columns))

    def _join(
        self, left: tuple[Plan, Scope], right: tuple[Plan, Scope], node: exp.Join, around: Surroundings
    ) -> tuple[Plan, Scope]:
        allow_only(node, "this", "on", "using", "side", "kind", "method")
        place, side = place_of(node.this), node.side.lower() or "inner"
        if node.kind not in ("", "INNER", "OUTER", "CROSS") or node.method not in ("", "ASOF", "NATURAL"):
            raise unsupported(f"{node.method or node.kind} JOIN", place)
        asof = node.method == "ASOF"
        shared = [each.name for each in node.args.get("using") or []]
        if node.method == "NATURAL":
            shared = [each.name for each in left[1].visible() if right[1].find(each.name)]
        names = [*left[1].names, *right[1].names]
        conditions: list[Expression] = []
        for name in shared:
            one, other = left[1].find(name), right[1].find(name)
            if one is None or other is None:
                raise unsupported(f"this use of {name} in USING", place)
            operator = ">=" if asof and name == shared[-1] else "="
            conditions.append(self.calls.call(operator, [one.meaning, other.meaning], place))
            names = self._merged(names, one, other, side)
        if node.args.get("on"):
            condition = Scalars(around, Scope(tuple(names)), {}, {}).bind(node.args["on"])
            conditions.append(self.calls.cast(condition, BOOLEAN))
        if side == "right" and asof:
            raise unsupported("ASOF RIGHT JOIN", place)
        first, second = (right[0], left[0]) if side == "right" else (left[0], right[0])
        kind = "left" if side == "right" else side
        return Join(first, second, kind, conjunction(conditions), asof, place), Scope(tuple(names))

    def _merged(self, names: list[Name], one: Name, other: Name, side: str) -> list[Name]:
        """Return the names with two columns of USING as one, in the place of the first."""
        meaning = other.meaning if side == "right" else one.meaning
        if side == "full":
            meaning = self.calls.call("coalesce", [one.meaning, other.meaning])
        merged: list[Name] = []
        for each in names:
            merged += [Name("", one.name, meaning)] if each is one else []
            merged.append(replace(each, hidden=True) if each is one or each is other else each)
        return merged


def _renamed(query: Query, names: list[str]) -> Query:
    return replace(query, names=(*names, *query.names[len(names) :])[: len(query.names)])


def _scope(query: Query, table: str) -> Scope:
    return Scope(tuple(Name(table, *each) for each in zip(query.names, query.outputs, strict=True)))

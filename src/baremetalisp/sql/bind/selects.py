"""Binds the clauses of one SELECT, given its FROM, in the order in which SQL runs them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from sqlglot import exp

from baremetalisp.sql.bind.scalars import Scalars, Surroundings, sort_key
from baremetalisp.sql.bind.scopes import Scope, allow_only
from baremetalisp.sql.catalog import folded
from baremetalisp.sql.datatypes import BIGINT, BOOLEAN, Kind
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import (
    TRUE,
    Column,
    Expression,
    Frame,
    Literal,
    Over,
    Reduction,
    SortKey,
    changed_keys,
    columns_in,
    test,
    walk,
    whole,
    with_parts,
)
from baremetalisp.sql.parse import place_of
from baremetalisp.sql.plan import Aggregate, Filter, Order, Plan, Project, Query, Window, keeping

Item = tuple[str, Expression]


class Select:
    """`plan` grows by a node for each clause."""

    def __init__(self, node: exp.Expr, plan: Plan, scope: Scope, around: Surroundings) -> None:
        self._node = node
        self._plan = plan
        self._aliases: dict[str, Expression] = {}
        windows = {folded(each.name): each for each in node.args.get("windows") or []}
        self._scalars = Scalars(around, scope, self._aliases, windows)
        self._items: list[Item] = []
        self._keys: list[Expression] | None = None  # None unless the query is grouped
        self._windows: dict[Over, Column] = {}

    def bind(self, selected: Sequence[exp.Expr]) -> Query:
        clauses = self._node.args
        for node in selected:
            self._select(node)
        if clauses.get("where"):
            self._filter(self._scalars.bind(clauses["where"].this))
        self._keys = self._group_keys(clauses.get("group"))
        having, qualify = (self._condition(clauses.get(name)) for name in ("having", "qualify"))
        order = self._sort_keys(clauses.get("order"))
        distinct = clauses.get("distinct") if isinstance(self._node, exp.Select) else None
        on = (
            [self._output(each) for each in distinct.args["on"].expressions]
            if distinct and distinct.args.get("on")
            else []
        )
        outputs = [expression for _, expression in self._items]
        later = [*outputs, having, qualify, *on, *(key.expression for key in order)]
        grouped = self._group(later)
        self._filter(grouped(having))

        def computed(expression: Expression) -> Expression:
            return self._windowed(grouped(expression))

        for each in later:  # every window sees the rows that QUALIFY will remove
            computed(each)
        self._filter(computed(qualify))
        outputs, order = list(map(computed, outputs)), changed_keys(order, computed)
        if on or (distinct and any(key.expression not in outputs for key in order)):
            self._first_of_each(list(map(computed, on)) or outputs, order)
            distinct = None
        return self._finish(outputs, order, bool(distinct))

    def _select(self, node: exp.Expr) -> None:
        if isinstance(node, exp.Star) or (isinstance(node, exp.Column) and node.is_star):
            self._items += self._star(node)
            return
        expression = self._scalars.bind(node.unalias())
        self._items.append((node.alias or (node.name if isinstance(node, exp.Column) else ""), expression))
        if isinstance(node, exp.Alias):
            self._aliases[folded(node.alias)] = expression

    def _star(self, node: exp.Expr) -> list[Item]:
        star, table = (node.this, node.table) if isinstance(node, exp.Column) else (node, "")
        allow_only(star, "except_", "replace")
        left_out = {(folded(each.table), folded(each.name)) for each in star.args.get("except_") or []}
        others = {
            folded(each.alias): self._scalars.bind(each.this) for each in star.args.get("replace") or []
        }
        return [
            (each.name, others.get(folded(each.name), each.meaning))
            for each in self._scalars.scope.visible(table)
            if not {("", folded(each.name)), (folded(each.table), folded(each.name))} & left_out
        ]

    def _filter(self, condition: Expression) -> None:
        if condition != TRUE:
            self._plan = Filter(self._plan, self._scalars.around.calls.cast(condition, BOOLEAN))

    def _group_keys(self, group: exp.Expr | None) -> list[Expression] | None:
        if group is None:
            return None
        allow_only(group, "expressions", "all")
        if group.args.get("all"):
            plain = [each for _, each in self._items if not _has(each, Reduction, Over)]
            return [each for each in plain if columns_in(each)]
        listed = [
            part
            for each in group.expressions
            for part in (each.expressions if isinstance(each, exp.Tuple) else [each])
        ]
        return [self._numbered(each) or self._scalars.bind(each) for each in listed]

    def _numbered(self, node: exp.Expr) -> Expression | None:
        node = node.unnest() if isinstance(node, exp.Paren) else node
        if isinstance(node, exp.Placeholder):
            raise unsupported("a parameter as a key of GROUP BY or ORDER BY", place_of(node))
        return self._items[int(node.name) - 1][1] if isinstance(node, exp.Literal) and node.is_int else None

    def _condition(self, clause: exp.Expr | None) -> Expression:
        return TRUE if clause is None else self._after_grouping(clause.this, isinstance(clause, exp.Having))

    def _after_grouping(self, node: exp.Expr, is_having: bool = False) -> Expression:
        """A name that is both a column and an alias means the alias if the column is in no group's key."""
        bound = self._scalars.bind(node)
        is_grouped = (
            is_having or self._keys is not None or any(_has(each, Reduction) for _, each in self._items)
        )
        if is_grouped and not _follows_from(bound, self._keys or []):
            aliases = {
                name: meaning
                for name, meaning in self._aliases.items()
                if (column := self._scalars.scope.find(name)) is None
                or column.meaning not in (self._keys or [])
            }
            return replace(self._scalars, aliases=aliases, aliases_first=True).bind(node)
        return bound

    def _output(self, node: exp.Expr) -> Expression:
        """Bind a key of ORDER BY or DISTINCT ON, where a bare name is first that of a result's column."""
        bare = node.unnest() if isinstance(node, exp.Paren) else node
        if isinstance(bare, exp.Column) and not bare.table:
            named = (each for name, each in self._items if folded(name) == folded(bare.name))
            if (found := self._aliases.get(folded(bare.name)) or next(named, None)) is not None:
                return found
        return self._numbered(node) or self._after_grouping(node)

    def _sort_keys(self, order: exp.Expr | None) -> tuple[SortKey, ...]:
        keys: list[SortKey] = []
        for ordered in order.expressions if order else []:
            if isinstance(ordered.this, exp.Var) and ordered.this.name.upper() == "ALL":
                keys += [sort_key(ordered, expression) for _, expression in self._items]
            else:
                keys.append(sort_key(ordered, self._output(ordered.this)))
        return tuple(key for key in keys if not isinstance(key.expression, Literal))

    def _group(self, later: Iterable[Expression]) -> Callable[[Expression], Expression]:
        """Add the Aggregate if there is one, and return what restates an expression over its columns."""
        found = [part for each in later for part in walk(each) if isinstance(part, Reduction)]
        if self._keys is None and not found and not self._node.args.get("having"):
            return lambda expression: expression
        keys = {key: self._column_for(key) for key in self._keys or []}
        calls = {call: Column(self._name_of(call) or call.name, call.type) for call in found}
        # Our own aggregates have windows inside them, which run before the grouping.
        inner = [(column, self._windowed(call)) for call, column in calls.items()]
        self._plan = Aggregate(
            self._plan,
            tuple((column, key) for key, column in keys.items()),
            tuple((column, call) for column, call in inner if isinstance(call, Reduction)),
        )
        self._windows.clear()

        def restated(expression: Expression) -> Expression:
            if isinstance(expression, Reduction):
                return calls[expression]
            if expression in keys and not isinstance(expression, Literal):
                return keys[expression]
            if isinstance(expression, Column):
                raise unsupported(f"this use of {expression.name} outside GROUP BY", place_of(self._node))
            return with_parts(expression, restated)

        return restated

    def _windowed(self, expression: Expression) -> Expression:
        """Add a Window for each that an expression has, and return it over their columns."""
        expression = with_parts(expression, self._windowed)
        if not isinstance(expression, Over):
            return expression
        if expression not in self._windows:
            column = self._windows[expression] = Column(
                self._name_of(expression) or expression.call.name, expression.type
            )
            calls = ((column, expression.call),)
            self._plan = Window(self._plan, calls, expression.partition, expression.order, expression.frame)
        return self._windows[expression]

    def _first_of_each(self, partition: list[Expression], order: tuple[SortKey, ...]) -> None:
        number = self._windowed(Over(Reduction("row_number", (), BIGINT), tuple(partition), order, Frame()))
        self._filter(test("=", number, whole(1)))

    def _finish(self, outputs: list[Expression], order: tuple[SortKey, ...], distinct: bool) -> Query:
        names = tuple(name for name, _ in self._items)
        columns = {each: self._column_for(each, name) for name, each in zip(names, outputs, strict=True)}
        shown = tuple(columns.values())
        for key in order:
            columns.setdefault(key.expression, self._column_for(key.expression))
        plan: Plan = Project(self._plan, tuple((column, each) for each, column in columns.items()))
        if distinct:
            plan = Aggregate(plan, tuple((column, column) for column in shown), ())
        limit, offset = self._count("limit"), self._count("offset") or 0
        if order or limit is not None or offset:
            plan = Order(plan, changed_keys(order, columns.__getitem__), limit, offset)
        return Query(keeping(plan, shown), tuple(columns[each] for each in outputs), names)

    def _count(self, name: str) -> int | None:
        clause = self._node.args.get(name)
        if clause is None:
            return None
        if choices := clause.args.get("limit_options"):
            allow_only(choices, "rows")
        allow_only(clause, "expression", "count", "direction", "limit_options")
        given = clause.args.get("expression") or clause.args.get("count") or exp.Literal.number(1)
        if isinstance(given, exp.Var) and given.name.upper() == "ALL":
            return None
        count = self._scalars.around.calls.cast(self._scalars.bind(given), BIGINT)
        if not isinstance(count, Literal) or count.type.kind is not Kind.INTEGER:
            raise unsupported(f"a {name.upper()} that is not constant", place_of(clause))
        return None if count.value is None else int(count.value)

    def _name_of(self, expression: Expression) -> str:
        return next((name for name, each in self._items if each == expression), "")

    def _column_for(self, expression: Expression, name: str = "") -> Column:
        if isinstance(expression, Column):
            return expression
        return Column(name or self._name_of(expression) or "column", expression.type)


def _has(expression: Expression, *kinds: type) -> bool:
    return any(isinstance(part, kinds) for part in walk(expression))


def _follows_from(expression: Expression, keys: Sequence[Expression]) -> bool:
    """Whether an expression has one value in each group."""
    loose: list[Column] = []

    def visit(part: Expression) -> Expression:
        if part in keys or isinstance(part, Reduction):
            return part
        if isinstance(part, Column):
            loose.append(part)
        return with_parts(part, visit)

    visit(expression)
    return not loose

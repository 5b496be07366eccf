"""Generates a plan as loops. A node wraps the step of the node above it in its own, so rows are never held
between nodes, and a plan with one Scan is one pass over its series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from baremetalisp.sql.datatypes import BOOLEAN
from baremetalisp.sql.defines import Defines
from baremetalisp.sql.expressions import Column, Subquery
from baremetalisp.sql.generate.accumulators import Accumulators
from baremetalisp.sql.generate.code import (
    Loop,
    Names,
    Row,
    Step,
    Value,
    guarded,
    is_atom,
    let,
    packed,
    together,
)
from baremetalisp.sql.generate.joins import Joins, Reading
from baremetalisp.sql.generate.keys import grouping_key
from baremetalisp.sql.generate.scalars import Expressions
from baremetalisp.sql.generate.scans import Dialect, Scans
from baremetalisp.sql.generate.shipping import Cargo
from baremetalisp.sql.generate.sweeps import sweep_loop
from baremetalisp.sql.generate.windows import NEXT, OWN, Machines
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Join,
    Margin,
    Order,
    Page,
    Plan,
    Project,
    Scan,
    Ship,
    Union,
    Window,
)
from baremetalisp.sql.properties import can_stream, partition_on_device
from baremetalisp.sql.rewrite.sweeps import Sweep, swept

# The variables that hold the first position of a job's page, and the first beyond it.
PAGE_START = "page.start"
PAGE_END = "page.end"


@dataclass(frozen=True)
class Setting:
    """What generating needs besides the plan. `shipped` gives the rows of each Ship."""

    zone: str
    defines: Defines
    shipped: Callable[[Ship], Sequence[tuple[Any, ...]]]
    dialect: Dialect = field(default_factory=Dialect)


class Relations:
    """`cargo` has each table that the job carries."""

    def __init__(self, setting: Setting) -> None:
        self.names = Names()
        self.expressions = Expressions(self.names, setting.zone, setting.defines, self._subquery)
        self.scans = Scans(self.names, setting.dialect)
        self.cargo: list[Cargo] = []
        self._setting = setting
        self._joins = Joins(self.expressions, self.scans, self.loop)
        self._subqueries: dict[Subquery, Value] = {}

    def loop(self, plan: Plan, step: Step, reading: Reading) -> Loop:
        """Return a loop over a plan's rows. `step` has been called by then, exactly once."""
        match plan:
            case Sweep():
                return sweep_loop(self.scans, self.names, plan, step)
            case Scan() if reading.moment is not None:
                held = reading.moment[plan.time]
                state = self.names.fresh("state")
                body = step(held.row, state)
                if not held.rows:
                    return lambda first: let([(state, first)], body)
                return lambda first: f"(fold (lambda ({held.pattern} {state}) {body}) {first} {held.rows})"
            case Scan():
                return self.scans.loop(plan, step, reading.in_order)
            case Filter():
                holds = self.expressions.holds
                return self.loop(
                    plan.input,
                    lambda row, state: guarded(holds(plan.condition, row), step(row, state), state),
                    reading,
                )
            case Project():
                return self.loop(plan.input, self.projecting(plan, step), reading)
            case Join():
                return self._joins.loop(plan, step, reading)
            case Aggregate():
                return self._aggregate(plan, step)
            case Window():
                return self._window(plan, step, reading)
            case Union():
                return self._union(plan, step, reading)
            case Order():
                return self._order(plan, step)
            case Page():
                return self._page(plan, step, reading)
        assert isinstance(plan, Ship)
        self.cargo.append(cargo := Cargo(self.names, plan, self._setting.shipped(plan)))
        return cargo.loop(step)

    def projecting(self, project: Project, step: Step) -> Step:
        def projected(row: Row, state: str) -> str:
            bindings, made = [], {}
            for column, expression in project.outputs:
                value = made[column] = self.expressions.value(expression, row)
                if not (isinstance(expression, Column) or value.fixed or is_atom(value.code)):
                    made[column] = value.called(self.names.fresh(column.name))
                    bindings.append((made[column].code, value.code))
            return let(bindings, step(made, state))

        return projected

    def grouped(self, plan: Aggregate, to_merge: bool = False) -> tuple[str, str, Row, Accumulators]:
        """Return a list of [key state], a pattern for a key, the row that it binds, and the accumulators."""
        made: list[tuple[Row, Accumulators]] = []
        dialect = self._setting.dialect
        if dialect.has_kernels:
            plan = swept(plan, self._setting.zone, dialect.long, dialect.missing)

        def add(row: Row, groups: str) -> str:
            keys = {
                column: grouping_key(self.names, self.expressions.value(each, row))
                for column, each in plan.keys
            }
            accumulators = Accumulators(self.expressions, plan.calls, row, to_merge)
            made.append((keys, accumulators))
            if not keys:
                return accumulators.added(groups)
            key, state, others = map(self.names.fresh, ("key", "group", "others"))
            entered = [
                (key, packed(keys)),
                (f"[{state} {others}]", f"(sql-enter {key} {accumulators.zero} {groups})"),
            ]
            return let(entered, f"(SqlGroups {key} {accumulators.added(state)} {others})")

        loop = self.loop(plan.input, add, Reading())
        [(keys, accumulators)] = made
        groups = f"(sql-groups {loop('SqlNoGroups')})" if keys else f"'([[] {loop(accumulators.zero)}])"
        return self.names.bind("groups", groups), *self.names.unpacked(keys), accumulators

    def _aggregate(self, plan: Aggregate, step: Step) -> Loop:
        groups, pattern, keys, accumulators = self.grouped(plan)
        group, state = self.names.fresh("group"), self.names.fresh("state")
        bindings, results = accumulators.results(group)
        body = let(bindings, step({**keys, **results}, state))
        return lambda first: f"(fold (lambda ([{pattern} {group}] {state}) {body}) {first} {groups})"

    def _window(self, plan: Window, step: Step, reading: Reading) -> Loop:
        partition = partition_on_device(plan)
        made = []

        def take(row: Row, state: str) -> str:
            made.append(machine := Machines(self.expressions, plan, row, step).machine())
            if not partition:
                return let([(f"[{OWN} {NEXT}]", state)], machine.take)
            key, parts, others = map(self.names.fresh, ("key", "partitions", "others"))
            values = [grouping_key(self.names, self.expressions.value(each, row)).code for each in partition]
            bindings = [
                (f"[{parts} {NEXT}]", state),
                (key, together(values)),
                (f"[{OWN} {others}]", f"(sql-enter {key} {machine.first} {parts})"),
                (f"[{OWN} {NEXT}]", machine.take),
            ]
            return let(bindings, f"[(SqlGroups {key} {OWN} {others}) {NEXT}]")

        if can_stream(plan):
            loop = self.loop(plan.input, take, Reading(reading.in_order or bool(plan.order)))
        else:
            loop = self._order(Order(plan.input, plan.order), take)
        [machine] = made
        if not partition:
            return lambda first: let(
                [(f"[{OWN} {NEXT}]", loop(f"[{machine.first} {first}]"))], machine.finish
            )
        finish = f"(fold (lambda ([_ {OWN}] {NEXT}) {machine.finish}) {NEXT} (sql-groups partitions))"
        return lambda first: let([(f"[partitions {NEXT}]", loop(f"[SqlNoGroups {first}]"))], finish)

    def _union(self, plan: Union, step: Step, reading: Reading) -> Loop:
        shapes = [self._shape(branch) for branch in plan.inputs]
        row = {
            column: Value(
                self.names.fresh(column.name),
                column.type,
                nullable=any(shape[index].nullable for shape in shapes),
                wild=any(shape[index].wild for shape in shapes),
            )
            for index, column in enumerate(plan.columns)
        }
        state = self.names.fresh("state")
        body = step(row, state)
        if not plan.inputs:
            return lambda first: first
        shared = self.names.hoist(
            "step", f"(lambda ({' '.join([*(each.code for each in row.values()), state])}) {body})"
        )

        def of_branch(branch: Plan) -> Loop:
            def passed(own: Row, state: str) -> str:
                pairs = zip(branch.columns, row.values(), strict=True)
                codes = [
                    own[column].optional if wanted.nullable else own[column].code for column, wanted in pairs
                ]
                return f"({' '.join([shared, *codes, state])})"

            return self.loop(branch, passed, reading)

        loops = list(map(of_branch, plan.inputs))
        return lambda first: let([(state, first), *((state, loop(state)) for loop in loops)], state)

    def _shape(self, plan: Plan) -> list[Value]:
        """Return how a plan's columns are held, by generating it for nothing."""
        found: list[Value] = []

        def note(row: Row, state: str) -> str:
            found.extend(row[column] for column in plan.columns)
            return state

        Relations(self._setting).loop(plan, note, Reading())
        return found

    def _order(self, plan: Order, step: Step) -> Loop:
        if not plan.keys:
            return self._limited(plan, step)
        shape: list[Row] = []

        def keep(row: Row, kept: str) -> str:
            shape.append(row)
            entry = f"[{self.expressions.order(plan.keys, row).code} {packed(row)}]"
            return (
                f"(Cons {entry} {kept})"
                if plan.limit is None
                else f"(sql-contend {plan.limit + plan.offset} {entry} {kept})"
            )

        loop = self.loop(plan.input, keep, Reading())
        if plan.limit is None:
            rows = f"(sql-by-key {loop('Nil')})"
        else:
            rows = f"(sql-winners {plan.limit + plan.offset} {loop('[0 None Nil]')})"
        (pattern, row), state = self.names.unpacked(shape[0]), self.names.fresh("state")
        body = step(row, state)
        return lambda first: (
            f"(fold (lambda ([_ {pattern}] {state}) {body}) {first} (drop {plan.offset} {rows}))"
        )

    def _limited(self, plan: Order, step: Step) -> Loop:
        """Every reading is still read, or the reads of flash would show where the limit was reached."""
        count, inner = self.names.fresh("count"), self.names.fresh("state")
        inside = f"(>= {count} {plan.offset})"
        if plan.limit is not None:
            inside = f"(&& {inside} (< {count} {plan.offset + plan.limit}))"

        def counted(row: Row, state: str) -> str:
            return let(
                [(f"[{count} {inner}]", state)], f"[(+ {count} 1) (if {inside} {step(row, inner)} {inner})]"
            )

        loop = self.loop(plan.input, counted, Reading())
        return lambda first: let([(f"[_ {inner}]", loop(f"[0 {first}]"))], inner)

    def _page(self, plan: Page, step: Step, reading: Reading) -> Loop:
        inside, inner = Value(self.names.fresh("inside"), BOOLEAN), self.names.fresh("state")

        def gate(row: Row, state: str) -> str:
            pattern, held = self.names.unpacked(row)
            body = step({**held, plan.inside: inside}, inner)
            emit = self.names.hoist("emit", f"(lambda ({pattern} {inside.code} {inner}) {body})")
            margins = " ".join(
                _margin(each) if plan.time else "(Some [0 -1])" for each in (plan.before, plan.after)
            )
            page = self.names.hoist("page", f"[{PAGE_START} {PAGE_END} {margins}]")
            return f"(sql-gate {page} {emit} {row[plan.time].code if plan.time else 0} {packed(row)} {state})"

        loop = self.loop(plan.input, gate, reading)
        return lambda first: let([(f"[_ _ _ {inner}]", loop(f"[0 0 [0 Nil Nil] {first}]"))], inner)

    def _subquery(self, subquery: Subquery) -> Value:
        key = replace(subquery, sought=None)
        if key not in self._subqueries:
            [column], shape = subquery.plan.columns, []

            def keep(row: Row, state: str) -> str:
                shape.append(row[column])
                if subquery.sought is None:
                    return f"(sql-only {row[column].optional} {state})"
                return f"(sql-tally {grouping_key(self.names, row[column]).optional} {state})"

            loop = self.loop(subquery.plan, keep, Reading())
            code = f"(unwrap-or {loop('None')} None)" if subquery.sought is None else loop("EmptyMap")
            self._subqueries[key] = Value(
                self.names.bind("subquery", code), column.type, True, shape[0].wild, fixed=True
            )
        return self._subqueries[key]


def _margin(margin: Margin | None) -> str:
    return "None" if margin is None else f"(Some [{margin.rows} {margin.time}])"

"""Generates windows. Each is a machine that takes a partition's rows in order, and gives them out again
with their results, as soon as it has seen the rows that those depend on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final

from baremetalisp.sql.datatypes import (
    BIGINT,
    DOUBLE,
    EXACT,
    HOUR,
    INTERVAL,
    MOMENTS,
    TIMESTAMP,
    TIMESTAMPTZ,
    Kind,
)
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import Column, Edge, Reduction
from baremetalisp.sql.generate.accumulators import Accumulators, ranks
from baremetalisp.sql.generate.code import Row, Step, Value, guarded, let, packed
from baremetalisp.sql.generate.keys import comparable, sort_key
from baremetalisp.sql.generate.numbers import as_double, finite, rescaled
from baremetalisp.sql.generate.scalars import Expressions
from baremetalisp.sql.plan import Window

# In a machine's code, these stand for its own state and for that of whatever takes its rows.
OWN: Final = "own"
NEXT: Final = "next"

_NUMBERINGS: Final = ("row_number", "rank", "dense_rank")
# An edge that is whole days away steps back when the clocks change, but by no more than this.
_STEP_BACK: Final = 2 * HOUR


@dataclass(frozen=True)
class Machine:
    """`take` is code for [OWN NEXT] after a row, and `finish` for NEXT once the partition has ended."""

    first: str
    take: str
    finish: str = NEXT


@dataclass(frozen=True)
class _Contents:
    """How the rows in a frame are held. `add` and `drop` are functions, and `item` is what a row adds."""

    empty: str
    item: str
    add: str
    drop: str | None
    results: Callable[[str], tuple[list[tuple[str, str]], Row]]


class Machines:
    """Makes the machine for one window, given the row that arrives and the step that takes its results."""

    def __init__(self, expressions: Expressions, window: Window, row: Row, step: Step) -> None:
        self._expressions = expressions
        self._names = expressions.names
        self._window = window
        self._row = row
        self._step = step

    def machine(self) -> Machine:
        column, call = self._window.calls[0]
        frame = self._window.frame
        if call.name in (*_NUMBERINGS, "fill", "counter_rise") and (call.order or call.filter):
            raise unsupported(f"{call.name} with an ORDER BY or a FILTER of its own", call.place)
        if call.name in _NUMBERINGS:
            return self._numbering(column, call)
        if call.name == "counter_rise":
            return self._rise(column, call)
        if call.name == "fill":
            return self._fill(column, call)
        if frame.unit not in ("rows", "range"):
            raise unsupported(f"a frame of {frame.unit.upper()}", call.place)
        if (
            frame.unit == "rows"
            and frame.start == frame.end
            and frame.start
            and _rows(frame.start) in (1, -1)
        ):
            return self._previous() if frame.start.preceding else self._following()
        if frame.unit == "rows" and frame.start is None and frame.end == Edge() and self._quantile() is None:
            return self._running()
        return self._framed()

    def _emit(self, row: Row, bindings: list[tuple[str, str]], results: Row) -> str:
        return let(bindings, self._step({**row, **results}, NEXT))

    def _numbering(self, column: Column, call: Reduction) -> Machine:
        number = Value(self._names.fresh(call.name), BIGINT)
        emit = self._emit(self._row, [], {column: number})
        if call.name == "row_number":
            return Machine("0", let([(number.code, f"(+ {OWN} 1)")], f"[{number.code} {emit}]"))
        key = self._expressions.order(self._window.order, self._row).code
        pattern = f"[_ {number.code} _ _]" if call.name == "rank" else f"[_ _ {number.code} _]"
        ranked = self._names.fresh("ranks")
        return Machine(
            "[0 0 0 None]",
            let([(ranked, f"(sql-rank {OWN} {key})"), (pattern, ranked)], f"[{ranked} {emit}]"),
        )

    def _rise(self, column: Column, call: Reduction) -> Machine:
        value = self._expressions.value(call.arguments[0], self._row)
        rise, counter = Value(self._names.fresh("rise"), DOUBLE, nullable=True), self._names.fresh("counter")
        counted = self._names.unless_null(
            [value], lambda known: f"(sql-count-up {OWN} {finite(known)})", f"[{OWN} None]"
        )
        return Machine(
            "None",
            let(
                [(f"[{counter} {rise.code}]", counted)],
                f"[{counter} {self._emit(self._row, [], {column: rise})}]",
            ),
        )

    def _fill(self, column: Column, call: Reduction) -> Machine:
        value = self._expressions.value(call.arguments[0], self._row)
        [order] = self._window.order
        at = self._expressions.value(order.expression, self._row)
        if value.type != DOUBLE or at.type.kind not in (*MOMENTS, *EXACT):
            raise unsupported(f"fill({value.type}) in order of {at.type}", call.place)
        pattern, held = self._names.unpacked(self._row)
        filled = Value(self._names.fresh("filled"), DOUBLE, nullable=True)
        emit = self._names.hoist(
            "emit", f"(lambda ({pattern} {filled.code} {NEXT}) {self._emit(held, [], {column: filled})})"
        )
        known = self._names.strict([value], lambda each: Value(finite(each), DOUBLE)).optional
        position = f"(sql-known {at.code})" if at.nullable else at.code
        take = f"(sql-fill {emit} {OWN} [{position} {known} {packed(self._row)}] {NEXT})"
        return Machine("[Nil Nil]", take, f"(sql-fill-waiting {emit} {OWN} {NEXT})")

    def _accumulators(self) -> Accumulators:
        return Accumulators(self._expressions, self._window.calls, self._row)

    def _running(self) -> Machine:
        accumulators, state = self._accumulators(), self._names.fresh("running")
        emit = self._emit(self._row, *accumulators.results(state))
        return Machine(accumulators.zero, let([(state, accumulators.added(OWN))], f"[{state} {emit}]"))

    def _previous(self) -> Machine:
        accumulators = self._accumulators()
        emit = self._emit(self._row, *accumulators.results(OWN))
        return Machine(accumulators.zero, f"[{accumulators.added(accumulators.zero)} {emit}]")

    def _following(self) -> Machine:
        accumulators = self._accumulators()
        (pattern, held), after = self._names.unpacked(self._row), self._names.fresh("after")
        emit = self._names.hoist(
            "emit", f"(lambda ({pattern} {after} {NEXT}) {self._emit(held, *accumulators.results(after))})"
        )

        def released(state: str) -> str:
            return f"(match {OWN} ((Some held) ({emit} held {state} {NEXT})) (None {NEXT}))"

        take = f"[(Some {packed(self._row)}) {released(accumulators.added(accumulators.zero))}]"
        return Machine("None", take, released(accumulators.zero))

    def _framed(self) -> Machine:
        """A row waits until one beyond its frame's end arrives. The frame then slides up to it."""
        names, frame, contents = self._names, self._window.frame, self._contents()
        pattern, held = names.unpacked(self._row)
        number, slid = names.fresh("number"), names.fresh("frame")

        def slide(state: str, firmly: bool) -> str:
            start, end = (self._edge(edge, held, number, firmly) for edge in (frame.start, frame.end))
            code = f"(sql-admit {contents.add} {'None' if end is None else f'(Some {end})'} {state})"
            return code if start is None else f"(sql-dismiss {contents.drop} {start} {code})"

        exact = slide(slid, False) if any(map(self._can_step_back, (frame.start, frame.end))) else slid
        inside = names.fresh("inside")
        bindings, results = contents.results(inside)
        emit = self._emit(held, [(f"[{inside} _]", exact), *bindings], results)
        body = let([(slid, slide(OWN, True))], f"[{slid} {emit}]")
        settle = names.hoist("settle", f"(lambda ([{number} {pattern}] {OWN} {NEXT}) {body})")
        at = self._edge(Edge(), self._row, number, False)
        end = self._edge(frame.end, self._row, number, False)
        arriving = f"[{'None' if end is None else f'(Some {end})'} [{number} {packed(self._row)}]]"
        take = f"(sql-arrive {settle} {OWN} [{at} {contents.item}] {arriving} {NEXT})"
        return Machine(
            f"[0 [Nil Nil] [{contents.empty} [Nil Nil]]]",
            let([(f"[{number} _ _]", OWN)], take),
            f"(sql-settle-all {settle} {OWN} {NEXT})",
        )

    def _quantile(self) -> tuple[Column, Reduction] | None:
        return next((each for each in self._window.calls if each[1].name in ("ranked", "neighbours")), None)

    def _contents(self) -> _Contents:
        if (quantile := self._quantile()) is not None:
            return self._sorted_contents(*quantile)
        accumulators, call = self._accumulators(), self._window.calls[0][1]
        combining = accumulators.combining()
        if combining is None:
            raise unsupported(f"{'DISTINCT' if call.distinct else call.name} in a window", call.place)
        combine, item = self._names.hoist("combine", combining), accumulators.added(accumulators.zero)
        if self._window.frame.start is None:
            add = self._names.hoist("add", f"(lambda ([_ item] all) ({combine} all item))")
            return _Contents(accumulators.zero, item, add, None, accumulators.results)
        return _Contents(
            f"[Nil Nil {accumulators.zero}]",
            item,
            self._names.hoist("add", f"(lambda (entry queue) (sql-queue-add {combine} entry queue))"),
            self._names.hoist(
                "drop", f"(lambda (start queue) (sql-queue-drop {combine} {accumulators.zero} start queue))"
            ),
            lambda queue: accumulators.results(f"(sql-queue-total {combine} {queue})"),
        )

    def _sorted_contents(self, column: Column, call: Reduction) -> _Contents:
        """The node's only other primitive is the count of the same values."""
        value, fractions = (self._expressions.value(each, self._row) for each in call.arguments)
        comparable(value)

        def results(state: str) -> tuple[list[tuple[str, str]], Row]:
            tree, count = self._names.fresh("tree"), Value(self._names.fresh("count"), BIGINT)
            found = Value(self._names.fresh("found"), call.type, wild=value.wild)
            bindings = [
                (f"[{tree} _ _]", state),
                (count.code, f"(sql-size {tree})"),
                (
                    found.code,
                    f"(map (lambda (rank) (sql-at-rank rank {tree})) {ranks(call, fractions, count.code)})",
                ),
            ]
            return bindings, {each: found if each == column else count for each, _ in self._window.calls}

        item = guarded(self._expressions.holds(call.filter, self._row), value.optional, "None")
        return _Contents("[SqlLeaf 1 [Nil Nil]]", item, "sql-sorted-add", "sql-sorted-drop", results)

    def _can_step_back(self, edge: Edge | None) -> bool:
        if (
            edge is None
            or edge.distance is None
            or edge.distance.type != INTERVAL
            or not edge.distance.value[2]
        ):
            return False
        return self._window.order[0].expression.type == TIMESTAMPTZ and not self._expressions.times.is_steady

    def _edge(self, edge: Edge | None, row: Row, number: str, firmly: bool) -> str | None:
        """Return where a row's frame has an edge. With `firmly`, return where no later row's lies before."""
        if edge is None:
            return None
        if self._window.frame.unit == "rows":
            return f"(+ {number} {_rows(edge)})"
        if not any(each and each.distance for each in (self._window.frame.start, self._window.frame.end)):
            return self._expressions.order(self._window.order, row).code
        [order] = self._window.order

        def moved(at: Value) -> Value:
            at = (
                Value(self._expressions.times.local(at), TIMESTAMP)
                if at.type.kind is Kind.DATE and self._by_interval()
                else at
            )
            if edge.distance is None:
                return at
            return self._moved(
                at, edge, "-" if edge.preceding != order.descending else "+", firmly, order.descending
            )

        at = self._names.strict([self._expressions.value(order.expression, row)], moved)
        return sort_key(self._names, at, order.descending, order.nulls_first).code

    def _by_interval(self) -> bool:
        edges = (self._window.frame.start, self._window.frame.end)
        return any(each and each.distance and each.distance.type == INTERVAL for each in edges)

    def _moved(self, at: Value, edge: Edge, sign: str, firmly: bool, descending: bool) -> Value:
        assert edge.distance is not None
        distance, times = self._expressions.value(edge.distance, {}), self._expressions.times
        if (
            at.type.kind in MOMENTS
            and distance.type == INTERVAL
            and not distance.constant[1]
            and min(distance.constant) >= 0
        ):
            if not (firmly and self._can_step_back(edge)):
                return times.added(at, distance, sign)
            ahead = -_STEP_BACK if descending else _STEP_BACK
            later = times.added(replace(at, code=f"(+ {at.code} {ahead})"), distance, sign).code
            own = times.added(at, distance, sign).code
            return Value(f"({'max' if descending else 'min'} {own} (- {later} {ahead}))", at.type)
        if distance.type.kind in (*EXACT, Kind.DOUBLE) and distance.constant >= 0:
            if at.type == DOUBLE:
                return Value(f"({sign} {finite(at)} {as_double(distance).code})", DOUBLE)
            if (
                at.type.kind in (*EXACT, Kind.DATE)
                and distance.type.kind in EXACT
                and distance.type.scale <= at.type.scale
            ):
                return Value(f"({sign} {at.code} {rescaled(distance, at.type.scale)})", at.type)
        raise unsupported(f"RANGE {edge.distance.sql} over {at.type}", self._window.calls[0][1].place)


def _rows(edge: Edge) -> int:
    """Return how many rows after the current one an edge lies."""
    if edge.distance is None:
        return 0
    if edge.distance.type.kind is not Kind.INTEGER or edge.distance.value < 0:
        raise unsupported(f"a frame of {edge.distance.sql} rows")
    return int(-edge.distance.value if edge.preceding else edge.distance.value)

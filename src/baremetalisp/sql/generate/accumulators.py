"""Generates the primitive aggregates. Each is a state that rows are added to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from baremetalisp.libraries.literals import to_source
from baremetalisp.sql.datatypes import BIGINT, DOUBLE, HUGEINT, Kind
from baremetalisp.sql.errors import Unsupported, unsupported
from baremetalisp.sql.expressions import Column, Reduction
from baremetalisp.sql.generate.code import Names, Row, Value, example, guarded, let, together, when_known
from baremetalisp.sql.generate.keys import comparable, grouping_key
from baremetalisp.sql.generate.numbers import finite
from baremetalisp.sql.generate.scalars import Expressions
from baremetalisp.sql.replies import Count, Many, Maybe, Shape

# In an accumulator's code, this stands for its state.
STATE = "so-far"


@dataclass(frozen=True)
class Accumulator:
    """`add`, `result` and `sent` are code about STATE. `combine` names a function of two states.

    A fleet's devices send `sent`, which has the `shape` that sql/merge.py expects of the primitive.
    """

    zero: str
    add: str
    result: Value
    combine: str | None = None
    shape: Shape = ()
    sent: str = STATE


class Accumulators:
    """The accumulators of one node, as one state. Calls that would keep the same state share it."""

    def __init__(
        self,
        expressions: Expressions,
        calls: Sequence[tuple[Column, Reduction]],
        row: Row,
        to_merge: bool = False,
    ) -> None:
        self._names = expressions.names
        self._columns = {column: _accumulator(expressions, call, row, to_merge) for column, call in calls}
        self.distinct = list(dict.fromkeys(self._columns.values()))
        self.slots = [self.distinct.index(each) for each in self._columns.values()]
        self.zero = together([each.zero for each in self.distinct])

    def _each(
        self, state: str, part: Callable[[Accumulator], str], wrap: Callable[[list[str]], str] = together
    ) -> str:
        names = [self._names.fresh("part") for _ in self.distinct]
        parts = [let([(STATE, name)], part(each)) for name, each in zip(names, self.distinct, strict=True)]
        return let([(together(names), state)], wrap(parts))

    def added(self, state: str) -> str:
        return self._each(state, lambda each: each.add)

    def sent(self, state: str) -> str:
        return self._each(state, lambda each: each.sent, lambda parts: f"[{' '.join(parts)}]")

    def combining(self) -> str | None:
        """Return a function of an earlier state and a later one, if every accumulator has one."""
        if any(each.combine is None for each in self.distinct):
            return None
        earlier, later = ([self._names.fresh(hint) for _ in self.distinct] for hint in ("earlier", "later"))
        parts = [
            f"({each.combine} {one} {other})"
            for each, one, other in zip(self.distinct, earlier, later, strict=True)
        ]
        return f"(lambda ({together(earlier)} {together(later)}) {together(parts)})"

    def results(self, state: str) -> tuple[list[tuple[str, str]], Row]:
        """Return the bindings that work out each call's result, and the columns that they give."""
        names = [self._names.fresh("part") for _ in self.distinct]
        bindings, row = [(together(names), state)], {}
        for (column, each), slot in zip(self._columns.items(), self.slots, strict=True):
            row[column] = each.result.called(self._names.fresh(column.name))
            bindings.append((row[column].code, let([(STATE, names[slot])], each.result.code)))
        return bindings, row


def _accumulator(expressions: Expressions, call: Reduction, row: Row, to_merge: bool) -> Accumulator:
    names = expressions.names
    values = [expressions.value(each, row) for each in call.arguments]
    try:
        if call.name == "last" and not (call.order or values[0].nullable or to_merge):
            # `lag` is this for every row, so it allocates as little as it can.
            result = Value(STATE, call.type, nullable=True, wild=values[0].wild)
            made = Accumulator("None", values[0].optional, result, "sql-later")
        elif call.name in ("first", "last"):
            made = _chosen(expressions, call, values[0], row)
        else:
            known = [
                Value(names.fresh("x"), each.type, wild=each.wild) if each.nullable else each
                for each in values
            ]
            made = _of_known(names, call, known, to_merge)
            made = replace(made, add=when_known(values, known, made.add, STATE))
    except Unsupported as refusal:
        raise refusal.at(call.place) from None
    return replace(made, add=guarded(expressions.holds(call.filter, row), made.add, STATE))


def _chosen(expressions: Expressions, call: Reduction, value: Value, row: Row) -> Accumulator:
    key = expressions.order(call.order, row)
    add = f"(sql-{call.name} {STATE} (Some [{key.code} {value.optional}]))"
    result = Value(f"(sql-chosen {STATE})", call.type, nullable=True, wild=value.wild)
    return Accumulator("None", add, result, f"sql-{call.name}", Maybe((key.shape, Maybe(call.type))))


def _of_known(names: Names, call: Reduction, values: list[Value], to_merge: bool) -> Accumulator:
    name, type_ = call.name, call.type
    wild = any(each.wild for each in values)
    if call.distinct or (to_merge and name in ("ranked", "neighbours")):
        return _tally(names, call, *values[:1], *values[2:])
    match name, values:
        case "count", _:
            return Accumulator("0", f"(+ {STATE} 1)", Value(STATE, BIGINT), "+", Count())
        case "total", [value]:
            plus = _plus(value)
            return Accumulator(
                example(type_), f"({plus} {STATE} {value.code})", Value(STATE, type_, wild=wild), plus, type_
            )
        case "min" | "max", [value]:
            comparable(value)
            add = f"(sql-{name}-with {STATE} {value.code})"
            return Accumulator("None", add, Value(STATE, type_, True, wild), f"sql-{name}", Maybe(type_))
        case "comoment", [one, other]:
            add = f"(sql-add-pair {STATE} {finite(one)} {finite(other)})"
            result = Value(f"(let (([_ _ _ products] {STATE})) products)", DOUBLE)
            return Accumulator(
                "[0 0.0 0.0 0.0]", add, result, "sql-pool-pairs", (Count(), DOUBLE, DOUBLE, DOUBLE)
            )
        case "moments", [value]:
            add = f"(sql-pool-moments {STATE} [1 {finite(value)} 0.0 0.0 0.0])"
            result = Value(f"(let (([_ _ a b c] {STATE})) '((Some a) (Some b) (Some c)))", type_)
            return Accumulator(
                "[0 0.0 0.0 0.0 0.0]", add, result, "sql-pool-moments", (Count(), *[DOUBLE] * 4)
            )
        case "ranked" | "neighbours", [value, _]:
            return _bag(call, value, values[1])
        case "mode", [value] if not call.order:
            comparable(value)
            add = f"(sql-vote {STATE} {grouping_key(names, value).code})"
            result = Value(f"(sql-winner {STATE})", type_, nullable=True, wild=wild)
            shape = Many((type_, (Count(), HUGEINT)))
            return Accumulator(
                "[0 EmptyMap]", add, result, None, shape, f"(let (([_ votes] {STATE})) (map->list votes))"
            )
        # The rows of a Sweep each stand for `count` readings.
        case "comoment", [one, other, count, products]:
            add = f"(sql-pool-pairs {STATE} [{count.code} {finite(one)} {finite(other)} {products.code}])"
            return replace(_of_known(names, call, [one, other], to_merge), add=add)
        case "moments", [value, count]:
            add = f"(sql-pool-moments {STATE} [{count.code} {finite(value)} 0.0 0.0 0.0])"
            return replace(_of_known(names, call, [value], to_merge), add=add)
        case "mode", [value, count]:
            add = f"(sql-votes {STATE} {grouping_key(names, value).code} {count.code})"
            return replace(_of_known(names, call, [value], to_merge), add=add)
        case "ranked" | "neighbours", [Value(stored=(stored, scale)), fractions, count]:
            found = f"(sql-heap-ranks {STATE} (lambda (n) {ranks(call, fractions, 'n')}))"
            result = Value(f"(map (lambda (each) (Some (/ (float each) {scale}))) {found})", type_)
            return Accumulator("[0 Nil Nil Nil Nil]", f"(sql-heap-add {STATE} {stored} {count.code})", result)
        case "peak_frequency", [value, time]:
            result = Value(f"(sql-peak-frequency {STATE})", DOUBLE, nullable=True)
            return Accumulator("Nil", f"(Cons [{time.code} {finite(value)}] {STATE})", result)
    raise unsupported(f"this use of {name}")


def _plus(value: Value) -> str:
    return "sql-add-intervals" if value.type.kind is Kind.INTERVAL else "sql-add" if value.wild else "+"


def _tally(names: Names, call: Reduction, value: Value, count: Value | None = None) -> Accumulator:
    """How often each value comes. A fleet merges these for DISTINCT, and for quantiles."""
    comparable(value)
    entries = f"(map->list {STATE})"
    result = Value(f"(length {entries})", BIGINT)
    if call.name == "total":
        code = f"(fold (lambda ([each _] sum) ({_plus(value)} sum each)) {example(call.type)} {entries})"
        result = Value(code, call.type, wild=value.wild)
    key = grouping_key(names, value).code
    add = f"(sql-tally {key} {STATE})" if count is None else f"(sql-tally-many {key} {count.code} {STATE})"
    return Accumulator("EmptyMap", add, result, None, Many((value.type, Count())), entries)


def ranks(call: Reduction, fractions: Value, count: str) -> str:
    """Return code for the ranks, from 0, of the values that a call gives."""
    return f"(sql-{call.name} {to_source(list(fractions.constant))} {count})"


def _bag(call: Reduction, value: Value, fractions: Value) -> Accumulator:
    """A reading is kept as it was stored, which takes a third of the room of a Float."""
    comparable(value)
    kept, restored = (
        (value.stored[0], f"(/ (float each) {value.stored[1]})") if value.stored else (value.code, "each")
    )
    found = f"(sql-bag-ranks {STATE} (lambda (n) {ranks(call, fractions, 'n')}))"
    result = Value(f"(map (lambda (each) (Some {restored})) {found})", call.type, wild=value.wild)
    return Accumulator("[0 Nil Nil]", f"(sql-bag-add {STATE} {kept})", result)

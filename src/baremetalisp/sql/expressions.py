"""Bound expressions. They are data: equal expressions are equal, wherever they were written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import TYPE_CHECKING, Any, Final, TypeAlias

from baremetalisp.sql.datatypes import BIGINT, BOOLEAN, DOUBLE, VARCHAR, Type
from baremetalisp.sql.errors import Place

if TYPE_CHECKING:
    from baremetalisp.sql.plan import Plan

COMPARISONS: Final = ("=", "<>", "<", "<=", ">", ">=")
SAME: Final = "is not distinct from"
MIRRORED: Final = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<=", SAME: SAME}
# A function of --define is called by its name after this.
DEFINED: Final = "defined "
# The one function that makes more rows. Only the collector runs it, and no rewrite may move or drop it.
UNNEST: Final = "unnest"

_numbers = count(1)


@dataclass(frozen=True)
class Column:
    """One column of a plan. It stays the same column through every node that passes it on."""

    name: str
    type: Type
    number: int = field(default_factory=lambda: next(_numbers))


@dataclass(frozen=True)
class Literal:
    """`value` is held as a device holds it, and is None for NULL. `sql` gives the same in DuckDB.

    A string that is `untyped` takes the type that its place asks for.
    """

    value: Any
    type: Type
    sql: str = field(compare=False)
    untyped: bool = False


@dataclass(frozen=True)
class Call:
    """A function or an operator. `case` has tests and results in turn, and `cast` converts to its type."""

    name: str
    arguments: tuple[Expression, ...]
    type: Type
    place: Place | None = field(default=None, compare=False)


@dataclass(frozen=True)
class SortKey:
    expression: Expression
    descending: bool = False
    nulls_first: bool = False


@dataclass(frozen=True)
class Reduction:
    """A call of an aggregate, or of a window's function."""

    name: str
    arguments: tuple[Expression, ...]
    type: Type
    filter: Expression | None = None
    distinct: bool = False
    order: tuple[SortKey, ...] = ()
    ignore_nulls: bool = False
    place: Place | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Edge:
    """One end of a frame. With no `distance` it is the current row."""

    distance: Literal | None = None
    preceding: bool = False


@dataclass(frozen=True)
class Frame:
    """The rows around each that a window's function sees. An edge that is None is unbounded."""

    unit: str = "range"
    start: Edge | None = None
    end: Edge | None = Edge()


@dataclass(frozen=True)
class Over:
    """A function with its window. Binding ends with each in a node of its own."""

    call: Reduction
    partition: tuple[Expression, ...]
    order: tuple[SortKey, ...]
    frame: Frame

    @property
    def type(self) -> Type:
        return self.call.type


@dataclass(frozen=True)
class Subquery:
    """The one value of an uncorrelated query or, with `sought`, whether that is among its values."""

    plan: Plan
    type: Type
    sought: Expression | None = None
    place: Place | None = field(default=None, compare=False)


Expression: TypeAlias = Column | Literal | Call | Reduction | Over | Subquery
Change: TypeAlias = Callable[[Expression], Expression]

TRUE: Final = Literal(True, BOOLEAN, "true")
FALSE: Final = Literal(False, BOOLEAN, "false")


def quoted(text: str) -> str:
    """Return SQL for a string. A NUL would end DuckDB's reading of the statement."""
    pieces = ["'" + piece.replace("'", "''") + "'" for piece in text.split("\0")]
    return pieces[0] if len(pieces) == 1 else "(" + " || chr(0) || ".join(pieces) + ")"


def quoted_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def null(type_: Type) -> Literal:
    return Literal(None, type_, f"CAST(NULL AS {type_})")


def whole(number: int) -> Literal:
    return Literal(number, BIGINT, f"CAST({number} AS BIGINT)")


def double(number: float) -> Literal:
    return Literal(float(number), DOUBLE, f"CAST('{float(number)!r}' AS DOUBLE)")


def text(string: str) -> Literal:
    return Literal(string, VARCHAR, f"CAST({quoted(string)} AS VARCHAR)")


def test(name: str, *arguments: Expression) -> Call:
    return Call(name, arguments, BOOLEAN)


def is_known(expression: Expression) -> Call:
    return test("not", test("is null", expression))


def cast(expression: Expression, type_: Type) -> Expression:
    return expression if expression.type == type_ else Call("cast", (expression,), type_)


def conjuncts(condition: Expression | None) -> list[Expression]:
    if isinstance(condition, Call) and condition.name == "and":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [] if condition is None or condition == TRUE else [condition]


def conjunction(conditions: Iterable[Expression]) -> Expression:
    parts = tuple(dict.fromkeys(conditions))
    return test("and", *parts) if len(parts) > 1 else parts[0] if parts else TRUE


def changed_keys(keys: Iterable[SortKey], change: Change) -> tuple[SortKey, ...]:
    return tuple(replace(key, expression=change(key.expression)) for key in keys)


def changed_reduction(call: Reduction, change: Change) -> Reduction:
    return replace(
        call,
        arguments=tuple(map(change, call.arguments)),
        filter=call.filter and change(call.filter),
        order=changed_keys(call.order, change),
    )


def with_parts(expression: Expression, change: Change) -> Expression:
    """Return an expression with each of its direct parts changed. A subquery's plan is no part."""
    match expression:
        case Call():
            return replace(expression, arguments=tuple(map(change, expression.arguments)))
        case Reduction():
            return changed_reduction(expression, change)
        case Over(call, partition, order, frame):
            keys = changed_keys(order, change)
            return Over(changed_reduction(call, change), tuple(map(change, partition)), keys, frame)
        case Subquery(sought=sought) if sought is not None:
            return replace(expression, sought=change(sought))
    return expression


def walk(expression: Expression) -> Iterator[Expression]:
    """Yield an expression and all that is inside it."""
    pending = [expression]

    def note(part: Expression) -> Expression:
        pending.append(part)
        return part

    while pending:
        current = pending.pop()
        yield current
        with_parts(current, note)


def columns_in(*expressions: Expression) -> set[Column]:
    return {part for expression in expressions for part in walk(expression) if isinstance(part, Column)}


def makes_rows(expression: Expression) -> bool:
    return any(isinstance(part, Call) and part.name == UNNEST for part in walk(expression))


def substituted(expression: Expression, meanings: Mapping[Column, Expression]) -> Expression:
    if isinstance(expression, Column):
        return meanings.get(expression, expression)
    return with_parts(expression, lambda part: substituted(part, meanings))

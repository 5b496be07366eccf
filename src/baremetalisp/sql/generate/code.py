"""The pieces that generated BLisp is put together from."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Final, TypeAlias

from baremetalisp.libraries.literals import to_source
from baremetalisp.sql.datatypes import Kind, Type
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import Column

_ATOM: Final = re.compile(r"[^\s()\[\]]+")
# Arithmetic with a constant beyond this, or as near to zero, may well overflow.
_EXTREME: Final = 1e50
_EXAMPLES: Final = {
    Kind.BOOLEAN: "false",
    Kind.FLOAT: "0.0",
    Kind.DOUBLE: "0.0",
    Kind.TEXT: '""',
    Kind.INTERVAL: "[0 0 0]",
}


@dataclass(frozen=True)
class Value:
    """Code for a value. It is an Option if it is `nullable`, and may be infinite or NaN if it is `wild`.

    One that is `fixed` is the same in every row, and `constant` is its value if the query gives that.
    For a reading's own value, `stored` has the integer in the store and what to divide it by.
    """

    code: str
    type: Type
    nullable: bool = False
    wild: bool = False
    fixed: bool = False
    constant: Any = None
    stored: tuple[str, str] | None = None

    def called(self, name: str) -> "Value":
        return Value(name, self.type, self.nullable, self.wild)

    @property
    def optional(self) -> str:
        return self.code if self.nullable else f"(Some {self.code})"

    @property
    def is_true(self) -> str:
        return f"(unwrap-or {self.code} false)" if self.nullable else self.code


Row: TypeAlias = Mapping[Column, Value]
# Given a row and the name of a state, this gives code for the next state.
Step: TypeAlias = Callable[[Row, str], str]
# Given code for the first state, this gives code for the last. It may read the store, so it suits no lambda.
Loop: TypeAlias = Callable[[str], str]


class Names:
    """Makes up variables, and keeps the bindings of the request's one `let`."""

    def __init__(self) -> None:
        self.bindings: list[tuple[str, str]] = []
        self._numbers = count(1)
        self._hoisted: dict[str, str] = {}

    def fresh(self, hint: str) -> str:
        return f"{re.sub('[^a-z]+', '-', hint.lower())[:20].strip('-') or 'x'}.{next(self._numbers)}"

    def hoist(self, hint: str, code: str) -> str:
        """Return a name for a value that is worked out once, before whatever is generated after it."""
        if code not in self._hoisted:
            self._hoisted[code] = self.bind(hint, code)
        return self._hoisted[code]

    def bind(self, hint: str, code: str) -> str:
        """Like `hoist`, but never shared. Two loops over no rows have the same code, and other types."""
        self.bindings.append((name := self.fresh(hint), code))
        return name

    def named(self, values: Sequence[Value], body: Callable[..., Value]) -> Value:
        """Give `body` values whose code it can repeat."""
        names = [value if is_atom(value.code) else replace(value, code=self.fresh("x")) for value in values]
        result = body(*names)
        pairs = [
            (name.code, value.code) for name, value in zip(names, values, strict=True) if name is not value
        ]
        return Value(let(pairs, result.code), result.type, result.nullable, result.wild) if pairs else result

    def strict(self, values: Sequence[Value], body: Callable[..., Value]) -> Value:
        """Give `body` values that are not NULL. The result is NULL if any is."""
        if not any(value.nullable for value in values):
            return body(*values)
        known = [
            Value(self.fresh("x"), each.type, wild=each.wild) if each.nullable else each for each in values
        ]
        result = body(*known)
        return Value(when_known(values, known, result.optional, "None"), result.type, True, result.wild)

    def unless_null(self, values: Sequence[Value], body: Callable[..., str], otherwise: str) -> str:
        known = [
            Value(self.fresh("x"), each.type, wild=each.wild) if each.nullable else each for each in values
        ]
        return when_known(values, known, body(*known), otherwise)

    def unpacked(self, row: Row) -> tuple[str, Row]:
        """Return a pattern for what `packed` makes of a row, and the row that it binds."""
        bound = {
            column: value if value.fixed else value.called(self.fresh(column.name))
            for column, value in row.items()
        }
        return packed(bound), bound


def when_known(values: Sequence[Value], known: Sequence[Value], code: str, otherwise: str) -> str:
    for value, name in reversed(list(zip(values, known, strict=True))):
        if value.nullable:
            code = f"(match {value.code} ((Some {name.code}) {code}) (None {otherwise}))"
    return code


def is_atom(code: str) -> bool:
    return _ATOM.fullmatch(code) is not None


def let(bindings: Sequence[tuple[str, str]], body: str) -> str:
    return f"(let ({' '.join(f'({name} {code})' for name, code in bindings)}) {body})" if bindings else body


def together(codes: Sequence[str]) -> str:
    """Return a tuple, or the one item itself. It serves as a pattern too."""
    return codes[0] if len(codes) == 1 else f"[{' '.join(codes)}]"


def packed(row: Row) -> str:
    return together([value.code for value in row.values() if not value.fixed])


def all_of(tests: Sequence[str]) -> str:
    tests = [each for each in tests if each != "true"]
    return "true" if not tests else tests[0] if len(tests) == 1 else f"(&& {' '.join(tests)})"


def guarded(test: str, code: str, otherwise: str) -> str:
    return code if test == "true" else f"(if {test} {code} {otherwise})"


def example(type_: Type) -> str:
    """Return some value of a type. BLisp would take the numbers of an empty list or of None for Ints."""
    if type_.kind is Kind.OTHER:
        raise unsupported(f"a value of the type {type_}")
    return f"'((Some {example(type_.item)}))" if type_.kind is Kind.LIST else _EXAMPLES.get(type_.kind, "0")


def literal(value: Any, type_: Type) -> Value:
    if value is None or type_.kind is Kind.OTHER:
        return Value(f"(sql-null {example(type_)})", type_, nullable=True, fixed=True)
    if type_.kind is Kind.LIST:
        items = [literal(item, type_.item) for item in value]
        code = f"(cdr '({' '.join([f'(Some {example(type_.item)})', *(item.optional for item in items)])}))"
        return Value(code, type_, wild=any(item.wild for item in items), fixed=True, constant=value)
    wild = isinstance(value, float) and value != 0 and not 1 / _EXTREME < abs(value) < _EXTREME
    return Value(to_source(value), type_, wild=wild, fixed=True, constant=value)

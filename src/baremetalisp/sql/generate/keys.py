"""Values as keys, whose order and equality in BLisp are those that SQL asks for."""

from collections.abc import Sequence
from typing import NamedTuple

from baremetalisp.sql.datatypes import HUGEINT, Kind
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.generate.code import Names, Value, example, together
from baremetalisp.sql.replies import Many, Shape


class Key(NamedTuple):
    code: str
    shape: Shape


def comparable(value: Value) -> Value:
    """Return a value that is not NULL as what BLisp can compare. Intervals are equal if they are as long."""
    if value.type.kind is Kind.LIST:
        raise unsupported("comparing lists")
    return Value(f"(sql-length {value.code})", HUGEINT) if value.type.kind is Kind.INTERVAL else value


def grouping_key(names: Names, value: Value) -> Value:
    """Return a value in the one form that all which equal it share."""
    if value.type.kind is not Kind.INTERVAL:
        return value
    return names.strict(
        [value], lambda known: Value(f"(sql-interval-of {comparable(known).code})", value.type)
    )


def rising(value: Value, descending: bool) -> Key:
    value = comparable(value)
    if not descending:
        return Key(value.code, value.type)
    match value.type.kind:
        case Kind.TEXT:
            return Key(f"(sql-falling-text {value.code})", Many(HUGEINT))
        case Kind.BOOLEAN:
            return Key(f"(not {value.code})", value.type)
    return Key(f"(- {value.code})", value.type if value.type.kind in (Kind.DOUBLE, Kind.FLOAT) else HUGEINT)


def sort_key(names: Names, value: Value, descending: bool, nulls_first: bool) -> Key:
    if not value.nullable:
        return rising(value, descending)
    known = Value(names.fresh("x"), value.type)
    key, filler = rising(known, descending), rising(Value(example(value.type), value.type), descending)
    of_null = f"[{-1 if nulls_first else 1} {filler.code}]"
    code = f"(match {value.code} ((Some {known.code}) [0 {key.code}]) (None {of_null}))"
    return Key(code, (HUGEINT, key.shape))


def joint(keys: Sequence[Key]) -> Key:
    return (
        keys[0]
        if len(keys) == 1
        else Key(together([key.code for key in keys]), tuple(key.shape for key in keys))
    )

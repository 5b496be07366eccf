"""Moves values between DuckDB and the form in which a device holds them. No value is ever part of SQL."""

from collections.abc import Sequence
from decimal import Context, Decimal
from typing import Any, Final

import pyarrow as pa

from baremetalisp.sql.datatypes import Kind, Type, held_float, interval_parts, true_float
from baremetalisp.sql.errors import unsupported

_EXACTLY: Final = Context(prec=80)
_ARROW_TYPES: Final = {
    Kind.BOOLEAN: pa.bool_(),
    Kind.INTEGER: pa.int64(),
    Kind.FLOAT: pa.float64(),
    Kind.DOUBLE: pa.float64(),
    Kind.TEXT: pa.string(),
    Kind.DATE: pa.date32(),
    Kind.TIME: pa.time64("us"),
    Kind.TIMESTAMP: pa.timestamp("us"),
    Kind.TIMESTAMPTZ: pa.timestamp("us", "UTC"),
    Kind.INTERVAL: pa.struct([(part, pa.int64()) for part in ("months", "days", "micros")]),
    Kind.NULL: pa.int32(),
}
_TOO_WIDE: Final = ("HUGEINT", "UBIGINT")  # for Arrow's integers, so they go as digits


def table_of(rows: Sequence[Sequence[Any]], types: Sequence[Type]) -> Any:
    """Return an Arrow table with the columns c0, c1 and so on, which `restored` gives their types."""
    columns = {
        f"c{index}": pa.array(_for_arrow([row[index] for row in rows], type_), _arrow_type(type_))
        for index, type_ in enumerate(types)
    }
    return pa.table(columns or {"nothing": pa.nulls(len(rows), pa.bool_())})


def _arrow_type(type_: Type) -> Any:
    if type_.kind is Kind.LIST:
        return pa.list_(_arrow_type(type_.item))
    if type_.kind is Kind.DECIMAL:
        return pa.decimal128(38, type_.scale)
    return pa.string() if type_.name in _TOO_WIDE else _ARROW_TYPES[type_.kind]


def _for_arrow(values: Sequence[Any], type_: Type) -> Sequence[Any]:
    match type_.kind:
        case Kind.DOUBLE | Kind.FLOAT:
            return [each and true_float(each) for each in values]
        case Kind.DECIMAL:
            return [None if each is None else Decimal(each).scaleb(-type_.scale, _EXACTLY) for each in values]
        case Kind.INTERVAL:
            return [each and interval_parts(each) for each in values]
        case Kind.LIST:
            return [None if each is None else _for_arrow(each, type_.item) for each in values]
    return [None if each is None else str(each) for each in values] if type_.name in _TOO_WIDE else values


def restored(column: str, type_: Type) -> str:
    """Return SQL that gives a column of `table_of` its type."""
    if type_.kind is Kind.LIST:
        return f"list_transform({column}, lambda item: {restored('item', type_.item)})"
    if type_.kind is Kind.INTERVAL:
        months, days = (f"to_{part}(CAST({column}.{part} AS INTEGER))" for part in ("months", "days"))
        return f"{months} + {days} + to_microseconds({column}.micros)"
    return "NULL" if type_.kind is Kind.NULL else f"CAST({column} AS {type_})"


def plain(column: str, type_: Type) -> str:
    """Return SQL that turns a column into what `held` takes."""
    match type_.kind:
        case Kind.DATE:
            return f"{column} - DATE '1970-01-01'"
        case Kind.TIME | Kind.TIMESTAMP | Kind.TIMESTAMPTZ:
            # An infinite time has no count, and is taken to be later than any other.
            ends = f"CASE WHEN CAST({column} AS VARCHAR) = 'infinity' THEN {2**63 - 1} ELSE {1 - 2**63} END"
            return f"CASE WHEN {column} IS NOT NULL THEN coalesce(epoch_us({column}), {ends}) END"
        case Kind.INTERVAL:
            return f"[12 * year({column}) + month({column}), day({column}), epoch_us({column})]"
        case Kind.LIST:
            return f"list_transform({column}, lambda item: {plain('item', type_.item)})"
        case Kind.OTHER:
            raise unsupported(f"a value of the type {type_}")
    return column


def held(value: Any, type_: Type) -> Any:
    if value is None:
        return None
    match type_.kind:
        case Kind.DOUBLE | Kind.FLOAT:
            return held_float(value)
        case Kind.DECIMAL:
            return int(value.scaleb(type_.scale, _EXACTLY))
        case Kind.INTERVAL:
            months, days, length = value
            return None if length is None else (length, months, days)
        case Kind.LIST:
            return tuple(held(item, type_.item) for item in value)
    return value

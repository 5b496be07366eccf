"""Reads what a device sent. Each value is checked against the shape that was asked for."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Final, TypeAlias

from baremetalisp.errors import BLispError
from baremetalisp.host.values import parse_value
from baremetalisp.sql.datatypes import BIGINT, DAY, INTEGER, Kind, Type, interval_parts


@dataclass(frozen=True)
class Maybe:
    """An Option, which is read as its value or None."""

    shape: "Shape"


@dataclass(frozen=True)
class Many:
    shape: "Shape"


@dataclass(frozen=True)
class Count:
    """An Int that counts rows."""


@dataclass(frozen=True)
class Short:
    """A timestamp or an interval without its trailing zeros, as generate/runtime/times.lisp writes it."""

    type: Type


@dataclass(frozen=True)
class Masked:
    """A row. If any of its parts are `nullable`, one more Int has a bit for each, which is set for NULL."""

    parts: tuple["Shape", ...]
    nullable: tuple[int, ...]


Shape: TypeAlias = Type | Maybe | Many | Count | Short | Masked | tuple["Shape", ...]
_Check: TypeAlias = Callable[[Any], Any]

_MOST_ROWS: Final = 2**44  # so that the counts of any fleet still add up within 64 bits
_STRING: Final = re.compile(r'("(?:[^"\\]|\\.)*+")', re.DOTALL)
_TO_JSON: Final = (("(Some ", "["), ("None", "[]"), ("'(", "["), (")", "]"), (" ", ","))


def read(text: str, shape: Shape) -> Any:
    """Return a printed value, with its lists as tuples. The work is in proportion to its length."""
    try:
        return _checker(shape)(_parsed(text))
    except (ValueError, TypeError, RecursionError, BLispError):
        raise BLispError(
            "verification", "its reply is not of the form that the statement asked for"
        ) from None


def _parsed(text: str) -> Any:
    """Printed values are nearly JSON, whose parser is many times as fast as ours."""
    pieces = _STRING.split(text)
    if any('"' in piece for piece in pieces[::2]):
        raise ValueError
    between = '"'.join(pieces[::2])
    for printed, written in _TO_JSON:
        between = between.replace(printed, written)
    pieces[::2] = between.split('"')
    strings = {each: json.dumps(parse_value(each)) for each in set(pieces[1::2])}
    pieces[1::2] = [strings[each] for each in pieces[1::2]]
    return json.loads("".join(pieces))


def _checker(shape: Shape) -> _Check:
    match shape:
        case Count():
            return _whole(0, _MOST_ROWS)
        case Short(type_) if type_.kind is Kind.INTERVAL:
            return _short_interval
        case Short(type_):
            in_range = _whole(*type_.limits)
            return lambda value: in_range(_microseconds(value))
        case Masked():
            return _masked(shape) if shape.nullable else _checker(shape.parts)
        case Maybe():
            inner = _checker(shape.shape)
            return lambda value: None if value == [] else inner(*_listed(value))
        case Many():
            each = _checker(shape.shape)
            return lambda value: tuple(map(each, _listed(value)))
        case tuple():
            parts = list(map(_checker, shape))
            return lambda value: tuple(
                [check(part) for check, part in zip(parts, _listed(value), strict=True)]
            )
    match shape.kind:
        case Kind.LIST:
            return _checker(Many(Maybe(shape.item)))
        case Kind.DOUBLE | Kind.FLOAT:
            return _float
        case Kind.BOOLEAN:
            return lambda value: _of_class(value, bool)
        case Kind.TEXT:
            return lambda value: _of_class(value, str).encode().decode()  # which refuses half of a character
        case Kind.INTERVAL:
            return _interval
    return _whole(*shape.limits)


def _masked(shape: Masked) -> _Check:
    parts, is_mask = _checker(shape.parts), _whole(0, 2 ** len(shape.nullable) - 1)

    def check(value: Any) -> tuple[Any, ...]:
        *given, last = _listed(value)
        row, mask = list(parts(given)), is_mask(last)
        for bit, index in enumerate(shape.nullable if mask else ()):
            if mask >> bit & 1:
                row[index] = None
        return tuple(row)

    return check


def _microseconds(value: Any) -> int:
    count, unit = divmod(_of_class(value, int), 3)
    return int(count * (1_000_000, 1000, 1)[unit])


def _short_interval(value: Any) -> tuple[int, int, int]:
    first, *parts = _listed(value)
    length = _microseconds(first)
    return _interval([length, *(parts or (0, abs(length) // DAY * (-1 if length < 0 else 1)))])


def _listed(value: Any) -> list[Any]:
    if type(value) is not list:
        raise TypeError
    return value


def _of_class(value: Any, wanted: type) -> Any:
    if type(value) is not wanted:
        raise TypeError
    return value


def _float(value: Any) -> float:
    if type(value) is not float or not math.isfinite(value):
        raise ValueError
    return value


def _whole(low: int, high: int) -> _Check:
    def check(value: Any) -> int:
        if type(value) is not int or not low <= value <= high:
            raise ValueError
        return value

    return check


_INTERVAL_PARTS: Final = (_whole(*BIGINT.limits), _whole(*INTEGER.limits), _whole(*INTEGER.limits))


def _interval(value: Any) -> tuple[int, int, int]:
    length, months, days = (check(part) for check, part in zip(_INTERVAL_PARTS, _listed(value), strict=True))
    _INTERVAL_PARTS[0](interval_parts((length, months, days))[2])
    return length, months, days

"""Writes Python values as BLisp literals.

A result may nest far deeper than source may, so this uses no recursion.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES

ESCAPES: Final = {"r": "\r", "n": "\n", "t": "\t", "0": "\0"}
SHORT_DIGITS: Final = 600  # Below the lowest limit that Python can put on int(text).
_NAME: Final = re.compile(r"""[^\s()\[\];"'`0-9][^\s()\[\];]*""")


@dataclass(frozen=True, slots=True)
class Code:
    """Source text that `Device.call` passes on as it is, instead of quoting it as a string."""

    source: str


@dataclass(frozen=True, slots=True)
class Data:
    """A constructor and its fields: `(Some 1)` is `Data("Some", (1,))`."""

    name: str
    fields: tuple[Any, ...] = ()


class Char(str):
    """A string of one character that stands for a BLisp `Char`."""

    __slots__ = ()


class Array(list[Any]):
    """A list that stands for a BLisp `Array`."""

    __slots__ = ()


def call_source(name: str, arguments: Sequence[object]) -> str:
    return f"({' '.join([_checked_name(name), *map(to_source, arguments)])})"


def to_source(value: object) -> str:
    """An expression that gives `value`. Only `Code` is ever treated as code."""
    pieces: list[str] = []
    length = 0
    pending = [value]
    while pending:
        piece = _open_up(pending.pop(), pending)
        pieces.append(piece)
        length += len(piece)
        if length > MAX_TEXT_BYTES:  # This also ends a list that contains itself.
            raise BLispError("size", f"the value's text is longer than the limit of {MAX_TEXT_BYTES} bytes")
    return "".join(pieces)


class _Punctuation(str):
    __slots__ = ()


def _open_up(value: object, pending: list[object]) -> str:
    """The text that `value` starts with. What follows it is pushed on `pending`."""
    match value:
        case _Punctuation():
            return value
        case Code(str(source)):
            # A comment at its end must not swallow the bracket that follows.
            return source + "\n" if ";" in source else source
        case bool():
            return "true" if value else "false"
        case int():
            return str(int(value)) if value.bit_length() <= SHORT_DIGITS else hex(value)
        case float():
            return float_literal(value)
        case Char() if len(value) == 1:
            return _quote(value, "`")
        case str():
            return _quote(value, '"')
        case None:
            return "None"
        case Array():
            return _enclose("(array " if value else "(array", value, ")", pending)
        case list():
            return _enclose("'(", value, ")", pending)
        case tuple():
            return _enclose("[", value, "]", pending)
        case Data(str(name), [*fields]) if "A" <= name[:1] <= "Z":
            return (
                _enclose(f"({_checked_name(name)} ", fields, ")", pending) if fields else _checked_name(name)
            )
        case Data():
            raise BLispError("input", "a Data must hold a constructor's name and a tuple of fields")
        case Code():
            raise BLispError("input", "a Code must hold a string of source")
    pending.append(_plain(value))
    return ""


def float_literal(number: float) -> str:
    """Return the shortest literal that reads back as `number`, as a device prints it."""
    if not math.isfinite(number):
        raise BLispError("input", f"BLisp has no Float for {number}", hint="it has no NaN or infinity")
    text = repr(float(number))
    return text if "." in text else text.replace("e", ".0e")


def _plain(value: object) -> object:
    """Return the built-in value that stands for a zone, a moment, or a value of NumPy's or pandas'."""
    if isinstance(value, tzinfo):
        from baremetalisp.libraries.zones import offset_history

        return Array(offset_history(value))
    if isinstance(value, datetime) and value.tzinfo is not None and not value.microsecond:
        return int(value.timestamp())
    # NumPy's times would turn into bare counts of some unit.
    if hasattr(value, "tolist") and getattr(getattr(value, "dtype", None), "kind", "M") not in "mM":
        converted = value.tolist()
        if type(converted) is not type(value):
            return converted
    raise BLispError(
        "input",
        f"BLisp has no value for a Python {type(value).__name__}",
        hint="pass int, float, bool, str, list, tuple, None, Array, Data, Code, NumPy's numbers, "
        "a ZoneInfo, or a datetime that has a zone and whole seconds",
    )


def _enclose(opening: str, items: Sequence[object], closing: str, pending: list[object]) -> str:
    pending.append(_Punctuation(closing))
    for index in reversed(range(len(items))):
        pending.append(items[index])
        if index:
            pending.append(_Punctuation(" "))
    return opening


def _quote(text: str, quote: str) -> str:
    escapes = {ord(character): "\\" + letter for letter, character in ESCAPES.items()}
    return quote + text.translate({**escapes, ord("\\"): "\\\\", ord(quote): "\\" + quote}) + quote


def _checked_name(name: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise BLispError("input", f"{name!r} is not a name")
    return name

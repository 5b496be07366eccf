"""Reads printed BLisp values as Python values. `libraries.literals` goes the other way.

A result may nest far deeper than source may, so this uses no recursion.
"""

import math
import re
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.literals import (
    ESCAPES,
    SHORT_DIGITS,
    Array,
    Char,
    Code,
    Data,
    call_source,
    to_source,
)

__all__ = ["FUNCTION", "Array", "Char", "Code", "Data", "call_source", "parse_value", "to_source"]

FUNCTION: Final = Data("<function>")

_TOKEN: Final = re.compile(
    r"""(?P<open>'\(|\(array\b|\(|\[) | (?P<close>[)\]])
      | (?P<float>-?[0-9]++\.[0-9]++(?:e[-+]?[0-9]++)?) | (?P<integer>-?[0-9]+)
      | (?P<string>"(?:[^"\\]|\\.)*+") | (?P<char>`(?:[^`\\]|\\.)`)
      | (?P<word>true|false|<function>|[A-Z][^ ()\[\]]*) | (?P<stray>[^ ])""",
    re.VERBOSE | re.DOTALL,
)
_WORDS: Final = {"true": True, "false": False}


def parse_value(text: str) -> Any:
    """The Python value of a printed BLisp value."""
    enclosing: list[tuple[str, list[Any]]] = []
    items: list[Any] = []
    for token in _TOKEN.finditer(text):
        if token.lastgroup == "open":
            enclosing.append((token[0], items))
            items = []
        elif token.lastgroup != "close":
            items.append(_atom(token))
        elif enclosing:
            bracket, outer = enclosing.pop()
            outer.append(_compound(bracket + token[0], items))
            items = outer
        else:
            raise _not_a_value(f"it has a stray {token[0]}")
    if enclosing or len(items) != 1:
        raise _not_a_value("it is not one whole expression")
    return items[0]


def _atom(token: re.Match[str]) -> Any:
    text = token[0]
    match token.lastgroup:
        case "integer":
            return -_parse_digits(text[1:]) if text[0] == "-" else _parse_digits(text)
        case "float" if math.isfinite(float(text)):
            return float(text)
        case "string":
            return _unescape(text[1:-1])
        case "char":
            return Char(_unescape(text[1:-1]))
        case "word":
            return _WORDS[text] if text in _WORDS else Data(text)
    raise _not_a_value(f"it has a stray {text!r}")


def _compound(brackets: str, items: list[Any]) -> Any:
    if brackets == "'()":
        return items
    if brackets == "(array)":
        return Array(items)
    if brackets == "[]":
        return tuple(items)
    if brackets == "()" and items and isinstance(items[0], Data) and not items[0].fields:
        return Data(items[0].name, tuple(items[1:]))
    raise _not_a_value("its brackets hold no list, tuple or data")


def _parse_digits(digits: str) -> int:
    """Read decimal digits. Halving them is fast, and needs no change to Python's limit on digits."""
    if len(digits) <= SHORT_DIGITS:
        return int(digits)
    half = len(digits) // 2
    scale: int = 10**half
    return _parse_digits(digits[:-half]) * scale + _parse_digits(digits[-half:])


def _unescape(body: str) -> str:
    return re.sub(r"\\(.)", lambda escape: ESCAPES.get(escape[1], escape[1]), body) if "\\" in body else body


def _not_a_value(reason: str) -> BLispError:
    return BLispError("input", f"the text is not a printed value: {reason}")

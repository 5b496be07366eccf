"""BLisp values as Python values, and back.

A result may nest far deeper than source may, so neither direction uses recursion.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final

from baremetalisp.lang.limits import MAX_TEXT_BYTES
from baremetalisp.protocol.errors import BLispError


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


FUNCTION: Final = Data("<function>")

_TOKEN: Final = re.compile(
    r"""(?P<open>'\(|\(|\[) | (?P<close>[)\]]) | (?P<integer>-?[0-9]+)
      | (?P<string>"(?:[^"\\]|\\.)*+") | (?P<char>`(?:[^`\\]|\\.)`)
      | (?P<word>true|false|<function>|[A-Z][^ ()\[\]]*) | (?P<stray>[^ ])""",
    re.VERBOSE | re.DOTALL,
)
_NAME: Final = re.compile(r"""[^\s()\[\];"'`0-9][^\s()\[\];]*""")
_ESCAPES: Final = {"r": "\r", "n": "\n", "t": "\t", "0": "\0"}
_WORDS: Final = {"true": True, "false": False}
_SHORT_DIGITS: Final = 600  # Below the lowest limit that Python can put on int(text).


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
    if brackets == "[]":
        return tuple(items)
    if brackets == "()" and items and isinstance(items[0], Data) and not items[0].fields:
        return Data(items[0].name, tuple(items[1:]))
    raise _not_a_value("its brackets hold no list, tuple or data")


def _parse_digits(digits: str) -> int:
    """By halves, which is fast and needs no change to the process's limit on digits."""
    if len(digits) <= _SHORT_DIGITS:
        return int(digits)
    half = len(digits) // 2
    scale: int = 10**half
    return _parse_digits(digits[:-half]) * scale + _parse_digits(digits[-half:])


def _unescape(body: str) -> str:
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), body) if "\\" in body else body


def _not_a_value(reason: str) -> BLispError:
    return BLispError("input", f"the text is not a printed value: {reason}")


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
            return str(int(value)) if value.bit_length() <= _SHORT_DIGITS else hex(value)
        case Char() if len(value) == 1:
            return _quote(value, "`")
        case str():
            return _quote(value, '"')
        case None:
            return "None"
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
    raise BLispError(
        "input",
        f"BLisp has no value for a Python {type(value).__name__}",
        hint="pass int, bool, str, list, tuple, None, Data or Code",
    )


def _enclose(opening: str, items: Sequence[object], closing: str, pending: list[object]) -> str:
    pending.append(_Punctuation(closing))
    for index in reversed(range(len(items))):
        pending.append(items[index])
        if index:
            pending.append(_Punctuation(" "))
    return opening


def _quote(text: str, quote: str) -> str:
    escapes = {ord(character): "\\" + letter for letter, character in _ESCAPES.items()}
    return quote + text.translate({**escapes, ord("\\"): "\\\\", ord(quote): "\\" + quote}) + quote


def _checked_name(name: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise BLispError("input", f"{name!r} is not a name")
    return name

"""Strict decoders for CBOR and JSON that come from outside.

Each takes time and memory in proportion to its input, and raises only `ValueError`. A general decoder
does not: CBOR's tags can share references or name huge numbers, and JSON's integers can be of any length.
"""

import json
from typing import Final

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.wire import cbor
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

_MAX_DEPTH: Final = 8
_MAX_ITEMS: Final = 100_000
_MAX_NUMBER_CHARACTERS: Final = 40


def decode_cbor(data: bytes) -> object:
    """Decode integers, strings, booleans, arrays and maps. Tags and floats are refused."""
    _check_length(data)
    reader = _CborReader(data)
    try:
        value = reader.read_item(0)
        reader.finish()
    except Fault as flaw:
        raise ValueError("it is not well-formed CBOR") from flaw
    return value


def decode_json(data: bytes) -> object:
    """Decode UTF-8 JSON whose numbers are short and finite, and whose strings are all text."""
    _check_length(data)
    try:
        value = json.loads(data.decode(), parse_int=_integer, parse_constant=_no_constant)
        # JSON can spell a lone surrogate, which is not text, and a float that overflows.
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    return value


class _CborReader(cbor.Decoder):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._items = 0

    def read_item(self, depth: int) -> object:
        self._items += 1
        if depth > _MAX_DEPTH or self._items > _MAX_ITEMS:
            raise ValueError("it is too deep, or has too many items")
        if self.next_major() == cbor.ARRAY:
            return self._read_array(depth)
        if self.next_major() == cbor.MAP:
            return self._read_map(depth)
        scalar = self.read_scalar()
        if scalar.major == cbor.TEXT:
            return scalar.content.decode()
        if scalar.major == cbor.BOOLEAN:
            return scalar.number == 1
        return scalar.content if scalar.major == cbor.BYTES else scalar.number

    def _read_array(self, depth: int) -> list[object]:
        _, count = self.read_head()
        items: list[object] = []
        while self.has_more(len(items), count):
            items.append(self.read_item(depth + 1))
        return items

    def _read_map(self, depth: int) -> dict[object, object]:
        _, count = self.read_head()
        entries: dict[object, object] = {}
        while self.has_more(len(entries), count):
            key = self.read_item(depth + 1)
            if type(key) not in (int, str) or key in entries:
                raise ValueError("a map's key is repeated, or is neither an integer nor a text")
            entries[key] = self.read_item(depth + 1)
        return entries


def _check_length(data: bytes) -> None:
    if len(data) > MAX_MESSAGE_BYTES:
        raise ValueError("it is larger than any message")


def _integer(digits: str) -> int:
    if len(digits) > _MAX_NUMBER_CHARACTERS:
        raise ValueError("a number is too long")
    return int(digits)


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")

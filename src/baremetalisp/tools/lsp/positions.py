"""Between the reader's byte offsets and the protocol's positions.

pygls can convert positions too, but it also ends lines at form feeds and U+2028, which the protocol does not.
"""

import re
from bisect import bisect_right
from typing import Final

from lsprotocol.types import Position, Range

from baremetalisp.errors import BLispError
from baremetalisp.secure.lang.source import Source, Span, is_continuation

_LINE_END: Final = re.compile(rb"\r\n?|\n")
_FIRST_FOUR_BYTE_LEAD: Final = 0xF0


class Positions:
    """Converts places in one text. `encoding` is the client's unit of columns: utf-8, utf-16 or utf-32."""

    def __init__(self, text: bytes, encoding: str) -> None:
        self._text = text
        self._encoding = encoding
        line_ends = list(_LINE_END.finditer(text))
        self._starts = [0] + [each.end() for each in line_ends]
        self._ends = [each.start() for each in line_ends] + [len(text)]

    def _units(self, byte: int) -> int:
        """Return the columns that a byte adds. Except in UTF-8, a character's first byte adds them all."""
        if self._encoding == "utf-8":
            return 1
        if is_continuation(byte):
            return 0
        return 2 if self._encoding == "utf-16" and byte >= _FIRST_FOUR_BYTE_LEAD else 1

    def position(self, offset: int) -> Position:
        line = bisect_right(self._starts, offset) - 1
        return Position(line, sum(map(self._units, self._text[self._starts[line] : offset])))

    def range(self, span: Span) -> Range:
        return Range(self.position(span.start), self.position(span.end))

    def offset(self, position: Position) -> int:
        """Return the byte at a position. One beyond the end of its line, or of the text, means that end."""
        if position.line >= len(self._starts):
            return len(self._text)
        offset, end = self._starts[position.line], self._ends[position.line]
        remaining = position.character
        while offset < end and (remaining > 0 or is_continuation(self._text[offset])):
            remaining -= self._units(self._text[offset])
            offset += 1
        return offset

    def range_of(self, error: BLispError) -> Range:
        if error.line is None:
            return self.range(Span(0, 0))
        line_start = max(self._starts[error.line - 1], Source(self._text).first)
        start = self._after_characters(line_start, (error.column or 1) - 1)
        return self.range(Span(start, self._after_characters(start, error.length)))

    def _after_characters(self, offset: int, count: int) -> int:
        while offset < len(self._text) and (count > 0 or is_continuation(self._text[offset])):
            count -= not is_continuation(self._text[offset])
            offset += 1
        return offset

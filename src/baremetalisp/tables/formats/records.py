"""Reads JSON Lines, a JSON array of objects, and SenML. Each object is a row, and its keys are columns."""

import io
import json
import re
import shlex
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import islice
from typing import Any, BinaryIO, Final, TypeAlias

from baremetalisp.errors import BLispError
from baremetalisp.tables import limits
from baremetalisp.tables.cells import BadCell, Cell, Row, quoted, skip_hint
from baremetalisp.tables.formats.envelopes import Wanted, lists_with, several_lists, unwrapped
from baremetalisp.tables.formats.json_values import (
    TOO_DEEP,
    decode_at,
    flattened,
    key_for,
    object_lines,
)
from baremetalisp.tables.formats.lines import CHUNK_CHARACTERS, decoded
from baremetalisp.tables.formats.senml import Pack, starts_pack
from baremetalisp.tables.formats.sheet import Sheet, in_blocks
from baremetalisp.tables.layout.cuts import LEFT_OUT
from baremetalisp.tables.layout.header import Header, is_position, missing_column
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.options import Options

_START: Final = re.compile(r'[\s\ufeff\0]*(?:\[\s*){0,2}(?:\{\s*["}]|\[\s*[\[\]])')
_SPACE: Final = re.compile(r"[\s\ufeff\0\x1a\x1e]*")


def is_json(start: str) -> bool:
    return _START.match(start) is not None


class Records:
    """Turns JSON values into rows that have just the wanted columns."""

    def __init__(self, names: Sequence[str], notes: Notes, options: Options | None = None) -> None:
        """Without `options`, the first name is taken for the values' and the others for the times'."""
        self.header = Header(0, list(names), 1)
        self._names = list(names)
        self._wanted = Wanted(names[:1], names[1:])
        if options is not None:
            self._wanted = Wanted(options.columns, options.times, [name for name, _ in options.where])
        self._list_path = ""  # where the records lie in their envelopes
        self._notes = notes
        self._unseen = set(names)
        self._keys: dict[str, None] = {}  # some that the file has, to list if a wanted one is not among them
        self._pack: Pack | None = None
        self._opens_array = False
        self._senml_name = ""

    def open_array(self) -> None:
        self._pack, self._opens_array = None, True

    def rows(self, line: int, value: Any, depth: int = 1, text: str = "") -> Iterator[Row]:
        """The rows in an object, or in an array of them. Its `text` shows each record's own line."""
        if isinstance(value, list):
            if depth > limits.NESTING:
                raise BadCell(TOO_DEEP)
            self.open_array()
            for inner in value:
                yield from self.rows(line, inner, depth + 1)
            self._pack, self._opens_array = None, False
            return
        if not isinstance(value, dict):
            raise BadCell(f"has {quoted(str(value))} where an object should be")
        if self._opens_array and starts_pack(value):
            self._pack = Pack()
        self._opens_array = False
        record = value if self._pack is None else self._pack.resolve(value)
        if self._pack is not None and self._pack.used_clock:
            self._notes.add(f"line {line} has a SenML time relative to now, so this clock was used", "clock")
        if self._pack is not None and record is not None and "n" not in self._names:
            self._senml_name = first = self._senml_name or record["n"]
            if record["n"] != first:
                text = f"the records have several names, such as {quoted(first)} and {quoted(record['n'])}"
                self._notes.add(f"{text}; choose one with --where n={shlex.quote(first)}", "names")
        if record is None:
            return
        cells = flattened(record)
        if not self._unseen and not self._list_path and all(name in cells for name in self._names):
            yield line, [cells[name] for name in self._names]
        elif cells.keys() == record.keys():
            yield line, self._cells(cells)
        else:
            yield from self.enveloped(line, record, lambda: object_lines(record, text, line))

    def enveloped(
        self,
        line: int,
        outer: dict[str, Any],
        find_lines: Callable[[], dict[int, int]],
        is_part: bool = False,
    ) -> Iterator[Row]:
        """The rows of an object that may be an envelope. A part of a long one is never a row itself."""
        found = unwrapped(outer, self._wanted)
        name = self._wanted.values[0]
        if not found[0].path:
            if self._unseen and name in outer and (lists := lists_with(outer, self._wanted)):
                text = f"line {line} was read as one reading, but has a list of more"
                self._notes.add(
                    f"{text}; read those with --column {shlex.quote(lists[0].path + name)}", "list"
                )
            if not is_part:
                yield line, self._cells(found[0].cells)
            return
        if is_part and self._list_path not in ("", found[0].path):
            raise several_lists(name, self._list_path, found[0].path)
        self._list_path = found[0].path
        if not self._wanted.times:
            self._notes.add(
                f"each item of {quoted(self._list_path.rstrip('.') or name)} was read as a row", "items"
            )
        lines = find_lines()
        for record in found:
            line = lines.get(id(record.source), line)
            yield line, self._cells(record.cells)

    def _cells(self, cells: dict[str, Cell]) -> list[Cell]:
        if not self._unseen and all(name in cells for name in self._names):
            return [cells[name] for name in self._names]
        keys = [key_for(name, tuple(cells)) for name in self._names]
        if len(self._keys) < 50:
            self._keys.update(dict.fromkeys(islice(cells, _KEYS_OFFERED)))
        for index, (title, key) in enumerate(zip(self.header.cells, keys, strict=True)):
            if key is not None:
                self._unseen.discard(str(title))
                if is_position(self._names[index]):
                    self._names[index] = key  # later objects may have their keys in another order
        return ["" if key is None else cells[key] for key in keys]

    def check_seen(self) -> None:
        """Refuse a column that no object had."""
        if self._unseen:
            names = [str(name) for name in self.header.cells if name in self._unseen]
            raise missing_column([(1, list(self._keys))], names)


def line_error(line: int, bad: BadCell) -> BLispError:
    return BLispError("input", f"line {line} {bad.problem}", line, hint=bad.hint or skip_hint(line))


def open_records(file: BinaryIO, encoding: str, options: Options, notes: Notes) -> Sheet:
    records = Records(options.names, notes, options)

    def rows() -> Generator[Row, None, None]:
        with decoded(file, encoding) as text:
            stream = _Stream(text, options, notes)
            try:
                yield from stream.rows(records)
            except BadCell as bad:
                raise line_error(stream.line, bad) from None
        records.check_seen()

    return Sheet(records.header, in_blocks(rows()), None, has_only_records=True)


class _Stream:
    """Walks through JSON text. It holds one item of an outermost array, or a part of a long envelope."""

    def __init__(self, text: io.TextIOWrapper, options: Options, notes: Notes) -> None:
        self.line = 1
        self._text = text
        self._skip_lines = options.skip_lines
        self._notes = notes
        self._buffer = ""
        self._position = 0
        self._last_text = ""  # of the value that was read last

    def rows(self, records: Records) -> Iterator[Row]:
        while first := self._peek():
            line = self.line
            if line in self._skip_lines:
                self._skip_line()
            elif first == "[":
                yield from self._array(records)
            elif (value := self._value(may_be_cut=True, may_be_long=first == "{")) is _LONG:
                yield from self._long_envelope(records, lambda members: members, 1)
            elif value is not _CUT:
                yield from self._rows_at(line, records, value)

    def _array(self, records: Records) -> Iterator[Row]:
        records.open_array()
        for _ in self._items("]"):
            line = self.line
            value = self._value(may_be_cut=False)
            if line not in self._skip_lines:
                yield from self._rows_at(line, records, value)
        yield from records.rows(self.line, [])  # the end of a pack

    def _long_envelope(self, records: Records, wrap: "_Wrap", depth: int) -> Iterator[Row]:
        """Read an object that is too long to hold. Each list in it gets the fields before it."""
        line, fields, size = self.line, dict[str, Any](), 0
        for _ in self._items("}"):
            key = self._value(may_be_cut=False)
            if not isinstance(key, str) or self._peek() != ":":
                raise BadCell("is not valid JSON: a key or its colon is missing", _MEND)
            self._position += 1

            def around(value: Any, key: str = key) -> dict[str, Any]:
                return wrap(fields | {key: value})

            first = self._peek()
            size += len(key) + _MEMBER_CHARACTERS * (first in "[{")
            if size > limits.LINE_CHARACTERS // _PARTS or depth > _LONG_LEVELS:
                raise limits.line_too_long(line)
            value = self._value(may_be_cut=False, may_be_long=first in "[{")
            if value is _LONG and first == "{":
                yield from self._long_envelope(records, around, depth + 1)
            elif value is _LONG:
                yield from self._long_list(records, around)
            elif "[" in self._last_text and (
                rows := list(records.enveloped(line, around(value), dict, True))
            ):
                yield from rows
            elif len(self._last_text) < limits.LINE_CHARACTERS // _PARTS // 4:
                fields[key] = value
                size += len(self._last_text)

    def _long_list(self, records: Records, around: Callable[[Any], dict[str, Any]]) -> Iterator[Row]:
        start, size = self.line, 0
        items: list[Any] = []
        lines: dict[int, int] = {}
        for _ in self._items("]"):
            if self._peek() not in "[{":
                raise limits.line_too_long(start)
            line = self.line
            items.append(self._value(may_be_cut=False))
            lines[id(items[-1])] = line
            size += len(self._last_text)
            if size > limits.LINE_CHARACTERS // _PARTS:
                yield from records.enveloped(start, around(items), lines.copy, True)
                items, lines, size = [], {}, 0
        yield from records.enveloped(start, around(items), lines.copy, True)

    def _items(self, closing: str) -> Iterator[None]:
        """Stop at the start of each item of the array or object that opens here, and then pass its end."""
        self._position += 1
        while self._peek() != closing:
            yield
            if self._peek() not in (",", closing):
                kind = "array" if closing == "]" else "object"
                raise BadCell(f"is not valid JSON: a comma or the {kind}'s end is missing", _MEND)
            self._position += self._peek() == ","
        self._position += 1

    def _rows_at(self, line: int, records: Records, value: Any) -> Iterator[Row]:
        try:
            yield from records.rows(line, value, text=self._last_text)
        except BadCell as bad:
            raise line_error(line, bad) from None

    def _value(self, may_be_cut: bool, may_be_long: bool = False) -> Any:
        while True:
            try:
                value, end = decode_at(self._buffer, self._position)
            except json.JSONDecodeError as error:
                is_last = "\n" not in self._buffer[error.pos :]
                if is_last and len(self._buffer) - self._position > limits.LINE_CHARACTERS:
                    if may_be_long:
                        return _LONG
                    raise limits.line_too_long(self.line) from None
                if is_last and self._read_more():
                    continue
                rest = self._buffer[self._position :].partition("\n")
                if may_be_cut and ("\0" in rest[0] or not rest[1]):
                    self._notes.count(LEFT_OUT, self.line)
                    self._advance(self._position + (rest[0].rfind("\0") + 1 or len(rest[0])))
                    return _CUT
                hint = "" if may_be_cut else _MEND
                raise BadCell(f"is not valid JSON: {error.msg.lower()}", hint) from None
            # A number at the buffer's end may go on in the next chunk.
            if end + 2 >= len(self._buffer) and self._buffer[end - 1].isdecimal():
                length = end - self._position
                if length < limits.CELL_CHARACTERS and self._read_more():
                    continue
                end = self._position + length
            self._last_text = self._buffer[self._position : end]
            self._advance(end)
            return value

    def _peek(self) -> str:
        """Pass over white space, and return the next character, or nothing at the end."""
        while True:
            space = _SPACE.match(self._buffer, self._position)
            self._advance(self._position if space is None else space.end())
            if self._position < len(self._buffer) or not self._read_more():
                return self._buffer[self._position : self._position + 1]

    def _skip_line(self) -> None:
        while (end := self._buffer.find("\n", self._position)) < 0:
            self._position = len(self._buffer)
            if not self._read_more():
                return
        self._advance(end + 1)

    def _advance(self, position: int) -> None:
        self.line += self._buffer.count("\n", self._position, position)
        self._position = position

    def _read_more(self) -> bool:
        rest = self._buffer[self._position :]
        more = self._text.read(max(CHUNK_CHARACTERS, len(rest)))
        self._buffer, self._position = rest + more, 0
        return bool(more)


_Wrap: TypeAlias = Callable[[dict[str, Any]], dict[str, Any]]  # puts an object back into those around it

_CUT: Final = object()
_LONG: Final = object()
_KEYS_OFFERED: Final = 1000  # of one object, as names that a wrong one may have meant
_PARTS: Final = 16  # into which the longest line would be cut, if it were a list
_LONG_LEVELS: Final = 4
_MEMBER_CHARACTERS: Final = 250  # what a nested member counts for, since each one has all fields read again
_MEND: Final = "mend the file there; it may have been cut short"

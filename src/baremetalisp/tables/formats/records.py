"""Reads JSON Lines, a JSON array of objects, and SenML. Each object is a row, and its keys are columns."""

import io
import json
import re
import shlex
from collections.abc import Generator, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, BinaryIO, Final

from baremetalisp.errors import BLispError
from baremetalisp.tables import limits
from baremetalisp.tables.cells import BadCell, Cell, Row, quoted, skip_hint
from baremetalisp.tables.formats.lines import CHUNK_CHARACTERS, decoded
from baremetalisp.tables.formats.senml import Pack, starts_pack
from baremetalisp.tables.formats.sheet import Sheet, in_blocks
from baremetalisp.tables.layout.cuts import LEFT_OUT
from baremetalisp.tables.layout.header import Header, is_position, matching_columns, missing_column
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.options import Options

_START: Final = re.compile(r'[\s\ufeff\0]*(?:\[\s*){0,2}(?:\{\s*["}]|\[\s*[\[\]])')
_SPACE: Final = re.compile(r"[\s\ufeff\0\x1a\x1e]*")
_TOO_DEEP: Final = f"nests deeper than the limit of {limits.NESTING} levels"


def is_json(start: str) -> bool:
    return _START.match(start) is not None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = next((key for key, value in pairs if record[key] != value), None)
        if key is not None:
            raise BadCell(f"gives the key {quoted(key)} two different values")
    return record


_DECODER: Final = json.JSONDecoder(
    parse_float=Decimal, parse_int=Decimal, parse_constant=str, object_pairs_hook=_object
)


def _decode(text: str, position: int) -> tuple[Any, int]:
    try:
        return _DECODER.raw_decode(text, position)
    except RecursionError:
        raise BadCell(_TOO_DEEP) from None
    except ArithmeticError:
        raise BadCell("has a number that is too long") from None


def parse_json(text: str) -> Any:
    """Parse one whole value, with exact numbers."""
    text = text.strip()
    try:
        value, end = _decode(text, 0)
    except json.JSONDecodeError as error:
        raise BadCell(f"is not valid JSON: {error.msg.lower()}") from None
    if end < len(text):
        raise BadCell("is not valid JSON: more follows its end")
    return value


def flattened(value: Any, path: str = "", depth: int = 1) -> dict[str, Cell]:
    """An object's cells. One inside another has a name such as `ENERGY.Power`, or `phases.0` in an array."""
    if depth > limits.NESTING:
        raise BadCell(_TOO_DEEP)
    cells: dict[str, Cell] = {}
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        name = f"{path}{key}"
        if isinstance(inner, dict | list):
            cells |= flattened(inner, f"{name}.", depth + 1)
        elif isinstance(inner, str) and len(inner) > limits.CELL_CHARACTERS:
            raise BadCell(f"has a cell longer than the limit of {limits.CELL_CHARACTERS:,} characters")
        else:
            cells[name] = "" if inner is None else str(inner).lower() if isinstance(inner, bool) else inner
    return cells


@lru_cache(maxsize=256)
def key_for(name: str, keys: tuple[str, ...]) -> str | None:
    """The key that a column's name means: as a title would match, or else by its last part."""
    found = matching_columns(keys, name) or matching_columns([key.rpartition(".")[2] for key in keys], name)
    if len(found) > 1:
        first, second = (quoted(keys[index]) for index in found[:2])
        raise BadCell(
            f"has several keys for {quoted(name)}", f"name one in full, such as {first} or {second}"
        )
    return keys[found[0]] if found else None


class Records:
    """Turns JSON values into rows that have just the wanted columns."""

    def __init__(self, names: Sequence[str], notes: Notes) -> None:
        self.header = Header(0, list(names), 1)
        self._names = list(names)
        self._notes = notes
        self._unseen = set(names)
        self._keys: dict[str, None] = {}  # some that the file has, to list if a wanted one is not among them
        self._pack: Pack | None = None
        self._opens_array = False
        self._senml_name = ""

    def open_array(self) -> None:
        self._pack, self._opens_array = None, True

    def rows(self, line: int, value: Any, depth: int = 1) -> Iterator[Row]:
        """The rows in an object, or in an array of them."""
        if isinstance(value, list):
            if depth > limits.NESTING:
                raise BadCell(_TOO_DEEP)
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
        if record is not None:
            yield line, self._cells(flattened(record))

    def _cells(self, cells: dict[str, Cell]) -> list[Cell]:
        if not self._unseen and all(name in cells for name in self._names):
            return [cells[name] for name in self._names]
        keys = [key_for(name, tuple(cells)) for name in self._names]
        if len(self._keys) < 50:
            self._keys.update(dict.fromkeys(cells))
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
    records = Records(options.names, notes)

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
    """Walks through JSON text. Of an outermost array it holds only one element at a time."""

    def __init__(self, text: io.TextIOWrapper, options: Options, notes: Notes) -> None:
        self.line = 1
        self._text = text
        self._skip_lines = options.skip_lines
        self._notes = notes
        self._buffer = ""
        self._position = 0

    def rows(self, records: Records) -> Iterator[Row]:
        while first := self._peek():
            line = self.line
            if line in self._skip_lines:
                self._skip_line()
            elif first == "[":
                yield from self._array(records)
            elif (value := self._value(may_be_cut=True)) is not _CUT:
                yield from self._rows_at(line, records, value)

    def _array(self, records: Records) -> Iterator[Row]:
        records.open_array()
        self._position += 1
        while self._peek() != "]":
            line = self.line
            value = self._value(may_be_cut=False)
            if line not in self._skip_lines:
                yield from self._rows_at(line, records, value)
            if self._peek() not in (",", "]"):
                raise BadCell("is not valid JSON: a comma or the array's end is missing", _MEND)
            self._position += self._peek() == ","
        self._position += 1
        yield from records.rows(self.line, [])  # the end of a pack

    def _rows_at(self, line: int, records: Records, value: Any) -> Iterator[Row]:
        try:
            yield from records.rows(line, value)
        except BadCell as bad:
            raise line_error(line, bad) from None

    def _value(self, may_be_cut: bool) -> Any:
        while True:
            try:
                value, end = _decode(self._buffer, self._position)
            except json.JSONDecodeError as error:
                is_last = "\n" not in self._buffer[error.pos :]
                if is_last and len(self._buffer) - self._position > limits.LINE_CHARACTERS:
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


_CUT: Final = object()
_MEND: Final = "mend the file there; it may have been cut short"

"""Reads lines as they arrive, when the rest of the table cannot be waited for."""

import io
import json
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables import limits
from baremetalisp.tables.cells import BadCell, Block, Cell, Row
from baremetalisp.tables.formats.delimited import open_delimited, split_lines
from baremetalisp.tables.formats.encodings import likely_encodings
from baremetalisp.tables.formats.json_values import parse_json
from baremetalisp.tables.formats.lines import cleaned
from baremetalisp.tables.formats.records import Records, is_json, line_error
from baremetalisp.tables.formats.sheet import Sheet
from baremetalisp.tables.formats.source import refuse_unreadable
from baremetalisp.tables.layout.header import PREVIEW_ROWS, Header
from baremetalisp.tables.live.feeds import Piece
from baremetalisp.tables.live.places import starts_like_reading
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import is_number
from baremetalisp.tables.numbers.states import States
from baremetalisp.tables.options import Options
from baremetalisp.tables.reader import Batch, Reader, Refuse
from baremetalisp.tables.readings import Scale, paired
from baremetalisp.tables.times.parsing import LOCAL
from baremetalisp.tables.times.timeline import LiveClock

_HEADER_CHARACTERS: Final = 250  # of a header that is remembered whole


class Rows(NamedTuple):
    """Checked rows that wait for their series' decimals."""

    reader: Reader
    batch: Batch
    times: list[int | None] | None

    def without_first(self, count: int) -> "Rows":
        batch = self.batch._replace(
            lines=self.batch.lines[count:], values=[values[count:] for values in self.batch.values]
        )
        return Rows(self.reader, batch, self.times and self.times[count:])

    def readings(self, scales: Sequence[Scale], notes: Notes, refuse: Refuse) -> list[list[tuple[int, int]]]:
        """Return each column's readings. A line with one bad value gives none in any column."""
        lines, bad = self.batch.lines, set()

        def refuse_line(error: BLispError) -> None:
            if error.line not in bad:
                bad.add(error.line)
                refuse(error)

        columns = zip(self.reader.values, self.batch.values, scales, strict=True)
        all_units = [
            column.units(lines, values, scale.decimals, refuse_line) for column, values, scale in columns
        ]
        readings = []
        for units, scale in zip(all_units, scales, strict=True):
            if bad and len(scales) > 1:
                units = [None if line in bad else unit for line, unit in zip(lines, units, strict=True)]
            readings.append(
                list(paired(self.reader.times, lines, self.times, units, scale, notes, refuse_line).pairs())
            )
        return readings


def _no_blocks() -> Generator[Block, None, None]:
    yield from ()


class LiveTable:
    """A table that grows. `memory` is all that a later run needs in order to go on in the middle of it."""

    def __init__(
        self, options: Options, notes: Notes, refuse: Refuse, *, is_file: bool, stamps_arrival: bool
    ) -> None:
        self._options = options
        self._notes = notes
        self._refuse = refuse
        self._is_file = is_file
        self._stamps_arrival = stamps_arrival
        self._line = 0  # how many have been read
        self._held = b""  # a file's first lines, until they show its columns
        self._is_at_start = True
        self._form: dict[str, Any] | None = None
        self._reader: Reader | None = None
        self._records: Records | None = None
        self._clock: LiveClock | None = None

    @property
    def is_holding(self) -> bool:
        """Whether some lines have been taken but not yet read."""
        return bool(self._held)

    def memory(self) -> dict[str, Any] | None:
        reader = self._reader
        if reader is None or self._form is None:
            return None
        titles = list(map(str, reader.layout.header.cells))
        if len(json.dumps(titles)) > _HEADER_CHARACTERS:
            wanted = {column.index: column.name for column in reader.layout.columns.values()}
        else:
            wanted = {index: title for index, title in enumerate(titles) if title}
        return self._form | {
            "line": self._line,
            "width": len(titles),
            "titles": list(wanted.items()),
            "marks": [column.marks.viable for column in reader.values],
            "times": reader.times and reader.times.memory(),
            "last": self._clock and self._clock.last,
        }

    def resume(self, memory: dict[str, Any]) -> None:
        titles: list[Cell] = [""] * memory["width"]
        for index, title in memory["titles"]:
            titles[index] = title
        # A header that is in no line of this file has the line -1.
        reader = self._start(
            Header(-1 if any(titles) else 0, titles, 0), memory["delimiter"], memory["encoding"]
        )
        reader.layout.further_rows = None
        for column, marks in zip(reader.values, memory["marks"], strict=False):
            if self._options.decimal_mark is None:
                column.marks.viable = marks
        if reader.times is not None and memory["times"]:
            reader.times.resume(memory["times"])
        if self._clock is not None:
            self._clock.last = memory["last"]
        self._line, self._is_at_start = memory["line"], False

    def read(self, piece: Piece, is_last: bool = False) -> list[Rows]:
        data = piece.data
        if piece.starts_file:
            # A logger that writes its header only once may have had it rotated away before any reading.
            if self._held and data and not starts_like_reading(data):
                self._notes.count("passed over in a file with no readings", 1, len(self._held.splitlines()))
                self._held = b""
            self._line, self._is_at_start = 0, True
            if piece.is_same_log and self._clock is not None:
                self._clock.last = None
        elif piece.line is not None and not self._is_at_start:
            self._go_to(piece.line, piece.top)
        if self._is_at_start:
            data = self._held = self._held + data
            if not self._find_form(data, is_last):
                return []
            self._held, self._is_at_start = b"", False
        reader = self._reader
        assert reader is not None
        batches = [
            batch for block in self._blocks(data) if block.rows for batch in reader.read(block, self._refuse)
        ]
        reader.settle()
        return [self._with_times(reader, batch) for batch in batches]

    def _go_to(self, line: int, top: bytes) -> None:
        """Go on below that line of a file that was changed. It may have been saved in another form."""
        before = self.memory()
        assert before is not None
        with suppress(BLispError):
            self._find_form(top, is_last=True)
        after = self.memory()
        assert after is not None
        # Trimming takes a header away, and the columns are then as they were.
        is_new_form = after["titles"] and after["delimiter"] != before["delimiter"]
        self.resume((after if is_new_form else before) | {"line": line})

    def _find_form(self, start: bytes, is_last: bool) -> bool:
        """Work out the encoding, the delimiter and the header, once the first lines show them."""
        if not start.strip():
            return False
        refuse_unreadable(start)
        file = io.BytesIO(start)
        encodings = likely_encodings(file, self._options.encoding)
        if start.startswith(b"PK\x03\x04") or "\n".encode(encodings[0]) != b"\n":
            raise BLispError("input", "--follow reads text in UTF-8 or a code page, not UTF-16 or a workbook")
        lines = start.decode(encodings[0], "replace").splitlines()[:PREVIEW_ROWS]
        if self._options.delimiter is None and any(map(is_json, lines)):
            self._start(Header(0, list(self._options.names), 1), None, encodings[0])
            return True
        is_enough = is_last or len(lines) == PREVIEW_ROWS or len(start) > limits.LINE_CHARACTERS
        try:
            sheet, encoding = open_delimited(file, encodings, self._options, Notes())
        except BLispError as error:
            has_readings = sum(line[:1].isdecimal() for line in lines) > (0 if self._reader else 1)
            if has_readings and (memory := self.memory()):  # a logger that writes its header only once
                self.resume(memory | {"line": 0})
                return True
            if is_enough or error.column == 1 or (has_readings and self._is_file):
                raise
            if has_readings:
                self._notes.add(f"waiting for a header: {error.message}", "no header")
            return False
        if not is_enough and not self._has_reading(sheet):
            return False
        self._start(sheet.header, sheet.delimiter, encoding)
        return True

    def _has_reading(self, sheet: Sheet) -> bool:
        indexes = [sheet.header.column(name).index for name in self._options.columns]
        states = States(self._options.states)
        try:
            return any(
                line >= sheet.header.start
                and line != sheet.header.line
                and index < len(cells)
                and (is_number(cells[index]) or states.code(cells[index]) is not None)
                for block in sheet.blocks
                for line, cells in zip(block.lines, block.rows, strict=True)
                for index in indexes
            )
        except BLispError:
            return True  # A stray quote hides the lines below it from the preview.
        finally:
            sheet.blocks.close()

    def _start(self, header: Header, delimiter: str | None, encoding: str) -> Reader:
        before = self._reader
        self._form = {"delimiter": delimiter, "encoding": encoding}
        self._records = (
            Records(self._options.names, self._notes, self._options) if delimiter is None else None
        )
        sheet = Sheet(header, _no_blocks(), delimiter, has_only_records=delimiter is None)
        self._reader = reader = Reader(sheet, self._options, self._notes, refuses_short_rows=True)
        if reader.times is not None:
            if before is not None and before.times is not None:
                reader.times.resume(before.times.memory())
            if reader.times.zone is not None and self._clock is None:
                self._clock = LiveClock(reader.times.zone)
        return reader

    def _blocks(self, data: bytes) -> list[Block]:
        assert self._form is not None
        text = data.decode(self._form["encoding"], "replace").replace("\r\n", "\n").replace("\r", "\n")
        *texts, rest = text.split("\n")
        blocks = [self._block(texts)]
        if len(rest) > limits.LINE_CHARACTERS // 4:
            self._line += 1
            self._refuse(limits.line_too_long(self._line))
        elif rest:
            blocks.append(self._block([rest])._replace(cut="end"))
        return blocks

    def _block(self, texts: list[str]) -> Block:
        assert self._form is not None
        numbered = [
            (line, cleaned(text, line, self._notes)) for line, text in zip(count(self._line + 1), texts)
        ]
        self._line += len(texts)
        if self._records is None:
            return split_lines(numbered, self._form["delimiter"], self._refuse)
        rows: list[Row] = []
        for line, text in numbered:
            try:
                rows += list(self._records.rows(line, parse_json(text))) if text.strip() else []
            except BadCell as bad:
                self._refuse(line_error(line, bad))
        try:
            self._records.check_seen()
        except BLispError as error:
            self._notes.add(f"so far {error.message}", "no column")
        return Block([line for line, _ in rows], [cells for _, cells in rows])

    def _with_times(self, reader: Reader, batch: Batch) -> Rows:
        if reader.times is None or batch.times is None:
            return Rows(reader, batch, [time.time_ns()] * len(batch.lines) if self._stamps_arrival else None)
        settled, tails = reader.times.settled(batch.lines, batch.times)
        times = list(settled)
        if self._clock is not None:
            for index, (local, tail) in enumerate(zip(times, tails, strict=True)):
                try:
                    if local is not None and tail == LOCAL:
                        times[index] = self._clock.universal(local)
                except BadCell as bad:
                    self._refuse(reader.times.error(batch.lines[index], local or 0, bad))
                    for values in batch.values:
                        values[index] = None
        return Rows(reader, batch, times)

"""Checks the cells of a table's rows, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress, islice
from typing import Final, NamedTuple, NoReturn, TypeAlias

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import Block, Cell, Row, is_blank, quoted, skip_hint
from baremetalisp.tables.formats.grid import column_of
from baremetalisp.tables.formats.sheet import Sheet
from baremetalisp.tables.layout.cuts import (
    IN_DOUBT,
    LEFT_OUT,
    lacks_first_cells,
    lacks_start,
    may_lack_digits,
)
from baremetalisp.tables.layout.header import PREVIEW_ROWS, has_data
from baremetalisp.tables.layout.rows import TableLayout, refuse_summary
from baremetalisp.tables.layout.selection import RowFilter
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.values import Value, ValueColumn
from baremetalisp.tables.options import Options
from baremetalisp.tables.times.parsing import ParsedTime
from baremetalisp.tables.times.time_column import TimeColumn, Times, times_by_convention

# Called with the error of a line that cannot be read. If it returns, the line is left out.
Refuse: TypeAlias = Callable[[BLispError], None]

_PART_ROWS: Final = 100
_NOT_SELECTED: Final = "left out by --where"


def stop(error: BLispError) -> NoReturn:
    raise error


class Batch(NamedTuple):
    """Rows whose cells are valid. What they mean may depend on rows that are still to come."""

    lines: Sequence[int]
    times: Times | None
    values: list[list[Value]]  # for each column
    without_value: Sequence[int]  # the indexes of the rows that have no value at all


class Reader:
    def __init__(
        self, sheet: Sheet, options: Options, notes: Notes, refuses_short_rows: bool = False
    ) -> None:
        self._refuses_short_rows = refuses_short_rows
        self.layout = layout = TableLayout(sheet, options, notes)
        self.values = [ValueColumn(column, options, notes) for column in layout.values]
        self.times = TimeColumn(layout.times, options, notes) if layout.times else None
        self.where = RowFilter(options.where)
        self._skip_lines = options.skip_lines
        self._delimiter = sheet.delimiter
        self._notes = notes
        self._rows_seen = 0

    def read(self, block: Block, refuse: Refuse = stop) -> Iterator[Batch]:
        """Read a block at once if it is regular. If not, only the parts that have odd rows are slow."""
        if (
            self._rows_seen >= PREVIEW_ROWS
            and self.layout.is_regular(block)
            and (batch := self._read_columns(block))
        ):
            yield self._counted(batch)
        elif len(block.rows) <= _PART_ROWS:
            yield self._counted(self._read_rows(block, refuse))
        else:
            rows = list(block.rows)
            for start in range(0, len(rows), _PART_ROWS):
                part = slice(start, start + _PART_ROWS)
                yield from self.read(Block(block.lines[part], rows[part]), refuse)

    def _counted(self, batch: Batch) -> Batch:
        for column, values in zip(self.values, batch.values, strict=True):
            missing = 0 if all(values) else values.count(None)
            column.skipped += missing
            column.count += len(values) - missing
        return batch

    def settle(self) -> None:
        """Decide whatever the rows so far depend on, or refuse them."""
        for column in self.values:
            column.settle(self._delimiter)
        if self.times is not None:
            self.times.settle()

    def _read_columns(self, block: Block) -> Batch | None:
        """Read a regular block column by column, which is quick. Returns None if any cell is out of line."""
        lines, rows = block.lines, block.rows
        if self.where:
            mask = self.where.mask(rows, self.layout.columns)
            # A later header is no match either, and it may move the columns.
            if not all(mask) and self.layout.may_have_header(rows):
                return None
            lines, rows = list(compress(lines, mask)), list(compress(rows, mask))
        try:
            values = [
                column.observe_all(lines, column_of(rows, column.column.index)) for column in self.values
            ]
            without_value = _rows_without_value(values)
            times = None
            if self.times is not None and rows:
                times = self.times.observe_all(lines, rows)
                if times is None and without_value:
                    return None
                times = times or times_by_convention(list(map(self.times.observe, lines, rows)))
            elif self.times is not None:
                times = times_by_convention([])
            elif any(is_blank(rows[index]) for index in without_value):
                return None
        except BLispError:
            return None
        if len(rows) < len(block.rows):
            self._notes.count(_NOT_SELECTED, block.lines[mask.index(False)], len(block.rows) - len(rows))
        self.layout.note_regular_block(block.lines[-1], block.rows[-1])
        return Batch(lines, times, values, without_value)

    def _read_rows(self, block: Block, refuse: Refuse) -> Batch:
        lines: list[int] = []
        moments: list[ParsedTime] = []
        values: list[list[Value]] = [[] for _ in self.values]
        first_rows = self._first_rows(block)
        for line, row in zip(block.lines, block.rows, strict=True):
            try:
                if first_rows and line == first_rows[0][0] and self._has_lost_start(first_rows):
                    self._notes.count(LEFT_OUT, line)
                    continue
                cells = self._selected(line, row, block.cut)
                if cells is None:
                    continue
                moment = self._moment(line, cells)
                found = [column.observe(line, cells[column.column.index]) for column in self.values]
            except BLispError as error:
                if (
                    block.lines.count(line) > 1 and error.hint
                ):  # Skipping the line would lose the other records.
                    error.hint = error.hint.replace(skip_hint(line), "mend the record, or remove it")
                refuse(error)
                continue
            lines.append(line)
            if moment is not None:
                moments.append(moment)
            for column_values, value in zip(values, found, strict=True):
                column_values.append(value)
        return Batch(
            lines,
            None if self.times is None else times_by_convention(moments),
            values,
            _rows_without_value(values),
        )

    def _first_rows(self, block: Block) -> list[Row]:
        """The first few rows that may be readings, unless an earlier block had one."""
        if self.layout.further_rows is None or self._delimiter is None or self._rows_seen:
            return []
        header = self.layout.header
        rows = (row for row in zip(block.lines, block.rows, strict=True) if row[0] >= header.start)
        kept = (row for row in rows if row[0] != header.line and row[0] not in self._skip_lines)
        return list(islice((row for row in kept if has_data(row[1])), 4))

    def _has_lost_start(self, rows: list[Row]) -> bool:
        layout = self.layout
        if lacks_start(rows, layout.times) or lacks_first_cells(rows):
            return True
        if may_lack_digits(rows, layout.values, is_headed=layout.header.line != 0):
            self._notes.count(IN_DOUBT, rows[0][0])
        return False

    def _selected(self, line: int, row: list[Cell], cut: str) -> list[Cell] | None:
        layout = self.layout
        cells = layout.reading(line, row, cut)
        if cells is None:
            return None
        if self._refuses_short_rows and any(len(row) <= column.index for column in layout.columns.values()):
            raise BLispError("input", f"line {line} has too few cells: {quoted(str(row[0]))}", line)
        if self.where and not self.where.mask([cells], layout.columns)[0]:
            self._notes.count(_NOT_SELECTED, line)
            self._rows_seen += 1
            return None
        if self.times is not None:
            self.times.place(layout.times, layout.time_titles)
        for column, place in zip(self.values, layout.values, strict=True):
            column.column = place
            if self._rows_seen < PREVIEW_ROWS:
                column.observe_neighbours(cells)
        self._rows_seen += 1
        return cells

    def _moment(self, line: int, cells: list[Cell]) -> ParsedTime | None:
        if all(column.is_missing(cells[column.column.index]) for column in self.values):
            return None if self.times is None else self.times.observe_without_value(line, cells)
        if self.times is None:
            refuse_summary(line, cells)
            return None
        try:
            return self.times.observe(line, cells)
        except BLispError:
            refuse_summary(line, cells)
            raise


def _rows_without_value(values: list[list[Value]]) -> list[int]:
    if any(map(all, values)):
        return []
    return [index for index, row in enumerate(zip(*values, strict=True)) if not any(row)]

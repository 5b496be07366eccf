"""Which rows of a table hold readings, and where the wanted columns are in them."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import Block, Cell, is_blank, is_missing, plain, quoted, skip_hint
from baremetalisp.tables.formats.grid import column_of, widths_of
from baremetalisp.tables.formats.sheet import Sheet
from baremetalisp.tables.layout.cuts import CutRows
from baremetalisp.tables.layout.header import (
    Header,
    bare_title,
    has_columns,
    has_data,
    is_position,
    kind_of,
)
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import is_number
from baremetalisp.tables.numbers.states import States
from baremetalisp.tables.options import Options

_SUMMARIES: Final = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|mean|summe|gesamt|mittelwert|moyenne|合計|平均):?", re.IGNORECASE
)
_ZONE_REMARK: Final = re.compile(
    r"time.?zone|zeitzone|utc.?offset|\btz(?:_cd)?\b|(?:UTC|GMT) ?[-+]\d", re.IGNORECASE
)
_TITLE_OF_TIMES: Final = re.compile(
    r"(?:date|day|time|timestamp|period|month|zeit|datum|fecha)(?:(?:and)?(?:time|uhrzeit))?"
)
_FURTHER_HEADER_ROWS: Final = 20
_ABOVE: Final = "passed over above the table"


class _OtherTable(NamedTuple):
    """A later table that lacks a wanted column."""

    line: int  # of its header
    width: int
    is_sure: bool  # or else that header may only be a remark among the readings


class TableLayout:
    """A table may start again below itself, with a header that has other columns or another order."""

    def __init__(self, sheet: Sheet, options: Options, notes: Notes) -> None:
        self._options = options
        self._notes = notes
        self._delimiter = sheet.delimiter
        self._has_only_records = sheet.has_only_records
        self._first = sheet.header
        self._above: dict[str, list[Cell]] = {}  # the rows above the first header, by their labels
        self._cuts = CutRows(notes)
        self._states = States(options.states)
        self._last_full_line = 0  # of the latest reading with several cells
        self._use_header(sheet.header)
        # A line above the table, or a column of it, that speaks of a time zone.
        others = (str(cell) for cell in sheet.header.cells if plain(str(cell)) not in self.time_titles)
        self.zone_line = sheet.header.line if any(map(_ZONE_REMARK.search, others)) else 0
        if any(is_position(name) for name in options.columns) and has_data(sheet.header.cells):
            notes.add(f"line {sheet.header.line} was taken for the header, although it has numbers")

    def _use_header(self, header: Header) -> None:
        options = self._options
        self.header = header
        self.columns = {name: header.column(name) for name in options.names}
        self.times = [self.columns[name] for name in options.times]
        self.values = [self.columns[name] for name in options.columns]
        self.time_titles = tuple(column.name for column in self.times)
        self.further_rows: list[int] | None = []  # the header's, until a reading follows it
        self._other_table: _OtherTable | None = None  # while its rows go by

    def is_value(self, cell: Cell) -> bool:
        return is_number(cell) or self._states.code(cell) is not None

    def is_regular(self, block: Block) -> bool:
        """Whether all rows are as wide as earlier readings were, and none needs a closer look."""
        rows, previous = block.rows, self._cuts.previous
        if (
            previous is None
            or self.further_rows is not None
            or self._other_table is not None
            or block.cut
            or block.lines[0] <= self._first.line
        ):
            return False
        if any(block.lines[0] <= line <= block.lines[-1] for line in self._options.skip_lines):
            return False
        if self._has_only_records:
            return True
        widths, width = widths_of(rows), len(self.header.cells)
        if not widths <= {len(previous), *self._cuts.widths} or (len(widths) > 1 and max(widths) > width):
            return False
        if any(column.index >= min(widths) for column in self.columns.values()):
            return False
        if any(any(column_of(rows, index)) for index in range(width, max(widths))):
            return False
        known = [cells for cells in (self.header.cells, *self._above.values()) if len(cells) in widths]
        if not self.times and any(cells in rows for cells in known):  # They have no time to give them away.
            return False
        starts: list[Any] = column_of(rows, 0)
        if self._delimiter is None:
            starts = list(map(str, starts))
        if "#" in "".join(starts):
            return False
        return bool(self.times) or not any(
            _SUMMARIES.fullmatch(plain(start)) or not start for start in set(starts)
        )

    def may_have_header(self, rows: Sequence[Sequence[Cell]]) -> bool:
        """Whether any of these rows has the title of a column that --where looks at."""
        titles = {self.header.cells[self.columns[name].index] for name, _ in self._options.where}
        return not self._has_only_records and not titles.isdisjoint(chain.from_iterable(rows))

    def note_regular_block(self, line: int, cells: list[Cell]) -> None:
        """Take note of the last row of a regular block."""
        self._last_full_line = line
        self._cuts.previous = cells

    def reading(self, line: int, cells: list[Cell], cut: str = "") -> list[Cell] | None:
        """Return the row, as wide as the header, or None if it is no reading. A note counts it then."""
        if line in self._options.skip_lines:
            return None
        if self._has_only_records:
            self._cuts.previous, self.further_rows = cells, None
            return cells
        if line == self._first.line or is_blank(cells):
            return None
        padded = cells + [""] * (len(self.header.cells) - len(cells))
        if reason := self._why_no_reading(line, cells, padded):
            self._notes.count(reason, line)
            return None
        if self._delimiter is not None:
            self._check_width(line, cells)
            if self._cuts.is_cut(line, cells, cut, len(self.header.cells), self.times, self.values):
                return None
        if line < self._first.line:
            self._notes.count("read by the header that stands further down", line)
        else:
            self.further_rows = None
        self._cuts.previous = cells
        if len(cells) - cells.count("") > 1:
            self._last_full_line = line
        return padded

    def _why_no_reading(self, line: int, cells: list[Cell], padded: list[Cell]) -> str | None:
        has_value = any(self.is_value(padded[column.index]) for column in self.values)
        has_time = bool(self.times) and kind_of(padded[self.times[0].index]) in ("date", "number")
        if line < self._first.start or (line < self._first.line and not has_value):
            if line < self._first.line or not has_data(cells):
                self._above[_label(cells)] = cells
            if _ZONE_REMARK.search(" ".join(map(str, cells))):
                self.zone_line = self.zone_line or line
            return _ABOVE
        if cells == self.header.cells or (not (has_value and has_time) and self._is_header(cells)):
            self._change_header(line, cells)
            return "passed over as a later header"
        if self._is_comment(cells, has_value):
            return "passed over as a comment"
        above = None if has_time else self._above.get(_label(cells))
        if above and (cells == above or (_label(cells) and (self.times or not has_value))):
            return "passed over as the title of a later table"
        if not (has_value and has_time):
            self._other_table = self._table_headed_by(line, cells, has_value) or self._other_table
        if self._other_table is not None and has_value and (has_time or not self.times):
            self._end_other_table(self._other_table, line, len(cells))
        if self._other_table is not None:
            wanted = quoted(self.values[0].name or self._options.column)
            return (
                f"passed over, since the header on line {self._other_table.line} lacks {wanted} or its time"
            )
        if self._is_further_header_row(padded):
            assert self.further_rows is not None
            self.further_rows.append(line)
            self.time_titles += tuple(plain(str(padded[column.index])) for column in self.times)
            return "taken for more of the header, such as its units"
        return None

    def _table_headed_by(self, line: int, cells: list[Cell], has_value: bool) -> _OtherTable | None:
        """The table that starts here, if a row below the readings is a header without the wanted columns."""
        if self.further_rows is not None:
            return None
        if self._repeats_corner(cells):
            return _OtherTable(line, len(cells), is_sure=True)
        titles = [cell for cell in cells if cell != ""]
        if has_value or len(titles) < 2 or any(kind_of(title) != "text" for title in titles):
            return None
        # A word that the readings have too, such as a sensor's name, is no title.
        own = set(map(bare_title, self.header.cells)) - set(map(bare_title, self._cuts.previous or ())) - {""}
        is_sure = not own.isdisjoint(map(bare_title, titles))
        is_sure |= bool(self.times and _TITLE_OF_TIMES.fullmatch(bare_title(titles[0])))
        is_apart = line > self._last_full_line + 1 and self._other_table is None
        return _OtherTable(line, len(cells), is_sure) if is_sure or is_apart else None

    def _end_other_table(self, other: _OtherTable, line: int, width: int) -> None:
        """Go back to reading if a row that could be a reading is not one of the other table's."""
        if width == other.width == len(self.header.cells) and not other.is_sure:
            self._other_table = None
            message = f"line {other.line} may be the header of another table, to which line {line} belongs"
            hint = f"if so, remove that table; if it is a remark, leave it out with --skip-line {other.line}"
            raise BLispError("input", message, other.line, hint=hint)
        if width != other.width and (not other.is_sure or other.width < width == len(self.header.cells)):
            self._other_table = None

    def _repeats_corner(self, cells: list[Cell]) -> bool:
        """Whether a row starts as a header of numbers does, as "month;2025" below "month;2024"."""
        corner = self.header.cells[0]
        return cells[0] == corner and kind_of(corner) == "text" and has_data(self.header.cells)

    def _is_header(self, cells: list[Cell]) -> bool:
        names = self._options.names
        if not all(map(is_position, names)):
            if not has_columns(cells, [name for name in names if not is_position(name)]):
                return False
            return has_columns(cells, names) and "date" not in map(kind_of, cells)
        if has_data(cells) or not has_columns(cells, names):
            return False
        if self.header.line == 0:
            return len(cells) > 1 and all(kind_of(cell) == "text" for cell in cells)
        shared = set(map(bare_title, cells)) & set(map(bare_title, self.header.cells)) - {""}
        return bool(shared) and self.further_rows is None

    def _change_header(self, line: int, cells: list[Cell]) -> None:
        header = Header(line, cells, line + 1)
        for name, old in self.columns.items():
            new = header.column(name)
            if old.name and bare_title(new.name) != bare_title(old.name):
                message = f"line {line} is a header that has {quoted(new.name)} where {quoted(old.name)} was"
                hint = f"name the column by its title, {quoted(old.name)}, instead of {quoted(name)}"
                raise BLispError("input", message, line, new.index + 1, hint=hint)
            if old.name and new.name != old.name and old in self.values:
                change = f"{quoted(old.name)} becomes {quoted(new.name)}"
                self._notes.add(f"on line {line} {change}; the values were not converted", change)
        self._use_header(header)

    def _is_comment(self, cells: list[Cell], has_value: bool) -> bool:
        first = cells[0]
        if not isinstance(first, str) or not first.startswith("#"):
            return False
        if len(cells) < len(self.header.cells) or first.startswith("# "):
            return True
        return not has_value and first[1:2].isalpha() and not is_missing(first) and not first.isupper()

    def _is_further_header_row(self, cells: list[Cell]) -> bool:
        if (
            self.further_rows is None
            or len(self.further_rows) >= _FURTHER_HEADER_ROWS
            or not self.header.line
        ):
            return False
        time = str(cells[self.times[0].index]) if self.times else ""
        has_digits = any(map(str.isdecimal, time))
        if has_data(cells):  # A row such as "Height,2,10" has numbers, but words where its time would be.
            kinds = list(map(kind_of, cells))
            return (
                kind_of(time) == "text"
                and not has_digits
                and "date" not in kinds
                and kinds.count("number") > 1
            )
        values = [cells[column.index] for column in self.values]
        if self._states.names and not self.times:  # A name that is not listed must not pass for a unit.
            return False
        has_words = any(kind_of(cell) == "text" and not self.is_value(cell) for cell in values)
        return has_words or (bool(self.times) and not has_digits)

    def _check_width(self, line: int, cells: list[Cell]) -> None:
        """Refuse text beyond the last column, or in one lump: the line was split wrongly."""
        width = len(self.header.cells)
        is_lump = len(cells) == 1 < width and any(mark in str(cells[0]) for mark in ",;\t")
        if is_blank(cells[width:]) and not is_lump:
            return
        message = (
            f"line {line} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the table has {width} columns"
        )
        if self._delimiter == "," and not is_lump:
            hint = f"a number with a comma in it needs quotes; {skip_hint(line)}"
            raise BLispError("input", message, line, width + 1, hint=hint)
        raise BLispError("input", message, line, min(width, len(cells)) + 1, hint=skip_hint(line))


def _label(cells: Sequence[Cell]) -> str:
    """The words with which a row starts, such as "Serial number" in "Serial number: 1234"."""
    first = next((plain(str(cell)) for cell in cells if cell != ""), "")
    return re.split(r"[:=\d]", first, maxsplit=1)[0].strip()


def refuse_summary(line: int, cells: Sequence[Cell]) -> None:
    """Refuse a row of totals, which would pass for a reading if no time gave it away."""
    index = next((index for index, cell in enumerate(cells) if cell != ""), 0)
    if _SUMMARIES.fullmatch(plain(str(cells[index]))):
        message = f"line {line} starts with {quoted(cells[index])}, so it seems to sum up the readings"
        raise BLispError("input", message, line, index + 1, hint=skip_hint(line))

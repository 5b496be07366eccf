"""Reads every column of an asker's own table, such as prices by time or tags by device, with its type."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import time
from pathlib import Path
from typing import Any, BinaryIO, Final

import pyarrow

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell, Cell, Column, Row, cell_content, is_blank, is_missing, plain
from baremetalisp.tables.convention import ViableConventions
from baremetalisp.tables.formats.delimited import DELIMITERS
from baremetalisp.tables.formats.encodings import likely_encodings
from baremetalisp.tables.formats.source import open_seekable
from baremetalisp.tables.layout.header import PREVIEW_ROWS, has_data, kind_of
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import COMMA, POINT, Number, number_meanings
from baremetalisp.tables.numbers.values import WORD
from baremetalisp.tables.options import Options
from baremetalisp.tables.times.parsing import LOCAL
from baremetalisp.tables.times.time_column import TimeColumn, times_by_convention
from baremetalisp.tables.times.zones import DAY

_PARQUET: Final = b"PAR1"
_BINARY: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF-")
_CODE: Final = re.compile(r"0\d+|\d{19,}")  # such as 007, which would not survive as a number
_CLOCK: Final = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_TIME_HINT: Final = "write each time like 2024-03-01 13:00, or 2024-03-01 13:00+01:00"
_NUMBER_HINT: Final = "write each number like 1234.5"

Cells = Sequence[tuple[int, str]]  # a column's cells, each with its line


def read_whole_table(path: str | os.PathLike[str]) -> Any:
    """Return an Arrow table of a Parquet file, or of delimited text with a header.

    As in DuckDB, times with no offset stay local, and the statement's zone decides what they mean.
    """
    with open_seekable(Path(path)) as file:
        try:
            return _read(file)
        except BLispError as error:  # Its line is the table's, and would be taken for the statement's.
            raise BLispError("input", f"{path}: {error.message}", hint=error.hint) from None


def _read(file: BinaryIO) -> Any:
    file.seek(0)
    data = file.read()
    if data.startswith(_PARQUET):
        from pyarrow import parquet

        try:
            return parquet.read_table(pyarrow.BufferReader(data))
        except (pyarrow.ArrowException, OSError):
            raise BLispError("input", "this Parquet file is damaged or cut short") from None
    text = data.decode(likely_encodings(file, None)[0], "replace")
    if data.startswith(_BINARY) or text.lstrip("\ufeff \r\n").startswith(("{", "[{", "[\n")):
        raise BLispError("input", "this is neither CSV nor Parquet", hint="save the table as CSV")
    text = re.sub("[\ufeff\x1a]", "", text).rstrip("\0")
    if "\0" in text:
        raise BLispError("input", "this is not text, or is damaged: it has NUL bytes", hint="save it again")
    delimiter = max(DELIMITERS, key=lambda each: _fit(text, each))
    names, rows = _header_and_body(_rows(text, delimiter))
    columns = [[(line, str(cells[index])) for line, cells in rows] for index in range(len(names))]
    mark = _likely_mark(columns, delimiter)
    arrays = [_typed(Column(index, names[index]), cells, mark) for index, cells in enumerate(columns)]
    return pyarrow.table(arrays, names=names)


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """Return the rows that are neither blank nor comments."""
    reader = csv.reader(
        io.StringIO(text + "\n\x1e", newline=None), delimiter=delimiter, skipinitialspace=True
    )
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if cells == ["\x1e"] or len(rows) == most:  # An unclosed quote swallows our last line.
                return rows
            if not is_blank(cells) and not re.match(r"#\s|sep=", cells[0]):
                rows.append((line, [*cells]))
            start, line = line, reader.line_num + 1
    except csv.Error:
        start = line
    if most is not None:  # It may only be this delimiter's fault. If not, it comes up again.
        return rows
    raise BLispError("input", f"line {start} has a quote that is never closed", hint="close it")


def _fit(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first rows a delimiter splits alike, and into how many cells."""
    widths = Counter(len(cells) for _, cells in _rows(text, delimiter, PREVIEW_ROWS) if len(cells) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _header_and_body(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Leave out any titles above the header, repeats of it, and columns that are wholly empty."""
    if not rows:
        raise BLispError("input", "the table is empty")
    filled = [sum(not is_blank([cell]) for cell in cells) for _, cells in rows[:PREVIEW_ROWS]]
    usual = max(filled, key=lambda count: (filled.count(count), count))
    # pandas leaves its index without a name.
    least = min(usual, max(2, usual - 1))
    start = next(index for index, count in enumerate(filled) if count >= least)
    named = (
        index
        for index in range(start, len(filled))
        if filled[index] >= least and not has_data(rows[index][1])
    )
    first = next(named, None)
    if first is None or (first > start and not any(has_data(cells) for _, cells in rows[first:])):
        message = f"line {rows[start][0]} has values where the columns' names should be"
        raise BLispError("input", message, hint="start the table with a line of names")
    header_line, header = rows[first]
    body = [(line, cells) for line, cells in rows[first + 1 :] if cells != header]
    width = max(index + 1 for index, cell in enumerate(header) if not is_blank([cell]))
    for line, cells in body:
        if len(cells) < width or not is_blank(cells[width:]):
            message = f"line {line} has {len(cells)} cells, but the header on line {header_line} has {width}"
            raise BLispError("input", message, hint="mend the line, or remove it")
    used = [i for i in range(width) if not is_blank([header[i], *(cells[i] for _, cells in body)])]
    names = [plain(str(header[index])) or f"column{index}" for index in used]
    for name, count in Counter(name.lower() for name in names).items():
        if count > 1:
            raise BLispError(
                "input", f"line {header_line} has {count} columns named {name}", hint="rename one"
            )
    return names, [(line, [cells[index] for index in used]) for line, cells in body]


def _likely_mark(columns: Sequence[Cells], delimiter: str) -> int | None:
    """Return the decimal mark for a column that does not show its own, if the rest of the table does."""
    shown = set()
    for _, cell in (pair for cells in columns for pair in cells[:PREVIEW_ROWS]):
        with suppress(BadCell):
            meanings = number_meanings(cell)
            if None in meanings:
                shown.add(POINT if meanings[COMMA] is None else COMMA)
    if len(shown) == 1:
        return shown.pop()
    return POINT if delimiter == "," else None


def _typed(column: Column, cells: Cells, mark: int | None) -> Any:
    """A column is text unless it is all of another kind. A few strays among times or fractions are errors."""
    kinds = [kind_of(cell) for _, cell in cells]
    present = [cell_content(cell) for (_, cell), kind in zip(cells, kinds, strict=True) if kind != "missing"]
    if present and column.name.lower() != "device":
        if all(cell.lower() in ("true", "false") for cell in present):
            return pyarrow.array(
                [None if is_missing(c) else cell_content(c).lower() == "true" for _, c in cells]
            )
        if all(map(_CLOCK.fullmatch, present)):
            with suppress(ValueError):
                return pyarrow.array([None if is_missing(cell) else _clock(cell) for _, cell in cells])
        elif 2 * kinds.count("date") > len(present):
            return _times(column, cells)
        has_fractions = any(re.fullmatch(r"[-+]?\d*[.,]\d+", cell) for cell in present)
        are_numbers = kinds.count("number") == len(present) and not any(map(_CODE.fullmatch, present))
        if are_numbers or (has_fractions and 2 * kinds.count("number") > len(present)):
            return _numbers(column, cells, mark)
    return pyarrow.array([cell.strip() or None for _, cell in cells], pyarrow.string())


def _clock(cell: str) -> time:
    hour, _, rest = cell_content(cell).partition(":")
    return time.fromisoformat(f"{hour:0>2}:{rest}")


def _numbers(column: Column, cells: Cells, likely_mark: int | None) -> Any:
    def describe(marks: Sequence[int]) -> str:
        return "a number with a decimal " + " or ".join(("point", "comma")[mark] for mark in marks)

    marks = ViableConventions[Number](2, describe, None, _NUMBER_HINT)
    meanings: list[tuple[Number | None, ...]] = []
    for line, cell in cells:
        try:
            meanings.append((None, None) if is_missing(cell) else number_meanings(cell))
            if any(meanings[-1]):
                marks.observe(line, cell, meanings[-1])
        except BadCell as bad:
            raise column.error(line, cell, BadCell(bad.problem, _NUMBER_HINT)) from None
    if (doubt := marks.doubt()) and likely_mark is None:
        problem = "could have a decimal mark or a separator of thousands"
        raise column.error(doubt.line, doubt.cell, BadCell(problem, "write it like 1234 or 1.2340"))
    numbers = [each[likely_mark if doubt and likely_mark else marks.viable[0]] for each in meanings]
    if all(each is None or (each[1] == 0 and each[0] in WORD) for each in numbers):
        return pyarrow.array([each and each[0] for each in numbers], pyarrow.int64())
    return pyarrow.array([each and float(f"{each[0]}e-{each[1]}") for each in numbers], pyarrow.float64())


def _times(column: Column, cells: Cells) -> Any:
    present = [(line, cell) for line, cell in cells if not is_missing(cell)]
    reader = TimeColumn([column], Options(column.name), Notes())
    reader.place([column], (column.name,))
    before: list[Cell] = [""] * column.index
    try:
        moments = [reader.observe(line, [*before, cell]) for line, cell in present]
        reader.settle()
        times, tails = reader.settled([line for line, _ in present], times_by_convention(moments))
    except BLispError as error:  # Its hint has the flags of `blisp ingest`.
        raise BLispError("input", error.message, hint=_TIME_HINT) from None
    for (line, cell), tail in zip(present, tails, strict=True):
        if (tail == LOCAL) != (tails[0] == LOCAL):
            problem = f"has {'no' if tail == LOCAL else 'an'} offset from UTC, unlike line {present[0][0]}"
            raise column.error(line, cell, BadCell(problem, "give every time an offset, or none"))
    by_line = {line: nanoseconds or 0 for (line, _), nanoseconds in zip(present, times, strict=True)}
    are_local = tails[0] == LOCAL
    are_days = are_local and not any(":" in cell or by_line[line] % DAY for line, cell in present)
    unit, type_ = (
        (DAY, pyarrow.date32()) if are_days else (1000, pyarrow.timestamp("us", None if are_local else "UTC"))
    )
    return pyarrow.array([by_line[line] // unit if line in by_line else None for line, _ in cells], type_)

"""Reads .xlsx workbooks."""

import io
import math
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any, BinaryIO

import openpyxl

from baremetalisp.errors import BLispError
from baremetalisp.tables import limits
from baremetalisp.tables.cells import Cell, Row, quoted
from baremetalisp.tables.formats.sheet import Sheet, in_blocks
from baremetalisp.tables.layout.header import PREVIEW_ROWS, find_header, heads_a_number, missing_column
from baremetalisp.tables.options import Options


def open_workbook(file: BinaryIO, options: Options) -> Sheet:
    """The chosen sheet, or else the only visible one that has the wanted columns."""
    _check_size(file)
    with _reading():
        sheets = openpyxl.load_workbook(file, read_only=True).worksheets
    previews = {}
    for sheet in _candidates(sheets, options.sheet):
        with closing(_rows(file, sheet)) as rows:
            previews[sheet] = list(islice(rows, PREVIEW_ROWS))
    found = [(sheet, header) for sheet, rows in previews.items() if (header := find_header(rows, options))]
    if not found:
        raise missing_column(max(previews.values(), key=len, default=[]), options.names)
    # A sheet of notes may name the column too.
    found = [
        (sheet, header)
        for sheet, header in found
        if heads_a_number(previews[sheet], (header.line, header.cells), options.column)
    ] or found
    if len(found) > 1:
        titles = ", ".join(quoted(sheet.title) for sheet, _ in found)
        message = f"several sheets have a column {quoted(options.column)}: {titles}"
        raise BLispError("input", message, hint="choose one with --sheet")
    sheet, header = found[0]
    return Sheet(header, in_blocks(_rows(file, sheet)), None)


def _check_size(file: BinaryIO) -> None:
    """Go by the sizes that the archive declares, since zipfile unpacks no more than those."""
    with _reading(), zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    total = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    if total > limits.WORKBOOK_BYTES:
        problem = f"unpacks to {total:,} bytes, and the limit is {limits.WORKBOOK_BYTES:,}"
    elif held > limits.WORKBOOK_BYTES_IN_MEMORY:
        problem = (
            f"has {held:,} bytes beside its sheets, and the limit is {limits.WORKBOOK_BYTES_IN_MEMORY:,}"
        )
    elif total > max(limits.WORKBOOK_SMALL_BYTES, limits.WORKBOOK_RATIO * file.seek(0, io.SEEK_END)):
        problem = f"unpacks to {total:,} bytes, and the limit is {limits.WORKBOOK_RATIO} times its size"
    else:
        return
    raise BLispError("input", f"this workbook {problem}", hint="save the table as CSV")


def _candidates(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == name.strip().casefold()]:
        return named
    titles = ", ".join(quoted(sheet.title) for sheet in sheets)
    raise BLispError("input", f"there is no sheet {quoted(name)}; the workbook has {titles}")


@contextmanager
def _reading() -> Iterator[None]:
    """openpyxl warns of features that it ignores, and lets any exception out of a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        message = f"this is a ZIP archive, but it cannot be read as an .xlsx workbook: {error}"
        raise BLispError("input", message, hint="save the table as .xlsx or CSV") from error


def _values(sheet: Any) -> Iterator[tuple[int, tuple[object, ...]]]:
    sheet.reset_dimensions()  # some programs declare too small a size
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    while True:
        with _reading():
            block = list(islice(rows, PREVIEW_ROWS))
        if not block:
            return
        yield from block


def _rows(file: BinaryIO, sheet: Any) -> Generator[Row, None, None]:
    """A formula gives its saved result. One with none stays a formula, and so is not taken for empty."""
    results = None
    for line, values in _values(sheet):
        if line > limits.WORKBOOK_ROWS:
            message = f"this sheet has more rows than the limit of {limits.WORKBOOK_ROWS:,}"
            raise BLispError("input", message, hint="save the table as CSV")
        if any(isinstance(value, str) and len(value) > limits.CELL_CHARACTERS for value in values):
            raise limits.cell_too_long(line)
        if any(map(_is_formula, values)):
            if results is None:
                with _reading():
                    results = _values(
                        openpyxl.load_workbook(file, read_only=True, data_only=True)[sheet.title]
                    )
            saved = next(row for number, row in results if number == line)
            values = tuple(_result(*pair) for pair in zip(values, saved, strict=True))
        yield line, [_cell(value) for value in values]


def _is_formula(value: object) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _result(formula: object, saved: object) -> object:
    # openpyxl also gives None for a saved empty text, which a formula can yield only if it has one.
    return formula if saved is None and '""' not in str(formula) else saved


def _cell(value: object) -> Cell:
    match value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int():
            return Decimal(value)
        case float() if math.isfinite(value):
            # A spreadsheet shows and exports 15 digits. Any more are the noise of binary fractions.
            return Decimal(int(value) if value.is_integer() else f"{value:.15g}")
        case datetime() if value.microsecond >= 990_000:
            # A workbook holds a time as a fraction of a day, so 01:00 may come back as 00:59:59.999.
            return (value + timedelta(microseconds=10**6 - value.microsecond)).isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():  # how a time of day comes back from a column that reaches 24:00
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        case _:
            return str(value)

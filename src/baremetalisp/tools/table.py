"""Turns a result that is a list of tuples into rows, and rows into CSV."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, tzinfo
from decimal import Decimal
from typing import Final, NamedTuple, TypeAlias

from baremetalisp.errors import BLispError
from baremetalisp.host.values import FUNCTION, Data, parse_value, to_source
from baremetalisp.tools.dates import Moment, as_dates, as_moments

Cell: TypeAlias = Decimal | float | Moment | bool | str | None

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT_TO_A_SPREADSHEET: Final = re.compile(
    r"[\t\r\n]|[\s\x00-\x1f]*[-+=@\uff0d\uff0b\uff1d\uff20]|\s*([.($]?\d[-+\d\s.,/:%eE)]*|(?i:true|false)\s*)\Z"
)


class Table(NamedTuple):
    """Rows of cells. `devices` names each row's device in a fleet's table, and is otherwise empty.

    If each row starts with a date, as those of `by-month` do, `dates` has them.
    Each takes up `date_width` cells.
    """

    columns: list[str]
    rows: list[list[Cell]]
    devices: list[str]
    dates: Sequence[date] = ()
    date_width: int = 0


def tabulate(printed: str, columns: list[str], decimals: int, zone: tzinfo | None = None) -> Table:
    """Make a table of a printed list. With a `zone`, a first column of times becomes dates."""
    value = parse_value(printed)
    if not isinstance(value, list):
        raise BLispError("input", "--csv and --plot need a list of tuples, but the result is not a list")
    rows = [_row(item, decimals, unscaled=1) for item in value]
    return _dated(_checked(Table(columns, rows, [], *as_dates(value))), zone)


def tabulate_by_device(
    printed: Mapping[str, str], columns: list[str], decimals: int, zone: tzinfo | None = None
) -> Table:
    """Make one table of a fleet's printed values. A value that is not a list makes one row."""
    table = Table(columns, [], [])
    dates: list[date] = []
    date_width = 0
    for device, text in printed.items():
        value = parse_value(text)
        if isinstance(value, list):
            rows = [_row(item, decimals, unscaled=1) for item in value]
            found, width = as_dates(value)
            dates += found
            date_width = width or date_width
        else:
            rows = [_row(value, decimals, unscaled=0)]
            zone = None  # Its first column is a value, however like a time it looks.
        table.rows.extend(rows)
        table.devices.extend([device] * len(rows))
    if len(dates) == len(table.rows):
        table = table._replace(dates=dates, date_width=date_width)
    return _dated(_checked(table), zone)


def to_csv(table: Table) -> bytes:
    rows: list[list[Cell]] = table.rows
    header: list[Cell] = [*table.columns]
    if table.devices:
        rows = [[device, *row] for device, row in zip(table.devices, rows, strict=True)]
        header.insert(0, "device")
    return csv_bytes(map(csv_field, row) for row in ([header, *rows] if table.columns else rows))


def kept_as_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for anything but text."""
    return f"'{text}" if _NOT_TEXT_TO_A_SPREADSHEET.match(text) else text


def csv_bytes(rows: Iterable[Iterable[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    text = buffer.getvalue()
    # Without the mark, Excel reads UTF-8 as a legacy code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _checked(table: Table) -> Table:
    widths = {len(row) for row in table.rows}
    if len(widths) > 1:
        raise BLispError("input", "the rows do not all have the same number of columns")
    if table.columns and widths - {len(table.columns)}:
        raise BLispError("input", f"--columns names {len(table.columns)}, but the rows have {widths.pop()}")
    return table


def _dated(table: Table, zone: tzinfo | None) -> Table:
    keys = [row[0] for row in table.rows if row]
    # Floats with no column beside them are measurements.
    if zone is None or not keys or (len(table.rows[0]) == 1 and isinstance(keys[0], float)):
        return table
    moments = as_moments(keys, table.columns[0] if table.columns else "", zone)
    if moments is None:
        return table
    return table._replace(rows=[[moment, *row[1:]] for moment, row in zip(moments, table.rows, strict=True)])


def _row(item: object, decimals: int, unscaled: int) -> list[Cell]:
    """Spread nested tuples over cells. The first `unscaled` are keys, such as times, and not values."""
    fields: list[object] = []
    pending = [item]
    while pending:
        field = pending.pop()
        if isinstance(field, tuple):
            pending.extend(reversed(field))
        else:
            fields.append(field)
    keys = unscaled if len(fields) > 1 else 0
    return [_cell(field, 0 if index < keys else decimals) for index, field in enumerate(fields)]


def _cell(value: object, decimals: int) -> Cell:
    match value:
        case bool() | str():
            return value
        case int():
            sign, digits, _ = Decimal(value).as_tuple()
            return Decimal((sign, digits, -decimals))
        case float():
            return float(Decimal(repr(value)).scaleb(-decimals))
        case Data("None", ()):
            return None
        case Data("Some", (bool() | int() | float() | str() as present,)):
            return _cell(present, decimals)
    return FUNCTION.name if value == FUNCTION else to_source(value)


def csv_field(cell: Cell) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "true" if cell else "false"
        case Decimal():
            return f"{cell:f}"
        case float():
            return to_source(cell)
        case Moment():
            return str(cell)
    return kept_as_text(cell)

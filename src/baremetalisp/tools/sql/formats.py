"""A SQL result as aligned text, CSV, JSON or Parquet."""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, Final

from rich.cells import cell_len

from baremetalisp.sql.datatypes import Kind, Type
from baremetalisp.sql.result import Table
from baremetalisp.tools.table import csv_bytes, kept_as_text

NUMERIC: Final = (Kind.INTEGER, Kind.DECIMAL, Kind.FLOAT, Kind.DOUBLE)

_TIMESTAMPS: Final = (Kind.TIMESTAMP, Kind.TIMESTAMPTZ)
_TEMPORAL: Final = (*_TIMESTAMPS, Kind.DATE, Kind.TIME, Kind.INTERVAL)
_TIMESTAMP: Final = re.compile(r"(\d{4}-\d\d-\d\d) ([\d:.]+)(?:([-+]\d\d)(:[\d:]+)?)?")
_GAP: Final = "  "
_WIDEST_COLUMN: Final = 60  # A longer cell is shown whole, but does not widen the other rows.


def kinds_of(table: Table) -> list[Kind]:
    """No device holds a TIMESTAMP_NS or the like, but the asker's DataFrame may."""
    return [
        Kind.TIMESTAMP if re.fullmatch("TIMESTAMP_[A-Z]+", name) else Type(name).kind for name in table.types
    ]


def to_text(table: Table, printable: Callable[[str], str], most_rows: int | None = None) -> str:
    """Align the columns. Beyond `most_rows`, the middle rows are left out. `printable` tames each cell."""
    texts = table.texts()
    is_cut = most_rows is not None and len(texts) > most_rows
    if most_rows is not None and is_cut:
        texts = [*texts[: most_rows // 2], ("…",) * len(table.columns), *texts[-(most_rows // 2) :]]
    header = [printable(name) for name in table.columns]
    rows = [["NULL" if cell is None else printable(cell) for cell in row] for row in texts]
    widths = [min(max(map(cell_len, column)), _WIDEST_COLUMN) for column in zip(header, *rows, strict=True)]
    to_the_right = [kind in NUMERIC for kind in kinds_of(table)]

    def line(cells: Sequence[str]) -> str:
        return _GAP.join(map(_padded, cells, widths, to_the_right)).rstrip(" ")

    return "\n".join(map(line, [header, ["-" * width for width in widths], *rows]))


def _padded(cell: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if to_the_right else cell + padding


def to_csv(table: Table) -> bytes:
    return csv_bytes([map(kept_as_text, table.columns), *csv_rows(table)])


def csv_rows(table: Table) -> Iterator[list[str]]:
    """NULL is an empty field, and times are ISO 8601."""
    spellers = [_speller(kind) for kind in kinds_of(table)]
    for row in table.texts():
        yield ["" if cell is None else spell(cell) for spell, cell in zip(spellers, row, strict=True)]


def _speller(kind: Kind) -> Callable[[str], str]:
    if kind in _TIMESTAMPS:
        return _iso
    return str if kind in (*NUMERIC, *_TEMPORAL, Kind.BOOLEAN) else kept_as_text


def _iso(timestamp: str) -> str:
    """Respell one of DuckDB's timestamps. An infinite one, or one beyond the years 1 to 9999, stays."""
    parts = _TIMESTAMP.fullmatch(timestamp)
    if parts is None:
        return timestamp
    day, clock, hours, minutes = parts.groups()
    return f"{day}T{clock}{hours + (minutes or ':00') if hours else ''}"


def to_record(table: Table) -> dict[str, object]:
    """Return the typed columns and the rows, as values that strict JSON can hold."""
    kinds = kinds_of(table)
    rows = [
        [_json_cell(kind, value, text) for kind, value, text in zip(kinds, values, texts, strict=True)]
        for values, texts in zip(table.rows, table.texts(), strict=True)
    ]
    columns = [{"name": name, "type": type_} for name, type_ in zip(table.columns, table.types, strict=True)]
    return {"columns": columns, "rows": rows}


def _json_cell(kind: Kind, value: object, text: str | None) -> object:
    # Python's own types would lose an interval's months, and a date's infinity.
    return _iso(text) if text is not None and kind in _TEMPORAL else _json_value(value)


def _json_value(value: object) -> object:
    match value:
        case None | bool() | int() | str():
            return value
        case float():
            return value if math.isfinite(value) else str(Decimal(value))
        case Decimal():
            return float(value) if Decimal(repr(float(value))) == value else f"{value:f}"
        case date() | time():
            return value.isoformat()
        case list() | tuple():
            return [_json_value(item) for item in value]
        case dict():
            return {str(_json_value(key)): _json_value(item) for key, item in value.items()}
        case bytes():
            return value.hex()
    return str(value)


def to_parquet(table: Table) -> bytes:
    import pyarrow
    import pyarrow.parquet

    columns = [_for_parquet(table, index, column) for index, column in enumerate(table.to_arrow().columns)]
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns, names=_distinct(table.columns)), file)
    return file.getvalue()


def _for_parquet(table: Table, index: int, column: Any) -> Any:
    """Arrow writes neither intervals nor unions. They become durations where that is exact, or else text."""
    import pyarrow

    type_ = table.types[index]
    if type_ == "INTERVAL" and not any(each and each.months for each in column.to_pylist()):
        return pyarrow.array([row[index] for row in table.rows], pyarrow.duration("us"))
    if re.search(r"\b(INTERVAL|UNION)\b", type_):
        return pyarrow.array([row[index] for row in table.texts()], pyarrow.string())
    return column


def _distinct(names: Sequence[str]) -> list[str]:
    """Number the repeats of a name as DuckDB does, since no reader takes a file with two alike."""
    chosen: list[str] = []
    for name in names:
        candidate, number = name, 0
        while candidate in chosen or (number and candidate in names):
            number += 1
            candidate = f"{name}_{number}"
        chosen.append(candidate)
    return chosen

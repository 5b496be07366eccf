"""Chooses what to draw of a SQL result."""

import math
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.zones import load_zone
from baremetalisp.sql.datatypes import MOMENTS, Kind
from baremetalisp.sql.result import Table
from baremetalisp.tools import table as plain
from baremetalisp.tools.dates import Moment
from baremetalisp.tools.sql.formats import NUMERIC, kinds_of

_MEASURES: Final = (*NUMERIC, Kind.INTERVAL)
_LABELS: Final = (Kind.TEXT, Kind.BOOLEAN)
_AS_WRITTEN: Final = timezone(timedelta(0), "local time")
_UNITS: Final = {Kind.INTERVAL: " (seconds)", Kind.TIME: " (hours)"}


def for_plot(table: Table) -> plain.Table:
    """Return the table that `tools.plot` should draw.

    If the columns of text tell the rows apart and come first, each row gets bars. Otherwise the first time or
    number runs along the bottom, and text such as `device` names the lines.
    """
    kinds = kinds_of(table)
    if not table.rows:
        raise BLispError("input", "there is nothing to plot: the result has no rows")
    axes = [index for index, kind in enumerate(kinds) if kind in (*_MEASURES, *MOMENTS, Kind.TIME)]
    measures = [index for index in axes if kinds[index] in _MEASURES]
    if not measures:
        raise BLispError("input", "there is nothing to plot: no column holds numbers")
    labelling = [index for index, kind in enumerate(kinds) if kind in _LABELS]
    labels = [", ".join(_label(row[index]) for index in labelling) for row in table.rows]
    tell_rows_apart = len(set(labels)) == len(labels)
    names = [name + _UNITS.get(kind, "") for name, kind in zip(table.columns, kinds, strict=True)]
    zone = load_zone(table.time_zone)

    def cells(row: tuple[Any, ...], indexes: list[int]) -> list[plain.Cell]:
        return [_cell(row[index], zone) for index in indexes]

    if labelling and (len(axes) == 1 or (tell_rows_apart and kinds[0] in _LABELS)):
        title = ", ".join(names[index] for index in labelling)
        bars = [[label, *cells(row, measures)] for label, row in zip(labels, table.rows, strict=True)]
        return plain.Table([title, *(names[index] for index in measures)], bars, [])
    along = next((index for index in axes if kinds[index] not in _MEASURES), axes[0])
    if kinds[0] in NUMERIC and len(measures) > 1:
        along = 0
    drawn = [along, *(index for index in measures if index != along)]
    points = [pair for pair in zip(labels, table.rows, strict=True) if _is_placed(pair[1][along])]
    if len(drawn) > 1:
        points.sort(key=lambda pair: pair[1][along])  # A line through rows in another order would zigzag.
    lines = [label for label, _ in points] if labelling and not tell_rows_apart else []
    return plain.Table([names[index] for index in drawn], [cells(row, drawn) for _, row in points], lines)


def _label(value: object) -> str:
    return "NULL" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _is_placed(value: object) -> bool:
    """DuckDB gives an infinite date as Python's first or last."""
    if isinstance(value, date):
        return date.min.year < value.year < date.max.year
    return value is not None and (not isinstance(value, float) or math.isfinite(value))


def _cell(value: Any, zone: tzinfo) -> plain.Cell:
    match value:
        case datetime() if value.tzinfo is None:
            return Moment(Decimal(value.replace(tzinfo=UTC).timestamp()), _AS_WRITTEN)
        case datetime():
            return Moment(Decimal(value.timestamp()), zone)
        case date():
            return Moment(Decimal(datetime.combine(value, time(), zone).timestamp()), zone)
        case time():
            return value.hour + value.minute / 60 + value.second / 3600
        case timedelta():
            return value.total_seconds()
    return float(value) if _is_placed(value) else math.nan

"""Draws a table: the first column along the bottom, and a line or a bar for each other column of numbers."""

import io
import math
import warnings
from collections.abc import Callable
from datetime import UTC, datetime, time
from decimal import Decimal
from typing import Any, Final, NamedTuple

import matplotlib
import numpy
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from baremetalisp.errors import BLispError
from baremetalisp.tools.dates import LIKELY_SECONDS, Moment
from baremetalisp.tools.table import Cell, Table

_LARGEST_NUMBER: Final = 1e300
_MOST_MARKERS: Final = 60
_MOST_LEGEND_ENTRIES: Final = 12
_MOST_BAR_LABELS: Final = 40
_LONGEST_LABEL: Final = 40
_STYLE: Final[dict[Any, Any]] = {
    "text.parse_math": False,  # A dollar sign in the user's text is a dollar sign.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
}


class _Series(NamedTuple):
    name: str
    keys: list[Cell]
    values: list[float]


def draw(table: Table, image_format: str, printable: Callable[[str], str]) -> bytes:
    """Return the table as an image. `printable` spells out control characters, which an SVG may not hold."""

    def label(cell: Cell) -> str:
        return printable(str(cell)[:_LONGEST_LABEL])

    if not table.rows:
        raise BLispError("input", "there is nothing to plot: the list is empty")
    has_dates = bool(table.dates)
    table = _with_keys(_with_dates(table))
    series = _split(table)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A missing glyph shows as a box, which says enough.
        figure = Figure(figsize=(9, 4), dpi=120, layout="constrained")
        axes = figure.subplots()
        if all(isinstance(row[0], Decimal | float | Moment) for row in table.rows):
            drawn = _draw_lines(axes, series)
        else:
            drawn = _draw_bars(axes, series, label)
        if table.columns:
            key = table.rows[0][0]
            axes.set_xlabel(label(table.columns[0]) + (f" ({key.zone})" if isinstance(key, Moment) else ""))
            axes.set_ylabel(", ".join(map(label, table.columns[1:])))
        if has_dates and isinstance(table.rows[0][0], Moment):
            axes.set_xlabel("date")  # The dates are local already, so they have no zone.
        if 1 < len(series) <= _MOST_LEGEND_ENTRIES:
            axes.legend(drawn, [label(one.name) for one in series])
        image = io.BytesIO()
        figure.savefig(image, format=image_format)
    return image.getvalue()


def _with_dates(table: Table) -> Table:
    """Join a year, a month and any day into one first column."""
    if not table.dates:
        return table
    starts = [Moment(Decimal(datetime.combine(day, time(), UTC).timestamp()), UTC) for day in table.dates]
    width = table.date_width
    rows: list[list[Cell]] = [[start, *row[width:]] for start, row in zip(starts, table.rows, strict=True)]
    return Table(["date", *table.columns[width:]] if table.columns else [], rows, table.devices)


def _with_keys(table: Table) -> Table:
    """Add a first column if there is none to draw along: the device, or the position in a plain list."""
    if table.devices and len(set(table.devices)) == len(table.devices):
        rows: list[list[Cell]] = [[name, *row] for name, row in zip(table.devices, table.rows, strict=True)]
        return Table(["device", *table.columns] if table.columns else [], rows, [])
    if len(table.rows[0]) == 1:
        rows = [[Decimal(position), *row] for position, row in enumerate(table.rows, 1)]
        return Table(["position", *table.columns] if table.columns else [], rows, table.devices)
    return table


def _split(table: Table) -> list[_Series]:
    numeric = [
        column
        for column in range(1, len(table.rows[0]))
        if any(isinstance(row[column], Decimal | float | Moment) for row in table.rows)
    ]
    if not numeric:
        raise BLispError("input", "there is nothing to plot: no column after the first holds numbers")
    series: dict[tuple[str, int], _Series] = {}
    for device, row in zip(table.devices or [""] * len(table.rows), table.rows, strict=True):
        for column in numeric:
            name = table.columns[column] if table.columns else f"column {column + 1}"
            if device:
                name = device if len(numeric) == 1 else f"{device}: {name}"
            one = series.setdefault((device, column), _Series(name, [], []))
            one.keys.append(row[0])
            one.values.append(_number(row[column]))
    return list(series.values())


def _number(cell: Cell) -> float:
    if isinstance(cell, Moment):
        return float(cell.seconds)
    if not isinstance(cell, Decimal | float):
        return math.nan
    if abs(float(cell)) > _LARGEST_NUMBER:
        raise BLispError("input", f"cannot plot a number of {Decimal(cell).adjusted() + 1} digits")
    return float(cell)


def _draw_lines(axes: Axes, series: list[_Series]) -> list[Any]:
    keys = [numpy.array([_number(key) for key in one.keys]) for one in series]
    earliest, latest = LIKELY_SECONDS
    first = series[0].keys[0]
    looks_like_times = all(earliest <= along.min() and along.max() <= latest for along in keys)
    if isinstance(first, Moment) or (isinstance(first, Decimal) and looks_like_times):
        zone = first.zone if isinstance(first, Moment) else UTC
        keys = [(along * 1e6).astype("int64").astype("datetime64[us]") for along in keys]
        locator = AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
        axes.set_xlabel(f"time ({zone})")
    return [
        axes.plot(along, one.values, marker="o" if len(along) <= _MOST_MARKERS else "", markersize=3)[0]
        for along, one in zip(keys, series, strict=True)
    ]


def _draw_bars(axes: Axes, series: list[_Series], label: Callable[[Cell], str]) -> list[Any]:
    # A key that repeats within a series gets a place for each time, so that no bar hides another.
    places: dict[tuple[Cell, int], int] = {}
    width = 0.8 / len(series)
    drawn = []
    for index, one in enumerate(series):
        seen: dict[Cell, int] = {}
        along = []
        for key in one.keys:
            seen[key] = seen.get(key, 0) + 1
            along.append(places.setdefault((key, seen[key]), len(places)) - 0.4 + width * (index + 0.5))
        drawn.append(axes.bar(along, one.values, width))
    step = math.ceil(len(places) / _MOST_BAR_LABELS)
    names = [label(key) for key, _ in places][::step]
    axes.set_xticks(range(0, len(places), step), names, rotation=0 if len(names) <= 8 else 90)
    return drawn

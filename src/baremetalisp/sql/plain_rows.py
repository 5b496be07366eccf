"""Finishes a small result without DuckDB, where all that is left is to pick columns and to sort.

Loading even one row into DuckDB takes longer than a job that reads a million.
"""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import Any, Final
from zoneinfo import ZoneInfo

from baremetalisp.sql.datatypes import Kind, Type, true_float
from baremetalisp.sql.expressions import Column, SortKey
from baremetalisp.sql.plan import Gather, Order, Plan, Project, Ship, expressions_of, nodes

MOST_ROWS: Final = 5000

Rows = Sequence[tuple[Any, ...]]

_AS_HELD: Final = (Kind.BOOLEAN, Kind.INTEGER, Kind.TEXT)
_SORTED_AS_HELD: Final = (*_AS_HELD, Kind.DECIMAL, Kind.DOUBLE, Kind.DATE, Kind.TIMESTAMP, Kind.TIMESTAMPTZ)


def only_gather(plan: Plan) -> Gather | None:
    """Return the Gather whose rows a plan merely picks from and sorts, if that is all it does."""
    if isinstance(plan, Gather):
        return None if plan.merged or any(isinstance(node, Ship) for node in nodes(plan)) else plan
    if not isinstance(plan, Project | Order) or not all(
        isinstance(each, Column) for each in expressions_of(plan)
    ):
        return None
    if isinstance(plan, Order) and any(key.expression.type.kind not in _SORTED_AS_HELD for key in plan.keys):
        return None
    return only_gather(plan.input)


def finished(plan: Plan, columns: Sequence[Column], gathered: Rows) -> Rows:
    """Return some columns of such a plan's rows, given those of its Gather."""
    rows = gathered
    if isinstance(plan, Project):
        meanings = dict(plan.outputs)
        below = [meaning for column in columns if isinstance(meaning := meanings[column], Column)]
        return finished(plan.input, below, gathered)
    if isinstance(plan, Order):
        rows = finished(plan.input, plan.columns, gathered)
        for key in reversed(plan.keys):
            rows = _sorted(rows, plan.columns.index(key.expression), key)
        rows = rows[plan.offset :][: plan.limit]
    picks = [plan.columns.index(column) for column in columns]
    return [tuple([row[pick] for pick in picks]) for row in rows]


def _sorted(rows: Rows, index: int, key: SortKey) -> Rows:
    nulls = [row for row in rows if row[index] is None]
    known = sorted(
        (row for row in rows if row[index] is not None), key=lambda row: row[index], reverse=key.descending
    )
    return nulls + known if key.nulls_first else known + nulls


def in_python(rows: Rows, types: Sequence[Type], zone: str) -> list[tuple[Any, ...]] | None:
    """Return held rows with the Python types that DuckDB gives, or None if DuckDB must be asked for those."""
    converters = [converter for each in types if (converter := _converter(each, zone))]
    if len(converters) < len(types):
        return None
    try:
        return [
            tuple(
                [
                    None if value is None else convert(value)
                    for convert, value in zip(converters, row, strict=True)
                ]
            )
            for row in rows
        ]
    except OverflowError:  # a year that Python lacks
        return None


def _converter(type_: Type, zone: str) -> Callable[[Any], Any] | None:
    match type_.kind:
        case kind if kind in _AS_HELD:
            return lambda value: value
        case Kind.DOUBLE:
            return true_float
        case Kind.DATE:
            return lambda days: date(1970, 1, 1) + timedelta(days)
        case Kind.TIMESTAMPTZ if zone == "UTC":
            epoch = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone))
            return lambda time: epoch + timedelta(microseconds=time)
        case Kind.LIST if (convert := _converter(type_.item, zone)) is not None:
            return lambda items: [None if item is None else convert(item) for item in items]
    return None

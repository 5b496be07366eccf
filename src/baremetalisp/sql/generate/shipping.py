"""Writes the collector's rows into a job, as an array for each column."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, Final

from baremetalisp.sql.datatypes import Kind, Type
from baremetalisp.sql.generate.code import Loop, Names, Step, Value, example, literal
from baremetalisp.sql.plan import Ship, reads_series
from baremetalisp.sql.properties import is_one_row

# An earlier result is padded to a multiple of so many bytes.
_ONE_VALUE: Final = 256
_MANY_ROWS: Final = 64 * 1024


class Cargo:
    """One table. Its binding is apart from the rest of the job, since each device may get other rows.

    The length of an encrypted job shows. So an earlier result is padded, and is held in the same way
    whatever its values are.
    """

    def __init__(self, names: Names, ship: Ship, rows: Sequence[tuple[Any, ...]]) -> None:
        self._names = names
        self._columns = ship.columns
        self._arrays = [names.fresh(column.name) for column in ship.columns]
        self._count = names.fresh("count")
        is_result = reads_series(ship)
        self._block = (
            1 if not is_result else _ONE_VALUE * (1 + len(ship.columns)) if is_one_row(ship) else _MANY_ROWS
        )
        self._nullable = [
            is_result or any(row[index] is None for row in rows) for index in range(len(ship.columns))
        ]
        self._wild = [
            _has_doubles(column.type)
            and (is_result or any(literal(row[index], column.type).wild for row in rows))
            for index, column in enumerate(ship.columns)
        ]
        self.is_divided = ship.by_device is not None
        self._rows: dict[str | None, list[tuple[Any, ...]]] = defaultdict(list)
        for row in rows:
            self._rows[row[ship.columns.index(ship.by_device)] if ship.by_device else None].append(row)
        self._bindings: dict[str | None, list[tuple[str, str]]] = {}
        for column in ship.columns:
            example(column.type)

    def loop(self, step: Step) -> Loop:
        index, state = self._names.fresh("index"), self._names.fresh("state")
        parts = zip(self._columns, self._arrays, self._nullable, self._wild, strict=True)
        row = {
            column: Value(f"(array-at {index} {array})", column.type, nullable, wild)
            for column, array, nullable, wild in parts
        }
        body = step(row, state)
        return lambda first: f"(sql-count-through (lambda ({index} {state}) {body}) {first} 0 {self._count})"

    def bindings(self, device: str) -> list[tuple[str, str]]:
        key = device if self.is_divided else None
        if key not in self._bindings:
            rows = self._rows[key]
            arrays = [
                (
                    self._arrays[index],
                    _array([row[index] for row in rows], column.type, self._nullable[index]),
                )
                for index, column in enumerate(self._columns)
            ]
            count = str(len(rows))
            length = len(count) + sum(len(code.encode()) for _, code in arrays)
            self._bindings[key] = [(self._count, count + " " * (-length % self._block)), *arrays]
        return self._bindings[key]


def _has_doubles(type_: Type) -> bool:
    return type_.item.kind in (Kind.DOUBLE, Kind.FLOAT)


def _array(values: list[Any], type_: Type, nullable: bool) -> str:
    if not values:
        item = f"(Some {example(type_)})" if nullable else example(type_)
        return f"(array-slice 0 0 (array {item}))"
    if not nullable and type(values[0]) is int:
        # Times are mostly evenly spaced, so they go as runs of equal steps.
        steps = groupby(later - earlier for earlier, later in pairwise([0, *values]))
        runs = [f"[{step} {len(list(run))}]" for step, run in steps]
        if 2 * len(runs) < len(values):
            return f"(sql-runs '({' '.join(runs)}))"
    items = (literal(each, type_) for each in values)
    return f"(list->array '({' '.join(each.optional if nullable else each.code for each in items)}))"

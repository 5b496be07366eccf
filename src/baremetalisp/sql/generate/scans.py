"""Generates the reading of series. Their units are asked of the device, so one text suits every device."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from baremetalisp.libraries.literals import to_source
from baremetalisp.sql.datatypes import BIGINT, DOUBLE, TIMESTAMPTZ, VARCHAR
from baremetalisp.sql.generate.code import Loop, Names, Row, Step, Value, all_of, let
from baremetalisp.sql.plan import Scan

# The variable that holds the device's name. It is bound last of all, for each device.
DEVICE: Final = "device.name"

_BEYOND: Final = 2**100  # any time, in any unit


@dataclass(frozen=True)
class Dialect:
    """What a job's text depends on: whether the API is `modern`, and the series that the device lacks.

    On a device that `has_kernels`, the sums of the `long` series may be added up in another order.
    """

    modern: bool = False
    missing: frozenset[str] = frozenset()
    has_kernels: bool = False
    long: frozenset[str] = frozenset()


class Scans:
    """`read` lists each Scan whose series the job reads."""

    def __init__(self, names: Names, dialect: Dialect) -> None:
        self._names = names
        self.dialect = dialect
        self.read: list[Scan] = []

    def loop(self, scan: Scan, step: Step, in_order: bool) -> Loop:
        time, value, state = (self._names.fresh(hint) for hint in ("time", "value", "state"))
        if scan.rollups and self.has(scan):
            return self._rollups(scan, step)
        unit = self.unit([scan])
        body = step(self.row(scan, f"(sql-time {unit} {time})", value), state)
        if not self.has(scan):
            return lambda first: first
        self.read.append(scan)
        name, span = to_source(scan.series), self.span([scan], unit)
        function = f"(lambda ({time} {value} {state}) {body})"
        between = f"fold-between {name} {span}"
        merged = f"fold-merged '({name}) {span} (lambda (_ {time} {value} {state}) {body})"
        if in_order and self.dialect.has_kernels:
            either = f"(if (in-order? {name}) ({between} {function} first) ({merged} first))"
            return lambda first: let([("first", first)], either)
        if in_order and self.dialect.modern:
            return lambda first: f"({merged} {first})"
        if not in_order:
            return lambda first: f"({between} {function} {first})"
        # An older device gives readings as they were stored, so it sorts them in memory if any came late.
        is_sorted = f"(!= ({between} sql-if-later (Some {-_BEYOND})) None)"
        by_time = (
            f"(sql-fold-sorted step first ({between} (lambda (time value all) (Cons [time value] all)) Nil))"
        )
        return lambda first: let(
            [("first", first), ("step", function)], f"(if {is_sorted} ({between} step first) {by_time})"
        )

    def has(self, scan: Scan) -> bool:
        return scan.series not in self.dialect.missing and (self.dialect.modern or not scan.rollups)

    def unit(self, scans: Sequence[Scan]) -> str:
        """Return the name of what converts the finest of these series' times."""
        decimals = " ".join(f"(time-decimals {to_source(scan.series)})" for scan in scans if self.has(scan))
        return self._names.hoist("unit", f"(sql-time-unit '({decimals}))")

    def merged(self, scans: Sequence[Scan], unit: str, function: str) -> Loop:
        """Return a loop that gives `function` the readings of several series, in order of time."""
        self.read += scans
        listed = " ".join(to_source(scan.series) for scan in scans)
        return lambda first: f"(fold-merged '({listed}) {self.span(scans, unit)} {function} {first})"

    def is_in_range(self, scan: Scan, time: str) -> str:
        since = [] if scan.since is None else [f"(>= {time} {scan.since})"]
        return all_of(since + ([] if scan.until is None else [f"(< {time} {scan.until})"]))

    def fingerprint(self) -> str:
        """Return code for a number that changes with any reading that the job has read."""
        scans = {(each.series, each.since, each.until): each for each in self.read}.values()
        folds = [
            f"(fold-between {to_source(each.series)} {self.span([each], self.unit([each]))} sql-stir mixed)"
            for each in scans
        ]
        return let([("mixed", code) for code in ["0", *folds]], "mixed")

    def row(self, scan: Scan, time: str, stored: str) -> Row:
        column = scan.values[0]
        row = {scan.device: Value(DEVICE, VARCHAR, fixed=True), scan.time: Value(time, TIMESTAMPTZ)}
        if scan.rollups:
            return row | {
                each: Value("0" if each.type == BIGINT else "0.0", each.type) for each in scan.values
            }
        if column.type == VARCHAR:
            states = f"(states {to_source(scan.series)})" if self.has(scan) and self.dialect.modern else "Nil"
            return row | {
                column: Value(
                    f"(sql-state {self._names.hoist('states', f'(list->array {states})')} {stored})", VARCHAR
                )
            }
        scale = self.scale(scan)
        return row | {column: Value(f"(/ (float {stored}) {scale})", DOUBLE, stored=(stored, scale))}

    def scale(self, scan: Scan) -> str:
        return (
            self._names.hoist("scale", f"(sql-scale (decimals {to_source(scan.series)}))")
            if self.has(scan)
            else "1.0"
        )

    def span(self, scans: Sequence[Scan], unit: str) -> str:
        starts, ends = [scan.since for scan in scans], [scan.until for scan in scans]
        since = -_BEYOND if None in starts else f"(sql-ticks {unit} {min(each or 0 for each in starts)})"
        until = _BEYOND if None in ends else f"(sql-ticks {unit} {max(each or 0 for each in ends)})"
        return f"{since} {until}"

    def _rollups(self, scan: Scan, step: Step) -> Loop:
        """The store keeps windows only of what was dropped, so each live reading is one more part."""
        self.read.append(scan)
        names, name, unit, scale = self._names, to_source(scan.series), self.unit([scan]), self.scale(scan)
        start, count, *numbers, state = (
            names.fresh(hint) for hint in ("start", "count", "sum", "min", "max", "state")
        )
        values = [Value(count, BIGINT), *(Value(f"(/ (float {each}) {scale})", DOUBLE) for each in numbers)]
        row = {
            **self.row(scan, f"(sql-time {unit} {start})", ""),
            **dict(zip(scan.values, values, strict=True)),
        }
        part = names.hoist(
            "part", f"(lambda ({start} {count} {' '.join(numbers)} {state}) {step(row, state)})"
        )
        width = names.hoist("width", f"(sql-ticks {unit} (* (rollup {name}) 1000000))")
        since, until = (
            names.hoist("edge", f"(let (([{pattern}] [{self.span([scan], unit)}])) edge)")
            for pattern in ("edge _", "_ edge")
        )
        live = f"(lambda (time value state) ({part} (sql-bucket {width} 0 time) 1 value value value state))"
        windows = " ".join(f"(sql-bucket {width} 0 (+ {edge} {width} -1))" for edge in (since, until))
        dropped = f"(fold-rollups {name} {since} {until} {part} first)"
        return lambda first: let(
            [("first", first)], f"(if (= {width} 0) first (fold-between {name} {windows} {live} {dropped}))"
        )

"""Generates joins. Series that are joined on time are read in step, and any other right side is held."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple

from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import Column, Expression, conjunction, test
from baremetalisp.sql.generate.code import Loop, Row, Step, Value, guarded, let, literal, packed, together
from baremetalisp.sql.generate.keys import comparable, rising
from baremetalisp.sql.generate.scalars import Expressions
from baremetalisp.sql.generate.scans import Scans
from baremetalisp.sql.plan import Filter, Join, Plan, Project, Scan
from baremetalisp.sql.properties import Comparison, comparisons, device_columns

_MOST_SERIES: Final = 64  # that `fold-merged` takes


class Held(NamedTuple):
    """Code for a list of rows, each of which `pattern` takes apart into `row`."""

    rows: str
    pattern: str
    row: Row


@dataclass(frozen=True)
class Reading:
    """How the series beneath a node are read: as stored, `in_order` of time, or as the rows of one moment.

    `moment` has those rows for each side that is read in step, by the `time` column of its Scan.
    """

    in_order: bool = False
    moment: Mapping[Column, Held] | None = None


Looper = Callable[[Plan, Step, Reading], Loop]


class Joins:
    def __init__(self, expressions: Expressions, scans: Scans, loop: Looper) -> None:
        self._expressions = expressions
        self._names = expressions.names
        self._scans = scans
        self._loop = loop

    def loop(self, join: Join, step: Step, reading: Reading) -> Loop:
        if reading.moment is None and self._scans.dialect.modern:
            driver, joins = self._in_step(join)
            if driver is not None and joins:
                return self._merged(join, driver, joins, step)
        right = _scan_beneath(join.right)
        if reading.moment is not None and right is not None and right.time in reading.moment:
            held = reading.moment[right.time]
            condition = None if join.asof else join.condition
            return self._loop(
                join.left, lambda row, state: self._matched(join, row, held, condition, step, state), reading
            )
        return self._looked_up(join, step, reading)

    def _matched(
        self, join: Join, row: Row, held: Held, condition: Expression | None, step: Step, state: str
    ) -> str:
        """Return code that takes a left row with each of the right rows that it matches."""
        holds, inner = self._expressions.holds(condition, {**row, **held.row}), self._names.fresh("state")
        if join.kind == "inner":
            body = guarded(holds, step({**row, **held.row}, inner), inner)
            return f"(fold (lambda ({held.pattern} {inner}) {body}) {state} {held.rows})"
        optional = {
            column: Value(value.optional, value.type, True, value.wild) for column, value in held.row.items()
        }
        nulls = together([literal(None, column.type).code for column in optional])
        found = held.rows if holds == "true" else f"(filter (lambda ({held.pattern}) {holds}) {held.rows})"
        rows = f"(sql-or-else (map (lambda ({held.pattern}) {packed(optional)}) {found}) {nulls})"
        pattern, right = self._names.unpacked(optional)
        return f"(fold (lambda ({pattern} {inner}) {step({**row, **right}, inner)}) {state} {rows})"

    def _looked_up(self, join: Join, step: Step, reading: Reading) -> Loop:
        across, others = comparisons(join)
        named = device_columns(join.left) | device_columns(join.right)
        equal = [each for each in across if each.is_equality and not {each.left, each.right} <= named]
        unequal = [each for each in across if not each.is_equality]
        if join.asof and (others or len(unequal) != 1 or unequal[0].name == "<>"):
            raise unsupported(
                "ASOF JOIN with conditions other than equalities and one inequality", join.place
            )
        nearest = unequal[0] if join.asof else None
        rest = (
            None
            if join.asof
            else conjunction([*others, *(test(each.name, each.left, each.right) for each in unequal)])
        )
        shape: list[Row] = []

        def keep(row: Row, table: str) -> str:
            shape.append(row)
            entry = "[{at} {row}]" if nearest else "{row}"
            return self._keyed(
                equal,
                nearest,
                row,
                False,
                lambda key, at: f"(sql-file {key} {entry.format(at=at, row=packed(row))} {table})",
                table,
            )

        code = self._loop(join.right, keep, Reading())("EmptyMap")
        table = self._names.bind("right", f"(sql-sort-files {code})" if nearest else code)
        pattern, right = self._names.unpacked(shape[0])

        def find(key: str, at: str) -> str:
            if nearest is None:
                return f"(unwrap-or (map-get {key} {table}) Nil)"
            return f"(sql-nearest {'true' if '=' in nearest.name else 'false'} {at} (map-get {key} {table}))"

        def probe(row: Row, state: str) -> str:
            held = Held(self._keyed(equal, nearest, row, True, find, "Nil"), pattern, right)
            return self._matched(join, row, held, rest, step, state)

        return self._loop(join.left, probe, reading)

    def _keyed(
        self,
        equal: list[Comparison],
        nearest: Comparison | None,
        row: Row,
        is_left: bool,
        use: Callable[[str, str], str],
        otherwise: str,
    ) -> str:
        """Give `use` a row's key, and its place in the order of an ASOF join, unless it can match nothing."""
        sides = [
            (each, self._expressions.value(each.left if is_left else each.right, row))
            for each in [*equal, *filter(None, [nearest])]
        ]
        loose = [
            self._names.strict([value], comparable).optional
            for each, value in sides
            if each.is_equality and each.name != "="
        ]

        def with_known(*values: Value) -> str:
            keys = [comparable(each).code for each in (values[:-1] if nearest else values)]
            return use(
                together(keys + loose), rising(values[-1], "<" in nearest.name).code if nearest else ""
            )

        return self._names.unless_null(
            [value for each, value in sides if each.name == "=" or not each.is_equality],
            with_known,
            otherwise,
        )

    def _in_step(self, plan: Plan) -> tuple[Scan | None, list[Join]]:
        """Return the Scan on the far left, and the joins above it whose right sides can be read with it."""
        if isinstance(plan, Filter | Project):
            return self._in_step(plan.input)
        if not isinstance(plan, Join):
            return (plan if isinstance(plan, Scan) and self._can_merge(plan) else None), []
        driver, joins = self._in_step(plan.left)
        right = _scan_beneath(plan.right)
        if driver is None or right is None or not self._can_merge(right) or len(joins) + 1 >= _MOST_SERIES:
            return driver, joins
        sides = [(join, scan) for join in joins if (scan := _scan_beneath(join.right))]
        if right.time in (driver.time, *(scan.time for _, scan in sides)):
            return driver, joins
        now = {driver.time, *(scan.time for join, scan in sides if join.kind == "inner" and not join.asof)}
        across, others = comparisons(plan)
        on_time = [
            each
            for each in across
            if each.left in now and each.right == right.time and each.name == (">=" if plan.asof else "=")
        ]
        on_device = [
            each
            for each in across
            if each.name == "=" and each.left in device_columns(plan.left) and each.right == right.device
        ]
        if on_time and not (plan.asof and (others or len(across) > 1 + len(on_device))):
            joins.append(plan)
        return driver, joins

    def _can_merge(self, scan: Scan) -> bool:
        return not scan.rollups and self._scans.has(scan)

    def _merged(self, top: Join, driver: Scan, joins: list[Join], step: Step) -> Loop:
        """Each side's rows of one moment are gathered, and are joined when time moves on."""
        names = self._names
        sides: list[Plan] = [driver, *(join.right for join in joins)]
        scans = [scan for side in sides if (scan := _scan_beneath(side))]
        lasting = [False, *(join.asof for join in joins)]
        unit = self._scans.unit(scans)
        index, time, now, stored, then, state = map(
            names.fresh, ("index", "time", "now", "value", "then", "state")
        )
        lists = [names.fresh("rows") for _ in sides]
        moment: dict[Column, Held] = {}
        added = ""
        for number in reversed(range(len(sides))):
            scan, rows = scans[number], lists[number]

            def keep(row: Row, before: str, number: int = number) -> str:
                moment[scans[number].time] = Held(lists[number], *names.unpacked(row))
                return f"(Cons {packed(row)} {'Nil' if lasting[number] else before})"

            one = Held("", "", self._scans.row(scan, now, stored))
            code = self._loop(sides[number], keep, Reading(moment={scan.time: one}))(rows)
            code = guarded(self._scans.is_in_range(scan, now), code, rows)
            changed = f"[{now} {' '.join(code if each == rows else each for each in lists)} {state}]"
            added = f"(if (= {index} {number}) {changed} {added})" if added else changed
        whole = f"[{then} {' '.join(lists)} {state}]"
        joined = names.hoist(
            "join", f"(lambda ({whole}) {self._loop(top, step, Reading(moment=moment))(state)})"
        )
        kept = " ".join(rows if lasts else "Nil" for rows, lasts in zip(lists, lasting, strict=True))
        moved_on = let([(whole, "all")], f"(if (= {now} {then}) all [{now} {kept} ({joined} all)])")
        body = let([(now, f"(sql-time {unit} {time})"), (whole, moved_on)], added)
        loop = self._scans.merged(scans, unit, f"(lambda ({index} {time} {stored} all) {body})")
        empty = " ".join("Nil" for _ in sides)
        return lambda first: f"({joined} {loop(f'[0 {empty} {first}]')})"


def _scan_beneath(plan: Plan) -> Scan | None:
    """Return the Scan whose rows a plan takes one at a time, if that is all it does."""
    if isinstance(plan, Filter | Project):
        return _scan_beneath(plan.input)
    return plan if isinstance(plan, Scan) else None

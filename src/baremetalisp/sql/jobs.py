"""The jobs of one Gather: their text for each device, and the rows that their replies make."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.messages import MAX_REPLY_SIZE
from baremetalisp.sql.bounds import Bounds
from baremetalisp.sql.catalog import DeviceFacts, Series
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.datatypes import BIGINT
from baremetalisp.sql.generate.program import Slice, Template, rows_template, states_template
from baremetalisp.sql.generate.relations import Setting
from baremetalisp.sql.generate.scans import Dialect
from baremetalisp.sql.merge import Merger
from baremetalisp.sql.paging import (
    Layout,
    Widths,
    check_page_count,
    envelope_for,
    fuel_for,
    lay_out,
    with_page,
)
from baremetalisp.sql.plan import Aggregate, Gather, Local, Plan, Scan, Ship, nodes, reads_series
from baremetalisp.sql.properties import device_columns
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.replies import Count, Many, read
from baremetalisp.sql.rewrite import sweeps
from baremetalisp.sql.workbench import Workbench

Rows = Sequence[tuple[Any, ...]]

_MOST_SHIPPED: Final = 2_000_000

_MOST_LAYOUTS: Final = 256


class Overflow(BLispError):
    """A device has more rows than its reply can hold."""


@dataclass
class Errand:
    """One device's progress through its jobs."""

    name: str
    dialect: Dialect
    layout: Layout
    fuel: int
    done: int = 0
    rows: list[tuple[Any, ...]] = field(default_factory=list)
    fingerprint: int | None = None
    is_retry: bool = False

    @property
    def is_finished(self) -> bool:
        return self.done == len(self.layout.slices)


class Jobs:
    """`shipped` gives the rows of each Ship in the devices' part."""

    def __init__(self, gather: Gather, statement: Statement, shipped: Callable[[Ship], Rows]) -> None:
        self._gather = gather
        self._statement = statement
        own = list(nodes(gather.input, stop_at=Ship))
        self.scans = [node for node in own if isinstance(node, Scan)]
        ships = [node for node in own if isinstance(node, Ship)]
        self._cargo = {id(ship): shipped(ship) for ship in ships}
        self._counts = {id(ship): _most_for_one_device(ship, self._cargo[id(ship)]) for ship in ships}
        self.carries_rows = bool(ships)
        self.holds_secrets = any(reads_series(ship) or _is_private(ship) for ship in ships)
        self._templates: dict[tuple[Dialect, bool], Template] = {}
        self._plans: dict[tuple[object, ...], tuple[Layout, int]] = {}
        # The collector knows whose reply it has opened, so no device says its own name.
        self._implied = set() if gather.merged else device_columns(gather.input)
        own_rows = [row for ship in ships if not reads_series(ship) for row in self._cargo[id(ship)]]
        texts = {each for row in own_rows for each in row if isinstance(each, str)}
        self.widths = Widths.of(gather.input, [*texts, *statement.catalog.devices])

    def setting(self, dialect: Dialect) -> Setting:
        return Setting(
            self._statement.bench.zone, self._statement.defines, lambda ship: self._cargo[id(ship)], dialect
        )

    def bounds(self, facts: DeviceFacts) -> Bounds:
        return Bounds(facts, lambda ship: self._counts[id(ship)], self._statement.catalog.open)

    def template(self, dialect: Dialect, by_position: bool = False) -> Template:
        if (dialect, by_position) not in self._templates:
            gather = self._gather
            plan = (with_page(gather.input, gather.merged) if by_position else None) or gather.input
            if gather.merged:
                assert isinstance(plan, Aggregate)
                made = states_template(plan, self.setting(dialect))
            else:
                sent = [column for column in gather.columns if column not in self._implied]
                made = rows_template(plan, sent, self.setting(dialect))
            self._templates[dialect, by_position] = made
        return self._templates[dialect, by_position]

    def errand(self, name: str, facts: DeviceFacts, missing: frozenset[str]) -> Errand:
        options, gather = self._statement.options, self._gather
        counts = {scan.series: facts.series.get(scan.series, Series()).count or 0 for scan in self.scans}
        long = frozenset(name for name, count in counts.items() if count > sweeps.ROWS_ADDED_IN_ORDER)
        dialect = Dialect(facts.modern, missing, facts.has_kernels, long)
        for scan in [] if facts.modern else self.scans:
            series = facts.series.get(scan.series)
            if series and (scan.states or (scan.rollups and series.has_rollups)):
                raise outdated("fold-rollups" if scan.rollups else "states")
        key = (dialect, *(facts.series.get(scan.series) for scan in self.scans))
        if key not in self._plans:
            if len(self._plans) >= _MOST_LAYOUTS:  # A series that grows needs a new one each time.
                self._plans = dict(list(self._plans.items())[1:])
            bounds, shape = self.bounds(facts), self.template(dialect).shape
            layout = lay_out(gather.input, shape, bounds, self.widths, options.reply_size, gather.merged)
            self._plans[key] = layout, fuel_for(gather.input, bounds, bool(self._statement.defines))
        layout, fuel = self._plans[key]
        return Errand(name, dialect, layout, fuel if options.fuel is None else options.fuel)

    def source(self, errand: Errand) -> str:
        template = self.template(errand.dialect, errand.layout.by_position)
        return template.source(errand.name, errand.layout.slices[errand.done])

    def take(self, errand: Errand, text: str) -> None:
        """Check the reply to a device's latest job, and keep its rows."""
        part, shape = (
            errand.layout.slices[errand.done],
            self.template(errand.dialect, errand.layout.by_position).shape,
        )
        fingerprint, count, rows = read(text, (BIGINT, Count(), Many(shape)))
        if len(rows) != max(0, min(part.most, count - part.first)):
            raise BLispError("verification", "its reply has not the number of rows that it says")
        if errand.fingerprint not in (None, fingerprint):
            hint = "ask again, with a range of time that ends before the newest readings"
            raise BLispError("storage", "a series changed while its pages were being read", hint=hint)
        if errand.is_retry and errand.done == 0:
            check_page_count(-(-count // part.most))
            more = [Slice(part.most, first, several=True) for first in range(part.most, count, part.most)]
            errand.layout = Layout(errand.layout.reply_size, [part, *more])
        is_last = errand.layout.by_position or errand.done == len(errand.layout.slices) - 1
        if is_last and count > part.first + part.most:
            raise Overflow("size", "the rows do not fit")
        errand.fingerprint = fingerprint
        errand.rows += rows
        errand.done += 1

    def retry(self, errand: Errand) -> Errand:
        """Start again with the largest replies, and as many as the first of them says are needed."""
        shape = self.template(errand.dialect).shape
        most = max(1, (MAX_REPLY_SIZE - envelope_for(shape)) // (self.widths.width(shape) + 1))
        return Errand(
            errand.name,
            errand.dialect,
            Layout(MAX_REPLY_SIZE, [Slice(most, several=True)]),
            errand.fuel,
            is_retry=True,
        )

    def merger(self) -> Merger | None:
        """Return what merges the replies of one run, if they hold the states of groups."""
        plan = self._gather.input
        return Merger(plan) if self._gather.merged and isinstance(plan, Aggregate) else None

    def merge(self, errand: Errand, merger: Merger) -> None:
        """Move a device's groups into the merger, with a state for each call where several shared one."""
        slots = self.template(errand.dialect, errand.layout.by_position).slots
        for number, row in enumerate(errand.rows):
            merger.add(row[:-1], [row[-1][slot] for slot in slots], (errand.name, errand.done, number))
        errand.rows = []

    def rows(self, errands: Mapping[str, Errand]) -> Rows:
        """Return the rows of a Gather that is not merged, with those of each device in order of its name."""
        ordered = [errands[name] for name in sorted(errands)]
        plan = self._gather.input
        if not self._implied:
            return [row for errand in ordered for row in errand.rows]
        sent = [column for column in plan.columns if column not in self._implied]
        picks = [-1 if column in self._implied else sent.index(column) for column in plan.columns]
        named = ((*row, errand.name) for errand in ordered for row in errand.rows)
        return [tuple([row[pick] for pick in picks]) for row in named]


def rows_to_ship(ship: Ship, bench: Workbench, gathered: Callable[[Plan], str] = str) -> Rows:
    """Run a Ship's input. `gathered` gives a table for each Gather in it."""
    query = f"{Renderer(gathered).query(ship.input)} LIMIT {_MOST_SHIPPED + 1}"
    rows = bench.held_rows(query, [column.type for column in ship.columns])
    if len(rows) > _MOST_SHIPPED:
        message = f"a table that is joined with readings has more than {_MOST_SHIPPED:,} rows"
        raise BLispError("size", message, hint="select fewer of them in a subquery")
    return rows


def outdated(export: str) -> BLispError:
    hint = "upgrade it; if it has its own API file, copy the export from the built-in one, and `blisp update`"
    return BLispError(
        "denied", f"the device's API does not export {export}, which the statement needs", hint=hint
    )


def _is_private(ship: Ship) -> bool:
    return any(isinstance(node, Local) and node.private for node in nodes(ship))


def _most_for_one_device(ship: Ship, rows: Rows) -> int:
    if ship.by_device is None:
        return len(rows)
    index = ship.columns.index(ship.by_device)
    return max(Counter(row[index] for row in rows).values(), default=0)

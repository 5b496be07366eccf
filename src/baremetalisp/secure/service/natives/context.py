"""Native functions: their classes, and what one is handed when it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.commit.catalog import Catalog, Series
from baremetalisp.secure.service.store.series.merge import FUEL_PER_OBJECT, Merge, Merged, Source
from baremetalisp.secure.service.store.series.rollups import window_ticks
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, existing_series
from baremetalisp.secure.service.store.series.segments import Readings
from baremetalisp.secure.service.store.series.sweeps import Sweep
from baremetalisp.secure.service.store.store import Store

FUEL_PER_LOG_LINE: Final = 100
FUEL_PER_CHUNK: Final = 200
FUEL_PER_TAIL: Final = 50


class Access(IntEnum):
    PUBLIC = 0
    OWNER = 1
    SECRET = 2


@dataclass(slots=True)
class SeriesFacts:
    """What anyone may know of a series."""

    count: i64
    decimals: i64
    time_decimals: i64
    ticks_per_second: int
    capacity: i64
    retention: i64
    dropped: i64
    revision: i64
    rollup: i64
    rollup_retention: i64
    states: str


class Context:
    """One call's privileges. A native function gets it by naming it as its first parameter."""

    def __init__(self, state: State, meter: Meter, access: Access, sealed: bool) -> None:
        self._state = state
        self.of_module = True
        self.meter = meter
        self.access = access
        self.sealed = sealed

    @property
    def state(self) -> State:
        """The whole device, with no grant applied. Only a natives module, which is the owner's, gets it."""
        assert self.of_module, "a built-in native uses `read`, `describe` and `store_to_change`"
        return self._state

    def describe(self, name: str) -> SeriesFacts:
        """Look a series up. The caller pays, with `FUEL_PER_LOOKUP` or as part of a larger charge."""
        state = self._state
        if state.throw_away_api is not None and state.optional_store() is None:
            series = existing_series(Catalog(), name)  # no need to make keys to say that there is none
        else:
            series = state.store().series(name)
        return SeriesFacts(
            series.count,
            series.decimals,
            series.time_decimals,
            series.ticks_per_second(),
            series.capacity,
            series.retention,
            series.dropped,
            series.revision,
            series.rollup,
            series.rollup_retention(),
            series.states,
        )

    def store_to_change(self) -> Store:
        if self.access != Access.OWNER:
            raise fault(ErrorKind.DENIED, "only an owner native function may change the store")
        return self._state.store()

    def charge(self, fuel: int) -> None:
        """Pay for work before doing it, at about one unit for each simple operation."""
        if fuel > self.meter.remaining:
            raise self.meter.exhausted()
        if fuel > 0:
            self.meter.charge(fuel)

    def log(self, text: str) -> None:
        """Write a line to the secure console. That is refused once the request has read a secret."""
        if self.sealed:
            raise fault(ErrorKind.DENIED, "nothing may be logged once the request has read a secret")
        self.charge(FUEL_PER_LOG_LINE + len(text))
        self._state.platform.log(text)

    def read(
        self, series: str, position: int, start: int = EARLIEST, end: int = AFTER_LATEST
    ) -> Readings | None:
        """The next chunk's `times` and `values` with `start <= time < end`, or None when there is no more.

        Begin at position 0 and go on from each chunk's `next_position`. Only a `secret` native may read.
        """
        start, end = self.readable_times(series, start, end)
        store = self._store_to_read()
        stored = reaching(store.series(series), position)
        # Past the last chunk there is only the tail, which is already in memory.
        self.charge(FUEL_PER_CHUNK if position < stored.count - stored.tail.count else FUEL_PER_TAIL)
        readings = store.read(series, position, start, end)
        if readings is not None:
            self.charge(len(readings.times))
        return readings

    def sweep(self, series: str, position: int, sweep: Sweep) -> int:
        """Run a sweep from a position on, within what this call may read, and return where to go on."""
        store = self._store_to_read()
        sweep.start, sweep.end = self.readable_times(series, sweep.start, sweep.end)
        return sweep.run(store.scanner, reaching(store.series(series), position), position)

    def begin_merge(self, names: list[str], start: int, end: int, of_windows: bool) -> None:
        """Begin to read series in order of time, or the windows of their rollups that start in the range.

        The range is in the finest of their units.
        """
        store = self._store_to_read()
        self.charge(FUEL_PER_TAIL * len(names))
        readable = [self.readable_times(name, EARLIEST, AFTER_LATEST) for name in names]
        finest = max([store.series(name).ticks_per_second() for name in names], default=1)
        merge = Merge(store.volume, of_windows)
        for index, name in enumerate(names):
            series = store.series(name)
            scale = finest // series.ticks_per_second()
            since, until = readable[index]
            if of_windows and until < AFTER_LATEST:
                until -= window_ticks(series) - 1  # the whole window must be readable
            part = series.windows if of_windows else series
            if part is not None:
                since = max(since, in_units(start, scale))
                merge.add(Source(part, index, scale, since, min(until, in_units(end, scale))), self.meter)
        store.merge = merge

    def merged(self, of_windows: bool) -> Merged:
        """The next readings of the merge that this request began, or none at its end."""
        merge = self._store_to_read().merge
        self.charge(FUEL_PER_TAIL)
        return Merged() if merge is None or merge.of_windows != of_windows else merge.step(self.meter)

    def is_in_order(self, name: str) -> bool:
        """Whether the series is known to be in order of time, and this call may read all of it."""
        store = self._store_to_read()
        start, end = self.readable_times(name, EARLIEST, AFTER_LATEST)
        series = store.series(name)
        self.charge(FUEL_PER_OBJECT + len(series.pages))
        return start == EARLIEST and end == AFTER_LATEST and store.scanner.is_in_order(series)

    def readable_times(self, series: str, start: int, end: int) -> tuple[int, int]:
        """The part of a range that this call may read."""
        return start, end

    def _store_to_read(self) -> Store:
        if self.access != Access.SECRET:
            raise fault(ErrorKind.DENIED, "only a secret native function may read readings")
        return self._state.store()


def reaching(series: Series, position: int) -> Series:
    if position < 0 or position > series.count:
        raise fault(ErrorKind.NATIVE, f'that position lies outside series "{series.name}"')
    return series


def in_units(time: int, scale: int) -> int:
    """The first time, in units that are `scale` times longer, that is not before this one."""
    return -(-max(EARLIEST * scale, min(AFTER_LATEST * scale, time)) // scale)


@dataclass(slots=True)
class Native:
    """A function that an API file can name with `extern`.

    `quiet` means that nobody could see its effect, and `undoable` that all its effect is on the store.
    """

    name: str
    signature: str
    access: Access
    run: Callable[[Context, list[Value]], Value]
    quiet: bool = False
    undoable: bool = False
    takes_name: bool = False  # those of a natives module share one `run`, which gets the name first

    def call(self, context: Context, arguments: list[Value]) -> Value:
        if not self.takes_name:
            return self.run(context, arguments)
        name: list[Value] = [self.name]
        return self.run(context, name + arguments)

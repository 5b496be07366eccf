"""Reading several series in order of time, whatever the order in which their readings were stored.

A queue holds pages and chunks by their earliest time, and opens each only when that time has come. So
memory follows the number of chunks whose times overlap, and what is read depends on times alone.
"""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import read_chunk, read_page
from baremetalisp.secure.service.store.series.pending import read_pending
from baremetalisp.secure.service.store.series.segments import Readings, decode_segments

FUEL_PER_OBJECT: Final = 600
FUEL_TO_SORT_A_READING: Final = 5
READINGS_PER_STEP: Final = 1024


@dataclass(slots=True)
class Source:
    """A series' readings with `start <= time < end`. Their times are multiplied by `scale`."""

    series: Series
    index: i64
    scale: int
    start: int
    end: int


class Run:
    """A page or a chunk, or with no extent the unfinished chunk. `time` is the least that it may yet give."""

    def __init__(self, source: Source, extent: Extent | None, position: i64, earliest: int) -> None:
        self.source = source
        self.extent = extent
        self.position: i64 = position
        self.time = max(earliest, source.start) * source.scale
        self.readings: Readings | None = None  # once it has been opened, in order
        self.given: i64 = 0

    def precedes(self, other: "Run") -> bool:
        if self.time != other.time:
            return self.time < other.time
        if self.source is not other.source:
            return self.source.index < other.source.index
        return self.position < other.position


class Merged:
    def __init__(self) -> None:
        self.indices: list[int] = []
        self.times: list[int] = []
        self.values: list[int] = []


class Merge:
    def __init__(self, volume: Volume, of_windows: bool) -> None:
        self.volume = volume
        self.of_windows = of_windows  # so no step may end among the rows of one time
        self.queue: list[Run] = []  # a binary heap

    def add(self, source: Source, meter: Meter) -> None:
        series = source.series
        if source.start < source.end:
            meter.charge(len(series.pages))
            position = self.add_extents(source, series.pages, -series.skipped)
            chain = series.open
            earliest = series.tail.earliest if chain is None else min(chain.earliest, series.tail.earliest)
            if chain is not None and series.tail.count == 0:
                earliest = chain.earliest
            self.push(Run(source, None, position, earliest))

    def add_extents(self, source: Source, extents: list[Extent], position: i64) -> i64:
        for extent in extents:
            if extent.overlaps(source.start, source.end):
                self.push(Run(source, extent, position, extent.earliest))
            position += extent.count
        return position

    def step(self, meter: Meter) -> Merged:
        """The next readings, or none at the end."""
        merged = Merged()
        queue = self.queue
        while len(queue) > 0:
            run = queue[0]
            is_enough = len(merged.times) >= READINGS_PER_STEP
            if is_enough and not (self.of_windows and run.time == merged.times[-1]):
                break
            readings = run.readings
            if readings is None:
                self.pop()
                self.open(run, meter)
                continue
            merged.indices.append(run.source.index)
            merged.times.append(run.time)
            merged.values.append(readings.values[run.given])
            run.given += 1
            if run.given == len(readings.times):
                self.pop()
            else:
                run.time = readings.times[run.given] * run.source.scale
                self.sink(run)
        return merged

    def open(self, run: Run, meter: Meter) -> None:
        source = run.source
        series = source.series
        extent = run.extent
        meter.charge(FUEL_PER_OBJECT)
        if extent is not None and extent.height > 0:
            self.add_extents(source, read_page(self.volume, series.name, extent), run.position)
            return
        if extent is None:
            pending = read_pending(self.volume, series, 0, source.start, source.end)
            stored = decode_segments(pending.data, pending.count).after(max(0, pending.count - series.count))
        else:
            stored = read_chunk(self.volume, series.name, extent).after(max(0, -run.position))
        readings = stored.between(source.start, source.end)
        meter.charge(len(readings.times) * (2 + len(self.queue).bit_length() // 2))
        if len(readings.times) > 0:
            readings = in_order(readings, meter)
            run.readings = readings
            run.time = readings.times[0] * source.scale
            self.push(run)

    def push(self, run: Run) -> None:
        queue = self.queue
        at: i64 = len(queue)
        queue.append(run)
        while at > 0 and run.precedes(queue[(at - 1) // 2]):
            queue[at] = queue[(at - 1) // 2]
            at = (at - 1) // 2
        queue[at] = run

    def pop(self) -> None:
        last = self.queue.pop()
        if len(self.queue) > 0:
            self.sink(last)

    def sink(self, run: Run) -> None:
        """Put a run in the place of the first, and move it down to where it belongs."""
        queue = self.queue
        at: i64 = 0
        child: i64 = 1
        while child < len(queue):
            if child + 1 < len(queue) and queue[child + 1].precedes(queue[child]):
                child += 1
            if not queue[child].precedes(run):
                break
            queue[at] = queue[child]
            at = child
            child = 2 * at + 1
        queue[at] = run


def in_order(readings: Readings, meter: Meter) -> Readings:
    times = readings.times
    if readings.is_in_order():
        return readings
    meter.charge(len(times) * FUEL_TO_SORT_A_READING)
    order = sorted([index for index in range(len(times))], key=lambda index: times[index])  # noqa: C416
    return Readings([times[index] for index in order], [readings.values[index] for index in order])

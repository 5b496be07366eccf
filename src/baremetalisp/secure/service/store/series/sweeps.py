"""Sweeps: kernels run over a series' chunks, which turn many readings into few rows.

Which chunks are read follows from times alone. Each is decoded into the same two buffers, which no program
sees.
"""

from abc import abstractmethod
from typing import Final

from baremetalisp.prim.hints import compile_for_speed
from baremetalisp.prim.integers import i64
from baremetalisp.prim.packing import select, summarise
from baremetalisp.prim.words import wrapping_add
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.run.kernels import summary_numbers
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.series.chunks import read_chunk, read_chunk_bytes
from baremetalisp.secure.service.store.series.pending import read_pending
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST
from baremetalisp.secure.service.store.series.scanner import Scanner, Shortcut
from baremetalisp.secure.service.store.series.segments import Readings, decode_into

FUEL_PER_STEP: Final = 400
FUEL_PER_READING: Final = 4
FUEL_PER_RUN: Final = 20
# A sweep ends with the chunk that takes it past this many numbers, so its memory is bounded.
MOST_NUMBERS: Final = 100_000
# It ends sooner if so many are in rows that can take no more readings. A small heap may have no larger gap.
MOST_FINISHED: Final = 4000
SLOT_BITS: Final = 15
SLOTS_PER_FUEL: Final = 4


class Sweep(Shortcut):
    """Gives rows for some readings. `wanted` is a range of times, a range of values, a width and an origin.

    No row mixes two buckets of time. Those begin at the origin plus the multiples of the width. With a width
    of 0 there is one bucket, and every row's times are 0.
    """

    def __init__(self, wanted: list[int], meter: Meter) -> None:
        self.start, self.end, self.low, self.high, self.width, self.origin = wanted
        self.takes_every_value = self.low <= EARLIEST and self.high >= AFTER_LATEST
        self.meter = meter
        self.buffers = Readings([], [])
        self.earliest: i64 = 0  # of the run that is being added
        self.latest: i64 = 0
        self.numbers: list[int] = []  # the rows, end to end
        self.finished: i64 = 0  # how many of them are in rows that will not change

    def run(self, scanner: Scanner, series: Series, position: i64) -> i64:
        """Add the rows from a position on, and return where to go on, which is the count at the end."""
        start, end = self.start, self.end
        if start >= end:
            return series.count  # or the work would show times outside a range that a grant has narrowed
        while position < series.count and len(self.numbers) < MOST_NUMBERS and self.finished < MOST_FINISHED:
            self.meter.charge(FUEL_PER_STEP)
            # Each search begins at the root, so the pages read do not show where a sweep has ended.
            extent, after = scanner.find(
                series.name, series.pages, -series.skipped, position, start, end, self
            )
            if extent is None:
                self.meter.charge(FUEL_PER_READING * series.pending_count())
                pending = read_pending(scanner.volume, series, position, start, end)
                readings = self.decoded(pending.data, pending.count, True)
                self.add_chunk(readings, position - (series.count - pending.count), pending.count, False)
                return series.count
            first = after - extent.count
            if first >= position and self.takes_whole(extent):
                self.add_summary(extent.earliest, extent.latest, extent.count, extent.summary)
            else:
                self.meter.charge(FUEL_PER_READING * extent.count)
                is_inside = start <= extent.earliest and extent.latest < end
                if extent.format == 1:
                    readings = read_chunk(scanner.volume, series.name, extent)
                else:
                    data = read_chunk_bytes(scanner.volume, series.name, extent)
                    readings = self.decoded(data, extent.count, self.width > 0 or not is_inside)
                self.add_chunk(readings, position - first, extent.count, is_inside)
            position = after
        return position

    def decoded(self, data: bytes, count: i64, with_times: bool) -> Readings:
        if count > len(self.buffers.values):
            self.buffers = Readings([0] * count, [0] * count)
        decode_into(self.buffers, data, count, with_times)
        return self.buffers

    def add_chunk(self, readings: Readings, passed: i64, count: i64, is_inside: bool) -> None:
        """Add the first `count` readings, less the first `passed`. It writes over them."""
        times, values = readings.times, readings.values
        if passed > 0:
            del times[:passed]
            del values[:passed]
            count -= passed
        if not is_inside:
            select(times, values, count, self.start, self.end, values)
            count = select(times, times, count, self.start, self.end, times)
        if not self.takes_every_value:
            if self.width > 0:
                select(values, times, count, self.low, self.high, times)
            count = select(values, values, count, self.low, self.high, values)
        at: i64 = 0
        while at < count:
            self.meter.charge(FUEL_PER_RUN)
            end = count if self.width == 0 else self.end_of_run(times, at, count)
            self.add_run(readings, at, end)
            at = end

    def bucket_of(self, time: int) -> int:
        return 0 if self.width == 0 else time - (time - self.origin) % self.width

    def end_of_run(self, times: list[int], start: i64, end: i64) -> i64:
        """Return the index of the first time in another bucket, or `end`, and note the times before it."""
        compile_for_speed()
        bucket = self.bucket_of(times[start])
        first: i64 = max(bucket, EARLIEST)
        last: i64 = min(bucket + self.width, AFTER_LATEST) - 1
        earliest, latest = last, first
        for index in range(start, end):
            time: i64 = times[index]
            if time < first or time > last:
                end = index
                break
            earliest, latest = min(earliest, time), max(latest, time)
        self.earliest, self.latest = earliest, latest
        return end

    def add_summary(self, earliest: int, latest: int, count: int, summary: bytes) -> None:
        self.numbers.extend([earliest, latest, count] if self.width > 0 else [0, 0, count])
        self.numbers.extend(summary_numbers(summary))
        self.finished = len(self.numbers)

    @abstractmethod
    def add_run(self, readings: Readings, start: i64, end: i64) -> None:
        """Add some readings that lie in one bucket."""


class Summaries(Sweep):
    """A row is the earliest and latest time, count, sum, least, greatest and sum of squares of readings."""

    def takes_whole(self, extent: Extent) -> bool:
        """The range has been narrowed to the grant. Even where a summary would do, no value decides this."""
        is_inside = self.start <= extent.earliest and extent.latest < self.end
        if not (self.takes_every_value and is_inside and len(extent.summary) > 0):
            return False
        return self.bucket_of(extent.earliest) == self.bucket_of(extent.latest)

    def add_run(self, readings: Readings, start: i64, end: i64) -> None:
        self.add_summary(self.earliest, self.latest, end - start, summarise(readings.values, start, end))


class Tallies(Sweep):
    """A row is the time of a reading, its value, and how many readings from there on it stands for.

    A table remembers one row for each hash. So no values can make it slow, and a value may get several rows.
    """

    def __init__(self, wanted: list[int], meter: Meter, count: int) -> None:
        super().__init__(wanted, meter)
        size: i64 = 1 << min(count.bit_length(), SLOT_BITS)
        self.meter.charge(size // SLOTS_PER_FUEL)
        self.slots = [-1] * size
        self.bucket = 0

    def add_run(self, readings: Readings, start: i64, end: i64) -> None:
        compile_for_speed()
        numbers, slots, values = self.numbers, self.slots, readings.values
        bucket = self.bucket_of(readings.times[start])
        if bucket != self.bucket:
            self.bucket = bucket
            self.finished = len(numbers)
        first = self.finished
        mask: i64 = len(slots) - 1
        for index in range(start, end):
            value: i64 = values[index]
            slot = wrapping_add(value, value >> SLOT_BITS) & mask
            row: i64 = slots[slot]
            if row >= first and i64(numbers[row]) == value:
                numbers[wrapping_add(row, 1)] += 1
            else:
                numbers.append(readings.times[index] if self.width > 0 else 0)
                slots[slot] = len(numbers)
                numbers.append(values[index])
                numbers.append(1)

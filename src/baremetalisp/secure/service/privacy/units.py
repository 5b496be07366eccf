"""A series, cut into the units of time of a private grant.

Which flash is read, and what stays on the heap, depends on the readings' times and never on their values.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.values import NIL, PAIR, Cons, Record2, Value
from baremetalisp.secure.service.access.guard import PrivateSeries

# Units are loaded in batches of up to this many readings. A larger unit is a batch by itself.
BATCH_READINGS: Final = 32_768
# A reading is held as its time within the unit and its value's two halves, which are never boxed.
WORDS_PER_READING: Final = 3
HALF_BITS: Final = 32
LOW_HALF: Final = 0xFFFF_FFFF


class Units:
    """`count` units from the time `start`, each of them `length` long, in the series' own units of time."""

    def __init__(self, series: PrivateSeries, start: int, length: int, count: i64) -> None:
        self.series = series
        self.start = start
        self.length = length
        self.count: i64 = count
        self.sizes = [0] * count  # how many readings each unit has
        self.ends = [0] * count  # where a loaded unit's readings end in `words`
        self.words: list[int] = []

    def most_readings(self) -> int:
        """Return a number that the units' readings cannot exceed, without reading any."""
        return self.series.most_readings(self.start, self.start + self.count * self.length)

    def measure(self) -> i64:
        """Find how many readings each unit has. Returns the number of chunks that it read."""
        return self.scan(0, self.count, False)

    def make_room(self) -> None:
        """Allocate, once, what the largest batch will need."""
        readings = min(sum(self.sizes), max(BATCH_READINGS, self.largest(0, self.count)))
        self.words = [0] * (readings * WORDS_PER_READING)

    def largest(self, first: i64, end: i64) -> int:
        most = 0
        for unit in range(first, end):
            most = max(most, self.sizes[unit])
        return most

    def batch_end(self, first: i64) -> i64:
        """Return the unit after the batch that begins with `first`."""
        end = first
        readings = 0
        while end < self.count and (end == first or readings + self.sizes[end] <= BATCH_READINGS):
            readings += self.sizes[end]
            end += 1
        return end

    def load(self, first: i64, end: i64) -> i64:
        """Load a batch in place of the last. Returns the number of chunks that it read."""
        offset = 0
        for unit in range(first, end):
            self.ends[unit] = offset
            offset += self.sizes[unit] * WORDS_PER_READING
        return self.scan(first, end, True)

    def scan(self, first: i64, end: i64, keep: bool) -> i64:
        since = self.start + first * self.length
        until = self.start + end * self.length
        chunks: i64 = 0
        readings = self.series.read(0, since, until) if first < end else None
        while readings is not None:
            chunks += 1
            for index, time in enumerate(readings.times):
                unit, within = divmod(time - self.start, self.length)
                if keep:
                    self.keep(unit, within, readings.values[index])
                else:
                    self.sizes[unit] += 1
            readings = self.series.read(readings.next_position, since, until)
        self.series.forget_reads()
        return chunks

    def keep(self, unit: i64, within: int, value: int) -> None:
        at = self.ends[unit]
        self.words[at] = within
        self.words[at + 1] = value >> HALF_BITS
        self.words[at + 2] = value & LOW_HALF
        self.ends[unit] = at + WORDS_PER_READING

    def pairs(self, unit: i64) -> Value:
        """Return a loaded unit's readings as a BLisp list of `[time value]`, in the order stored."""
        start = self.start + unit * self.length
        words = self.words
        at = self.ends[unit]
        cells: Value = NIL
        for _ in range(self.sizes[unit]):
            at -= WORDS_PER_READING
            cells = Cons(Record2(PAIR, start + words[at], words[at + 1] << HALF_BITS | words[at + 2]), cells)
        return cells

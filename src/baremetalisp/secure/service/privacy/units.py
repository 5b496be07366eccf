"""Some series, cut into the units of time of a private grant.

Which flash is read, and what stays on the heap, depends on the readings' times and never on their values.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.values import NIL, PAIR, Array, Cons, Record2, Value
from baremetalisp.secure.service.access.guard import PrivateSeries

# Units are loaded in batches of up to this many readings. A larger unit is a batch by itself.
BATCH_READINGS: Final = 32_768
# A reading is held as its time within the unit and its value's two halves, which are never boxed.
WORDS_PER_READING: Final = 3
HALF_BITS: Final = 32
LOW_HALF: Final = 0xFFFF_FFFF


class Units:
    """The units of `length` seconds that the range from `since` up to `until` touches, cut to that range.

    A part is one series' readings in one unit.
    """

    def __init__(self, series: list[PrivateSeries], since: int, until: int, length: int) -> None:
        self.series = series
        self.since = since
        self.until = max(since, until)
        self.length = length
        self.start = since - since % length
        self.count = -((self.start - until) // length) if since < until else 0
        self.sizes: list[int] = []  # how many readings each unit has
        self.part_sizes: list[int] = []
        self.part_ends: list[int] = []  # where a loaded part ends in `words`
        self.words: list[int] = []

    def prepare(self) -> None:
        """Allocate what grows with the number of units, which must have been paid for."""
        self.sizes = [0] * self.count
        self.part_sizes = [0] * (self.count * len(self.series))
        self.part_ends = [0] * len(self.part_sizes)

    def most_readings(self) -> int:
        """Return a number that the units' readings cannot exceed, without reading any."""
        return sum([each.most_readings(self.since, self.until) for each in self.series])

    def measure(self) -> i64:
        """Find how many readings each unit has. Returns the number of chunks that it read."""
        return self.scan(0, self.count, False)

    def make_room(self) -> None:
        """Allocate, once, what the largest batch will need."""
        readings = min(sum(self.sizes), max(BATCH_READINGS, max(self.sizes, default=0)))
        self.words = [0] * (readings * WORDS_PER_READING)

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
        for part in range(first * len(self.series), end * len(self.series)):
            self.part_ends[part] = offset
            offset += self.part_sizes[part] * WORDS_PER_READING
        return self.scan(first, end, True)

    def scan(self, first: i64, end: i64, keep: bool) -> i64:
        since = max(self.since, self.start + first * self.length)
        until = min(self.until, self.start + end * self.length)
        chunks: i64 = 0
        for number, series in enumerate(self.series):
            start, length = self.start * series.per_second, self.length * series.per_second
            readings = series.read(0, since, until) if first < end else None
            while readings is not None:
                chunks += 1
                for index, time in enumerate(readings.times):
                    unit, within = divmod(time - start, length)
                    part = unit * len(self.series) + number
                    if keep:
                        self.keep(part, within, readings.values[index])
                    else:
                        self.sizes[unit] += 1
                        self.part_sizes[part] += 1
                readings = series.read(readings.next_position, since, until)
            series.forget_reads()
        return chunks

    def keep(self, part: i64, within: int, value: int) -> None:
        at = self.part_ends[part]
        self.words[at] = within
        self.words[at + 1] = value >> HALF_BITS
        self.words[at + 2] = value & LOW_HALF
        self.part_ends[part] = at + WORDS_PER_READING

    def pairs(self, unit: i64) -> Value:
        """Return a loaded unit of one series as a BLisp list of `[time value]`, in the order stored."""
        start = (self.start + unit * self.length) * self.series[0].per_second
        words = self.words
        at = self.part_ends[unit]
        cells: Value = NIL
        for _ in range(self.sizes[unit]):
            at -= WORDS_PER_READING
            cells = Cons(Record2(PAIR, start + words[at], words[at + 1] << HALF_BITS | words[at + 2]), cells)
        return cells

    def arrays(self, unit: i64) -> Value:
        """Return a loaded unit as its first second, and a list of `[times values]` for the series."""
        start = self.start + unit * self.length
        words = self.words
        parts: Value = NIL
        for number in range(len(self.series) - 1, -1, -1):
            part = unit * len(self.series) + number
            ticks = start * self.series[number].per_second
            end = self.part_ends[part]
            first = end - self.part_sizes[part] * WORDS_PER_READING
            times = [ticks + words[at] for at in range(first, end, WORDS_PER_READING)]
            values = [
                words[at + 1] << HALF_BITS | words[at + 2] for at in range(first, end, WORDS_PER_READING)
            ]
            parts = Cons(Record2(PAIR, Array(times), Array(values)), parts)
        return Record2(PAIR, start, parts)

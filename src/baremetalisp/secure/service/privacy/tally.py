"""What the results of a holder's function add up to: a clamped sum, a count for each bucket, or a vector."""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.values import Array, Value
from baremetalisp.secure.wire.formats import MAX_CLIP, MAX_VECTOR_LENGTH, WORD_BYTES
from baremetalisp.secure.wire.ranges import check_range

MAX_BOUND_BITS: Final = 256
MAX_BUCKETS: Final = 65_536
# Room for the number of units, the millionths of epsilon, and more noise than will ever be drawn.
SPARE_BYTES: Final = 16


class Tally(ABC):
    """Totals in cells of one width, so that the heap looks the same whatever they hold.

    Replacing one unit's result moves the totals by at most `sensitivity`, summed over the cells.
    """

    def __init__(self, cells: i64, sensitivity: int, largest: int) -> None:
        self.cells: i64 = cells
        self.sensitivity = sensitivity
        self.width: i64 = largest.bit_length() // 8 + SPARE_BYTES
        self.data = bytearray(cells * self.width)

    @abstractmethod
    def count(self, result: Value) -> None:
        """Take in one unit's result. A unit whose function failed is left out."""

    def total(self, cell: i64) -> int:
        start = cell * self.width
        return int.from_bytes(bytes(self.data[start : start + self.width]), "little", signed=True)

    def add(self, cell: i64, amount: int) -> None:
        encoded = (self.total(cell) + amount).to_bytes(self.width, "little", signed=True)
        for index in range(self.width):
            self.data[cell * self.width + index] = encoded[index]


class Sum(Tally):
    """It starts as if every unit gave `low`, which is what a failure counts as."""

    def __init__(self, low: int, high: int, units: int) -> None:
        if low > high or max(low.bit_length(), high.bit_length()) > MAX_BOUND_BITS:
            message = f"low must not be above high, and each may have at most {MAX_BOUND_BITS} bits"
            raise fault(ErrorKind.NATIVE, message)
        super().__init__(1, high - low, abs(low) + abs(high))
        self.low = low
        self.high = high
        self.add(0, low * units)

    def count(self, result: Value) -> None:
        assert isinstance(result, int)
        self.add(0, min(max(result, self.low), self.high) - self.low)


class Histogram(Tally):
    def __init__(self, buckets: int) -> None:
        if buckets < 1 or buckets > MAX_BUCKETS:
            raise fault(ErrorKind.NATIVE, f"a histogram must have from 1 to {MAX_BUCKETS} buckets")
        super().__init__(buckets, 2, 2)

    def count(self, result: Value) -> None:
        assert isinstance(result, int)
        if 0 <= result < self.cells:
            self.add(result, 1)


class Vector(Tally):
    """`length` totals, to which each unit adds at most `clip` in all, counted without signs.

    A unit that fails adds `clip` to one more cell instead, so counting those needs no more noise.
    """

    def __init__(self, length: int, clip: int, units: int) -> None:
        check_range("the length of a private vector", length, 1, MAX_VECTOR_LENGTH)
        check_range("the clip", clip, 1, MAX_CLIP)
        # So that no total needs a large integer, whose room on the heap a later unit could feel.
        check_range("the clip times the number of units", clip * units, 0, 1 << 61)
        super().__init__(length + 1, 2 * clip, clip)
        self.length: i64 = length
        self.clip = clip
        self.add(length, clip * units)

    def count(self, result: Value) -> None:
        assert isinstance(result, Array)
        if len(result.items) != self.length:
            return
        amounts = [self.within_clip(result.items[cell]) for cell in range(self.length)]
        size = max(self.clip, sum([abs(amount) for amount in amounts]))
        # First, so that the unit stays within the clip even if the heap runs out halfway.
        self.add(self.length, -self.clip)
        for cell, amount in enumerate(amounts):
            scaled = abs(amount) * self.clip // size
            self.add(cell, scaled if amount > 0 else -scaled)

    def within_clip(self, amount: Value) -> int:
        assert isinstance(amount, int)
        return min(max(amount, -self.clip), self.clip)

    def words(self) -> bytearray:
        """Return the totals modulo 2^64, little-endian, in a time that does not depend on them."""
        words = bytearray(self.cells * WORD_BYTES)
        for index in range(len(words)):
            words[index] = self.data[index // WORD_BYTES * self.width + index % WORD_BYTES]
        return words

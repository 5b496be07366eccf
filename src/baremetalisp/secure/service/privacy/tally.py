"""What the results of a holder's function add up to: one clamped sum, or a count for each bucket."""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64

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
    def count(self, result: int) -> None:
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
        super().__init__(1, high - low, abs(low) + abs(high))
        self.low = low
        self.high = high
        self.add(0, low * units)

    def count(self, result: int) -> None:
        self.add(0, min(max(result, self.low), self.high) - self.low)


class Histogram(Tally):
    def __init__(self, buckets: i64) -> None:
        super().__init__(buckets, 2, 2)

    def count(self, result: int) -> None:
        if 0 <= result < self.cells:
            self.add(result, 1)

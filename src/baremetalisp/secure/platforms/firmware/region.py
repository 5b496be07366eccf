"""Ranges of addresses."""

from dataclasses import dataclass

from baremetalisp.prim.integers import i64


@dataclass(frozen=True)
class Region:
    """A range that the firmware itself chose. Neither field is negative, and their sum does not overflow."""

    start: i64
    size: i64

    def end(self) -> i64:
        return self.start + self.size

    def contains(self, address: i64, length: i64) -> bool:
        """Whether all `length` bytes at `address` lie inside. Both may be any 64-bit word."""
        # Each subtraction is reached only with both operands at or above zero, so nothing can wrap.
        return address >= self.start and length >= 0 and address - self.start <= self.size - length


def round_up(value: i64, unit: i64) -> i64:
    return (value + unit - 1) // unit * unit

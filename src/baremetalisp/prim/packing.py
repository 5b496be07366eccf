"""Little-endian numbers inside bytes, read without making a slice for each."""

from collections.abc import Iterable
from typing import Any, TypeVar

from baremetalisp.prim.integers import i64

_T = TypeVar("_T")
_WORD = 1 << 64
_HALF = 1 << 63


def load(data: bytes, offset: i64, width: i64) -> i64:
    """The signed number in `width` bytes, from 1 to 8. Raises `IndexError` outside the data."""
    if not 1 <= width <= 8 or offset < 0 or offset + width > len(data):
        raise IndexError("a number lies outside its bytes")
    return int.from_bytes(data[offset : offset + width], "little", signed=True)


def add_up(
    sums: list[int], at: i64, count: i64, first: i64, step: i64, data: bytes, offset: i64, width: i64
) -> None:
    """Fill `count` items of `sums`, from `at` on, with a running sum that wraps round at 64 bits.

    It starts at `first`. Each later item adds `step` and the next unsigned number of `width` bytes,
    from 0 to 8. Raises `IndexError` outside the list or the data.
    """
    from itertools import accumulate

    end = offset + (count - 1) * width
    if not (0 <= width <= 8 and 0 <= offset <= end <= len(data) and 0 <= at < at + count <= len(sums)):
        raise IndexError("a column lies outside its bytes or its list")
    if width <= 1:
        steps = [step + byte for byte in (data[offset:end] if width else bytes(count - 1))]
    else:
        steps = [step + int.from_bytes(data[n : n + width], "little") for n in range(offset, end, width)]
    totals = list(accumulate(steps, initial=first))
    if min(totals) < -_HALF or max(totals) >= _HALF:
        totals = [(total + _HALF) % _WORD - _HALF for total in totals]
    sums[at : at + count] = totals


def select(
    keys: list[_T] | list[int], items: list[_T] | list[int], end: i64, low: int, high: int, kept: list[int]
) -> i64:
    """Copy to the front of `kept` the items before `end` that have `low <= key < high`, and count them.

    `kept` may be either list, and what follows them in it is left undefined. Raises `IndexError` if a list is
    too short.
    """
    if not 0 <= end <= min(len(keys), len(items), len(kept)):
        raise IndexError("a column is too short")
    pairs: Iterable[tuple[Any, Any]] = zip(keys[:end], items, strict=False)
    chosen = [item for key, item in pairs if low <= key < high]
    kept[: len(chosen)] = chosen
    return len(chosen)


def summarise(column: list[int], start: i64, end: i64) -> bytes:
    """Of some 64-bit numbers, the least and the greatest in 8 bytes each, the sum in 16 and of squares in 24.

    They are those from `start` up to `end`. Raises `IndexError` unless that is one or more of the column's.
    """
    if not 0 <= start < end <= len(column):
        raise IndexError("there are no such numbers to summarise")
    numbers = column[start:end]
    bounds = [bound.to_bytes(8, "little", signed=True) for bound in (min(numbers), max(numbers))]
    squares = sum([number * number for number in numbers])
    return b"".join(
        [*bounds, sum(numbers).to_bytes(16, "little", signed=True), squares.to_bytes(24, "little")]
    )

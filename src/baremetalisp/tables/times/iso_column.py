"""Reads a whole column of times such as 2025-02-17 10:00:00 at once.

All lines have one width, so a slice with a stride takes one digit from each. The digits go into the 64-bit
lanes of a single Python integer, and then one multiplication scales them all.
"""

import re
import sys
from array import array
from datetime import date
from typing import Final

from baremetalisp.tables.times.zones import DAY, HOUR, SECOND

SHAPE: Final = re.compile(r"9999-99-99[T ]99:99(?::99)?Z?")

_DATE_WIDTH: Final = 10
_LANE: Final = 8  # bytes
# Where each digit of the clock stands, what it is worth, and the most that it can be.
_CLOCK: Final = (
    (11, 10 * HOUR, 2),
    (12, HOUR, 9),
    (14, 600 * SECOND, 5),
    (15, 60 * SECOND, 9),
    (17, 10 * SECOND, 5),
    (18, SECOND, 9),
)
_DIGITS: Final = bytes.maketrans(b"0123456789", bytes(range(10)))
_EPOCH: Final = date(1970, 1, 1)


def read_times(text: str, shape: str, offset: int) -> "array[int]":
    """Return each line's time in nanoseconds, less `offset`. All lines must have the same `shape`.

    Raises ValueError for a time that is invalid or out of the ordinary, which must be read by itself.
    """
    data, stride = f"{text}\n".encode(), len(shape) + 1
    count = len(data) // stride
    total = int.from_bytes(_midnights(data, stride, offset), "little")
    lanes = bytearray(_LANE * count)
    for position, worth, most in _CLOCK[: 4 if shape.count(":") == 1 else 6]:
        digits = data[position::stride].translate(_DIGITS)
        if digits.translate(None, bytes(range(most + 1))):
            raise ValueError("no such time of day")
        lanes[::_LANE] = digits
        total += int.from_bytes(lanes, "little") * worth
    hours = bytearray(2 * count)
    hours[0::2], hours[1::2] = data[11::stride], data[12::stride]
    if not re.fullmatch(rb"(?:[01].|2[0-3])*+", hours):
        raise ValueError("no such hour")
    times = array("q", total.to_bytes(len(lanes), "little"))
    if sys.byteorder == "big":
        times.byteswap()
    return times


def _midnights(data: bytes, stride: int, offset: int) -> bytearray:
    """A lane for each line, with the start of its day. A run of lines with one date is done in one step."""
    lanes = bytearray()
    start = 0
    while start < len(data):
        day = data[start : start + _DATE_WIDTH]
        run = 1
        if data.startswith(day, start + stride):
            end = data.rindex(day, start) + stride
            run = data.count(day, start, end)
            if start + run * stride != end:
                raise ValueError("the days are mixed")
        midnight = (date.fromisoformat(day.decode()) - _EPOCH).days * DAY - offset
        if not 0 <= midnight < 2**63 - 2 * DAY:
            raise ValueError("the time would spill out of its lane")
        lanes += midnight.to_bytes(_LANE, "little") * run
        start += run * stride
    return lanes

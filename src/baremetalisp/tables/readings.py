"""Times and values in the units of their series, ready to be stored."""

import sys
from array import array
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.values import WORD
from baremetalisp.tables.reader import Refuse
from baremetalisp.tables.times.time_column import TimeColumn
from baremetalisp.tables.times.zones import SECOND


class Scale(NamedTuple):
    """The units in which a series counts."""

    decimals: int
    time_decimals: int = 0
    appended: int = 0  # readings ever stored, which is the next one's ordinal
    states: tuple[str, ...] = ()


class Readings(NamedTuple):
    times: "array[int]"
    values: "array[int]"

    def pairs(self) -> Iterator[tuple[int, int]]:
        return zip(self.times, self.values, strict=True)

    def packed(self) -> bytes:
        """As a device takes them most quickly."""
        rows = array("q", bytes(16 * len(self.values)))
        rows[0::2], rows[1::2] = self
        if sys.byteorder == "big":
            rows.byteswap()
        return rows.tobytes()


def paired(
    column: TimeColumn | None,
    lines: Sequence[int],
    times: Sequence[Any] | None,
    units: Sequence[Any],
    scale: Scale,
    notes: Notes,
    refuse: Refuse,
) -> Readings:
    """Pair each value that is there with its time, which is in nanoseconds, or else with its ordinal."""
    try:
        values = array("q", units)
    except TypeError:
        mask = [unit is not None for unit in units]
        lines, values = list(compress(lines, mask)), array("q", compress(units, mask))
        times = None if times is None else list(compress(times, mask))
    per_second = 10**scale.time_decimals
    if times is None:
        first, last = scale.appended, scale.appended + len(values)
        return Readings(array("q", range(first * per_second, last * per_second, per_second)), values)
    tick = SECOND // per_second
    ticks = [time // tick for time in times]
    if column is None:
        return Readings(array("q", ticks), values)
    if column.has_fractions and sum(ticks) * tick != sum(times):
        kept = f"have {scale.time_decimals} decimals" if scale.time_decimals else "are whole seconds"
        notes.add(
            f"times {kept}, so finer fractions were left off; --time-decimals keeps them in a new series"
        )
    try:
        return Readings(array("q", ticks), values)
    except OverflowError:
        mask = [each in WORD for each in ticks]
    hint = "use a series with fewer --time-decimals" if scale.time_decimals else ""
    for line, time, fits in zip(lines, times, mask, strict=True):
        if not fits:
            refuse(column.error(line, time, BadCell("does not fit in 64 bits", hint)))
    return Readings(array("q", compress(ticks, mask)), array("q", compress(values, mask)))

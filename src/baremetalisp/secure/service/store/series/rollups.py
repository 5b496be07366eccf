"""What is kept of dropped readings: for each window of time, their count, sum, least and greatest.

The windows are a series of their own, in which each counts as `WINDOW_ROWS` readings at its start. A late
reading may give a window a second part, so whoever reads them adds up those with one start.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.prim.packing import load
from baremetalisp.secure.service.store.commit.catalog import Series
from baremetalisp.secure.service.store.series.pending import make_room
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST
from baremetalisp.secure.service.store.series.scanner import Scanner
from baremetalisp.secure.service.store.series.segments import (
    WINDOW_BYTES,
    WINDOW_ROWS,
    Segments,
    decode_segments,
    encode_window,
    joined,
)


class Window:
    def __init__(self, start: int) -> None:
        self.start = start
        self.count = 0
        self.total = 0
        self.least = AFTER_LATEST
        self.greatest = EARLIEST

    def add(self, count: int, total: int, least: int, greatest: int) -> None:
        self.count += count
        self.total += total
        self.least = min(self.least, least)
        self.greatest = max(self.greatest, greatest)

    def add_rows(self, rows: list[int], at: i64) -> None:
        """Add a stored part, which has its sum as a high and a low word."""
        low = rows[at + 2] & 0xFFFF_FFFF_FFFF_FFFF
        self.add(rows[at], (rows[at + 1] << 64) + low, rows[at + 3], rows[at + 4])


def window_ticks(series: Series) -> int:
    return series.ticks_per_second() * series.rollup


def roll_up(scanner: Scanner, series: Series, count: i64) -> None:
    """Add the first `count` readings, which are about to be dropped, to their windows."""
    width = window_ticks(series)
    windows = series.edit_windows()
    position: i64 = 0
    while position < count:
        readings = scanner.read(series, position, EARLIEST, AFTER_LATEST, True)
        assert readings is not None
        found: dict[int, Window] = {}
        for time, value in zip(readings.times[: count - position], readings.values):  # noqa: B905
            start = max(EARLIEST, time - time % width)
            if start not in found:
                found[start] = Window(start)
            found[start].add(1, value, value, value)
        for window in found.values():
            put_window(scanner, windows, window)
        position = readings.next_position


def put_window(scanner: Scanner, windows: Series, window: Window) -> None:
    """The newest window stays in the tail, where it is replaced for as long as it gains readings."""
    tail = windows.tail
    last = len(tail.data) - WINDOW_BYTES
    if windows.count > 0 and tail.count > 0 and load(tail.data, last + 1, 8) == window.start:
        window.add_rows(decode_segments(tail.data[last:], WINDOW_ROWS).values, 0)
        windows.set_tail(
            Segments(tail.data[:last], tail.count - WINDOW_ROWS, tail.earliest, tail.latest), last
        )
    else:
        make_room(scanner.volume, windows, WINDOW_ROWS)
        windows.count += WINDOW_ROWS
    rows = [window.count, window.total >> 64, window.total, window.least, window.greatest]
    windows.tail = joined(windows.tail, encode_window(window.start, rows, 0))

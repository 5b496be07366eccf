"""Removing a span of time from a series, with the rollups that it touches."""

from dataclasses import dataclass

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.encoding import Writer
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import Editor, read_chunk, read_page, write_chunk
from baremetalisp.secure.service.store.series.pending import finish_chunk, read_pending
from baremetalisp.secure.service.store.series.rollups import window_ticks
from baremetalisp.secure.service.store.series.segments import (
    NO_SEGMENTS,
    WINDOW_ROWS,
    Readings,
    Segments,
    encode_segment,
    encode_window,
    joined,
)


@dataclass(slots=True)
class Period:
    """The times with `since <= time < until`, in units of which a second has `ticks`."""

    since: int
    until: int
    ticks: int


def delete(volume: Volume, series: Series, period: Period) -> i64:
    """Returns how many readings it removed."""
    start = -(-period.since * series.ticks_per_second() // period.ticks)
    end = -(-period.until * series.ticks_per_second() // period.ticks)
    removed = Deletion(volume, series, start, end, False).run()
    touched: i64 = 0
    if series.rollup > 0 and start < end:
        touched = Deletion(volume, series.edit_windows(), start - window_ticks(series) + 1, end, True).run()
    if removed + touched > 0:
        series.revision += 1
        series.claim = 0
        series.recent = None
    return removed


class Deletion(Editor):
    def __init__(self, volume: Volume, series: Series, start: int, end: int, of_windows: bool) -> None:
        super().__init__(volume, series.name)
        self.series = series
        self.start = start
        self.end = end
        self.of_windows = of_windows
        self.position: i64 = -series.skipped  # of the next extent
        self.removed: i64 = 0

    def run(self) -> i64:
        series = self.series
        if read_pending(self.volume, series, 0, self.start, self.end).count > 0:
            finish_chunk(self.volume, series)
        series.pages = self.edit_all(series.pages)
        series.count -= self.removed
        return self.removed

    def edit(self, extent: Extent) -> Extent | None:
        is_inside = self.start <= extent.earliest and extent.latest < self.end
        overlaps = extent.overlaps(self.start, self.end)
        if overlaps and not is_inside and extent.height > 0:
            return self.edit_page(extent, read_page(self.volume, self.name, extent))
        skipped = max(0, -self.position)
        self.position += extent.count
        if not overlaps:
            return extent
        kept = NO_SEGMENTS
        if not is_inside:
            kept = self.survivors(read_chunk(self.volume, self.name, extent).after(skipped))
        if kept.count == extent.count - skipped:
            return extent
        self.removed += extent.count - skipped - kept.count
        if skipped > 0:
            self.series.skipped = 0
            self.series.skipped_size = 0
        return write_chunk(self.volume, kept) if kept.count > 0 else None

    def survivors(self, readings: Readings) -> Segments:
        """They get a fixed width. Packed anew, their length would show how different appends compare."""
        rows = Writer()
        windows = NO_SEGMENTS
        for index in range(0, len(readings.times), WINDOW_ROWS if self.of_windows else 1):
            time = readings.times[index]
            if self.start <= time < self.end:
                continue
            if self.of_windows:
                windows = joined(windows, encode_window(time, readings.values, index))
            else:
                rows.fixed(time, 8)
                rows.fixed(readings.values[index], 8)
        return windows if self.of_windows else encode_segment(rows.finish(), True)

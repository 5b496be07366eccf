"""Adding readings to the end of a series."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import (
    chunk_limit,
    page_limit,
    with_extents,
    write_chunk,
    write_page,
)
from baremetalisp.secure.service.store.series.clock import RECENT_TIMES
from baremetalisp.secure.service.store.series.pending import add_segments, finish_chunk
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.service.store.series.segments import column_of, encode_segment
from baremetalisp.secure.wire.messages import READING_BYTES


class Batch:
    """New readings for one series. They go to flash as they come, but no commit names them yet."""

    def __init__(self, volume: Volume, name: str, form: Form) -> None:
        self.volume = volume
        self.name = name
        self.form = form
        self.hidden = False  # the normal world never saw them
        self.count: i64 = 0
        self.pages: list[Extent] = []
        self.chunks: list[Extent] = []  # after the pages
        self.rows = b""  # after the chunks
        self.sectors: set[int] = set()  # which must not be reclaimed meanwhile

    def add(self, rows: bytes, start: i64) -> i64:
        """Take the rows from byte `start` on until a chunk is full, and return where that stopped."""
        end = min(len(rows), start + chunk_limit(self.volume) * READING_BYTES - len(self.rows))
        self.rows = self.rows + rows[start:end]
        self.count += (end - start) // READING_BYTES
        return end

    def must_flush(self) -> bool:
        return len(self.rows) == chunk_limit(self.volume) * READING_BYTES

    def flush(self) -> None:
        self.chunks.append(self.held(write_chunk(self.volume, encode_segment(self.rows, self.hidden))))
        self.rows = b""
        if len(self.chunks) == page_limit(self.volume):
            self.pages.append(self.held(write_page(self.volume, self.chunks)))
            self.chunks = []

    def held(self, extent: Extent) -> Extent:
        for sector in self.volume.sectors_of(extent.place):
            self.sectors.add(sector)
        return extent

    def attach(self, series: Series) -> None:
        """Make these the series' last readings."""
        volume = self.volume
        series.decimals = self.form.decimals
        series.time_decimals = self.form.time_decimals
        series.states = self.form.states
        series.count += self.count
        if len(self.pages) + len(self.chunks) > 0:
            finish_chunk(volume, series)
            series.recent = None
        pages = series.pages
        if len(self.pages) > 0:
            # An unfinished page of chunks can no longer be filled, so it moves up with the new ones.
            kept = len(pages) - 1 if len(pages) > 0 and pages[-1].height == 1 else len(pages)
            pages = with_extents(volume, self.name, pages[:kept], pages[kept:] + self.pages)
        series.pages = with_extents(volume, self.name, pages, self.chunks)
        add_segments(volume, series, encode_segment(self.rows, self.hidden))
        recent = series.recent
        if recent is not None:
            series.recent = (recent + column_of(self.rows, 0))[-RECENT_TIMES:]

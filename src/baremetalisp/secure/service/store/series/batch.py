"""Adding readings to the end of a series.

Every choice here is made by counts of readings, and never by what they hold or how long they are.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import (
    chunk_limit,
    page_limit,
    read_chunk_bytes,
    read_page,
    write_chunk,
    write_page,
)
from baremetalisp.secure.service.store.series.segments import NO_SEGMENTS, Segments, encode_segment, joined
from baremetalisp.secure.wire.messages import READING_BYTES

# Fewer readings than this wait in the catalog, so that a small append writes nothing else.
TAIL_LIMIT: Final = 16


class Batch:
    """New readings for one series. They go to flash as they come, but no commit names them yet."""

    def __init__(self, volume: Volume, name: str, decimals: i64, time_decimals: i64) -> None:
        self.volume = volume
        self.name = name
        self.decimals: i64 = decimals
        self.time_decimals: i64 = time_decimals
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
        self.sectors.add(self.volume.sector_of(extent.place))
        return extent

    def attach(self, series: Series) -> None:
        """Make these the series' last readings. A small batch fills up the tail, last chunk and last page."""
        series.decimals = self.decimals
        series.time_decimals = self.time_decimals
        series.count += self.count
        before = series.tail
        after = encode_segment(self.rows, self.hidden)
        if before.count + self.count <= chunk_limit(self.volume) and after.count == self.count:
            before = joined(before, after)
            after = NO_SEGMENTS
            if before.count < TAIL_LIMIT:
                series.tail = before
                return
        series.tail = NO_SEGMENTS
        chunks: list[Extent] = []
        if len(series.pages) > 0:
            chunks = read_page(self.volume, series.name, series.pages.pop())
        self.add_segments(chunks, before)
        if len(self.pages) > 0:
            self.write_pages(series, chunks)
            series.pages.extend(self.pages)
            chunks = []
        chunks.extend(self.chunks)
        self.add_segments(chunks, after)
        self.write_pages(series, chunks)

    def add_segments(self, chunks: list[Extent], segments: Segments) -> None:
        """Join them to the last of the chunks if it has room, or else make them a new one."""
        if segments.count == 0:
            return
        if len(chunks) > 0:
            last = chunks[-1]
            if not last.is_format_1 and last.count + segments.count <= chunk_limit(self.volume):
                data = read_chunk_bytes(self.volume, self.name, chunks.pop())
                segments = joined(Segments(data, last.count, last.earliest, last.latest), segments)
        chunks.append(write_chunk(self.volume, segments))

    def write_pages(self, series: Series, chunks: list[Extent]) -> None:
        limit = page_limit(self.volume)
        while len(chunks) > 0:
            series.pages.append(write_page(self.volume, chunks[:limit]))
            chunks = chunks[limit:]

"""Finding a series' readings by position and by time."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import read_chunk, read_page
from baremetalisp.secure.service.store.series.segments import Readings, decode_segments

PAGES_REMEMBERED: Final = 2  # a fold asks for each 64 times, and may read two series in step


class Scanner:
    def __init__(self, volume: Volume) -> None:
        self.volume = volume
        self.pages: list[tuple[Extent, list[Extent]]] = []  # with their chunks, the last read first

    def forget(self) -> None:
        self.pages = []

    def read(self, series: Series, position: i64, start: int, end: int, whole: bool) -> Readings | None:
        """The readings from `position` on in the next chunk that may have any with `start <= time < end`.

        Unless it is to be `whole`, those with other times are left out.
        """
        if start >= end:
            return None  # or the work would show times outside a range that a grant has narrowed
        page_start = -series.skipped
        for page in series.pages:
            if page_start + page.count > position and page.overlaps(start, end):
                chunk_start = page_start
                for chunk in self.chunks_of(series, page):
                    chunk_end = chunk_start + chunk.count
                    if chunk_end > position and chunk.overlaps(start, end):
                        readings = rest(read_chunk(self.volume, series.name, chunk), position, chunk_end)
                        inside = start <= chunk.earliest and chunk.latest < end
                        return readings if whole or inside else readings.between(start, end)
                    chunk_start = chunk_end
            page_start += page.count
        tail = series.tail
        if tail.count == 0 or position >= series.count or tail.earliest >= end or tail.latest < start:
            return None
        readings = rest(decode_segments(tail.data, tail.count), position, series.count)
        return readings if whole else readings.between(start, end)

    def chunks_of(self, series: Series, page: Extent) -> list[Extent]:
        for known, chunks in self.pages:
            if known is page:
                return chunks
        chunks = read_page(self.volume, series.name, page)
        self.pages.insert(0, (page, chunks))
        del self.pages[PAGES_REMEMBERED:]
        return chunks


def rest(readings: Readings, position: i64, end_position: i64) -> Readings:
    """Those from `position` on, of readings that end at `end_position`."""
    passed = position - (end_position - len(readings.times))
    kept = readings.after(passed) if passed > 0 else readings
    kept.next_position = end_position
    return kept

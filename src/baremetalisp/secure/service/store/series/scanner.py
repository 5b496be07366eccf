"""Finding a series' readings by position and by time."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import are_in_order, read_chunk, read_page
from baremetalisp.secure.service.store.series.pending import read_pending
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST
from baremetalisp.secure.service.store.series.segments import Readings, decode_segments

PAGES_REMEMBERED: Final = 8  # a fold asks for each again and again, and may read two series in step


class Shortcut:
    """Says under which pages a search need not look. This one looks under all."""

    def takes_whole(self, extent: Extent) -> bool:
        return False


NO_SHORTCUT: Final = Shortcut()


class Scanner:
    def __init__(self, volume: Volume) -> None:
        self.volume = volume
        self.pages: list[tuple[Extent, list[Extent]]] = []  # with what they list, the last used first

    def forget(self) -> None:
        self.pages = []

    def read(self, series: Series, position: i64, start: int, end: int, whole: bool) -> Readings | None:
        """The readings from `position` on in the next chunk that may have any with `start <= time < end`.

        Unless it is to be `whole`, those with other times are left out.
        """
        if start >= end:
            return None  # or the work would show times outside a range that a grant has narrowed
        chunk, chunk_end = self.find(series.name, series.pages, -series.skipped, position, start, end)
        if chunk is not None:
            readings = rest(read_chunk(self.volume, series.name, chunk), position, chunk_end)
            inside = start <= chunk.earliest and chunk.latest < end
        else:
            pending = read_pending(self.volume, series, position, start, end)
            if pending.count == 0:
                return None
            readings = rest(decode_segments(pending.data, pending.count), position, series.count)
            inside = start <= pending.earliest and pending.latest < end
        return readings if whole or inside else readings.between(start, end)

    def find(
        self,
        name: str,
        extents: list[Extent],
        at: i64,
        position: i64,
        start: int,
        end: int,
        shortcut: Shortcut = NO_SHORTCUT,
    ) -> tuple[Extent | None, i64]:
        """The next such chunk under extents that begin `at` a position, and the position after it.

        In place of a chunk it may be a page that `shortcut` takes whole.
        """
        for extent in extents:
            if at + extent.count > position and extent.overlaps(start, end):
                if extent.height == 0 or (at >= position and shortcut.takes_whole(extent)):
                    return extent, at + extent.count
                chunk, chunk_end = self.find(
                    name, self.listed(name, extent), at, position, start, end, shortcut
                )
                if chunk is not None:
                    return chunk, chunk_end
            at += extent.count
        return None, at

    def most_readings(self, name: str, pages: list[Extent], start: int, end: int) -> i64:
        """How many readings lie under the pages of chunks that overlap a range of times."""
        most: i64 = 0
        for page in pages:
            if page.overlaps(start, end):
                is_lowest = page.height <= 1 or (start <= page.earliest and page.latest < end)
                most += (
                    page.count if is_lowest else self.most_readings(name, self.listed(name, page), start, end)
                )
        return most

    def is_in_order(self, series: Series) -> bool:
        pages = series.pages
        pending = read_pending(self.volume, series, 0, EARLIEST, AFTER_LATEST)
        follows = len(pages) == 0 or pending.count == 0 or pages[-1].latest <= pending.earliest
        return follows and are_in_order(pages) and decode_segments(pending.data, pending.count).is_in_order()

    def listed(self, name: str, page: Extent) -> list[Extent]:
        for index, (known, extents) in enumerate(self.pages):
            if known is page:
                self.pages.insert(0, self.pages.pop(index))
                return extents
        extents = read_page(self.volume, name, page)
        self.pages.insert(0, (page, extents))
        del self.pages[PAGES_REMEMBERED:]
        return extents


def rest(readings: Readings, position: i64, end_position: i64) -> Readings:
    """Those from `position` on, of readings that end at `end_position`."""
    passed = position - (end_position - len(readings.times))
    kept = readings.after(passed) if passed > 0 else readings
    kept.next_position = end_position
    return kept

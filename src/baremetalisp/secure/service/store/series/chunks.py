"""Chunks of readings, and the tree of index pages over them."""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.packing import summarise
from baremetalisp.secure.service.store.commit.catalog import Extent
from baremetalisp.secure.service.store.commit.catalog_format import read_extents, write_extents
from baremetalisp.secure.service.store.commit.older_formats import decode_old_chunk, read_old_extents
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.header import FORMAT_VERSION
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.segments import Readings, Segments, decode_segments
from baremetalisp.secure.service.store.series.summaries import combined

READINGS_PER_CHUNK: Final = 1024
EXTENTS_PER_PAGE: Final = 32


def chunk_limit(volume: Volume) -> i64:
    """How many readings a chunk holds. Each takes under 20 bytes, so it fills under a third of a sector."""
    return min(READINGS_PER_CHUNK, volume.sector_size // 64)


def page_limit(volume: Volume) -> i64:
    return max(2, min(EXTENTS_PER_PAGE, volume.sector_size // 512))


def write_chunk(volume: Volume, segments: Segments) -> Extent:
    readings = decode_segments(segments.data, segments.count)
    place = volume.write_lasting(segments.data)
    chunk = Extent(place, segments.count, segments.earliest, segments.latest, place.length)
    chunk.summary = summarise(readings.values, 0, segments.count)
    chunk.is_in_order = readings.is_in_order()
    return chunk


def chunk_name(name: str, chunk: Extent) -> str:
    return f'a chunk of {chunk.count} readings of series "{name}"'


def read_chunk_bytes(volume: Volume, name: str, chunk: Extent) -> bytes:
    return volume.read(chunk.place, chunk_name(name, chunk))


def read_chunk(volume: Volume, name: str, chunk: Extent) -> Readings:
    data = read_chunk_bytes(volume, name, chunk)
    if chunk.format == 1:
        return decode_old_chunk(Reader(data), chunk.count)
    return decode_segments(data, chunk.count)


def write_page(volume: Volume, extents: list[Extent]) -> Extent:
    """A page of pages is written twice, so that no one fault can cost more than a page of chunks."""
    first = extents[0]
    writer = Writer()
    write_extents(writer, extents)
    place = volume.write(writer.finish(), first.height > 0)
    size = place.length * min(2, first.height + 1)
    summary = combined([extent.summary for extent in extents])
    page = Extent(place, 0, first.earliest, first.latest, size, first.height + 1, summary)
    for extent in extents:
        page.count += extent.count
        page.earliest = min(page.earliest, extent.earliest)
        page.latest = max(page.latest, extent.latest)
        page.size += extent.size
    page.is_in_order = are_in_order(extents)
    return page


def are_in_order(extents: list[Extent]) -> bool:
    follow = all(extents[at - 1].latest <= extents[at].earliest for at in range(1, len(extents)))
    return follow and all(extent.is_in_order for extent in extents)


def read_page(volume: Volume, name: str, page: Extent) -> list[Extent]:
    reader = Reader(volume.read(page.place, f'an index page of series "{name}"'))
    return read_extents(reader) if page.format == FORMAT_VERSION else read_old_extents(reader, page.format)


def with_extents(volume: Volume, name: str, pages: list[Extent], extents: list[Extent]) -> list[Extent]:
    """Return a series' pages with these extents, all of one height, at the end.

    The list has the unfinished page of each height, highest first. A page joins the one above it only when
    the next is begun, so a new chunk seldom costs more than one page.
    """
    if len(extents) == 0:
        return pages
    if len(pages) > 0 and pages[-1].height == extents[0].height + 1:
        extents = read_page(volume, name, pages[-1]) + extents
        pages = pages[:-1]
    limit = page_limit(volume)
    written = [write_page(volume, extents[at : at + limit]) for at in range(0, len(extents), limit)]
    return with_extents(volume, name, pages, written[:-1]) + written[-1:]


class Editor(ABC):
    """Makes a new tree from an old one. It writes only the pages above what `edit` changes."""

    def __init__(self, volume: Volume, name: str) -> None:
        self.volume = volume
        self.name = name

    @abstractmethod
    def edit(self, extent: Extent) -> Extent | None:
        """What takes the extent's place, if anything. To look inside a page, call `edit_page`."""

    def edit_all(self, extents: list[Extent]) -> list[Extent]:
        """Returns the same list if nothing has changed."""
        kept: list[Extent] = []
        changed = False
        for extent in extents:
            edited = self.edit(extent)
            changed = changed or edited is not extent
            if edited is not None:
                kept.append(edited)
        return kept if changed else extents

    def edit_page(self, page: Extent, listed: list[Extent], must_write: bool = False) -> Extent | None:
        kept = self.edit_all(listed)
        if len(kept) == 0:
            return None
        return page if kept is listed and not must_write else write_page(self.volume, kept)

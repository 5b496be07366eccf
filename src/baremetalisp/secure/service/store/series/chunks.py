"""Chunks of readings, and the index pages that list them."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent
from baremetalisp.secure.service.store.commit.catalog_format import read_extents, write_extents
from baremetalisp.secure.service.store.commit.older_formats import decode_old_chunk, read_old_extents
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.segments import Readings as Readings
from baremetalisp.secure.service.store.series.segments import Segments, decode_segments

READINGS_PER_CHUNK: Final = 1024
CHUNKS_PER_PAGE: Final = 64


def chunk_limit(volume: Volume) -> i64:
    """How many readings a chunk holds. Each takes under 20 bytes, so it fills under a third of a sector."""
    return min(READINGS_PER_CHUNK, volume.sector_size // 64)


def page_limit(volume: Volume) -> i64:
    return max(2, min(CHUNKS_PER_PAGE, volume.sector_size // 512))


def write_chunk(volume: Volume, segments: Segments) -> Extent:
    return Extent(volume.write(segments.data), segments.count, segments.earliest, segments.latest)


def read_chunk_bytes(volume: Volume, name: str, chunk: Extent) -> bytes:
    return volume.read(chunk.place, f'a chunk of {chunk.count} readings of series "{name}"')


def read_chunk(volume: Volume, name: str, chunk: Extent) -> Readings:
    data = read_chunk_bytes(volume, name, chunk)
    if chunk.is_format_1:
        return decode_old_chunk(Reader(data), chunk.count)
    return decode_segments(data, chunk.count)


def write_page(volume: Volume, chunks: list[Extent]) -> Extent:
    writer = Writer()
    write_extents(writer, chunks)
    page = Extent(volume.write(writer.finish()), 0, chunks[0].earliest, chunks[0].latest)
    for chunk in chunks:
        page.count += chunk.count
        page.earliest = min(page.earliest, chunk.earliest)
        page.latest = max(page.latest, chunk.latest)
    return page


def read_page(volume: Volume, name: str, page: Extent) -> list[Extent]:
    reader = Reader(volume.read(page.place, f'an index page of series "{name}"'))
    return read_old_extents(reader) if page.is_format_1 else read_extents(reader)

"""A series' unfinished chunk. Readings wait in the catalog's tail, then in a chain, and are then joined.

So a reading is written a few times in all, however small the appends. Every choice here follows from counts
and from the lengths of segments.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.flash.volume import Volume
from baremetalisp.secure.service.store.series.chunks import chunk_limit, chunk_name, with_extents, write_chunk
from baremetalisp.secure.service.store.series.segments import NO_SEGMENTS, Segments, joined


def add_segments(volume: Volume, series: Series, segments: Segments) -> None:
    if not fits(volume, series, segments.count):
        finish_chunk(volume, series)
    series.tail = joined(series.tail, segments)
    make_room(volume, series, 0)


def fits(volume: Volume, series: Series, count: i64) -> bool:
    return series.pending_count() + count <= chunk_limit(volume)


def make_room(volume: Volume, series: Series, count: i64) -> None:
    """Get the tail ready for that many more readings."""
    if not fits(volume, series, count):
        finish_chunk(volume, series)
    elif len(series.tail.data) >= max(64, chunk_limit(volume) // 2):
        tail = series.tail
        old = series.open
        place = volume.write_piece(None if old is None else old.place, tail.data)
        chain = Extent(place, tail.count, tail.earliest, tail.latest, len(tail.data))
        if old is not None:
            chain.count += old.count
            chain.earliest = min(chain.earliest, old.earliest)
            chain.latest = max(chain.latest, old.latest)
            chain.size += old.size
        series.open = chain
        series.set_tail(NO_SEGMENTS, 0)


def finish_chunk(volume: Volume, series: Series) -> None:
    if series.pending_count() > 0:
        chunk = write_chunk(volume, joined(read_open(volume, series), series.tail))
        series.pages = with_extents(volume, series.name, series.pages, [chunk])
        series.open = None
        series.set_tail(NO_SEGMENTS, 0)


def read_open(volume: Volume, series: Series) -> Segments:
    chain = series.open
    if chain is None:
        return NO_SEGMENTS
    pieces = volume.follow(chain.place, chunk_name(series.name, chain)).pieces
    pieces.reverse()
    return Segments(b"".join(pieces), chain.count, chain.earliest, chain.latest)


def read_pending(volume: Volume, series: Series, position: i64, start: int, end: int) -> Segments:
    """The end of the unfinished chunk, with all that it has from `position` on in a range of times."""
    chain = series.open
    tail = series.tail
    if chain is not None and position < series.count - tail.count and chain.overlaps(start, end):
        return joined(read_open(volume, series), tail)
    return tail if position < series.count and tail.overlaps(start, end) else NO_SEGMENTS

"""Which readings a series keeps: its capacity and its retention drop the oldest."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.series.chunks import write_page
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, MAX_CAPACITY, MAX_RETENTION
from baremetalisp.secure.service.store.series.scanner import Scanner
from baremetalisp.secure.service.store.series.segments import Readings


def keep_count(series: Series, capacity: int, refusal: ErrorKind) -> None:
    if capacity < 1 or capacity > MAX_CAPACITY:
        raise fault(refusal, f"a capacity must be from 1 to {MAX_CAPACITY}")
    series.capacity = capacity
    series.rolling = True


def keep_seconds(series: Series, seconds: int, refusal: ErrorKind) -> None:
    """Set the retention. It lifts the limit of a series that has not been given a capacity."""
    if seconds < 0 or seconds > MAX_RETENTION:
        raise fault(refusal, f"a retention must be from 1 to {MAX_RETENTION} seconds, or 0 for none")
    series.retention = seconds
    if seconds > 0 and not series.rolling:
        keep_count(series, MAX_CAPACITY, refusal)


def trim(scanner: Scanner, series: Series) -> i64:
    """Drop the oldest readings that the series is not to keep, and return how many."""
    excess = max(series.count - series.capacity, expired_count(scanner, series))
    if excess <= 0:
        return 0
    series.count -= excess
    series.dropped += excess
    series.skipped += excess
    series.pages = drop_skipped(series, series.pages)
    if len(series.pages) > 0:
        chunks = scanner.chunks_of(series, series.pages[0])
        kept = drop_skipped(series, chunks)
        if len(kept) < len(chunks):
            series.pages[0] = write_page(scanner.volume, kept)
    return excess


def expired_count(scanner: Scanner, series: Series) -> i64:
    """How many readings at the front are older than the retention.

    The device has no clock to trust, so the last readings say what the time is. It is the earlier of
    the last two, or else one time that was wrongly far ahead would empty the series.
    """
    if series.retention == 0 or series.count < 3:
        return 0
    now = AFTER_LATEST
    for position in range(series.count - 2, series.count):
        now = min(now, chunk_from(scanner, series, position, EARLIEST).times[0])
    oldest = now - series.ticks_per_second() * series.retention
    position = 0
    while True:
        readings = chunk_from(scanner, series, position, oldest)
        position = readings.next_position
        for index, time in enumerate(readings.times):
            if time >= oldest:
                return position - len(readings.times) + index


def chunk_from(scanner: Scanner, series: Series, position: i64, start: int) -> Readings:
    """The caller knows of a reading at or after both `position` and the time `start`."""
    readings = scanner.read(series, position, start, AFTER_LATEST, True)
    assert readings is not None
    return readings


def drop_skipped(series: Series, extents: list[Extent]) -> list[Extent]:
    """Leave out the leading extents that hold only dropped readings."""
    first = 0
    while first < len(extents) and extents[first].count <= series.skipped:
        series.skipped -= extents[first].count
        first += 1
    return extents[first:]

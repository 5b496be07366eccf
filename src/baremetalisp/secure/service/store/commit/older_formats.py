"""Reading the catalogs, index pages and chunks of format 1. Nothing writes them any more.

A migrated store keeps such chunks as they are, since a full one has no room to write them again.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import OWNER, Catalog, Extent, LastReply, Series
from baremetalisp.secure.service.store.encoding import Reader
from baremetalisp.secure.service.store.flash.volume import read_optional_place, read_place
from baremetalisp.secure.service.store.series.segments import Readings


def decode_old_catalog(reader: Reader) -> Catalog:
    catalog = Catalog()
    catalog.api = read_optional_place(reader)
    catalog.api_version = reader.signed()
    catalog.serial = reader.signed()
    job_hash = reader.sized()
    reply = read_optional_place(reader)
    if reply is not None:
        catalog.replies.append(LastReply(OWNER, job_hash, reply))
    for _ in range(reader.unsigned()):
        series = Series(reader.text())
        series.decimals = reader.unsigned()
        series.count = reader.unsigned()
        series.capacity = reader.unsigned()
        series.rolling = reader.flag()
        series.dropped = reader.unsigned()
        series.skipped = reader.unsigned()
        series.pages = read_old_extents(reader)
        catalog.put(series)
    return catalog


def read_old_extents(reader: Reader) -> list[Extent]:
    extents: list[Extent] = []
    for _ in range(reader.unsigned()):
        place = read_place(reader)
        count = reader.unsigned()
        earliest = reader.signed()
        extents.append(Extent(place, count, earliest, earliest + reader.unsigned(), True))
    return extents


def decode_old_chunk(reader: Reader, count: i64) -> Readings:
    """It has the first time, each run of equal steps as a change and a length, and each change of value."""
    time = reader.signed()
    times = [time] * count
    step = 0
    start: i64 = 1
    while start < count:
        step += reader.signed()
        length: i64 = reader.unsigned()
        for index in range(start, start + length):
            time += step
            times[index] = time
        start += length
    values = [0] * count
    value = 0
    for index in range(count):
        bits: i64 = reader.data[reader.position]
        if bits < 0x80:  # most changes take one byte, and a fold spends its time here
            reader.position += 1
            value += (bits >> 1) ^ -(bits & 1)
        else:
            value += reader.signed()
        values[index] = value
    return Readings(times, values)

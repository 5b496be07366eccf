"""Reading the catalogs, index pages and chunks of formats 1 and 2. Nothing writes them any more.

A migrated store keeps its chunks and pages as they are, since a full one has no room to write them again.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.commit.catalog import OWNER, Catalog, Extent, LastReply, Series
from baremetalisp.secure.service.store.commit.catalog_format import read_replies
from baremetalisp.secure.service.store.encoding import Reader
from baremetalisp.secure.service.store.flash.volume import Volume, read_optional_place, read_place
from baremetalisp.secure.service.store.series.segments import Readings, Segments


def decode_old_catalog(volume: Volume, data: bytes) -> Catalog:
    version = 2 if data[0] == 2 else 1  # format 1 starts with a flag
    reader = Reader(data[version - 1 :])
    catalog = Catalog()
    catalog.api = read_optional_place(reader)
    catalog.api_version = reader.signed()
    catalog.serial = reader.signed()
    if version == 1:
        job_hash = reader.sized()
        reply = read_optional_place(reader)
        if reply is not None:
            catalog.replies.append(LastReply(OWNER, job_hash, reply))
    else:
        catalog.policy = reader.sized()
        catalog.replies = read_replies(reader)
        for _ in range(reader.unsigned()):
            catalog.set_bookmark(reader.text(), reader.sized())
        catalog.template = read_old_series(volume, reader, version)
    for _ in range(reader.unsigned()):
        catalog.put(read_old_series(volume, reader, version))
    return catalog


def read_old_series(volume: Volume, reader: Reader, version: i64) -> Series:
    series = Series(reader.text())
    series.decimals = reader.unsigned()
    series.time_decimals = reader.unsigned() if version == 2 else 0
    series.count = reader.unsigned()
    series.capacity = reader.unsigned()
    series.rolling = reader.flag()
    series.retention = reader.unsigned() if version == 2 else 0
    series.dropped = reader.unsigned()
    series.skipped = reader.unsigned()
    series.pages = read_old_extents(reader, version)
    for page in series.pages:
        page.height = 1
        page.size += size_below(volume, page)
    count = reader.unsigned() if version == 2 else 0
    if count > 0:
        series.tail = Segments(reader.sized(), count, reader.fixed(8), reader.fixed(8))
    return series


def size_below(volume: Volume, page: Extent) -> i64:
    try:
        chunks = read_old_extents(Reader(volume.read(page.place, "")), page.format)
    except Fault:
        return 0  # the damage is reported when the page is needed
    return sum([chunk.size for chunk in chunks])


def read_old_extents(reader: Reader, version: i64) -> list[Extent]:
    extents: list[Extent] = []
    for _ in range(reader.unsigned()):
        place = read_place(reader)
        count = reader.unsigned()
        earliest = reader.signed() if version == 1 else int(reader.fixed(8))
        latest = earliest + reader.unsigned() if version == 1 else int(reader.fixed(8))
        is_format_1 = version == 1 or reader.flag()
        extents.append(Extent(place, count, earliest, latest, place.length, 0, b"", 1 if is_format_1 else 2))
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

"""The catalog and lists of extents as bytes. Times have a fixed width, so that no length depends on one."""

from typing import Final

from baremetalisp.secure.service.store.commit.catalog import Catalog, Extent, LastReply, Series
from baremetalisp.secure.service.store.commit.older_formats import decode_old_catalog
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.volume import (
    read_optional_place,
    read_place,
    write_optional_place,
    write_place,
)
from baremetalisp.secure.service.store.series.segments import Segments

FIRST_BYTE: Final = 2  # a catalog of format 1 starts with a flag


def write_extents(writer: Writer, extents: list[Extent]) -> None:
    writer.unsigned(len(extents))
    for extent in extents:
        write_place(writer, extent.place)
        writer.unsigned(extent.count)
        writer.fixed(extent.earliest, 8)
        writer.fixed(extent.latest, 8)
        writer.flag(extent.is_format_1)


def read_extents(reader: Reader) -> list[Extent]:
    return [
        Extent(read_place(reader), reader.unsigned(), reader.fixed(8), reader.fixed(8), reader.flag())
        for _ in range(reader.unsigned())
    ]


def encode_catalog(catalog: Catalog) -> bytes:
    writer = Writer()
    writer.unsigned(FIRST_BYTE)
    write_optional_place(writer, catalog.api)
    writer.signed(catalog.api_version)
    writer.signed(catalog.serial)
    writer.sized(catalog.policy)
    writer.unsigned(len(catalog.replies))
    for reply in catalog.replies:
        writer.sized(reply.key)
        writer.sized(reply.job_hash)
        write_place(writer, reply.place)
    writer.unsigned(len(catalog.bookmarks))
    for name, value in catalog.bookmarks.items():
        writer.text(name)
        writer.sized(value)
    write_series(writer, catalog.template)
    writer.unsigned(len(catalog.series))
    for series in catalog.series.values():
        write_series(writer, series)
    return writer.finish()


def decode_catalog(data: bytes) -> Catalog:
    reader = Reader(data)
    if reader.unsigned() != FIRST_BYTE:
        return decode_old_catalog(Reader(data))
    catalog = Catalog()
    catalog.api = read_optional_place(reader)
    catalog.api_version = reader.signed()
    catalog.serial = reader.signed()
    catalog.policy = reader.sized()
    for _ in range(reader.unsigned()):
        catalog.replies.append(LastReply(reader.sized(), reader.sized(), read_place(reader)))
    for _ in range(reader.unsigned()):
        name = reader.text()
        catalog.bookmarks[name] = reader.sized()
    catalog.template = read_series(reader)
    for _ in range(reader.unsigned()):
        catalog.put(read_series(reader))
    return catalog


def write_series(writer: Writer, series: Series) -> None:
    writer.text(series.name)
    writer.unsigned(series.decimals)
    writer.unsigned(series.time_decimals)
    writer.unsigned(series.count)
    writer.unsigned(series.capacity)
    writer.flag(series.rolling)
    writer.unsigned(series.retention)
    writer.unsigned(series.dropped)
    writer.unsigned(series.skipped)
    write_extents(writer, series.pages)
    tail = series.tail
    writer.unsigned(tail.count)
    if tail.count > 0:
        writer.sized(tail.data)
        writer.fixed(tail.earliest, 8)
        writer.fixed(tail.latest, 8)


def read_series(reader: Reader) -> Series:
    series = Series(reader.text())
    series.decimals = reader.unsigned()
    series.time_decimals = reader.unsigned()
    series.count = reader.unsigned()
    series.capacity = reader.unsigned()
    series.rolling = reader.flag()
    series.retention = reader.unsigned()
    series.dropped = reader.unsigned()
    series.skipped = reader.unsigned()
    series.pages = read_extents(reader)
    count = reader.unsigned()
    if count > 0:
        series.tail = Segments(reader.sized(), count, reader.fixed(8), reader.fixed(8))
    return series

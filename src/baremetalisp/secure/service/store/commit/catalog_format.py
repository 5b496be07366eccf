"""How one catalog differs from another, and lists of extents, as bytes.

What comes from readings has a fixed width and is never compared, so that no length depends on it.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Catalog, Extent, LastReply, Series
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.volume import (
    read_optional_place,
    read_place,
    write_optional_place,
    write_place,
)
from baremetalisp.secure.service.store.series.segments import Segments

# The parts of a series that a change may leave out.
SETTINGS: Final = 1
PAGES: Final = 2
OPEN: Final = 4
WINDOWS: Final = 8


def write_extents(writer: Writer, extents: list[Extent]) -> None:
    writer.unsigned(len(extents))
    for extent in extents:
        write_place(writer, extent.place)
        writer.unsigned(extent.count)
        writer.fixed(extent.earliest, 8)
        writer.fixed(extent.latest, 8)
        writer.unsigned(extent.size)
        writer.unsigned(extent.height)
        writer.sized(extent.summary)
        writer.unsigned(extent.format)
        writer.flag(extent.is_in_order)


def read_extents(reader: Reader) -> list[Extent]:
    return [
        Extent(
            read_place(reader),
            count=reader.unsigned(),
            earliest=reader.fixed(8),
            latest=reader.fixed(8),
            size=reader.unsigned(),
            height=reader.unsigned(),
            summary=reader.sized(),
            format=reader.unsigned(),
            is_in_order=reader.flag(),
        )
        for _ in range(reader.unsigned())
    ]


def write_changes(writer: Writer, old: Catalog, new: Catalog) -> None:
    """Write what turns `old`, which is the committed catalog or an empty one, into `new`."""
    facts = encode_facts(new)
    writer.sized(b"" if facts == encode_facts(old) else facts)
    has_policy = new.policy_edits != old.policy_edits or len(old.policy) == 0
    writer.flag(has_policy)
    if has_policy:
        writer.sized(new.policy)
    for name, value in new.bookmarks.items():
        if value != old.bookmarks.get(name, b""):
            writer.text(name)
            writer.sized(value)
    for name in old.bookmarks:
        if name not in new.bookmarks:
            writer.text(name)
            writer.sized(b"")
    writer.text("")
    for name in old.series:
        if name not in new.series:
            writer.text(name)
    writer.text("")
    if new.template is not old.template:
        writer.text("")
        write_series(writer, None, new.template)
    for name, series in new.series.items():
        before = old.find(name)
        if series is not before:
            writer.text(name)
            write_series(writer, before, series)


def apply_changes(reader: Reader, catalog: Catalog) -> None:
    """Change a catalog that is being loaded. The times of its tails are left for `segments.dated`."""
    facts = reader.sized()
    if len(facts) > 0:
        read_facts(Reader(facts), catalog)
    if reader.flag():
        catalog.policy = reader.sized()
    name = reader.text()
    while name != "":
        catalog.set_bookmark(name, reader.sized())
        name = reader.text()
    name = reader.text()
    while name != "":
        del catalog.series[name]
        name = reader.text()
    while reader.position < len(reader.data):
        name = reader.text()
        catalog.put(read_series(reader, name, catalog.find(name)))


def encode_facts(catalog: Catalog) -> bytes:
    writer = Writer()
    write_optional_place(writer, catalog.api)
    writer.unsigned(catalog.api_size)
    writer.signed(catalog.api_version)
    writer.signed(catalog.serial)
    writer.unsigned(len(catalog.replies))
    for reply in catalog.replies:
        writer.sized(reply.key)
        writer.sized(reply.job_hash)
        write_place(writer, reply.place)
    return writer.finish()


def read_facts(reader: Reader, catalog: Catalog) -> None:
    catalog.api = read_optional_place(reader)
    catalog.api_size = reader.unsigned()
    catalog.api_version = reader.signed()
    catalog.serial = reader.signed()
    catalog.replies = read_replies(reader)


def read_replies(reader: Reader) -> list[LastReply]:
    return [LastReply(reader.sized(), reader.sized(), read_place(reader)) for _ in range(reader.unsigned())]


def write_series(writer: Writer, before: Series | None, series: Series) -> None:
    old = Series("") if before is None else before
    settings = encode_settings(series)
    parts: i64 = 0 if settings == encode_settings(old) else SETTINGS
    parts += 0 if series.pages is old.pages else PAGES
    parts += 0 if series.open is old.open else OPEN
    parts += 0 if series.windows is old.windows else WINDOWS
    writer.unsigned(parts)
    if parts & SETTINGS != 0:
        writer.raw(settings)
    if parts & PAGES != 0:
        write_extents(writer, series.pages)
    if parts & OPEN != 0:
        chain = series.open
        write_extents(writer, [] if chain is None else [chain])
    if parts & WINDOWS != 0:
        windows = series.windows
        writer.flag(windows is not None)
        if windows is not None:
            write_series(writer, old.windows, windows)
    writer.unsigned(series.count)
    writer.unsigned(series.dropped)
    writer.unsigned(series.shed)
    writer.unsigned(series.claim)
    writer.unsigned(series.skipped)
    writer.unsigned(series.skipped_size)
    logged = min(series.logged_tail, len(old.tail.data))
    writer.unsigned(logged)
    writer.sized(series.tail.data[logged:])
    writer.unsigned(series.tail.count)


def read_series(reader: Reader, name: str, before: Series | None) -> Series:
    series = Series(name) if before is None else before
    parts = reader.unsigned()
    if parts & SETTINGS != 0:
        read_settings(reader, series)
    if parts & PAGES != 0:
        series.pages = read_extents(reader)
    if parts & OPEN != 0:
        chains = read_extents(reader)
        series.open = chains[0] if len(chains) > 0 else None
    if parts & WINDOWS != 0:
        series.windows = read_series(reader, name, series.windows) if reader.flag() else None
    series.count = reader.unsigned()
    series.dropped = reader.unsigned()
    series.shed = reader.unsigned()
    series.claim = reader.unsigned()
    series.skipped = reader.unsigned()
    series.skipped_size = reader.unsigned()
    logged = series.tail.data[: reader.unsigned()]
    series.tail = Segments(logged + reader.sized(), reader.unsigned(), 0, 0)
    return series


def encode_settings(series: Series) -> bytes:
    writer = Writer()
    writer.unsigned(series.decimals)
    writer.unsigned(series.time_decimals)
    writer.text(series.states)
    writer.unsigned(series.capacity)
    writer.flag(series.rolling)
    writer.unsigned(series.retention)
    writer.unsigned(series.rollup)
    writer.unsigned(series.revision)
    return writer.finish()


def read_settings(reader: Reader, series: Series) -> None:
    series.decimals = reader.unsigned()
    series.time_decimals = reader.unsigned()
    series.states = reader.text()
    series.capacity = reader.unsigned()
    series.rolling = reader.flag()
    series.retention = reader.unsigned()
    series.rollup = reader.unsigned()
    series.revision = reader.unsigned()

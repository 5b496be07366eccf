"""The root of the store: all of its state, apart from what is large enough to be kept by place."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.service.store.encoding import Reader, Writer
from baremetalisp.service.store.volume import (
    Place,
    read_optional_place,
    read_place,
    write_optional_place,
    write_place,
)

DEFAULT_CAPACITY: Final = 1_000_000

# How errors name the objects that are not readings.
CATALOG: Final = "the catalog"
API_TEXT: Final = "the API text"
LAST_REPLY: Final = "the reply to the last job"


@dataclass(slots=True)
class Extent:
    """A chunk of readings or an index page of chunks, with enough about it to pass it by unread."""

    place: Place
    count: i64
    earliest: int
    latest: int

    def overlaps(self, start: int, end: int) -> bool:
        return self.earliest < end and self.latest >= start


def write_extents(writer: Writer, extents: list[Extent]) -> None:
    writer.unsigned(len(extents))
    for extent in extents:
        write_place(writer, extent.place)
        writer.unsigned(extent.count)
        writer.signed(extent.earliest)
        writer.unsigned(extent.latest - extent.earliest)


def read_extents(reader: Reader) -> list[Extent]:
    extents: list[Extent] = []
    for _ in range(reader.unsigned()):
        place = read_place(reader)
        count = reader.unsigned()
        earliest = reader.signed()
        extents.append(Extent(place, count, earliest, earliest + reader.unsigned()))
    return extents


class Series:
    def __init__(self, name: str, decimals: i64) -> None:
        self.name = name
        self.decimals: i64 = decimals
        self.count: i64 = 0
        self.capacity: i64 = DEFAULT_CAPACITY
        self.rolling = False  # at capacity, drop the oldest readings rather than refuse more
        self.dropped: i64 = 0  # by the capacity, over the series' whole life
        self.skipped: i64 = 0  # dropped readings that the first chunk still holds
        self.pages: list[Extent] = []

    def copy(self) -> "Series":
        series = Series(self.name, self.decimals)
        series.count = self.count
        series.capacity = self.capacity
        series.rolling = self.rolling
        series.dropped = self.dropped
        series.skipped = self.skipped
        series.pages = list(self.pages)
        return series


class Catalog:
    def __init__(self) -> None:
        self.api: Place | None = None
        self.api_version: int = 0
        self.serial: int = 0
        self.job_hash = b""
        self.reply: Place | None = None
        self.series: list[Series] = []

    def find(self, name: str) -> Series | None:
        for series in self.series:
            if series.name == name:
                return series
        return None

    def put(self, series: Series) -> None:
        """Add a series, or replace its namesake. One in a catalog is never changed: change a copy."""
        for index, old in enumerate(self.series):
            if old.name == series.name:
                self.series[index] = series
                return
        self.series.append(series)

    def copy(self) -> "Catalog":
        catalog = Catalog()
        catalog.api = self.api
        catalog.api_version = self.api_version
        catalog.serial = self.serial
        catalog.job_hash = self.job_hash
        catalog.reply = self.reply
        catalog.series = list(self.series)
        return catalog


def encode_catalog(catalog: Catalog) -> bytes:
    writer = Writer()
    write_optional_place(writer, catalog.api)
    writer.signed(catalog.api_version)
    writer.signed(catalog.serial)
    writer.sized(catalog.job_hash)
    write_optional_place(writer, catalog.reply)
    writer.unsigned(len(catalog.series))
    for series in catalog.series:
        writer.text(series.name)
        writer.unsigned(series.decimals)
        writer.unsigned(series.count)
        writer.unsigned(series.capacity)
        writer.flag(series.rolling)
        writer.unsigned(series.dropped)
        writer.unsigned(series.skipped)
        write_extents(writer, series.pages)
    return writer.finish()


def decode_catalog(data: bytes) -> Catalog:
    reader = Reader(data)
    catalog = Catalog()
    catalog.api = read_optional_place(reader)
    catalog.api_version = reader.signed()
    catalog.serial = reader.signed()
    catalog.job_hash = reader.sized()
    catalog.reply = read_optional_place(reader)
    for _ in range(reader.unsigned()):
        name = reader.text()
        series = Series(name, reader.unsigned())
        series.count = reader.unsigned()
        series.capacity = reader.unsigned()
        series.rolling = reader.flag()
        series.dropped = reader.unsigned()
        series.skipped = reader.unsigned()
        series.pages = read_extents(reader)
        catalog.series.append(series)
    return catalog

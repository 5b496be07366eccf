"""The root of the store: its small state, and where on the flash everything else lies."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.flash.volume import Place
from baremetalisp.secure.service.store.series.segments import NO_SEGMENTS

DEFAULT_CAPACITY: Final = 1_000_000
OWNER: Final = b""  # the key under which the owner's last reply is kept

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
    is_format_1: bool = False

    def overlaps(self, start: int, end: int) -> bool:
        return self.earliest < end and self.latest >= start


@dataclass(slots=True)
class LastReply:
    """The sealed reply to the last job with which `key` changed anything."""

    key: bytes
    job_hash: bytes
    place: Place


class Series:
    def __init__(self, name: str) -> None:
        self.name = name
        self.decimals: i64 = 0
        self.time_decimals: i64 = 0
        self.count: i64 = 0
        self.capacity: i64 = DEFAULT_CAPACITY
        self.rolling = False  # at capacity, drop the oldest readings rather than refuse more
        self.retention: i64 = 0  # in seconds, or 0 for none
        self.dropped: i64 = 0  # by the capacity and the retention, over the series' whole life
        self.skipped: i64 = 0  # dropped readings that are still at the front
        self.pages: list[Extent] = []
        self.tail = NO_SEGMENTS  # the last few readings, which are in no chunk yet

    def copy(self) -> "Series":
        series = Series(self.name)
        series.decimals = self.decimals
        series.time_decimals = self.time_decimals
        series.count = self.count
        series.capacity = self.capacity
        series.rolling = self.rolling
        series.retention = self.retention
        series.dropped = self.dropped
        series.skipped = self.skipped
        series.pages = list(self.pages)
        series.tail = self.tail
        return series

    def ticks_per_second(self) -> int:
        ticks = 1
        for _ in range(self.time_decimals):
            ticks *= 10
        return ticks


class Catalog:
    def __init__(self) -> None:
        self.api: Place | None = None
        self.api_version: int = 0
        self.serial: int = 0
        self.policy = b""
        self.replies: list[LastReply] = []
        self.bookmarks: dict[str, bytes] = {}
        self.template = Series("")  # an empty series, with the limits that new ones get
        self.series: dict[str, Series] = {}  # by name, in the order in which they were made

    def find(self, name: str) -> Series | None:
        """Look a series up in a time that does not grow with their number, since its fuel does not."""
        return self.series.get(name)

    def draft(self, name: str) -> Series:
        """A copy of the series to change and `put`, or a new series if there is none of that name."""
        existing = self.find(name)
        series = self.template.copy() if existing is None else existing.copy()
        series.name = name
        return series

    def put(self, series: Series) -> None:
        """Add a series, or replace its namesake. One in a catalog is never changed: change a draft."""
        if series.name == "":
            self.template = series
        else:
            self.series[series.name] = series

    def forget_reply(self, key: bytes) -> None:
        self.replies = [reply for reply in self.replies if reply.key != key]

    def copy(self) -> "Catalog":
        catalog = Catalog()
        catalog.api = self.api
        catalog.api_version = self.api_version
        catalog.serial = self.serial
        catalog.policy = self.policy
        catalog.replies = list(self.replies)
        catalog.bookmarks = self.bookmarks.copy()
        catalog.template = self.template
        catalog.series = self.series.copy()
        return catalog

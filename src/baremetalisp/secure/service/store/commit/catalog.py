"""The root of the store: its small state, and where on the flash everything else lies."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.flash.header import FORMAT_VERSION
from baremetalisp.secure.service.store.flash.volume import Place
from baremetalisp.secure.service.store.series.segments import NO_SEGMENTS, Segments

DEFAULT_CAPACITY: Final = 1_000_000
OWNER: Final = b""  # the key under which the owner's last reply is kept

# How errors name the objects that are not readings.
CATALOG: Final = "the catalog"
API_TEXT: Final = "the API text"
LAST_REPLY: Final = "the reply to the last job"


@dataclass(slots=True)
class Extent:
    """A chunk of readings or an index page of extents, with enough about it to pass it by unread."""

    place: Place
    count: i64
    earliest: int
    latest: int
    size: i64  # the room that it takes, with all that is below it
    height: i64 = 0  # 0 for a chunk, 1 for a page of chunks, and so on
    summary: bytes = b""  # see `summaries`. There is none of readings that an older format stored.
    format: i64 = FORMAT_VERSION
    is_in_order: bool = False  # known to have been stored earliest first

    def overlaps(self, start: int, end: int) -> bool:
        return self.earliest < end and self.latest >= start


@dataclass(slots=True)
class LastReply:
    """The sealed reply to the last job with which `key` changed anything."""

    key: bytes
    job_hash: bytes
    place: Place


class Series:
    """Its readings are those under `pages`, then those of `open`, then `tail`, less the first `skipped`.

    One in a catalog is never changed: change a copy. The copy shares `pages`, so replace that list.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.decimals: i64 = 0
        self.time_decimals: i64 = 0
        self.states = ""  # the names of its values, one to a line
        self.count: i64 = 0
        self.capacity: i64 = DEFAULT_CAPACITY
        self.rolling = False  # at capacity, drop the oldest readings rather than refuse more
        self.retention: i64 = 0  # in seconds, or 0 for none
        self.rollup: i64 = 0  # the width of a window in seconds, or 0 for none
        self.dropped: i64 = 0  # from the front, over the series' whole life
        self.shed: i64 = 0  # those of them that went for lack of room
        self.claim: i64 = 0  # the most room that it has taken since the store became nearly full
        self.revision: i64 = 0  # how many deletes have removed anything
        self.skipped: i64 = 0  # dropped readings that are still in the first chunk
        self.skipped_size: i64 = 0  # their share of it
        self.pages: list[Extent] = []
        self.open: Extent | None = None  # the chunk that is being filled, as a chain with the newest first
        self.tail = NO_SEGMENTS  # the rest of that chunk, which only the catalog holds
        self.windows: Series | None = None  # the rollups, as a series of their own
        # These three are not stored.
        self.logged_tail: i64 = 0  # how many bytes of the tail are as the last commit left them
        self.recent: list[int] | None = None  # the last few times, once they have been needed
        self.span: i64 = -1  # about how many seconds the readings cover, once that has been needed

    def copy(self) -> "Series":
        series = Series(self.name)
        series.decimals = self.decimals
        series.time_decimals = self.time_decimals
        series.states = self.states
        series.count = self.count
        series.capacity = self.capacity
        series.rolling = self.rolling
        series.retention = self.retention
        series.rollup = self.rollup
        series.dropped = self.dropped
        series.shed = self.shed
        series.claim = self.claim
        series.revision = self.revision
        series.skipped = self.skipped
        series.skipped_size = self.skipped_size
        series.pages = self.pages
        series.open = self.open
        series.tail = self.tail
        series.windows = self.windows
        series.logged_tail = self.logged_tail
        series.recent = self.recent
        return series

    def edit_windows(self) -> "Series":
        """Give this copy a copy of its rollups, and return that."""
        old = self.windows
        windows = Series("") if old is None else old.copy()
        windows.name = self.name
        self.windows = windows
        return windows

    def parts(self) -> list["Series"]:
        windows = self.windows
        return [self] if windows is None else [self, windows]

    def rollup_retention(self) -> i64:
        windows = self.windows
        return 0 if windows is None else windows.retention

    def has_form(self) -> bool:
        """Whether it holds anything that its decimals and states give a meaning to."""
        windows = self.windows
        return self.count > 0 or (windows is not None and windows.count > 0)

    def set_tail(self, tail: Segments, unchanged_bytes: i64) -> None:
        self.tail = tail
        self.logged_tail = min(self.logged_tail, unchanged_bytes)

    def pending_count(self) -> i64:
        """How many readings the unfinished chunk has."""
        chain = self.open
        return self.tail.count + (0 if chain is None else chain.count)

    def size(self) -> i64:
        """The room that the readings take, without the rollups."""
        chain = self.open
        size: i64 = len(self.tail.data) + (0 if chain is None else chain.size) - self.skipped_size
        for page in self.pages:
            size += page.size
        return size

    def state_names(self) -> list[str]:
        return self.states.split("\n") if self.states != "" else []

    def ticks_per_second(self) -> int:
        ticks = 1
        for _ in range(self.time_decimals):
            ticks *= 10
        return ticks


class Catalog:
    def __init__(self) -> None:
        self.api: Place | None = None
        self.api_size: i64 = 0
        self.api_version: int = 0
        self.serial: int = 0
        self.policy = b""
        self.policy_edits: i64 = 0  # not stored. Comparing two policies would show whether they differ.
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
        """Add a series, or replace its namesake."""
        if series.name == "":
            self.template = series
        else:
            self.series[series.name] = series

    def set_bookmark(self, name: str, value: bytes) -> None:
        """An empty value removes it."""
        self.bookmarks[name] = value
        if len(value) == 0:
            del self.bookmarks[name]

    def forget_reply(self, key: bytes) -> None:
        self.replies = [reply for reply in self.replies if reply.key != key]

    def copy(self) -> "Catalog":
        catalog = Catalog()
        catalog.api = self.api
        catalog.api_size = self.api_size
        catalog.api_version = self.api_version
        catalog.serial = self.serial
        catalog.policy = self.policy
        catalog.policy_edits = self.policy_edits
        catalog.replies = list(self.replies)
        catalog.bookmarks = self.bookmarks.copy()
        catalog.template = self.template
        catalog.series = self.series.copy()
        return catalog

"""What a client may ask of the service, and how the service decodes it. The answers are in `replies`.

Each request's docstring names its reply. Any request may get `Failed` instead.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Final

from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.wire.framing import Reader, Writer, malformed

MAX_MESSAGE_BYTES: Final = MAX_TEXT_BYTES + 262_144
MIN_REPLY_SIZE: Final = 256
DEFAULT_REPLY_SIZE: Final = 4096
MAX_REPLY_SIZE: Final = MAX_TEXT_BYTES
MIN_NONCE_BYTES: Final = 8
MAX_NONCE_BYTES: Final = 64
READING_BYTES: Final = 16
READINGS_PER_MESSAGE: Final = 16_384
MAX_SENSOR_LINE_BYTES: Final = 512


class RequestTag(IntEnum):
    """The numbers cross between the worlds, so they never change."""

    EVAL = 1
    SUBMIT = 2
    INFER_TYPES = 3
    DESCRIBE_API = 4
    GET_INFO = 5
    ATTEST = 6
    PROVISION = 7
    START_THROW_AWAY = 8
    BEGIN_APPEND = 9
    APPEND_READINGS = 10
    FINISH_APPEND = 11
    CANCEL_APPEND = 12
    BEGIN_APPEND_WITH_CHOICES = 13
    COMMIT_APPEND = 14
    SET_BOOKMARKS = 15
    GET_STORAGE = 16
    PROVISION_WITH_LIMITS = 17
    GET_SHARING = 20
    PROVISION_WITH_CHOICES = 21
    SUBMIT_STAMPED = 22
    PROVISION_WITH_STORE = 23
    BEGIN_APPEND_WITH_STATES = 24
    GET_USAGE = 25
    SUBMIT_WITH_TIME_LIMIT = 26


class Request:
    """What a client asks. The normal world encodes it, in `host.wire`."""


@dataclass(slots=True)
class Eval(Request):
    """Run unsigned source: `Evaluated`, or `Sealed` if it read a secret."""

    fuel: int
    reply_size: int
    source: bytes


@dataclass(slots=True)
class Submit(Request):
    """Run a signed job, update, change or batch: `Sealed`.

    A job's result repeats a `stamp` that is not empty, and says which state of the store it saw.
    """

    signed: bytes
    stamp: bytes = b""
    time_limit: int = 0  # for how many milliseconds the client will wait, or 0 for no limit


@dataclass(slots=True)
class InferTypes(Request):
    """Check source without running it: `Types`."""

    source: bytes


class DescribeApi(Request):
    """`ApiDescription`."""


class GetInfo(Request):
    """`Info`."""


class GetSharing(Request):
    """`Shared`."""


@dataclass(slots=True)
class GetStorage(Request):
    """`Storage`. Its `room` and `size` are 0 unless asked for."""

    with_room: bool


@dataclass(slots=True)
class GetUsage(Request):
    """`Usage`. Each series' `span` is 0 unless asked for, since finding it reads the flash."""

    with_spans: bool


@dataclass(slots=True)
class Attest(Request):
    """`Token`."""

    nonce: bytes


@dataclass(slots=True)
class Limits:
    """How many readings, and how many seconds of them, a series keeps. 0 leaves either as it is.

    The empty name stands for every new series.
    """

    series: str
    capacity: int
    retention: int
    rollup: int = 0  # the width of its windows, in seconds
    rollup_retention: int = 0


@dataclass(slots=True)
class Provision(Request):
    """Give a blank device its keys and its owner, once: `Info`. With no `api` it keeps the image's.

    `recovery` is both public keys of the recovery key, or empty. The fields after `api` travel only if
    one is used, so that a device that does not know them can still be set up.
    """

    owner_signing_key: bytes
    owner_sealing_key: bytes
    allow_unsigned: bool
    sensors: list[str]
    api: bytes | None
    version: int = 0
    recovery: bytes = b""
    unsigned_reply_time: int = 0
    limits: list[Limits] | None = None
    store_size: int = 0  # in MiB, or 0 for the platform's default
    cipher: int = 0  # 1 for ChaCha20-Poly1305, 2 for AEGIS-128L, or 0 for the faster


@dataclass(slots=True)
class StartThrowAway(Request):
    """Use a blank device without an owner: `Done`. It makes keys and a store only when needed."""

    api: bytes | None


class AppendRequest(Request):
    """A step of an append."""


@dataclass(slots=True)
class BeginAppend(AppendRequest):
    """Name the series for the next readings: `Done`.

    This abandons any unfinished append, unless it `joins` that: then all its series commit together.
    An append that `replaces` readings is committed by a signed change, and by nothing else.
    """

    series: str
    decimals: int
    time_decimals: int = 0
    joins: bool = False
    states: list[str] | None = None
    replaces: bool = False


@dataclass(slots=True)
class AppendReadings(AppendRequest):
    """Add readings, each `struct.pack("<qq", time, value)`: `Done`. A failure abandons the whole append."""

    packed: bytes


class FinishAppend(AppendRequest):
    """Commit the open append: `Appended`, for its first series."""


@dataclass(slots=True)
class Bookmark:
    """A note that the normal world keeps with an append, and that anyone may read. No bytes remove it."""

    name: str
    value: bytes


def write_bookmarks(writer: Writer, bookmarks: list[Bookmark]) -> None:
    writer.integer(len(bookmarks))
    for bookmark in bookmarks:
        writer.text(bookmark.name)
        writer.blob(bookmark.value)


def read_bookmarks(reader: Reader) -> list[Bookmark]:
    return [Bookmark(reader.text(), reader.blob()) for _ in range(reader.count())]


@dataclass(slots=True)
class CommitAppend(AppendRequest):
    """Commit the open append together with some bookmarks: `Committed`."""

    bookmarks: list[Bookmark]


@dataclass(slots=True)
class SetBookmarks(AppendRequest):
    """Commit bookmarks without any readings: `Done`."""

    bookmarks: list[Bookmark]


class CancelAppend(AppendRequest):
    """Abandon the open append, if there is one: `Done`."""


def decode_request(message: bytes) -> Request:
    reader = Reader(message)
    request = read_request(reader)
    reader.finish()
    return request


def read_request(reader: Reader) -> Request:
    tag = reader.tag
    if tag == RequestTag.EVAL:
        return Eval(reader.integer(), reader.integer(), reader.blob())
    if tag == RequestTag.SUBMIT:
        return Submit(reader.blob())
    if tag == RequestTag.SUBMIT_STAMPED:
        return Submit(reader.blob(), reader.blob())
    if tag == RequestTag.SUBMIT_WITH_TIME_LIMIT:
        return Submit(reader.blob(), reader.blob(), reader.integer())
    if tag == RequestTag.GET_SHARING:
        return GetSharing()
    if tag == RequestTag.INFER_TYPES:
        return InferTypes(reader.blob())
    if tag == RequestTag.DESCRIBE_API:
        return DescribeApi()
    if tag == RequestTag.GET_INFO:
        return GetInfo()
    if tag == RequestTag.ATTEST:
        return Attest(reader.blob())
    if tag in (
        RequestTag.PROVISION,
        RequestTag.PROVISION_WITH_CHOICES,
        RequestTag.PROVISION_WITH_LIMITS,
        RequestTag.PROVISION_WITH_STORE,
    ):
        return read_provision(reader)
    if tag == RequestTag.START_THROW_AWAY:
        return StartThrowAway(reader.optional_blob())
    if tag == RequestTag.BEGIN_APPEND:
        return BeginAppend(reader.text(), reader.integer())
    if tag == RequestTag.BEGIN_APPEND_WITH_CHOICES:
        return BeginAppend(reader.text(), reader.integer(), reader.integer(), reader.flag())
    if tag == RequestTag.BEGIN_APPEND_WITH_STATES:
        return BeginAppend(
            reader.text(), reader.integer(), reader.integer(), reader.flag(), reader.texts(), reader.flag()
        )
    if tag == RequestTag.GET_USAGE:
        return GetUsage(reader.flag())
    if tag == RequestTag.COMMIT_APPEND:
        return CommitAppend(read_bookmarks(reader))
    if tag == RequestTag.SET_BOOKMARKS:
        return SetBookmarks(read_bookmarks(reader))
    if tag == RequestTag.GET_STORAGE:
        return GetStorage(reader.flag())
    if tag == RequestTag.APPEND_READINGS:
        return AppendReadings(reader.blob())
    if tag == RequestTag.FINISH_APPEND:
        return FinishAppend()
    if tag == RequestTag.CANCEL_APPEND:
        return CancelAppend()
    raise malformed(f"there is no request number {tag}")


def read_provision(reader: Reader) -> Provision:
    request = Provision(reader.blob(), reader.blob(), reader.flag(), reader.texts(), reader.optional_blob())
    if reader.tag != RequestTag.PROVISION:
        request.version = reader.integer()
        request.recovery = reader.blob()
        request.unsigned_reply_time = reader.integer()
    if reader.tag == RequestTag.PROVISION_WITH_LIMITS:
        request.limits = [
            Limits(reader.text(), reader.integer(), reader.integer()) for _ in range(reader.count())
        ]
    if reader.tag == RequestTag.PROVISION_WITH_STORE:
        request.limits = [
            Limits(reader.text(), reader.integer(), reader.integer(), reader.integer(), reader.integer())
            for _ in range(reader.count())
        ]
        request.store_size = reader.integer()
        request.cipher = reader.integer()
    return request

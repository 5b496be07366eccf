"""What the service answers, and how it encodes that. `host.wire` decodes it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum

from baremetalisp.secure.lang.diagnostics import Diagnostic
from baremetalisp.secure.wire.framing import Writer
from baremetalisp.secure.wire.messages import Bookmark, write_bookmarks


class ReplyTag(IntEnum):
    """The numbers cross between the worlds, so they never change."""

    FAILED = 1
    EVALUATED = 2
    SEALED = 3
    DONE = 4
    TYPES = 5
    API_DESCRIPTION = 6
    INFO = 7
    TOKEN = 8
    APPENDED = 9
    COMMITTED = 10
    STORAGE = 11
    SHARED = 20
    USAGE = 21


class Reply(ABC):
    @abstractmethod
    def encode(self) -> bytes: ...


@dataclass(slots=True)
class Failed(Reply):
    """The request was refused before any of it ran, and changed nothing."""

    diagnostic: Diagnostic

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.FAILED)
        write_diagnostic(writer, self.diagnostic)
        return writer.finish()


@dataclass(slots=True)
class Answer:
    """One expression's printed value, its type, and the fuel that the request had used by then."""

    text: str
    type: str
    fuel: int


@dataclass(slots=True)
class Evaluated(Reply):
    """The answers up to the first failure, if there was one."""

    answers: list[Answer]
    failure: Diagnostic | None

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.EVALUATED)
        writer.integer(len(self.answers))
        for answer in self.answers:
            writer.text(answer.text)
            writer.text(answer.type)
            writer.integer(answer.fuel)
        failure = self.failure
        writer.flag(failure is not None)
        if failure is not None:
            write_diagnostic(writer, failure)
        return writer.finish()


@dataclass(slots=True)
class Sealed(Reply):
    """A signed result. Only the key that it is sealed to can open it, unless it was approved as clear."""

    result: bytes

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.SEALED)
        writer.blob(self.result)
        return writer.finish()


class Done(Reply):
    def encode(self) -> bytes:
        return Writer(ReplyTag.DONE).finish()


@dataclass(slots=True)
class Types(Reply):
    """The type of each expression."""

    types: list[str]

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.TYPES)
        writer.texts(self.types)
        return writer.finish()


@dataclass(slots=True)
class ApiDescription(Reply):
    """Each export's name and type, and every name that a request can see."""

    exports: list[tuple[str, str]]
    names: list[str]

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.API_DESCRIPTION)
        writer.integer(len(self.exports))
        for name, signature in self.exports:
            writer.text(name)
            writer.text(signature)
        writer.texts(self.names)
        return writer.finish()


@dataclass(slots=True)
class SeriesInfo:
    """`dropped` counts the readings that a capacity or a retention has pushed out."""

    name: str
    count: int
    decimals: int
    capacity: int
    dropped: int
    sensor: bool


@dataclass(slots=True)
class Info(Reply):
    """What anyone may know. A key or hash that the device lacks is empty, as is `damage` if all is well."""

    backend: str
    image_hash: bytes
    api_hash: bytes
    api_version: int
    device_key: bytes
    owner_hash: bytes
    allow_unsigned: bool
    last_serial: int
    damage: str
    series: list[SeriesInfo]

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.INFO)
        writer.text(self.backend)
        writer.blob(self.image_hash)
        writer.blob(self.api_hash)
        writer.integer(self.api_version)
        writer.blob(self.device_key)
        writer.blob(self.owner_hash)
        writer.flag(self.allow_unsigned)
        writer.integer(self.last_serial)
        writer.text(self.damage)
        writer.integer(len(self.series))
        for series in self.series:
            writer.text(series.name)
            writer.integer(series.count)
            writer.integer(series.decimals)
            writer.integer(series.capacity)
            writer.integer(series.dropped)
            writer.flag(series.sensor)
        return writer.finish()


@dataclass(slots=True)
class Shared(Reply):
    """What the owner has granted, as a CBOR map of the claims that a token would add."""

    claims: bytes

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.SHARED)
        writer.blob(self.claims)
        return writer.finish()


@dataclass(slots=True)
class Token(Reply):
    token: bytes

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.TOKEN)
        writer.blob(self.token)
        return writer.finish()


@dataclass(slots=True)
class Appended(Reply):
    """How many readings came, how many old ones they pushed out, and how many the series now holds."""

    added: int
    dropped: int
    count: int

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.APPENDED)
        writer.integer(self.added)
        writer.integer(self.dropped)
        writer.integer(self.count)
        return writer.finish()


@dataclass(slots=True)
class SeriesLimits:
    """A series that is not `rolling` refuses readings beyond its capacity. A `retention` of 0 is none."""

    name: str
    time_decimals: int
    capacity: int
    rolling: bool
    retention: int


@dataclass(slots=True)
class Committed(Reply):
    """For each series of an append, in the order in which they were named, what it did and its limits."""

    appended: list[Appended]
    limits: list[SeriesLimits]

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.COMMITTED)
        writer.integer(len(self.appended))
        for each in self.appended:
            writer.integer(each.added)
            writer.integer(each.dropped)
            writer.integer(each.count)
        write_limits(writer, self.limits)
        return writer.finish()


@dataclass(slots=True)
class Storage(Reply):
    """The number of the last commit, and about how many of the flash's `size` bytes are left for readings."""

    commit: int
    room: int
    size: int
    limits: list[SeriesLimits]
    bookmarks: list[Bookmark]

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.STORAGE)
        writer.integer(self.commit)
        writer.integer(self.room)
        writer.integer(self.size)
        write_limits(writer, self.limits)
        write_bookmarks(writer, self.bookmarks)
        return writer.finish()


@dataclass(slots=True)
class SeriesUsage:
    """The room that a series takes, in bytes, and about how many seconds its readings `span`.

    `shed` counts those that it dropped early for lack of room. `revision` counts its deletes.
    """

    name: str
    size: int
    span: int
    shed: int
    rollup: int
    rollup_retention: int
    rollup_size: int
    revision: int
    states: list[str]


@dataclass(slots=True)
class Usage(Reply):
    """In bytes. Anyone's appends may take the `room`, and only sensors and appenders what is `reserved`."""

    format: int
    cipher: str
    size: int
    most_size: int
    room: int
    reserved: int
    written: int
    series: list[SeriesUsage]

    def encode(self) -> bytes:
        writer = Writer(ReplyTag.USAGE)
        writer.integer(self.format)
        writer.text(self.cipher)
        for number in [self.size, self.most_size, self.room, self.reserved, self.written, len(self.series)]:
            writer.integer(number)
        for each in self.series:
            writer.text(each.name)
            for number in [each.size, each.span, each.shed, each.rollup, each.rollup_retention]:
                writer.integer(number)
            writer.integer(each.rollup_size)
            writer.integer(each.revision)
            writer.texts(each.states)
        return writer.finish()


def write_limits(writer: Writer, limits: list[SeriesLimits]) -> None:
    writer.integer(len(limits))
    for each in limits:
        writer.text(each.name)
        writer.integer(each.time_decimals)
        writer.integer(each.capacity)
        writer.flag(each.rolling)
        writer.integer(each.retention)


def write_diagnostic(writer: Writer, diagnostic: Diagnostic) -> None:
    writer.integer(diagnostic.kind)
    writer.text(diagnostic.message)
    writer.integer(diagnostic.line)
    writer.integer(diagnostic.column)
    writer.integer(diagnostic.length)
    writer.text(diagnostic.label)
    writer.text(diagnostic.hint)

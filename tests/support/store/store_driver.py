"""The store alone, as a program to compile. `compiled_store` gives it commands, and plays its flash.

It reads the flash straight from a file in which `compiled_store` keeps a copy, since reads are many.
Every message is a tag, some integers and some blobs, after its length in four bytes.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.process import random_bytes, read_at, read_stream, write_stream
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.service.platform import Flash, Platform
from baremetalisp.secure.service.store.commit.catalog import Catalog
from baremetalisp.secure.service.store.commit.catalog_format import write_changes
from baremetalisp.secure.service.store.encoding import Writer as RowWriter
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.series.deletion import Period
from baremetalisp.secure.service.store.series.merge import Merge, Source
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, Form
from baremetalisp.secure.service.store.store import Store, create_store, open_store
from baremetalisp.secure.wire.framing import Reader, Writer
from baremetalisp.secure.wire.messages import BeginAppend, Bookmark

DONE: Final = 0
FAULT: Final = 1
POWER_CUT: Final = 2
PROGRAM: Final = 3
ERASE: Final = 4
SYNC: Final = 5

COPY_OF_FLASH: Final = 5  # a descriptor


class Message:
    def __init__(self, tag: i64, numbers: list[int], blobs: list[bytes]) -> None:
        self.tag: i64 = tag
        self.numbers = numbers
        self.blobs = blobs


class PowerGoneError(Exception):
    """Nothing in the store catches this."""


def encode(message: Message) -> bytes:
    writer = Writer(message.tag)
    writer.integer(len(message.numbers))
    for number in message.numbers:
        writer.integer(number)
    writer.integer(len(message.blobs))
    for blob in message.blobs:
        writer.blob(blob)
    body = writer.finish()
    return len(body).to_bytes(4, "little") + body


def decode(body: bytes) -> Message:
    reader = Reader(body)
    numbers = [reader.integer() for _ in range(reader.count())]
    return Message(reader.tag, numbers, [reader.blob() for _ in range(reader.count())])


def take(length: int) -> bytes:
    pieces: list[bytes] = []
    while length > 0:
        pieces.append(read_stream(0, length))
        assert len(pieces[-1]) > 0
        length -= len(pieces[-1])
    return b"".join(pieces)


def exchange(message: Message) -> Message:
    write_stream(1, encode(message))
    return decode(take(int.from_bytes(take(4), "little")))


def operate(tag: i64, numbers: list[int], data: bytes) -> None:
    answer = exchange(Message(tag, numbers, [data]))
    if answer.tag == POWER_CUT:
        raise PowerGoneError()
    if answer.tag == FAULT:
        raise fault(ErrorKind.STORAGE, answer.blobs[0].decode())


class RemoteFlash(Flash):
    def __init__(self, size: i64, count: i64, most: i64) -> None:
        self.size: i64 = size
        self.count: i64 = count
        self.most: i64 = most

    def sector_size(self) -> i64:
        return self.size

    def sector_count(self) -> i64:
        return self.count

    def most_sectors(self) -> i64:
        return self.most

    def read(self, offset: i64, length: i64) -> bytes:
        data = read_at(COPY_OF_FLASH, offset, length)
        assert data is not None and offset + length <= self.size * self.most
        return data

    def program(self, offset: i64, data: bytes) -> None:
        operate(PROGRAM, [offset], data)

    def erase(self, sector: i64) -> None:
        operate(ERASE, [sector], b"")

    def sync(self) -> None:
        operate(SYNC, [], b"")


class RemoteBoard(Platform):
    def __init__(self, chip: Flash) -> None:
        self.chip = chip

    def flash(self) -> Flash | None:
        return self.chip

    def entropy(self, length: i64) -> bytes | None:
        return random_bytes(length)

    def backend(self) -> str:
        return "test"

    def image_hash(self) -> bytes:
        return b""

    def initial_api(self) -> bytes:
        return b""

    def log(self, text: str) -> None:
        pass

    def receive(self) -> bytes | None:
        return None

    def reply(self, message: bytes) -> None:
        pass


def main() -> None:
    """A command's first number picks its store, and its first blob is its name."""
    stores: dict[int, Store] = {}
    answer = Message(DONE, [], [])
    while True:
        command = exchange(answer)
        name = command.blobs[0].decode()
        handle = command.numbers[0]
        try:
            if name == "open" or name == "create":
                store = start(name == "create", command.numbers[1:], command.blobs[1:])
                answer = Message(DONE, [], [] if store is None else [store.signing_seed])
                if store is not None:
                    stores[handle] = store
            else:
                answer = obey(stores[handle], name, command.numbers[1:], command.blobs[1:])
        except Fault as failure:
            kind: int = failure.diagnostic.kind
            answer = Message(FAULT, [kind], [failure.diagnostic.message.encode()])
        except PowerGoneError:
            answer = Message(POWER_CUT, [], [])


def start(is_new: bool, numbers: list[int], blobs: list[bytes]) -> Store | None:
    board = RemoteBoard(RemoteFlash(numbers[0], numbers[1], numbers[2]))
    if is_new:
        api = blobs[0] if numbers[3] == 1 else None
        return create_store(board, settings_from(blobs[1:]), api, 0, b"", None, numbers[4], numbers[5])
    return open_store(board)


def settings_from(blobs: list[bytes]) -> Settings:
    return Settings(blobs[0], blobs[1], blobs[2] != b"", [name.decode() for name in blobs[3:]])


def obey(store: Store, name: str, numbers: list[int], blobs: list[bytes]) -> Message:
    answer = Message(DONE, [], [])
    if name == "catalog":
        whole = RowWriter()
        write_changes(whole, Catalog(), store.ledger.view())
        answer.blobs.append(whole.finish())
    elif name == "room":
        answer.numbers = [store.appender.room().open_to_anyone()]
    elif name == "delete":
        answer.numbers = [store.delete(blobs[0].decode(), Period(numbers[0], numbers[1], numbers[2]))]
    elif name == "merged":
        answer.blobs.append(merged_rows(store, [blob.decode() for blob in blobs], numbers[0] == 1))
    elif name == "settings":
        settings = store.settings
        answer.blobs = [settings.owner_signing_key, settings.owner_sealing_key]
        answer.blobs.append(b"yes" if settings.allow_unsigned else b"")
        answer.blobs.extend([sensor.encode() for sensor in settings.sensors])
    elif name == "policy":
        answer.blobs.append(store.policy())
    elif name == "numbers":
        answer.numbers = [store.last_serial(), store.commit_number()]
    elif name == "api_text" or name == "last_reply":
        found = store.api_text() if name == "api_text" else store.last_reply(blobs[0])
        if found is not None:
            answer.blobs.append(found)
    elif name == "read":
        end = AFTER_LATEST if numbers[2] == EARLIEST else numbers[2]
        readings = store.read(blobs[0].decode(), numbers[0], numbers[1], end)
        rows = RowWriter()
        while readings is not None:
            for index, time in enumerate(readings.times):
                rows.fixed(time, 8)
                rows.fixed(readings.values[index], 8)
            readings = store.read(blobs[0].decode(), readings.next_position, numbers[1], end)
        answer.blobs.append(rows.finish())
    elif name == "salvage":
        answer.blobs = [loss.encode() for loss in store.salvage()]
    elif name == "finish":
        bookmarks = [Bookmark(blobs[n].decode(), blobs[n + 1]) for n in range(0, len(blobs), 2)]
        for each in store.appender.finish(bookmarks):
            answer.numbers.extend([each.added, each.dropped, each.count])
    else:
        change(store, name, numbers, blobs)
    return answer


def merged_rows(store: Store, names: list[str], of_windows: bool) -> bytes:
    """The index, time and value of all that a merge gives."""
    meter = Meter(1_000_000_000_000)
    merge = Merge(store.volume, of_windows)
    for index, name in enumerate(names):
        series = store.series(name).windows if of_windows else store.series(name)
        if series is not None:
            merge.add(Source(series, index, 1, EARLIEST, AFTER_LATEST), meter)
    rows = RowWriter()
    while True:
        step = merge.step(meter)
        if len(step.times) == 0:
            return rows.finish()
        for at, time in enumerate(step.times):
            for number in [step.indices[at], time, step.values[at]]:
                rows.fixed(number, 8)


def change(store: Store, name: str, numbers: list[int], blobs: list[bytes]) -> None:
    if name == "begin":
        store.appender.begin(BeginAppend(blobs[0].decode(), numbers[0], numbers[1], numbers[2] == 1))
    elif name == "add":
        store.appender.add(blobs[0])
    elif name == "stage_hidden":
        store.appender.stage_hidden(blobs[0].decode(), Form(numbers[0], numbers[1]), blobs[1])
    elif name == "set_capacity":
        store.set_capacity(blobs[0].decode(), numbers[0])
    elif name == "set_retention":
        store.set_retention(blobs[0].decode(), numbers[0])
    elif name == "set_rollup":
        store.set_rollup(blobs[0].decode(), numbers[0])
    elif name == "set_rollup_retention":
        store.set_rollup_retention(blobs[0].decode(), numbers[0])
    elif name == "grow":
        store.grow(numbers[0])
    elif name == "drop_series":
        store.drop_series(blobs[0].decode())
    elif name == "set_api":
        store.set_api(blobs[0], numbers[0])
    elif name == "set_policy":
        store.set_policy(blobs[0])
    elif name == "set_settings":
        store.set_settings(settings_from(blobs))
    elif name == "record_job":
        store.record_job(numbers[0], blobs[0], blobs[1])
    elif name == "record_reply":
        store.record_reply(blobs[0], blobs[1], blobs[2])
    elif name == "wipe":
        store.wipe()
    elif name == "rollback":
        store.rollback()
    else:
        assert name == "commit"
        store.commit()

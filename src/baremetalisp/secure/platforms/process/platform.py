"""The platform of the `python` and `native` backends: a child process whose flash is a file.

A message lies at the start of a shared window, and its length, in four bytes through a pipe, is the
doorbell. The client's first message is the image's hash, and an empty reply says that the service is up.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.process import (
    CONSOLE,
    DOORBELL_BYTES,
    DOORBELL_IN,
    DOORBELL_OUT,
    FLASH,
    WINDOW,
    confine,
    file_size,
    processor_microseconds,
    random_bytes,
    read_at,
    read_stream,
    spin,
    sync_file,
    write_at,
    write_stream,
)
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.service.platform import Clock, Flash, Platform
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

SECTOR_BYTES: Final = 65_536
SECTOR_COUNT: Final = 1024
MOST_SECTORS: Final = 65_536

# CPython is slower than its figure in a plain loop, but its worst case is only a few times slower still.
COMPILED_FUEL_NANOSECONDS: Final = 4
CPYTHON_FUEL_NANOSECONDS: Final = 60
TURNS_BETWEEN_CLOCK_READS: Final = 6_000


class FileFlash(Flash):
    """Flash that is kept in a file. What lies past its end counts as erased, so it grows as it is used."""

    def __init__(self, descriptor: i64) -> None:
        self.descriptor: i64 = descriptor
        self.erased: i64 = 0  # bytes written to stand for erased ones

    def sector_size(self) -> i64:
        return SECTOR_BYTES

    def sector_count(self) -> i64:
        return SECTOR_COUNT

    def most_sectors(self) -> i64:
        return MOST_SECTORS

    def overhead(self) -> i64:
        return self.erased

    def read(self, offset: i64, length: i64) -> bytes:
        check_range(offset, length)
        data = read_at(self.descriptor, offset, length)
        if data is None:
            raise fault(ErrorKind.STORAGE, "the flash file cannot be read")
        return data if len(data) == length else data + erased(length - len(data))

    def program(self, offset: i64, data: bytes) -> None:
        check_range(offset, len(data))
        for gap in range(file_size(self.descriptor), offset, SECTOR_BYTES):
            self.write_erased(gap, min(offset - gap, SECTOR_BYTES))
        self.write(offset, data)

    def erase(self, sector: i64) -> None:
        start = sector * SECTOR_BYTES
        check_range(start, SECTOR_BYTES)
        stored = file_size(self.descriptor) - start
        if stored > 0:
            self.write_erased(start, min(stored, SECTOR_BYTES))

    def write_erased(self, offset: i64, length: i64) -> None:
        self.erased += length
        self.write(offset, erased(length))

    def sync(self) -> None:
        if not sync_file(self.descriptor):
            raise unwritable()

    def write(self, offset: i64, data: bytes) -> None:
        if not write_at(self.descriptor, offset, data):
            raise unwritable()


def erased(length: i64) -> bytes:
    return b"\xff" * length


def check_range(offset: i64, length: i64) -> None:
    if offset < 0 or length < 0 or length > SECTOR_BYTES * MOST_SECTORS - offset:
        raise fault(ErrorKind.STORAGE, f"{length} bytes at offset {offset} lie outside the flash")


def unwritable() -> Fault:
    return fault(ErrorKind.STORAGE, "the flash file cannot be written", "its disk may be full")


class ProcessPlatform(Platform):
    def __init__(self, name: str) -> None:
        confine()
        image = receive_message()
        assert image is not None, "the client left before it greeted the service"
        self.name = name
        self.image = image
        self.file = FileFlash(FLASH)
        self.reply(b"")

    def backend(self) -> str:
        return self.name

    def image_hash(self) -> bytes:
        return self.image

    def initial_api(self) -> bytes:
        return b""

    def flash(self) -> Flash | None:
        return self.file

    def entropy(self, length: i64) -> bytes | None:
        return random_bytes(length)

    def log(self, text: str) -> None:
        write_stream(CONSOLE, (text + "\n").encode())

    def receive(self) -> bytes | None:
        return receive_message()

    def reply(self, message: bytes) -> None:
        # If either write fails the client has gone, which the next `receive` finds.
        if write_at(WINDOW, 0, message):
            write_stream(DOORBELL_OUT, len(message).to_bytes(DOORBELL_BYTES, "little"))

    def clock(self) -> Clock:
        return Clock.RUNNING

    def microseconds(self) -> i64:
        return processor_microseconds()

    def work_until(self, deadline: i64) -> None:
        # Reading the clock is a system call. Doing nothing else would show as the process's system time.
        while processor_microseconds() < deadline:
            spin(TURNS_BETWEEN_CLOCK_READS)

    def fuel_nanoseconds(self) -> i64:
        return CPYTHON_FUEL_NANOSECONDS if self.name == "python" else COMPILED_FUEL_NANOSECONDS

    def clock_slack_microseconds(self) -> i64:
        return 20_000 if self.name == "python" else 2_000

    def storage_is_visible(self) -> bool:
        # The file stands in for secure flash. Whoever can watch it being read can read its keys too.
        return False


def receive_message() -> bytes | None:
    doorbell = read_stream(DOORBELL_IN, DOORBELL_BYTES)
    if len(doorbell) != DOORBELL_BYTES:
        return None
    length = int.from_bytes(doorbell, "little")
    # The service answers an empty message as it does any malformed one.
    return read_at(WINDOW, 0, length) if length <= MAX_MESSAGE_BYTES else b""

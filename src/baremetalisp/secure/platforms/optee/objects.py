"""Sectors as objects in OP-TEE's secure storage: one for each sector that has been used.

Every write there is whole and durable when it returns, and slow. So an object holds only what has been
programmed, and whatever lies past its end counts as erased.

OP-TEE deletes an object once it finds that Linux has changed its file. Such a sector must not pass for an
erased one, or the store would fall back to an older commit. So a further object lists the sectors that exist,
and a lost sector reads as zeros, which the store reports as damage and can salvage around.
"""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim import tee
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.platforms.firmware.optee import ERROR_ITEM_NOT_FOUND, SUCCESS
from baremetalisp.secure.platforms.optee.sessions import Sessions

# Opening an object costs a call to Linux for each object before it, and another for each 4 KiB in it.
SECTOR_BYTES: Final = 262_144
MOST_SECTORS: Final = 256
# The object after those is no part of the flash, but is kept and listed as they are.
LOG: Final = MOST_SECTORS
LIST_NAME: Final = "sectors"

# OP-TEE rewrites each block that a write touches and a node of a hash tree for it, and then its directory.
BLOCK_BYTES: Final = 4096
DIRECTORY_BLOCKS: Final = 4

# Series are read in the order in which they were written, each from up to 35 places. So a read also fetches
# what lies round it, and this much is kept, which is enough for all of those places.
CACHE_BYTES: Final = 786_432
LEAST_FETCH_BYTES: Final = 16_384
MOST_FETCH_BYTES: Final = 65_536

ERROR_CORRUPT_OBJECT: Final = 0xF0100001
ERROR_STORAGE_NO_SPACE: Final = 0xFFFF3041

NO_SECTOR: Final = -1
LOST: Final = -1


@dataclass(slots=True)
class Run:
    """Neighbouring bytes of one sector."""

    sector: i64
    start: i64
    data: bytearray


class Objects:
    def __init__(self, sessions: Sessions) -> None:
        self.sessions = sessions
        self.listed: bytes | None = None  # a byte for each sector, which is 1 if it has an object
        self.sizes: dict[i64, i64] = {}  # of the objects that have been opened, or LOST
        self.current: i64 = NO_SECTOR  # whose object is open
        self.opened_in: i64 = 0  # the start of the slice in which it was opened
        self.cache: list[Run] = []  # the last used is last. It follows only from where reads were made.
        self.written: i64 = 0  # about how many bytes OP-TEE has had Linux write
        self.failed: Fault | None = None

    def read(self, sector: i64, start: i64, length: i64) -> bytes:
        self.sessions.pause_if_due()
        end = min(start + length, self.size(sector))
        data = b""
        if start < end:
            run = self.fetch(sector, start, end)
            self.cache.append(run)
            data = bytes(run.data[start - run.start : end - run.start])
        return bytes(length) if self.size(sector) == LOST else data + b"\xff" * (length - len(data))

    def fetch(self, sector: i64, start: i64, end: i64) -> Run:
        """Take a run that has those bytes out of the cache, or else make room there and read one."""
        for index, run in enumerate(self.cache):
            if run.sector == sector and run.start <= start and end <= run.start + len(run.data):
                return self.cache.pop(index)
        reach = min(max(LEAST_FETCH_BYTES, 4 * (end - start)), MOST_FETCH_BYTES)
        first = start - start % reach
        length = min(max(end, first + reach), self.size(sector)) - first
        while sum([len(each.data) for each in self.cache]) + length > CACHE_BYTES:
            self.cache.pop(0)
        data = bytearray(length)
        if self.open(sector):
            self.note(sector, tee.read_object(first, data))
        return Run(sector, first, data)

    def write(self, sector: i64, start: i64, data: bytes) -> None:
        self.sessions.pause_if_due()
        if self.opened_in != self.sessions.slice_start:
            self.close_current()
        size = self.size(sector)
        if size == LOST:
            return  # What was on its way there is lost with it, until it has been erased.
        if size < start:
            data = b"\xff" * (start - size) + data
            start = size
        self.cache = [run for run in self.cache if run.sector != sector or run.start + len(run.data) <= start]
        self.written += (2 * (len(data) // BLOCK_BYTES + 1) + DIRECTORY_BLOCKS) * BLOCK_BYTES
        listed = self.sector_list()
        if listed[sector] == 0:
            self.create(sector, data)
            self.write_list(listed[:sector] + b"\x01" + listed[sector + 1 :])
        elif self.open(sector) and self.note(sector, tee.write_object(start, data)):
            self.sizes[sector] = max(size, start + len(data))
        else:
            raise self.failure(ERROR_CORRUPT_OBJECT)

    def erase(self, sector: i64) -> None:
        self.sessions.pause_if_due()
        if self.sector_list()[sector] != 0:
            self.create(sector, b"")

    def close(self) -> None:
        """End a request. Its cache goes, or the next one's time would show what it had read."""
        self.close_current()
        self.cache = []

    def close_current(self) -> None:
        """Close the current object. One that stayed open would go stale if `tee-supplicant` restarted."""
        tee.close_object()
        self.current = NO_SECTOR

    def size(self, sector: i64) -> i64:
        if self.sector_list()[sector] == 0:
            return 0
        if sector not in self.sizes and self.open(sector):
            self.sizes[sector] = tee.object_size()
        return self.sizes[sector]

    def open(self, sector: i64) -> bool:
        """Make a sector's object the current one. False if it is lost."""
        if self.current != sector and self.note(sector, tee.open_object(sector_name(sector))):
            self.current = sector
            self.opened_in = self.sessions.slice_start
        return self.current == sector

    def create(self, sector: i64, data: bytes) -> None:
        self.sizes.pop(sector, LOST)
        self.cache = [run for run in self.cache if run.sector != sector]
        self.check(tee.create_object(sector_name(sector), data))
        self.sizes[sector] = len(data)
        self.current = sector

    def sector_list(self) -> bytes:
        listed = self.listed
        if listed is None:
            listed = self.read_list().ljust(LOG + 1, b"\x00")
            self.listed = listed
        return listed

    def read_list(self) -> bytes:
        result = tee.open_object(LIST_NAME)
        if result == SUCCESS:
            listed = bytearray(max(0, tee.object_size()))
            result = tee.read_object(0, listed)
            if result == SUCCESS:
                return bytes(listed)
        if not is_gone(result):
            raise self.failure(result)
        # With no list, any sector may have existed. If the first is gone too, so are the keys.
        result = tee.open_object(sector_name(0))
        if result == ERROR_ITEM_NOT_FOUND:
            return b""
        self.check(result)
        return b"\x01" * (LOG + 1)

    def write_list(self, listed: bytes) -> None:
        self.check(tee.create_object(LIST_NAME, listed))
        self.current = NO_SECTOR
        self.listed = listed

    def note(self, sector: i64, result: i64) -> bool:
        """Take the result of using a sector's object. False if the object is lost."""
        if is_gone(result):
            self.close_current()
            self.sizes[sector] = LOST
            return False
        self.check(result)
        return True

    def check(self, result: i64) -> None:
        if result != SUCCESS:
            raise self.failure(result)

    def failure(self, result: i64) -> Fault:
        self.close_current()
        hint = "check that tee-supplicant is running, and that its files have not been changed"
        failure = fault(ErrorKind.STORAGE, f"OP-TEE's secure storage failed with {result:#x}", hint)
        if result == ERROR_STORAGE_NO_SPACE:
            failure = fault(ErrorKind.STORAGE, "OP-TEE's secure storage is full", "free some of its disk")
        self.failed = failure
        return failure


def is_gone(result: i64) -> bool:
    return result in (ERROR_ITEM_NOT_FOUND, ERROR_CORRUPT_OBJECT)


def sector_name(sector: i64) -> str:
    return "log" if sector == LOG else f"sector {sector}"

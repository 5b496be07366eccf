"""The store's flash, made of objects in OP-TEE's secure storage: one for each sector that has been used.

Every write there is durable when it returns, and slow. So an object holds only what has been programmed,
whatever lies past its end counts as erased, and neighbouring programs are written together.

OP-TEE deletes an object once it finds that Linux has changed its file. Such a sector must not pass for an
erased one, or the store would fall back to an older commit. So a further object lists the sectors that exist,
and a lost sector reads as zeros, which the store reports as damage and can salvage around.
"""

from typing import Final

from baremetalisp.prim import tee
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.platforms.firmware.optee import ERROR_ITEM_NOT_FOUND, SUCCESS
from baremetalisp.secure.platforms.optee.sessions import Sessions
from baremetalisp.secure.service.platform import Flash

# Opening an object costs a call to Linux for each object before it, and another for each 4 KiB in it.
SECTOR_BYTES: Final = 262_144
# Writing this much takes a small part of a time slice.
PIECE_BYTES: Final = 32_768
LIST_NAME: Final = "sectors"

ERROR_CORRUPT_OBJECT: Final = 0xF0100001
ERROR_STORAGE_NO_SPACE: Final = 0xFFFF3041

NO_SECTOR: Final = -1
LOST: Final = -1


class ObjectFlash(Flash):
    def __init__(self, sessions: Sessions, count: i64) -> None:
        self.sessions = sessions
        self.count: i64 = count
        self.listed: bytes | None = None  # a byte for each sector, which is 1 if it has an object
        self.sizes: dict[i64, i64] = {}  # of the objects that have been opened, or LOST
        self.current: i64 = NO_SECTOR  # whose object is open
        self.unwritten = bytearray()  # programmed bytes, all in one sector
        self.unwritten_offset: i64 = 0
        self.has_failed = False

    def sector_size(self) -> i64:
        return SECTOR_BYTES

    def sector_count(self) -> i64:
        return self.count

    def read(self, offset: i64, length: i64) -> bytes:
        self.check_range(offset, length)
        end = offset + length
        if offset < self.unwritten_offset + len(self.unwritten) and self.unwritten_offset < end:
            self.sync()
        pieces: list[bytes] = []
        while offset < end:
            start = offset % SECTOR_BYTES
            pieces.append(
                self.read_sector(offset // SECTOR_BYTES, start, min(end - offset, SECTOR_BYTES - start))
            )
            offset += SECTOR_BYTES - start
        return b"".join(pieces)

    def program(self, offset: i64, data: bytes) -> None:
        self.check_range(offset, len(data))
        done: i64 = 0
        while done < len(data):
            at = offset + done
            # A piece never crosses a multiple of its size, and so never leaves its sector.
            if at != self.unwritten_offset + len(self.unwritten) or at % PIECE_BYTES == 0:
                self.sync()
                self.unwritten_offset = at
            piece = data[done : done + PIECE_BYTES - at % PIECE_BYTES]
            self.unwritten.extend(piece)
            done += len(piece)

    def erase(self, sector: i64) -> None:
        self.check_range(sector * SECTOR_BYTES, SECTOR_BYTES)
        self.sessions.pause_if_due()
        if self.unwritten_offset // SECTOR_BYTES == sector:
            self.unwritten = bytearray()
        if self.sector_list()[sector] != 0:
            self.create(sector, b"")

    def sync(self) -> None:
        """What cannot be written stays waiting, so that no later sync succeeds without it."""
        if len(self.unwritten) > 0:
            self.sessions.pause_if_due()
            offset = self.unwritten_offset
            self.write_sector(offset // SECTOR_BYTES, offset % SECTOR_BYTES, bytes(self.unwritten))
            self.unwritten = bytearray()

    def close(self) -> None:
        """Close the current object. One that stayed open would go stale if `tee-supplicant` restarted."""
        tee.close_object()
        self.current = NO_SECTOR

    def read_sector(self, sector: i64, start: i64, length: i64) -> bytes:
        self.sessions.pause_if_due()
        data = bytearray(max(0, min(length, self.size(sector) - start)))
        if len(data) > 0 and self.open(sector):
            self.note(sector, tee.read_object(start, data))
        if self.size(sector) == LOST:
            return bytes(length)
        return bytes(data) + b"\xff" * (length - len(data))

    def write_sector(self, sector: i64, start: i64, data: bytes) -> None:
        size = self.size(sector)
        if size == LOST:
            # It reads as zeros, so it can be given no other bytes until it has been erased.
            self.check(SUCCESS if data == bytes(len(data)) else ERROR_CORRUPT_OBJECT)
            return
        if size < start:
            data = b"\xff" * (start - size) + data
            start = size
        listed = self.sector_list()
        if listed[sector] == 0:
            self.create(sector, data)
            self.write_list(listed[:sector] + b"\x01" + listed[sector + 1 :])
        elif self.open(sector) and self.note(sector, tee.write_object(start, data)):
            self.sizes[sector] = max(size, start + len(data))
        else:
            raise self.failure(ERROR_CORRUPT_OBJECT)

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
        return self.current == sector

    def create(self, sector: i64, data: bytes) -> None:
        self.sizes.pop(sector, LOST)
        self.check(tee.create_object(sector_name(sector), data))
        self.sizes[sector] = len(data)
        self.current = sector

    def sector_list(self) -> bytes:
        listed = self.listed
        if listed is None:
            listed = self.read_list().ljust(self.count, b"\x00")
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
        return b"\x01" * self.count

    def write_list(self, listed: bytes) -> None:
        self.check(tee.create_object(LIST_NAME, listed))
        self.current = NO_SECTOR
        self.listed = listed

    def note(self, sector: i64, result: i64) -> bool:
        """Take the result of using a sector's object. False if the object is lost."""
        if is_gone(result):
            self.close()
            self.sizes[sector] = LOST
            return False
        self.check(result)
        return True

    def check(self, result: i64) -> None:
        if result != SUCCESS:
            raise self.failure(result)

    def failure(self, result: i64) -> Fault:
        self.close()
        self.has_failed = True
        if result == ERROR_STORAGE_NO_SPACE:
            return fault(ErrorKind.STORAGE, "OP-TEE's secure storage is full", "free some of its disk")
        hint = "check that tee-supplicant is running, and that its files have not been changed"
        return fault(ErrorKind.STORAGE, f"OP-TEE's secure storage failed with {result:#x}", hint)

    def check_range(self, offset: i64, length: i64) -> None:
        if offset < 0 or length < 0 or length > SECTOR_BYTES * self.count - offset:
            raise fault(ErrorKind.STORAGE, f"{length} bytes at offset {offset} lie outside the flash")


def is_gone(result: i64) -> bool:
    return result in (ERROR_ITEM_NOT_FOUND, ERROR_CORRUPT_OBJECT)


def sector_name(sector: i64) -> str:
    return f"sector {sector}"

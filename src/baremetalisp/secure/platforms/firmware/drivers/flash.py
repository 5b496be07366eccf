"""NOR flash with Intel's CFI commands: two 16-bit chips side by side, so each command is sent twice over."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import copy, load8, load32, store32
from baremetalisp.secure.platforms.firmware.region import Region

BOTH_CHIPS: Final = 0x0001_0001
ERASE: Final = 0x20 * BOTH_CHIPS
CLEAR_STATUS: Final = 0x50 * BOTH_CHIPS
CONFIRM: Final = 0xD0 * BOTH_CHIPS
BUFFERED_PROGRAM: Final = 0xE8 * BOTH_CHIPS
READ_ARRAY: Final = 0xFF * BOTH_CHIPS

READY: Final = 0x80 * BOTH_CHIPS
ERRORS: Final = 0x3A * BOTH_CHIPS


class CfiFlash:
    """`region` is the store's part of the flash. Each method checks its offset, and returns False on failure.

    The caller vouches for the `length` bytes of memory that it names.
    """

    def __init__(self, region: Region, sector_bytes: i64, buffer_bytes: i64) -> None:
        self.region = region
        self.offsets = Region(0, region.size)
        self.sector_bytes = sector_bytes
        self.sector_count = region.size // sector_bytes
        self.buffer_bytes = buffer_bytes

    def read(self, offset: i64, destination: i64, length: i64) -> bool:
        if not self.offsets.contains(offset, length):
            return False
        copy(destination, self.region.start + offset, length)  # Checked just above.
        return True

    def erase(self, sector: i64) -> bool:
        if sector < 0 or sector >= self.sector_count:
            return False
        address = self.region.start + sector * self.sector_bytes  # Checked just above.
        store32(address, ERASE)
        store32(address, CONFIRM)
        return finish(address, wait(address))

    def program(self, offset: i64, source: i64, length: i64) -> bool:
        if not self.offsets.contains(offset, length) or (offset | length) & 3 != 0:
            return False
        if length == 0:
            return True
        start = self.region.start + offset
        done: i64 = 0
        succeeded = True
        while succeeded and done < length:
            # One write may not cross a boundary of the chip's buffer.
            piece = min(length - done, self.buffer_bytes - (start + done) % self.buffer_bytes)
            succeeded = program_buffer(start + done, source + done, piece)
            done += piece
        return finish(start, succeeded)


def program_buffer(address: i64, source: i64, length: i64) -> bool:
    """Program one piece of a range that `program` has checked, from memory that its caller vouches for."""
    store32(address, BUFFERED_PROGRAM)
    wait(address)
    store32(address, (length // 4 - 1) * BOTH_CHIPS)
    for offset in range(0, length, 4):
        at = source + offset  # It need not be aligned.
        store32(address + offset, load8(at) | load8(at + 1) << 8 | load8(at + 2) << 16 | load8(at + 3) << 24)
    store32(address, CONFIRM)
    return wait(address)


def wait(address: i64) -> bool:
    """Wait for a command to end, and say whether it worked. `address` is its own, and so in the store."""
    while load32(address) & READY != READY:
        pass
    return load32(address) & ERRORS == 0


def finish(address: i64, succeeded: bool) -> bool:
    """Let the flash be read again. `address` is that of the last command, and so in the store."""
    if not succeeded:
        store32(address, CLEAR_STATUS)
    store32(address, READ_ARRAY)
    return succeeded

"""The two places where the store can lie on our kernel: the board's flash, or a file of the normal world."""

from typing import Final

from baremetalisp.prim.cpu import supervisor_call
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.platforms.firmware import keeper
from baremetalisp.secure.platforms.firmware import system_calls as calls
from baremetalisp.secure.platforms.firmware.user.calls import Messages, call
from baremetalisp.secure.service.platform import Flash

# The kernel cannot be interrupted during a call, so slow work is given to it in pieces.
FLASH_PIECE_BYTES: Final = 16_384


class KernelFlash(Flash):
    def sector_size(self) -> i64:
        return supervisor_call(calls.FLASH_SECTOR_BYTES)

    def sector_count(self) -> i64:
        return supervisor_call(calls.FLASH_SECTOR_COUNT)

    def read(self, offset: i64, length: i64) -> bytes:
        data = bytes(length)
        check_flash(call(calls.FLASH_READ, data, offset), "read")
        return data

    def program(self, offset: i64, data: bytes) -> None:
        for start in range(0, len(data), FLASH_PIECE_BYTES):
            piece = data[start : start + FLASH_PIECE_BYTES]
            check_flash(call(calls.FLASH_PROGRAM, piece, offset + start), "program")

    def erase(self, sector: i64) -> None:
        check_flash(call(calls.FLASH_ERASE, b"", sector), "erase a sector")

    def sync(self) -> None:
        """Each operation is complete when its call returns."""


def check_flash(result: i64, action: str) -> None:
    if result == calls.REFUSED:
        raise fault(ErrorKind.STORAGE, f"the flash failed to {action}")


class KeptFlash(Flash):
    """Each operation is a question to the client that keeps the store."""

    def __init__(self, messages: Messages) -> None:
        self.messages = messages

    def sector_size(self) -> i64:
        return keeper.SECTOR_BYTES

    def sector_count(self) -> i64:
        return keeper.SECTOR_COUNT

    def read(self, offset: i64, length: i64) -> bytes:
        return self.ask(keeper.READ, offset, length, b"")

    def program(self, offset: i64, data: bytes) -> None:
        self.ask(keeper.PROGRAM, offset, 0, data)

    def erase(self, sector: i64) -> None:
        self.ask(keeper.ERASE, sector, 0, b"")

    def sync(self) -> None:
        self.ask(keeper.SYNC, 0, 0, b"")

    def ask(self, action: i64, place: i64, length: i64, data: bytes) -> bytes:
        """The answer's data, which must have `length` bytes."""
        if place < 0 or length < 0 or length > keeper.SECTOR_BYTES * keeper.SECTOR_COUNT - place:
            raise fault(ErrorKind.STORAGE, f"{length} bytes at offset {place} lie outside the flash")
        question = (
            bytes([action]) + int(place).to_bytes(4, "little") + int(length).to_bytes(4, "little") + data
        )
        answer = self.messages.ask_keeper(question)
        if len(answer) != 1 + length or answer[0] != keeper.DONE:
            raise fault(ErrorKind.STORAGE, "the flash file cannot be read or written", "its disk may be full")
        return answer[1:]

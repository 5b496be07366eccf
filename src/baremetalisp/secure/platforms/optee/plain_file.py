"""Sectors in a plain file of Linux's, which our plugin for `tee-supplicant` keeps.

Nothing that it says is trusted. It is given only what the store has encrypted, and the store checks all that
comes back against its newest commit, which is in secure storage.
"""

from typing import Final

from baremetalisp.prim import tee
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.platforms.firmware.optee import ERROR_ITEM_NOT_FOUND, ERROR_NOT_SUPPORTED, SUCCESS
from baremetalisp.secure.platforms.optee.objects import ERROR_STORAGE_NO_SPACE
from baremetalisp.secure.platforms.optee.sessions import Sessions

PATH: Final = "/var/lib/baremetalisp/store"
# A buffer of some megabytes makes OP-TEE itself panic.
PIECE_BYTES: Final = 65_536

# The plugin's commands. Each comes with an offset.
RESERVE: Final = 1  # make the file, with room up to and including the sector there
READ: Final = 2
WRITE: Final = 3
ERASE: Final = 4
SYNC: Final = 5


class PlainFile:
    def __init__(self, sessions: Sessions) -> None:
        self.sessions = sessions
        self.is_synced = True
        self.failed: Fault | None = None

    def read(self, offset: i64, length: i64) -> bytes:
        # A new buffer, since Linux is shown what it holds now, and a short read leaves that in place.
        piece = bytearray(length)
        self.call(READ, offset, piece)
        return bytes(piece)

    def change(self, command: i64, offset: i64, piece: bytes) -> None:
        self.is_synced = False
        self.call(command, offset, bytearray(piece))

    def sync(self) -> None:
        if not self.is_synced:
            self.call(SYNC, 0, bytearray())
            self.is_synced = True

    def call(self, command: i64, offset: i64, buffer: bytearray) -> None:
        self.sessions.pause_if_due()
        result = tee.call_plugin(command, offset, buffer)
        if result != SUCCESS:
            if command != RESERVE:  # which leaves the store as it was
                self.failed = failure_of(result)
            raise failure_of(result)


def failure_of(result: i64) -> Fault:
    if result in (ERROR_ITEM_NOT_FOUND, ERROR_NOT_SUPPORTED):
        hint = "put the file of `blisp build --plugin FILE` in /usr/lib/tee-supplicant/plugins, and reboot"
        return fault(ErrorKind.STORAGE, "a store of over 64 MiB needs a plugin that is not loaded", hint)
    if result == ERROR_STORAGE_NO_SPACE:
        return fault(ErrorKind.STORAGE, f"the disk has no room for {PATH}", "free some of it")
    hint = "check that tee-supplicant is running and may write there, and that the file was not removed"
    return fault(ErrorKind.STORAGE, f"using {PATH} failed with {result:#x}", hint)

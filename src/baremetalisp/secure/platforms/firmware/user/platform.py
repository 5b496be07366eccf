"""The service's platform, made of system calls."""

from typing import Final

from baremetalisp.prim.cpu import execute, supervisor_call
from baremetalisp.prim.crypto import hkdf_expand, hkdf_extract, sha256, wipe
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import keeper
from baremetalisp.secure.platforms.firmware import system_calls as calls
from baremetalisp.secure.platforms.firmware.clock import running_microseconds
from baremetalisp.secure.platforms.firmware.system_calls import ENTROPY_BYTES, REFUSED
from baremetalisp.secure.platforms.firmware.user.calls import Messages, call, holds, read_all
from baremetalisp.secure.platforms.firmware.user.flash import KeptFlash, KernelFlash
from baremetalisp.secure.service.platform import Clock, Flash, Known, Platform, Protections

# The kernel cannot be interrupted during a call, so slow work is given to it in pieces.
LOG_PIECE_BYTES: Final = 256

# An emulator takes a lock to read the counter, so a long wait reads it no more often than work does.
SPINS_BETWEEN_READINGS: Final = 2000
LAST_STRETCH_MICROSECONDS: Final = 200


class KernelPlatform(Platform):
    def __init__(self) -> None:
        self.known_image_hash: bytes | None = None
        self.emulated = holds(calls.FACT_IS_EMULATED)
        self.messages = Messages()
        self.kept = KeptFlash(self.messages) if holds(calls.FACT_HAS_KEEPER) else None

    def backend(self) -> str:
        return read_all(calls.READ_IMAGE, calls.PART_BOARD_NAME).decode()

    def image_hash(self) -> bytes:
        if self.known_image_hash is None:
            self.known_image_hash = sha256(read_all(calls.READ_IMAGE, calls.PART_WHOLE))
        return self.known_image_hash

    def initial_api(self) -> bytes:
        return read_all(calls.READ_IMAGE, calls.PART_API)

    def flash(self) -> Flash | None:
        if self.kept is not None:
            return self.kept
        return None if supervisor_call(calls.FLASH_SECTOR_COUNT) == REFUSED else KernelFlash()

    def entropy(self, length: i64) -> bytes | None:
        material = bytes(ENTROPY_BYTES)
        if call(calls.READ_ENTROPY, material) == REFUSED:
            return None if self.kept is None else self.kept.ask(keeper.RANDOM, 0, length, b"")
        key = hkdf_extract(b"baremetalisp entropy 1", material)
        drawn = hkdf_expand(key, b"", length)
        wipe(material)
        wipe(key)
        return drawn

    def log(self, text: str) -> None:
        line = (text + "\n").encode()
        for start in range(0, len(line), LOG_PIECE_BYTES):
            call(calls.LOG, line[start : start + LOG_PIECE_BYTES])

    def receive(self) -> bytes | None:
        while True:
            request = self.messages.receive()
            if len(request) > 0:
                return request
            self.reply(b"")  # An empty request only asks whether the service is there.

    def reply(self, message: bytes) -> None:
        self.messages.set_reply(message)

    def protections(self) -> Protections:
        """The kernel knows only one emulator, and cannot tell whether anything checked its image."""
        emulator = Known.YES if self.emulated else Known.UNKNOWN
        if not holds(calls.FACT_GUARDS_SECRETS):
            return Protections("baremetalisp", emulator, Known.NO, Known.NO, Known.NO, Known.NO)
        storage = Known.NO if supervisor_call(calls.FLASH_SECTOR_COUNT) == REFUSED else Known.YES
        return Protections("baremetalisp", emulator, Known.YES, storage, storage, Known.UNKNOWN)

    def reply_if_crashed(self, message: bytes) -> None:
        self.reply(message)

    def sensor_input(self) -> bytes:
        return read_all(calls.READ_SENSOR)

    def clock(self) -> Clock:
        return Clock.RUNNING

    def microseconds(self) -> i64:
        return running_microseconds()

    def work_until(self, deadline: i64) -> None:
        while running_microseconds() < deadline - LAST_STRETCH_MICROSECONDS:
            for _ in range(SPINS_BETWEEN_READINGS):
                execute("nop")
        while running_microseconds() < deadline:
            pass

    def fuel_nanoseconds(self) -> i64:
        return 60  # QEMU took 33. No real board has been measured.

    def clock_slack_microseconds(self) -> i64:
        """An emulator's counter goes on while its host runs something else."""
        return 200_000 if self.emulated else 1_000

    def storage_is_visible(self) -> bool:
        return not holds(calls.FACT_GUARDS_SECRETS) or self.kept is not None

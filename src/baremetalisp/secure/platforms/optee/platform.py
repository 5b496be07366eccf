"""The service's platform under OP-TEE."""

from typing import Final

from baremetalisp.prim import tee
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.numerals import parse_digits
from baremetalisp.secure.platforms.optee.flash import OpteeFlash
from baremetalisp.secure.platforms.optee.record import decode_record
from baremetalisp.secure.platforms.optee.sessions import NOBODY, Sessions
from baremetalisp.secure.service.platform import Clock, Flash, Known, Platform, Protections

LOG_PIECE_BYTES: Final = 200

# GlobalPlatform's protection level for what the secure world's own hardware enforces.
ENFORCED_BY_HARDWARE: Final = 1000


class OpteePlatform(Platform):
    def __init__(self) -> None:
        self.record = decode_record(tee.build_record())
        self.sessions = Sessions()
        self.storage = OpteeFlash(self.sessions, self.record.sector_count)
        self.last_resort: bytes | None = None
        self.has_own_clock = is_enforced("gpd.tee.systemTime.protectionLevel")

    def restart(self) -> None:
        """Forget all that is not in secure storage, as a power cut would."""
        self.storage.objects.close()
        self.storage = OpteeFlash(self.sessions, self.record.sector_count)
        self.last_resort = None

    def backend(self) -> str:
        return "optee"

    def image_hash(self) -> bytes:
        return self.record.image_hash

    def initial_api(self) -> bytes:
        return self.record.api

    def flash(self) -> Flash | None:
        return self.storage

    def entropy(self, length: i64) -> bytes | None:
        return tee.random_bytes(length)

    def log(self, text: str) -> None:
        line = (text + "\n").encode()
        for start in range(0, len(line), LOG_PIECE_BYTES):
            tee.log(line[start : start + LOG_PIECE_BYTES])

    def receive(self) -> bytes | None:
        """None after the storage has failed, so that the store is opened afresh once it is back."""
        if self.storage.failure() is not None and self.sessions.holder == NOBODY:
            return None
        while True:
            request = self.sessions.take_request()
            if len(request) > 0:
                return request
            self.reply(b"")  # An empty request only asks whether the service is there.

    def reply(self, message: bytes) -> None:
        self.storage.objects.close()
        self.last_resort = None
        self.sessions.deliver(message)

    def reply_if_crashed(self, message: bytes) -> None:
        self.last_resort = message

    def poll(self) -> None:
        self.sessions.pause_if_due()

    def expect_steps(self, microseconds: i64) -> None:
        self.sessions.widen_slices(microseconds // 1000 + 1)

    def clock(self) -> Clock:
        """Some boards take the time from Linux, which is no clock at all."""
        return Clock.WALL if self.has_own_clock else Clock.NONE

    def microseconds(self) -> i64:
        self.sessions.is_timed = True
        return self.sessions.milliseconds() * 1000

    def work_until(self, deadline: i64) -> None:
        while self.microseconds() < deadline:
            self.sessions.pause_if_due()

    def fuel_nanoseconds(self) -> i64:
        return 50

    def clock_slack_microseconds(self) -> i64:
        """The clock also counts the time that Linux takes for its interrupts and for secure storage."""
        return 500_000 if self.record.for_emulator else 100_000

    def protections(self) -> Protections:
        """An application cannot see the board's fuses or its memory controller, so much stays unknown."""
        version = tee.system_property("gpd.tee.trustedos.implementation.version").split(b" ")[0]
        # A build from outside a Git checkout has this prefix.
        name = ("OP-TEE " + version.decode().removeprefix("Unknown_")).strip()
        emulator = Known.YES if self.record.for_emulator else Known.UNKNOWN
        if self.record.publicly_signed:
            # Linux can run an application of its own under our name, and so with our storage.
            return Protections(name, emulator, Known.UNKNOWN, Known.NO, Known.NO, Known.NO)
        rollback = self.record.rollback
        if rollback == Known.YES and not is_enforced("gpd.tee.trustedStorage.antiRollback.protectionLevel"):
            rollback = Known.UNKNOWN  # This is not the OP-TEE that came with the kit.
        return Protections(name, emulator, Known.UNKNOWN, Known.UNKNOWN, rollback, Known.UNKNOWN)


def is_enforced(level_property: str) -> bool:
    level = tee.system_property(level_property)
    return level.isdigit() and parse_digits(level, 0, len(level), 10) >= ENFORCED_BY_HARDWARE

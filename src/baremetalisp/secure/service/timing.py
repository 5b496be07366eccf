"""Making work take a time that was fixed beforehand, whatever the secrets that it reads.

All of it rests on one bound: no unit of fuel takes more than `WORST_FUEL_RATIO` times as long as one in a
plain loop. Work is paid for before it is done, so a step that might end too late is never begun.
"""

from typing import Final

from baremetalisp.prim.heap import heap_in_use, heap_room, heap_size, settle_heap, touch_heap
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.meter import BYTES_PER_FUEL, Meter, Pacer
from baremetalisp.secure.service.platform import Clock, Platform

WORST_FUEL_RATIO: Final = 64
# The clock is read once for this much fuel.
SLICE_FUEL: Final = 4_000
# What finding and decoding one chunk of readings may take, in fuel at the worst rate.
WORST_READ_FUEL: Final = 1_000

# The cost of work that uses no fuel, in units of a plain loop.
MARKING_PER_BYTE: Final = 1
# Beyond what a cache holds, a program can scatter its data so that marking misses on every object.
CACHED_BYTES: Final = 8_388_608
UNCACHED_MARKING_PER_BYTE: Final = 12
MEASURED_MARGIN: Final = 3
HEAP_BYTES_SWEPT_PER_UNIT: Final = 384
SEALING: Final = 300_000
SEALING_PER_BYTE: Final = 40
PLACING_PER_BYTE: Final = 8  # finding an error's line and column in the source
SCRUBBING_PER_BLOCK: Final = 128

SCRUBBED_BYTES: Final = 2_097_152
SCRUBBED_BLOCK_BYTES: Final = 1024


def require_clock(platform: Platform, purpose: str) -> None:
    if platform.clock() == Clock.NONE:
        raise fault(ErrorKind.DENIED, f"this board has no clock, so it cannot {purpose}")


class Patience:
    """How long the client will wait. Work that cannot be done again is not begun if it would take longer."""

    def __init__(self, platform: Platform, milliseconds: int) -> None:
        self.platform = platform
        self.milliseconds = 0 if platform.clock() == Clock.NONE else milliseconds  # 0 for no limit
        self.since: int = platform.microseconds() if self.milliseconds > 0 else 0

    def require(self, microseconds: int, what: str, remedy: str) -> None:
        """Refuse work of that length if it would end too late. The length must depend on no secret."""
        if self.milliseconds <= 0:
            return
        total = (self.platform.microseconds() - self.since + microseconds) // 1000
        if total > self.milliseconds:
            raise fault(
                ErrorKind.FUEL,
                f"{what} was not begun: it would take {total} ms, over the limit of {self.milliseconds} ms",
                f"{remedy}, or give the agent a longer --time-limit",
            )


def clear_traces() -> None:
    """Leave the heap, and the nearest caches, in a state that does not show what was just allocated."""
    settle_heap()
    # Writing over the first free pages pushes out of those caches whatever the program had left in them.
    for _ in range(min(heap_room(), heap_size(), SCRUBBED_BYTES) // SCRUBBED_BLOCK_BYTES):
        bytearray(SCRUBBED_BLOCK_BYTES)
    settle_heap()


class Deadline(Pacer):
    """A time on the platform's clock, in microseconds. As a pacer, it stops work that might pass it."""

    def __init__(self, platform: Platform) -> None:
        self.platform = platform
        self.end: int = 0
        self.missed = False
        self.settled_bytes: int = 0  # what was alive at the start
        self.settling: int = 0  # the time to allow for collecting that
        self.most_live: int = heap_size()

    def start(self) -> None:
        """Settle the heap, and count from now. No secret has been read yet, so the settling can be timed."""
        touch_heap()
        before = self.platform.microseconds()
        settle_heap()
        self.end = self.platform.microseconds()
        self.settled_bytes = heap_in_use()
        expected = self.settled_bytes * MARKING_PER_BYTE + heap_size() // HEAP_BYTES_SWEPT_PER_UNIT
        self.settling = max(self.duration(expected), MEASURED_MARGIN * (self.end - before))

    def allow_fuel(self, fuel: int) -> None:
        self.end += self.duration(fuel * WORST_FUEL_RATIO)

    def allow_collections(self, count: int, live_bytes: int) -> None:
        self.end += count * self.collection(live_bytes)

    def allow_slack(self) -> None:
        self.end += self.platform.clock_slack_microseconds()

    def excuse_delay(self) -> None:
        self.end = max(self.end, self.platform.microseconds())

    def admit(self, fuel: i64) -> None:
        self.platform.poll()
        needed = self.duration(int(fuel) * WORST_FUEL_RATIO)
        if heap_room() < int(fuel) * BYTES_PER_FUEL:
            needed += self.collection(min(heap_in_use(), self.most_live))
        if self.missed or needed + self.platform.microseconds() > self.end:
            self.missed = True
            raise fault(ErrorKind.TIME, "the request did not finish within its reply time")

    def wait(self) -> None:
        if self.platform.microseconds() > self.end:
            self.missed = True
        self.platform.work_until(self.end)

    def duration(self, plain_units: int) -> int:
        return plain_units * self.platform.fuel_nanoseconds() // 1000 + 1

    def clearing(self) -> int:
        """Return the time for `clear_traces`, if no more is alive then than is now."""
        scrubbing = min(heap_size() // 8, SCRUBBED_BYTES) // SCRUBBED_BLOCK_BYTES * SCRUBBING_PER_BLOCK
        return 2 * self.collection(heap_in_use()) + self.duration(scrubbing)

    def collection(self, live_bytes: int) -> int:
        grown = max(0, live_bytes - self.settled_bytes)
        marking = grown * MARKING_PER_BYTE + max(0, grown - CACHED_BYTES) * UNCACHED_MARKING_PER_BYTE
        return self.settling + self.duration(marking)


class ReplyTimer:
    """A fixed reply time. It starts when it is made, which is just before the request's first secret read.

    The program is stopped early enough to seal its reply and to clear the heap. If that would take more than
    a quarter of the time, the reply comes later instead, by an amount that no secret affects.
    """

    def __init__(
        self, platform: Platform, milliseconds: int, failure: bytes, source_size: int, meter: Meter
    ) -> None:
        self.deadline = Deadline(platform)
        self.reply_at: int = 0
        # Where a later allocation lies depends on the secret, and the next collection's cost on that.
        self.outbox = bytearray(failure)
        deadline = self.deadline
        deadline.start()
        closing = deadline.duration(
            SEALING + len(failure) * SEALING_PER_BYTE + source_size * PLACING_PER_BYTE
        )
        closing += (
            deadline.collection(heap_in_use()) + deadline.clearing() + platform.clock_slack_microseconds()
        )
        last_slice = deadline.duration(SLICE_FUEL * WORST_FUEL_RATIO)
        asked = milliseconds * 1000
        deadline.end += asked - min(last_slice + closing, asked // 4) + last_slice
        self.reply_at = deadline.end + closing
        meter.pace(deadline, SLICE_FUEL)

    def admit_read(self) -> None:
        """Stop the request unless a read, and the rest of the slice after it, would end in time.

        A read that leaves most of its chunk out pays too little, and signed jobs have fixed its price.
        """
        self.deadline.admit(WORST_READ_FUEL + SLICE_FUEL)

    def hold(self, reply: bytes) -> None:
        """Keep the reply in place of the failure, which has the same length."""
        self.outbox[:] = reply

    def release(self) -> bytes:
        """Collect the request's garbage, which the next one could time. Return the reply when it is due."""
        clear_traces()
        self.deadline.platform.work_until(self.reply_at)
        return bytes(self.outbox)

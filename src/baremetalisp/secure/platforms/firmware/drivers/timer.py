"""Arm's generic counter, and its secure physical timer."""

from typing import Final

from baremetalisp.prim.cpu import execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.prim.words import wrapping_add

UNSTABLE_BITS: Final = 0x1FF
MAX_READS: Final = 150  # Enough to outlast three ticks on the fastest A64.


def now() -> i64:
    """Read the counter.

    The Allwinner A64's gives nonsense as its low bits roll over, so a reading taken then is taken again.
    That costs other chips two ticks in 512, and lets every board have the same service.
    """
    execute("isb")
    count = read_register("cntpct_el0")
    reads: i64 = 1
    while wrapping_add(count, 1) & UNSTABLE_BITS <= 1 and reads < MAX_READS:
        count = read_register("cntpct_el0")
        reads += 1
    return count


def hertz() -> i64:
    return read_register("cntfrq_el0") & 0xFFFF_FFFF


def ticks(milliseconds: i64) -> i64:
    return hertz() * milliseconds // 1000


class SecureTimer:
    def __init__(self, interrupt: i64) -> None:
        self.interrupt = interrupt

    def interrupt_at(self, deadline: i64) -> None:
        write_register("cntps_cval_el1", deadline)
        write_register("cntps_ctl_el1", 1)

    def stop(self) -> None:
        write_register("cntps_ctl_el1", 0)
        execute("isb")

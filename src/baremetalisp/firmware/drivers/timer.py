"""Arm's generic counter, and its secure physical timer."""

from baremetalisp.prim.cpu import execute, read_register, write_register
from baremetalisp.prim.integers import i64


def now() -> i64:
    return read_register("cntpct_el0")


def ticks(milliseconds: i64) -> i64:
    return (read_register("cntfrq_el0") & 0xFFFF_FFFF) * milliseconds // 1000


class SecureTimer:
    def __init__(self, interrupt: i64) -> None:
        self.interrupt = interrupt

    def interrupt_at(self, deadline: i64) -> None:
        write_register("cntps_cval_el1", deadline)
        write_register("cntps_ctl_el1", 1)

    def stop(self) -> None:
        write_register("cntps_ctl_el1", 0)
        execute("isb")

"""The functions that entry.S calls."""

from typing import Final

from baremetalisp.prim.cpu import read_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.boards.chosen import BOARD
from baremetalisp.secure.platforms.firmware.kernel.kernel import Kernel

KERNEL: Final = Kernel(BOARD)


def kernel_boot() -> None:
    KERNEL.boot()


def kernel_enter(entry: i64, function: i64, first: i64, second: i64) -> i64:
    return KERNEL.enter(entry, function, first, second)


def kernel_fatal(check: i64) -> None:
    BOARD.console.write(b"kernel: stopped: ")
    BOARD.console.write_failure(check, read_register("esr_el1"), read_register("elr_el1"))

"""The functions that entry.S calls."""

from typing import Final

from baremetalisp.prim.cpu import read_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.boards.chosen import BOARD
from baremetalisp.secure.platforms.firmware.monitor.monitor import Monitor

MONITOR: Final = Monitor(BOARD)


def monitor_boot() -> None:
    MONITOR.boot()


def monitor_prepare_core() -> None:
    MONITOR.prepare_core()


def monitor_main(core: i64) -> None:
    MONITOR.run(core)


def monitor_fatal(check: i64) -> None:
    BOARD.console.write(b"monitor: stopped: ")
    BOARD.console.write_failure(check, read_register("esr_el3"), read_register("elr_el3"))

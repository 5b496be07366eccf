"""Arm's Power State Coordination Interface, version 1.0: the calls that it makes mandatory."""

from typing import Final

from baremetalisp.prim.cpu import execute, execute_on
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import store64
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.monitor.controls import wait_for_interrupt
from baremetalisp.secure.platforms.firmware.monitor.core import OFF, ON, ON_PENDING, Core
from baremetalisp.secure.platforms.firmware.monitor.processor import SMCCC_VERSION

WIDE: Final = 1 << 30  # Set in the form of a call that takes 64-bit arguments.

VERSION: Final = 0x8400_0000
CPU_SUSPEND: Final = 0x8400_0001
CPU_OFF: Final = 0x8400_0002
CPU_ON: Final = 0x8400_0003
AFFINITY_INFO: Final = 0x8400_0004
MIGRATE_INFO_TYPE: Final = 0x8400_0006
SYSTEM_OFF: Final = 0x8400_0008
SYSTEM_RESET: Final = 0x8400_0009
FEATURES: Final = 0x8400_000A

BOTH_WIDTHS: Final = (CPU_SUSPEND, CPU_ON, AFFINITY_INFO)
NARROW_ONLY: Final = (VERSION, CPU_OFF, MIGRATE_INFO_TYPE, SYSTEM_OFF, SYSTEM_RESET, FEATURES)

VERSION_1_0: Final = 0x1_0000
NEEDS_NO_MIGRATION: Final = (
    2  # The kernel runs on whichever core calls it, and moves its interrupts by itself.
)

SUCCESS: Final = 0
NOT_SUPPORTED: Final = -1
INVALID_PARAMETERS: Final = -2
DENIED: Final = -3
ALREADY_ON: Final = -4
ALREADY_PENDING: Final = -5
INVALID_ADDRESS: Final = -9


def is_supported(function: i64) -> bool:
    return function & ~WIDE in BOTH_WIDTHS or function in NARROW_ONLY


class Psci:
    def __init__(self, board: Board, cores: list[Core]) -> None:
        self.board = board
        self.cores = cores

    def answer(self, function: i64, first: i64, second: i64, third: i64) -> i64:
        """The result of a supported call that returns to its caller. `function` has WIDE clear."""
        if function == VERSION:
            return VERSION_1_0
        if function == FEATURES:
            return SUCCESS if is_supported(first) or first == SMCCC_VERSION else NOT_SUPPORTED
        if function == MIGRATE_INFO_TYPE:
            return NEEDS_NO_MIGRATION
        if function == CPU_SUSPEND:  # Every power state is taken as standby.
            wait_for_interrupt()
            return SUCCESS
        if function == CPU_OFF:  # Only the last core that is on gets here. Nothing could turn it on again.
            return DENIED
        if function == CPU_ON:
            return self.turn_on(first, second, third)
        return self.cores[first].power if self.exists(first) and second == 0 else INVALID_PARAMETERS

    def is_another_on(self, core: Core) -> bool:
        for other in self.cores:
            if other.number != core.number and other.power != OFF:
                return True
        return False

    def exists(self, number: i64) -> bool:
        gic = self.board.interrupt_controller()
        return 0 <= number < len(self.cores) and (gic is None or number < gic.core_count())

    def turn_on(self, number: i64, entry: i64, argument: i64) -> i64:
        if not self.exists(number):
            return INVALID_PARAMETERS
        if entry < 0 or entry & 3 != 0 or self.board.secure_ram.contains(entry, 4):
            return INVALID_ADDRESS
        core = self.cores[number]
        if core.power != OFF:
            return ALREADY_ON if core.power == ON else ALREADY_PENDING
        # Two callers may race to here, but all that they can mix up is where their own world starts.
        core.normal_entry = entry
        core.normal_argument = argument
        execute("dmb sy")
        core.power = ON_PENDING
        open_gate(core)
        gic = self.board.interrupt_controller()
        if gic is not None:
            gic.wake(number)
        return SUCCESS

    def sleep_until_turned_on(self, core: Core) -> None:
        gic = self.board.interrupt_controller()
        if gic is not None:
            gic.stop_core()
        while core.power != ON_PENDING:
            if gic is None:
                execute("wfe")
            else:
                wait_for_interrupt()
                gic.dismiss()
        execute("dmb sy")
        core.power = ON


def open_gate(core: Core) -> None:
    """Let a core leave the loop in which it has waited since reset, with its MMU and caches off."""
    store64(core.gate, 1)  # The word above its stack.
    execute_on("dc civac", core.gate)
    execute("dsb sy")
    execute("sev")

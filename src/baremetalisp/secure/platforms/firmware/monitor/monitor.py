"""Boots each core, and then routes the normal world's SMCs by Arm's calling convention."""

from typing import Final

from baremetalisp.prim.cpu import execute, read_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import opteed
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.context import (
    FIQ,
    INSTRUCTION_BYTES,
    SYNCHRONOUS,
    exception_class,
)
from baremetalisp.secure.platforms.firmware.descriptors import Owner, Use
from baremetalisp.secure.platforms.firmware.layout import PAGE_BYTES, Layout
from baremetalisp.secure.platforms.firmware.monitor import controls, processor, psci
from baremetalisp.secure.platforms.firmware.monitor.core import OFF, Core
from baremetalisp.secure.platforms.firmware.monitor.undefined import raise_undefined
from baremetalisp.secure.platforms.firmware.paging import PageTables
from baremetalisp.secure.platforms.firmware.region import Region

SMC_FROM_AARCH32: Final = 0x13
SMC_FROM_AARCH64: Final = 0x17
FAST_CALL: Final = 1 << 31
FIRST_TRUSTED_OS: Final = 50  # Of the owners in bits 24 to 29 of a function's number.
UNKNOWN_FUNCTION: Final = -1


class Monitor:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.layout = Layout(board)
        self.tables = PageTables(self.layout.monitor_tables, board.secure_ram, Owner.MONITOR)
        self.cores = [Core(number, self.layout.monitor_stack_top(number)) for number in range(board.cores)]
        self.cores[0].normal_entry = board.normal_entry
        self.cores[0].normal_argument = board.device_tree
        self.psci = psci.Psci(board, self.cores)
        self.kernel_table: i64 = 0

    def boot(self) -> None:
        """Runs on the first core, with the MMU off."""
        board, layout, tables = self.board, self.layout, self.tables
        if board.chip is not None:
            board.chip.prepare()
        board.console.start()
        tables.clear()
        tables.map_program(layout.image_start, layout.image_start, Owner.MONITOR)
        tables.map(layout.monitor_data, Use.DATA)
        tables.map(layout.monitor_tables, Use.CONSTANTS)
        for core in self.cores:
            tables.map(Region(core.gate // PAGE_BYTES * PAGE_BYTES, PAGE_BYTES), Use.DATA)
        tables.map(board.console.registers, Use.DEVICE)
        if board.power is not None:
            tables.map(board.power.registers, Use.DEVICE)
        gic = board.interrupt_controller()
        if gic is not None:
            tables.map(gic.distributor_registers(), Use.DEVICE)
            tables.map(gic.cpu_registers(), Use.DEVICE)
            gic.start()

    def prepare_core(self) -> None:
        """Runs on each core, with its MMU off. A core whose flaws are unknown is given no secrets."""
        if not processor.is_known():
            console = self.board.console
            console.write_field(
                b"monitor: stopped: unknown processor, with MIDR_EL1 ", read_register("midr_el1")
            )
            console.write(b"; add it to secure/platforms/firmware/monitor/processor.py\n")
            while True:
                execute("wfi")
        processor.prepare()

    def run(self, number: i64) -> None:
        core = self.cores[number]
        gic = self.board.interrupt_controller()
        self.reset_controls()
        if number == 0:
            for other in self.cores:
                psci.open_gate(other)
            kernel = self.layout.image_start + self.layout.kernel_offset
            self.kernel_table = core.start_worlds(kernel, gic is not None)
            self.serve(core)
        while True:
            self.psci.sleep_until_turned_on(core)
            self.reset_controls()
            core.start_worlds(self.kernel_table + opteed.ENTRY_CPU_ON * INSTRUCTION_BYTES, gic is not None)
            self.serve(core)

    def reset_controls(self) -> None:
        controls.start_core(self.board.counter_hertz)
        gic = self.board.interrupt_controller()
        if gic is not None:
            gic.start_core()

    def serve(self, core: Core) -> None:
        """Run the normal world until it turns this core off."""
        normal = core.normal.context
        while True:
            kind = normal.run()
            if kind == FIQ:
                core.call_kernel(self.kernel_table, opteed.ENTRY_FIQ)
            elif kind == SYNCHRONOUS:
                syndrome = read_register("esr_el3")
                cause = exception_class(syndrome)
                function = normal.get(0) & 0xFFFF_FFFF
                if cause != SMC_FROM_AARCH64 and cause != SMC_FROM_AARCH32:
                    raise_undefined(normal)  # It tried something that is kept from it.
                elif cause == SMC_FROM_AARCH32 or syndrome & 0xFFFF != 0:
                    normal.set(0, UNKNOWN_FUNCTION)
                elif function == psci.CPU_OFF and self.psci.is_another_on(core):
                    core.call_kernel(self.kernel_table, opteed.ENTRY_CPU_OFF)
                    self.reset_controls()
                    core.power = OFF
                    return
                else:
                    self.dispatch(core, function)

    def dispatch(self, core: Core, function: i64) -> None:
        normal = core.normal.context
        if (function >> 24) & 0x3F >= FIRST_TRUSTED_OS:
            self.forward(core, function & FAST_CALL != 0)
        elif function == psci.SYSTEM_OFF or function == psci.SYSTEM_RESET:
            self.shut_down(core, function == psci.SYSTEM_RESET)
        elif function in processor.ARCH_CALLS:
            normal.set(0, processor.answer(function, normal.get(1) & 0xFFFF_FFFF))
        elif psci.is_supported(function):
            mask: i64 = -1 if function & psci.WIDE != 0 else 0xFFFF_FFFF
            first, second, third = normal.get(1) & mask, normal.get(2) & mask, normal.get(3) & mask
            normal.set(0, self.psci.answer(function & ~psci.WIDE, first, second, third))
        else:
            normal.set(0, UNKNOWN_FUNCTION)

    def forward(self, core: Core, fast: bool) -> None:
        """Four words go each way. Every other register of the normal world comes back as it was."""
        normal, secure = core.normal.context, core.secure.context
        for register in range(4):
            secure.set(register, normal.get(register))
        core.call_kernel(self.kernel_table, opteed.ENTRY_FAST_CALL if fast else opteed.ENTRY_YIELDING_CALL)
        assert secure.get(0) == opteed.RETURN_CALL_DONE
        for register in range(4):
            normal.set(register, secure.get(register + 1))

    def shut_down(self, core: Core, restart: bool) -> None:
        core.call_kernel(self.kernel_table, opteed.ENTRY_SYSTEM_RESET if restart else opteed.ENTRY_SYSTEM_OFF)
        power = self.board.power
        if power is not None and restart:
            power.reset()
        elif power is not None:
            power.turn_off()
        while True:
            execute("wfi")

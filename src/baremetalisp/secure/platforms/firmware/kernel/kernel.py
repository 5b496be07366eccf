"""Boots the kernel, and answers each entry from the monitor. It runs with interrupts masked."""

from typing import Final

from baremetalisp.prim.cpu import execute, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.prim.words import shift_left
from baremetalisp.secure.platforms.firmware import header, opteed, smc
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.descriptors import Owner, Use
from baremetalisp.secure.platforms.firmware.kernel.image import Image
from baremetalisp.secure.platforms.firmware.kernel.interrupts import Interrupts
from baremetalisp.secure.platforms.firmware.kernel.mailbox import Mailbox
from baremetalisp.secure.platforms.firmware.kernel.process import Process
from baremetalisp.secure.platforms.firmware.kernel.scheduler import Scheduler
from baremetalisp.secure.platforms.firmware.kernel.sessions import Sessions
from baremetalisp.secure.platforms.firmware.kernel.window import SharedWindow
from baremetalisp.secure.platforms.firmware.layout import Layout
from baremetalisp.secure.platforms.firmware.paging import PageTables
from baremetalisp.secure.platforms.firmware.region import Region

RESULT_BYTES: Final = 5 * 8
LOW_HALF: Final = 0xFFFF_FFFF
SIMD_BUT_NOT_SVE: Final = 3 << 20
SERVICE_READS_COUNTER: Final = 1

# The return that answers each entry, in the order of the table.
RETURNS: Final = [
    opteed.RETURN_CALL_DONE,
    opteed.RETURN_CALL_DONE,
    opteed.RETURN_ON_DONE,
    opteed.RETURN_OFF_DONE,
    opteed.RETURN_RESUME_DONE,
    opteed.RETURN_SUSPEND_DONE,
    opteed.RETURN_FIQ_DONE,
    opteed.RETURN_SYSTEM_OFF_DONE,
    opteed.RETURN_SYSTEM_RESET_DONE,
]


class Kernel:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.layout = Layout(board)
        self.tables = PageTables(self.layout.kernel_tables, board.secure_ram, Owner.KERNEL)
        self.image = Image(self.layout)
        self.process = Process(self.image)
        mailbox = Mailbox()
        self.scheduler = Scheduler(board, self.process, mailbox)
        self.sessions = Sessions(SharedWindow(board.window), mailbox, self.scheduler, board.flash is None)
        self.interrupts = Interrupts(board)
        self.results = Buffer(RESULT_BYTES)

    def boot(self) -> None:
        """Runs with the MMU off, before the normal world has run."""
        board = self.board
        if board.chip is not None and not board.own_monitor:
            board.chip.prepare()
        board.console.start()
        self.scheduler.system_calls.take_seed()
        self.map_memory()
        self.map_devices()
        if board.sensor is not None:
            board.sensor.start()
            board.sensor.listen(True)

    def map_memory(self) -> None:
        layout, tables, image = self.layout, self.tables, self.image
        tables.clear()
        tables.map_program(image.kernel, image.kernel, Owner.KERNEL)
        # The rest of the image is read, to be hashed and to give the service its data and its API.
        constants = image.kernel + image.field(header.CODE_BYTES)
        tables.map(Region(image.start, layout.kernel_offset), Use.CONSTANTS)
        tables.map(Region(constants, image.whole().end() - constants), Use.CONSTANTS)
        tables.map(layout.kernel_data, Use.DATA)
        tables.map(layout.kernel_stack, Use.DATA)
        tables.map(self.board.window, Use.DATA)
        self.process.map(tables, layout.service_end)

    def map_devices(self) -> None:
        board, tables = self.board, self.tables
        tables.map(board.console.registers, Use.DEVICE)
        if board.sensor is not None:
            tables.map(board.sensor.registers, Use.DEVICE)
        if board.flash is not None:
            tables.map(board.flash.region, Use.DEVICE)
        gic = board.interrupt_controller()
        if gic is not None:
            tables.map(gic.distributor_registers(), Use.DEVICE)
            tables.map(gic.cpu_registers(), Use.DEVICE)

    def enter(self, entry: i64, function: i64, first: i64, second: i64) -> i64:
        """Returns the address of the five words that go back to the monitor."""
        self.results.write64(0, RETURNS[entry])
        self.set_results(0, 0, 0, 0)
        if entry == opteed.ENTRY_YIELDING_CALL:
            self.set_results(self.yielding_call(function & LOW_HALF, first, second), 0, 0, 0)
        elif entry == opteed.ENTRY_FAST_CALL:
            self.fast_call(function & LOW_HALF)
        elif entry == opteed.ENTRY_FIQ:
            self.scheduler.handle_secure_interrupt()
        elif entry == opteed.ENTRY_CPU_ON:
            self.start_core()
        elif entry == opteed.ENTRY_CPU_RESUME:
            self.interrupts.claim()
        elif entry == opteed.ENTRY_CPU_OFF:
            self.interrupts.leave()
        return self.results.address(0, RESULT_BYTES)

    def start_core(self) -> None:
        write_register("cpacr_el1", SIMD_BUT_NOT_SVE)
        write_register("cntkctl_el1", SERVICE_READS_COUNTER)
        execute("isb")
        self.process.clear_simd()
        self.interrupts.claim()

    def yielding_call(self, function: i64, upper: i64, lower: i64) -> i64:
        if function == smc.CALL_WITH_ARG:
            return self.sessions.call(shift_left(upper, 32) | lower & LOW_HALF)
        return self.sessions.resume() if function == smc.RETURN_FROM_RPC else smc.SMC_UNKNOWN_FUNCTION

    def fast_call(self, function: i64) -> None:
        window = self.board.window
        if function == smc.CALLS_UID:
            self.set_results(0x384F_B3E0, 0xE7F8_11E3, 0xAF63_0002, 0xA5D5_C51B)  # Names OP-TEE's interface.
        elif function == smc.CALLS_REVISION:
            self.set_results(2, 0, 0, 0)
        elif function == smc.GET_OS_REVISION:
            self.set_results(smc.OS_REVISION, 0, 0, 0)
        elif function == smc.EXCHANGE_CAPABILITIES:
            self.set_results(smc.SMC_OK, smc.HAS_RESERVED_WINDOW, 0, 0)
        elif function == smc.GET_SHM_CONFIG:
            self.set_results(smc.SMC_OK, window.start, window.size, smc.WINDOW_IS_CACHED)
        elif function == smc.DISABLE_SHM_CACHE:
            self.set_results(smc.SMC_NOT_AVAILABLE, 0, 0, 0)  # The kernel keeps no buffer to hand back.
        elif function != smc.ENABLE_SHM_CACHE:
            self.set_results(smc.SMC_UNKNOWN_FUNCTION, 0, 0, 0)

    def set_results(self, x0: i64, x1: i64, x2: i64, x3: i64) -> None:
        self.results.write64(8, x0)
        self.results.write64(16, x1)
        self.results.write64(24, x2)
        self.results.write64(32, x3)

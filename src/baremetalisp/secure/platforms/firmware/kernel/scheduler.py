"""Runs the service, and deals with whatever stops it."""

from typing import Final

from baremetalisp.prim.cpu import read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.context import (
    FIQ,
    IRQ,
    PROGRAM_COUNTER,
    SYNCHRONOUS,
    exception_class,
)
from baremetalisp.secure.platforms.firmware.drivers.timer import now
from baremetalisp.secure.platforms.firmware.features import has_performance_monitors
from baremetalisp.secure.platforms.firmware.kernel.handlers import SystemCalls
from baremetalisp.secure.platforms.firmware.kernel.mailbox import Mailbox, Stage
from baremetalisp.secure.platforms.firmware.kernel.process import Process
from baremetalisp.secure.platforms.firmware.kernel.sensor import Sensor

SUPERVISOR_CALL: Final = 0x15


class Scheduler:
    def __init__(self, board: Board, process: Process, mailbox: Mailbox) -> None:
        self.board = board
        self.process = process
        self.mailbox = mailbox
        self.sensor = Sensor(board.sensor)
        self.system_calls = SystemCalls(board, process, mailbox, self.sensor)
        self.has_started = False

    def run_service(self, deadline: i64) -> None:
        """Return when the service waits, at the deadline, or when the normal world needs the core."""
        if not self.has_started:
            self.process.reset()
        self.has_started = True
        timer = self.board.timer
        if timer is not None:
            timer.interrupt_at(deadline)
        # Neither monitor switches the register by which the normal world lets EL0 at the counters.
        counter_access: i64 = 0
        if has_performance_monitors():
            counter_access = read_register("pmuserenr_el0")
            write_register("pmuserenr_el0", 0)

        while self.mailbox.is_being_served() and self.step(deadline):
            pass

        self.process.stopwatch.pause()
        if has_performance_monitors():
            write_register("pmuserenr_el0", counter_access)
        if timer is not None:
            timer.stop()

    def step(self, deadline: i64) -> bool:
        """Run the service up to its next exception. False if it is time to leave the secure world."""
        kind = self.process.run()
        if kind in (IRQ, FIQ):
            gic = self.board.interrupt_controller()
            if gic is None or kind != gic.secure_exception():
                return False
            self.handle_secure_interrupt()
            return now() < deadline
        syndrome = read_register("esr_el1")
        if kind == SYNCHRONOUS and exception_class(syndrome) == SUPERVISOR_CALL:
            self.system_calls.handle()
        else:
            self.board.console.write(b"kernel: restarting the service: ")
            self.board.console.write_failure(0, syndrome, self.process.context.get(PROGRAM_COUNTER))
            self.kill_service()
        return True

    def kill_service(self) -> None:
        """Wipe the service. The reply that it last set, if any, stays in the mailbox."""
        self.process.reset()
        self.has_started = True
        self.mailbox.stage = Stage.FINISHED

    def handle_secure_interrupt(self) -> None:
        gic = self.board.interrupt_controller()
        if gic is not None:
            self.sensor.receive()
            gic.dismiss()

"""Keeps the secure world's interrupts its own, as cores are turned on, off and resumed."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.features import core_number


class Interrupts:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.cores_on: i64 = 0  # One bit for each.

    def claim(self) -> None:
        """For a core that starts or resumes. The GIC may have lost its settings while it slept."""
        board, gic = self.board, self.board.interrupt_controller()
        self.cores_on |= 1 << core_number()
        self.route_sensor()
        if gic is not None and board.timer is not None:
            gic.claim(board.timer.interrupt)
        if gic is not None and board.sensor is not None:
            gic.claim(board.sensor.interrupt)

    def leave(self) -> None:
        """For a core that is about to be turned off."""
        self.cores_on &= ~(1 << core_number())
        self.route_sensor()

    def route_sensor(self) -> None:
        """Send the sensor's interrupt to the first core that is on."""
        gic, sensor = self.board.interrupt_controller(), self.board.sensor
        if gic is not None and sensor is not None and self.cores_on != 0:
            core: i64 = 0
            while (self.cores_on >> core) & 1 == 0:
                core += 1
            gic.route(sensor.interrupt, core)

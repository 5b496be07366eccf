"""Holds what the secure UART receives until the service asks for it."""

from baremetalisp.firmware.buffer import Buffer
from baremetalisp.firmware.drivers.uart import NOTHING, Uart
from baremetalisp.firmware.layout import SENSOR_BUFFER_BYTES
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import copy, fill


class Sensor:
    def __init__(self, uart: Uart | None) -> None:
        self.uart = uart
        self.buffer = Buffer(SENSOR_BUFFER_BYTES)
        self.length: i64 = 0

    def receive(self) -> None:
        """Once the buffer is full, further bytes wait in the UART."""
        uart = self.uart
        if uart is None:
            return
        while self.length < SENSOR_BUFFER_BYTES:
            byte = uart.get()
            if byte == NOTHING:
                return
            self.buffer.data[self.length] = byte
            self.length += 1
        uart.listen(False)

    def take(self, destination: i64, room: i64) -> i64:
        """Move as much as fits to memory that the caller vouches for. Returns how much there was."""
        self.receive()
        waiting = self.length
        taken = min(waiting, room)
        uart = self.uart
        if uart is not None and taken > 0:
            self.length = waiting - taken
            copy(destination, self.buffer.address(0, taken), taken)
            copy(self.buffer.address(0, self.length), self.buffer.address(taken, self.length), self.length)
            fill(self.buffer.address(self.length, taken), 0, taken)
            uart.listen(True)
        return waiting

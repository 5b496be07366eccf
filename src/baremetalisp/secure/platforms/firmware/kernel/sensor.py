"""Holds what the secure UART receives until the service asks for it.

An unfinished line stays here. The normal world can restart the service, and the rest of a line whose start
had been lost with it could pass for another series' reading.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import copy, fill
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.drivers.uart import NOTHING, Uart
from baremetalisp.secure.platforms.firmware.layout import SENSOR_BUFFER_BYTES
from baremetalisp.secure.wire.messages import MAX_SENSOR_LINE_BYTES

LINE_ENDS: Final = (0x0A, 0x0D)


class Sensor:
    def __init__(self, uart: Uart | None) -> None:
        self.uart = uart
        self.buffer = Buffer(SENSOR_BUFFER_BYTES)
        self.length: i64 = 0
        self.line_start: i64 = 0  # Of the unfinished line.

    def receive(self) -> None:
        """Once the buffer is full, further bytes wait in the UART."""
        uart = self.uart
        if uart is None:
            return
        while self.length < SENSOR_BUFFER_BYTES:
            byte = uart.get()
            if byte == NOTHING:
                return
            self.keep(byte)
        uart.listen(False)

    def keep(self, byte: i64) -> None:
        """Of a line that is too long, keep only enough to show that it is."""
        ends_line = byte in LINE_ENDS
        if ends_line or self.length - self.line_start <= MAX_SENSOR_LINE_BYTES:
            self.buffer.data[self.length] = byte
            self.length += 1
        if ends_line:
            self.line_start = self.length

    def take(self, destination: i64, room: i64) -> i64:
        """Move as much as fits to memory that the caller vouches for. Returns how much there was."""
        self.receive()
        waiting = self.line_start
        taken = min(waiting, room)
        uart = self.uart
        if uart is not None and taken > 0:
            self.length -= taken
            self.line_start -= taken
            # `taken` is no more than the caller's room, and the buffer checks its own addresses.
            copy(destination, self.buffer.address(0, taken), taken)
            copy(self.buffer.address(0, self.length), self.buffer.address(taken, self.length), self.length)
            fill(self.buffer.address(self.length, taken), 0, taken)
            uart.listen(True)
        return waiting

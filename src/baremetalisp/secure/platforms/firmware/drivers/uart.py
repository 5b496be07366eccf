"""What every serial port offers."""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load8
from baremetalisp.secure.platforms.firmware.region import Region

NOTHING: Final = -1
GARBLED: Final = 0  # No sensor's line may hold this byte.
HEX_DIGITS: Final = b"0123456789abcdef"


class Uart(ABC):
    def __init__(self, registers: Region, interrupt: i64) -> None:
        self.registers = registers
        self.interrupt = interrupt

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def put(self, byte: i64) -> None: ...

    @abstractmethod
    def get(self) -> i64:
        """The next byte received, or NOTHING. A sensor's UART gives GARBLED after an error or an overrun."""

    @abstractmethod
    def listen(self, enabled: bool) -> None:
        """Choose whether a waiting byte raises the interrupt."""

    def write(self, text: bytes) -> None:
        for byte in text:
            self.put(byte)

    def write_field(self, label: bytes, word: i64) -> None:
        self.write(label)
        self.write(b"0x")
        for digit in range(16):
            self.put(HEX_DIGITS[(word >> (60 - 4 * digit)) & 15])

    def write_failure(self, check: i64, syndrome: i64, instruction: i64) -> None:
        """Say why a program stops. `check` is the runtime's own C string, or 0 after an exception."""
        if check == 0:
            self.write_field(b"syndrome ", syndrome)
            self.write_field(b" at ", instruction)
        while check != 0 and load8(check) != 0:  # The string is a constant, and ends with a zero.
            self.put(load8(check))
            check += 1
        self.write(b"\n")

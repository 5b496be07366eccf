"""The 16550 UART and its relatives, at the speed that an earlier boot stage has chosen.

Each raw access is in range: `load` and `store` are given only the numbers below, all less than REGISTERS.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load8, load32, store8, store32
from baremetalisp.secure.platforms.firmware.drivers.uart import NOTHING, Uart
from baremetalisp.secure.platforms.firmware.region import Region

DATA: Final = 0
INTERRUPT_ENABLE: Final = 1
FIFO_CONTROL: Final = 2
LINE_STATUS: Final = 5
REGISTERS: Final = 8

ON_RECEIVE: Final = 1
FOURTEEN_AT_A_TIME: Final = 0xC1
DATA_READY: Final = 1 << 0
TRANSMITTER_READY: Final = 1 << 5


class Ns16550(Uart):
    """`width` is that of each register, in bytes: 1 or 4."""

    def __init__(self, base: i64, interrupt: i64, width: i64) -> None:
        super().__init__(Region(base, REGISTERS * width), interrupt)
        self.width = width

    def start(self) -> None:
        self.listen(False)

    def put(self, byte: i64) -> None:
        while self.load(LINE_STATUS) & TRANSMITTER_READY == 0:
            pass
        self.store(DATA, byte)

    def get(self) -> i64:
        return NOTHING if self.load(LINE_STATUS) & DATA_READY == 0 else self.load(DATA) & 0xFF

    def listen(self, enabled: bool) -> None:
        self.store(INTERRUPT_ENABLE, ON_RECEIVE if enabled else 0)

    def batch_input(self) -> None:
        """Interrupt only when the FIFO is nearly full, or the line falls silent. Not every relative can."""
        self.store(FIFO_CONTROL, FOURTEEN_AT_A_TIME)

    def load(self, register: i64) -> i64:
        address = self.registers.start + register * self.width
        return load8(address) if self.width == 1 else load32(address)

    def store(self, register: i64, value: i64) -> None:
        address = self.registers.start + register * self.width
        if self.width == 1:
            store8(address, value)
        else:
            store32(address, value)

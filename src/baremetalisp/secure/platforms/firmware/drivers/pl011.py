"""Arm's PL011 UART, at 115200 baud with 8 data bits and no parity.

Each raw access is in range: it adds one of the constant offsets below to the base that the board gave.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store32
from baremetalisp.secure.platforms.firmware.drivers.uart import GARBLED, NOTHING, Uart
from baremetalisp.secure.platforms.firmware.region import Region

BAUD: Final = 115_200

DATA: Final = 0x00
FLAGS: Final = 0x18
DIVISOR: Final = 0x24
DIVISOR_FRACTION: Final = 0x28
LINE_CONTROL: Final = 0x2C
CONTROL: Final = 0x30
INTERRUPT_MASK: Final = 0x38

RECEIVE_ERRORS: Final = 0xF00  # Framing, parity, break and overrun, beside the byte in DATA.
RECEIVER_EMPTY: Final = 1 << 4
TRANSMITTER_FULL: Final = 1 << 5
EIGHT_BITS_WITH_FIFOS: Final = 0x70
ENABLE_BOTH_WAYS: Final = 0x301
ON_RECEIVE_OR_TIMEOUT: Final = 0x50


class Pl011(Uart):
    def __init__(self, base: i64, interrupt: i64, clock_hertz: i64) -> None:
        super().__init__(Region(base, 0x1000), interrupt)
        self.base = base
        self.sixty_fourths = (4 * clock_hertz + BAUD // 2) // BAUD

    def start(self) -> None:
        store32(self.base + CONTROL, 0)
        store32(self.base + DIVISOR, self.sixty_fourths // 64)
        store32(self.base + DIVISOR_FRACTION, self.sixty_fourths % 64)
        store32(self.base + LINE_CONTROL, EIGHT_BITS_WITH_FIFOS)
        store32(self.base + CONTROL, ENABLE_BOTH_WAYS)

    def put(self, byte: i64) -> None:
        while load32(self.base + FLAGS) & TRANSMITTER_FULL != 0:
            pass
        store32(self.base + DATA, byte)

    def get(self) -> i64:
        if load32(self.base + FLAGS) & RECEIVER_EMPTY != 0:
            return NOTHING
        received = load32(self.base + DATA)
        return received & 0xFF if received & RECEIVE_ERRORS == 0 else GARBLED

    def listen(self, enabled: bool) -> None:
        store32(self.base + INTERRUPT_MASK, ON_RECEIVE_OR_TIMEOUT if enabled else 0)

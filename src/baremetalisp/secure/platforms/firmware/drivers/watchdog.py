"""The Raspberry Pi's watchdog, which is its only way to reset or to halt.

Each raw access is in range: it adds one of the constant offsets below to the base that the board gave.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store32
from baremetalisp.secure.platforms.firmware.drivers.power import Power
from baremetalisp.secure.platforms.firmware.region import Region

RESET_CONTROL: Final = 0x1C
RESET_STATUS: Final = 0x20
COUNTDOWN: Final = 0x24

PASSWORD: Final = 0x5A00_0000  # Every write must carry it.
KIND_OF_RESET: Final = 0x30
FULL_RESET: Final = 0x20
STAY_HALTED: Final = 0x555  # The boot firmware reads this after the reset.
TICKS_TO_RESET: Final = 10


class WatchdogPower(Power):
    def __init__(self, base: i64) -> None:
        super().__init__(Region(base, 0x100))
        self.base = base

    def turn_off(self) -> None:
        store32(self.base + RESET_STATUS, load32(self.base + RESET_STATUS) | PASSWORD | STAY_HALTED)
        self.reset()

    def reset(self) -> None:
        store32(self.base + COUNTDOWN, PASSWORD | TICKS_TO_RESET)
        control = load32(self.base + RESET_CONTROL) & ~KIND_OF_RESET
        store32(self.base + RESET_CONTROL, control | PASSWORD | FULL_RESET)

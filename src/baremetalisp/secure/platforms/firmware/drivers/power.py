"""Turning the board off, and resetting it.

Each raw access is in range: it adds one of the constant offsets below to the base that the board gave.
"""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import store32
from baremetalisp.secure.platforms.firmware.region import Region

ALL_PINS: Final = 0x3FC
DIRECTION: Final = 0x400


class Power(ABC):
    """Either method may return before it takes effect."""

    def __init__(self, registers: Region) -> None:
        self.registers = registers

    @abstractmethod
    def turn_off(self) -> None: ...

    @abstractmethod
    def reset(self) -> None: ...


class GpioPower(Power):
    """Two output pins of a PL061."""

    def __init__(self, base: i64, off_pin: i64, reset_pin: i64) -> None:
        super().__init__(Region(base, 0x1000))
        self.off_pin = off_pin
        self.reset_pin = reset_pin

    def turn_off(self) -> None:
        self.raise_pin(self.off_pin)

    def reset(self) -> None:
        self.raise_pin(self.reset_pin)

    def raise_pin(self, pin: i64) -> None:
        store32(self.registers.start + DIRECTION, 1 << pin)
        store32(self.registers.start + ALL_PINS, 1 << pin)

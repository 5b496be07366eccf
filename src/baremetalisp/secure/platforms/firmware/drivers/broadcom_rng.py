"""The random number generators of the Raspberry Pis.

Each raw access is in range: it adds one of the constant offsets below to the base that the board gave.
"""

from abc import abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store32
from baremetalisp.secure.platforms.firmware.drivers.chip import Chip
from baremetalisp.secure.platforms.firmware.drivers.entropy import Entropy
from baremetalisp.secure.platforms.firmware.drivers.timer import now, ticks
from baremetalisp.secure.platforms.firmware.system_calls import SEED_BYTES

WORDS_PER_BYTE: Final = 2  # Neither generator's quality is published, so 64 bits are folded into each 8.
PATIENCE_MILLISECONDS: Final = 3000
NOTHING: Final = -1

CONTROL: Final = 0x00
ENABLED: Final = 1

# The BCM2835's.
STATUS: Final = 0x04
DATA: Final = 0x08
WARM_UP_BITS: Final = 0x4_0000

# The RNG200's.
GENERATOR_BITS: Final = 0x1FFF
HEALTH: Final = 0x18
HAS_FAILED: Final = 1 << 31 | 1 << 5
FIFO_DATA: Final = 0x20
FIFO_COUNT: Final = 0x24


class Generator(Entropy):
    def __init__(self, base: i64) -> None:
        self.base = base

    @abstractmethod
    def start(self) -> bool:
        """Turn it on. False if it is not there."""

    @abstractmethod
    def get(self) -> i64:
        """The next 32 random bits, or NOTHING if there are none yet."""

    def take_seed(self, seed: bytearray) -> bool:
        """False too if the generator is silent for too long, or is stuck on one word."""
        if not self.start():
            return False
        deadline = now() + ticks(PATIENCE_MILLISECONDS)
        previous: i64 = NOTHING
        taken: i64 = 0
        while taken < SEED_BYTES * WORDS_PER_BYTE:
            word = self.get()
            if word != NOTHING and word != previous:
                seed[taken % SEED_BYTES] ^= (word ^ word >> 8 ^ word >> 16 ^ word >> 24) & 0xFF
                previous = word
                taken += 1
            elif now() > deadline:
                return False
        return True


class Bcm2835Rng(Generator):
    def start(self) -> bool:
        store32(self.base + STATUS, WARM_UP_BITS)
        store32(self.base + CONTROL, ENABLED)
        return True

    def get(self) -> i64:
        return load32(self.base + DATA) if load32(self.base + STATUS) >> 24 != 0 else NOTHING


class Rng200(Generator):
    def __init__(self, base: i64, chip: Chip) -> None:
        super().__init__(base)
        self.chip = chip

    def start(self) -> bool:
        if self.chip.is_emulated():  # QEMU has no model of it, and an access would abort.
            return False
        store32(self.base + CONTROL, load32(self.base + CONTROL) & ~GENERATOR_BITS | ENABLED)
        return True

    def get(self) -> i64:
        if load32(self.base + HEALTH) & HAS_FAILED != 0 or load32(self.base + FIFO_COUNT) & 0xFF == 0:
            return NOTHING
        return load32(self.base + FIFO_DATA)

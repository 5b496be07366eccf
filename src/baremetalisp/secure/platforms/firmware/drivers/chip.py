"""What some systems on a chip need once, at boot, before any MMU is on.

Each raw access is in range: it adds one of the constant offsets below to the base that the board gave.
"""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.cpu import execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store32

# Broadcom's registers for the Arm cores.
COUNTER_SOURCE: Final = 0x00
COUNTER_PRESCALER: Final = 0x08
CRYSTAL: Final = 0
UNDIVIDED: Final = 0x8000_0000

COHERENT: Final = 1 << 6
CORTEX_A72: Final = 0xD08
SLOWER_L2_DATA: Final = 0x22  # Three cycles of latency and one of set-up, which the BCM2711 needs.

# Allwinner's secure memory controller, which follows Arm's TZC-380.
BYPASS: Final = 0x18
FIRST_REGION: Final = 0x100
REGION_STRIDE: Final = 0x10
ATTRIBUTES: Final = 0x08
BOTH_WORLDS: Final = 0xF << 28
SECURE_ONLY: Final = 0xC << 28
ENABLED: Final = 1


class Chip(ABC):
    @abstractmethod
    def prepare(self) -> None: ...

    def is_emulated(self) -> bool:
        """Whether QEMU plays the chip, whose cores are Cortex-A53s or A72s.

        Real ones keep the bit of CPUECTLR_EL1 that every boot sets, and QEMU's read it as zero.
        """
        return read_register("s3_1_c15_c2_1") & COHERENT == 0


class Bcm2837(Chip):
    """The Raspberry Pi 3's, and the Pi 4's BCM2711."""

    def __init__(self, core_registers: i64) -> None:
        self.core_registers = core_registers

    def prepare(self) -> None:
        store32(self.core_registers + COUNTER_SOURCE, CRYSTAL)
        store32(self.core_registers + COUNTER_PRESCALER, UNDIVIDED)
        if (read_register("midr_el1") >> 4) & 0xFFF == CORTEX_A72:
            write_register("s3_1_c11_c0_2", read_register("s3_1_c11_c0_2") | SLOWER_L2_DATA)  # L2CTLR_EL1
            execute("isb")


class AllwinnerA64(Chip):
    """Marks the first 2 ** `secure_bits` bytes of DRAM secure. That has no effect on a chip as it is sold."""

    def __init__(self, memory_controller: i64, secure_bits: i64) -> None:
        self.memory_controller = memory_controller
        self.secure_bits = secure_bits

    def prepare(self) -> None:
        # Region 0 is all of DRAM, and a later region overrides it.
        background = self.memory_controller + FIRST_REGION
        store32(background + ATTRIBUTES, BOTH_WORLDS)
        secure = background + REGION_STRIDE
        store32(secure, 0)
        store32(secure + ATTRIBUTES, SECURE_ONLY | (self.secure_bits - 1) << 1 | ENABLED)
        store32(self.memory_controller + BYPASS, load32(self.memory_controller + BYPASS) & ~1)
        execute("dsb sy")

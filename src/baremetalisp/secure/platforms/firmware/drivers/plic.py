"""RISC-V's platform-level interrupt controller, as supervisor mode on one hart sees it.

Each raw access is in range: the hart is the one that OpenSBI named, and the interrupt is the machine's own.
"""

from typing import Final

from baremetalisp.prim.cpu import execute, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store32

ENABLE: Final = 0x2000
ENABLE_STRIDE: Final = 0x80
THRESHOLD: Final = 0x20_0000
THRESHOLD_STRIDE: Final = 0x1000
CLAIM: Final = 4  # After the threshold.

EXTERNAL_INTERRUPTS: Final = 1 << 9


class Plic:
    def __init__(self, base: i64, hart: i64) -> None:
        context = 2 * hart + 1  # Machine mode has the even ones.
        self.priorities = base
        self.enables = base + ENABLE + context * ENABLE_STRIDE
        self.threshold = base + THRESHOLD + context * THRESHOLD_STRIDE

    def wake_on(self, interrupt: i64) -> None:
        """It stays masked in `sstatus`, so all that it does is to end `sleep`."""
        store32(self.priorities + 4 * interrupt, 1)
        store32(self.enables + interrupt // 32 * 4, 1 << (interrupt % 32))
        store32(self.threshold, 0)
        write_register("sie", EXTERNAL_INTERRUPTS)

    def sleep(self) -> None:
        execute("wfi")
        store32(self.threshold + CLAIM, load32(self.threshold + CLAIM))

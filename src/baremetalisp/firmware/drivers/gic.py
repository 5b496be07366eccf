"""Arm's GICv2. Group 0 is the secure world's and arrives as FIQ; group 1 is the normal world's, as IRQ."""

from typing import Final

from baremetalisp.firmware.region import Region
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store8, store32

# The distributor's registers.
CONTROL: Final = 0x000
TYPE: Final = 0x004
GROUP: Final = 0x080
SET_ENABLE: Final = 0x100
PRIORITY: Final = 0x400
TARGETS: Final = 0x800
SOFTWARE_INTERRUPT: Final = 0xF00

# Those of a core's interface, which also starts with CONTROL.
PRIORITY_MASK: Final = 0x04
ACKNOWLEDGE: Final = 0x0C
END_OF_INTERRUPT: Final = 0x10

BOTH_GROUPS: Final = 0b11
GROUP_0_AS_FIQ: Final = 1 << 3
OWN_GROUP: Final = 1  # In the normal world's view of CONTROL.
SECURE_PRIORITY: Final = 0x00
NORMAL_PRIORITY: Final = 0x80  # The most urgent that the normal world can choose.

WAKE_UP: Final = 15  # Linux keeps to the software interrupts below 8.
FIRST_SHARED: Final = 32
FIRST_SPURIOUS: Final = 1020


class Gic:
    def __init__(self, distributor: i64, cpu: i64) -> None:
        self.distributor = distributor
        self.cpu = cpu

    def distributor_registers(self) -> Region:
        return Region(self.distributor, 0x1000)

    def cpu_registers(self) -> Region:
        return Region(self.cpu, 0x1000)

    def core_count(self) -> i64:
        return ((load32(self.distributor + TYPE) >> 5) & 7) + 1

    def start(self) -> None:
        """Give every shared interrupt to the normal world."""
        for bank in range(1, (load32(self.distributor + TYPE) & 31) + 1):
            self.give_away(bank)
        store32(self.distributor + CONTROL, BOTH_GROUPS)

    def start_core(self) -> None:
        """The same for this core's own interrupts, other than WAKE_UP."""
        self.give_away(0)
        self.claim(WAKE_UP)
        store32(self.cpu + PRIORITY_MASK, 0xFF)
        store32(self.cpu + CONTROL, BOTH_GROUPS | GROUP_0_AS_FIQ)

    def give_away(self, bank: i64) -> None:
        store32(self.distributor + GROUP + 4 * bank, 0xFFFF_FFFF)
        for word in range(8):
            store32(self.distributor + PRIORITY + 32 * bank + 4 * word, NORMAL_PRIORITY * 0x0101_0101)

    def claim(self, interrupt: i64) -> None:
        """Make an interrupt secure, and enable it."""
        group = self.distributor + GROUP + interrupt // 32 * 4
        store32(group, load32(group) & ~(1 << (interrupt % 32)))
        store8(self.distributor + PRIORITY + interrupt, SECURE_PRIORITY)
        self.enable(interrupt)

    def enable(self, interrupt: i64) -> None:
        """A shared interrupt goes to the first core."""
        if interrupt >= FIRST_SHARED:
            store8(self.distributor + TARGETS + interrupt, 1)
        store32(self.distributor + SET_ENABLE + interrupt // 32 * 4, 1 << (interrupt % 32))

    def start_in_normal_world(self) -> None:
        store32(self.distributor + CONTROL, OWN_GROUP)
        store32(self.cpu + PRIORITY_MASK, 0xFF)
        store32(self.cpu + CONTROL, OWN_GROUP)

    def wake(self, core: i64) -> None:
        store32(self.distributor + SOFTWARE_INTERRUPT, 1 << (16 + core) | WAKE_UP)

    def dismiss(self) -> None:
        """Acknowledge and end the most urgent secure interrupt. It comes again while its cause remains."""
        token = load32(self.cpu + ACKNOWLEDGE)
        if token & 0x3FF < FIRST_SPURIOUS:
            store32(self.cpu + END_OF_INTERRUPT, token)

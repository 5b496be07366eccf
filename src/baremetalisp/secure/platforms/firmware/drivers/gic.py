"""Arm's GICv2. Group 0 is the secure world's and arrives as FIQ; group 1 is the normal world's, as IRQ.

Every access is in range because its offset is one of those below, plus an index that the GIC's own count of
interrupts, or an interrupt of the board's file, keeps below FIRST_SPURIOUS. No caller passes any other.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store8, store32
from baremetalisp.secure.platforms.firmware.context import FIQ
from baremetalisp.secure.platforms.firmware.region import Region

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
OWN_GROUP: Final = 1  # In either world's view of CONTROL.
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

    def secure_exception(self) -> i64:
        """How the secure world's own interrupts reach the kernel. The normal world's come the other way."""
        return FIQ

    def core_count(self) -> i64:
        return ((load32(self.distributor + TYPE) >> 5) & 7) + 1  # A fixed register of the distributor.

    def registers_of(self, interrupt: i64) -> i64:
        """The base of the registers that configure an interrupt for this core."""
        assert 0 <= interrupt < FIRST_SPURIOUS  # That keeps each array's index inside the first page.
        return self.distributor

    def start(self) -> None:
        """Give every shared interrupt to the normal world."""
        self.give_away_shared()
        store32(self.distributor + CONTROL, BOTH_GROUPS)  # A fixed register of the distributor.

    def give_away_shared(self) -> None:
        for bank in range(1, (load32(self.distributor + TYPE) & 31) + 1):  # The last of 32 starts at 992.
            self.give_away(32 * bank)

    def start_core(self) -> None:
        """Give this core's own interrupts to the normal world, other than WAKE_UP."""
        self.give_away(0)
        self.claim(WAKE_UP)
        store32(self.cpu + PRIORITY_MASK, 0xFF)  # Two fixed registers of the interface.
        store32(self.cpu + CONTROL, BOTH_GROUPS | GROUP_0_AS_FIQ)

    def stop_core(self) -> None:
        """Keep the normal world's interrupts from waking a core that it has turned off."""
        store32(self.cpu + CONTROL, OWN_GROUP | GROUP_0_AS_FIQ)  # A fixed register of the interface.

    def give_away(self, first: i64) -> None:
        """Make 32 interrupts the normal world's. `first` is a multiple of 32."""
        base = self.registers_of(first)  # It checks the index, which with 31 more still fits each array.
        store32(base + GROUP + first // 8, 0xFFFF_FFFF)
        for offset in range(0, 32, 4):
            store32(base + PRIORITY + first + offset, NORMAL_PRIORITY * 0x0101_0101)

    def claim(self, interrupt: i64) -> None:
        """Make an interrupt secure, and enable it."""
        base = self.registers_of(interrupt)  # It checks the index.
        group = base + GROUP + interrupt // 32 * 4
        store32(group, load32(group) & ~(1 << (interrupt % 32)))
        store8(base + PRIORITY + interrupt, SECURE_PRIORITY)
        self.enable(interrupt)

    def enable(self, interrupt: i64) -> None:
        base = self.registers_of(interrupt)  # It checks the index.
        store32(base + SET_ENABLE + interrupt // 32 * 4, 1 << (interrupt % 32))

    def route(self, interrupt: i64, core: i64) -> None:
        """Send a shared interrupt to one core."""
        store8(self.registers_of(interrupt) + TARGETS + interrupt, 1 << core)  # That checks the index.

    def wake(self, core: i64) -> None:
        store32(self.distributor + SOFTWARE_INTERRUPT, 1 << (16 + core) | WAKE_UP)  # A fixed register.

    def dismiss(self) -> None:
        """Acknowledge and end the most urgent secure interrupt. It comes again while its cause remains."""
        token = load32(self.cpu + ACKNOWLEDGE)  # Two fixed registers of the interface.
        if token & 0x3FF < FIRST_SPURIOUS:
            store32(self.cpu + END_OF_INTERRUPT, token)

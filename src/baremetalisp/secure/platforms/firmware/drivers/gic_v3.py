"""Arm's GICv3 and GICv4, with the secure world's interrupts in Secure Group 1.

Each core has a redistributor, with its own copy of the distributor's arrays for the first 32 interrupts, and
reaches its interface through system registers. Cores are numbered by their lowest level of affinity.
"""

from typing import Final

from baremetalisp.prim.cpu import execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32, store32, store64
from baremetalisp.secure.platforms.firmware.context import IRQ
from baremetalisp.secure.platforms.firmware.drivers.gic import (
    CONTROL,
    FIRST_SHARED,
    FIRST_SPURIOUS,
    WAKE_UP,
    Gic,
)
from baremetalisp.secure.platforms.firmware.features import core_number
from baremetalisp.secure.platforms.firmware.region import Region

FRAME_BYTES: Final = 0x1_0000

# The distributor's further registers, and the bits of its CONTROL.
GROUP_MODIFIER: Final = 0xD00
ROUTES: Final = 0x6000
NORMAL_GROUP: Final = 1 << 1
SECURE_GROUP: Final = 1 << 2
OWN_AFFINITY_ROUTING: Final = 1 << 4
NORMAL_AFFINITY_ROUTING: Final = 1 << 5
WRITE_PENDING: Final = 1 << 31

# A redistributor's first frame. Its second has the arrays.
REDISTRIBUTOR_TYPE: Final = 0x08
HAS_TWO_MORE_FRAMES: Final = 1 << 1
IS_LAST: Final = 1 << 4
WAKER: Final = 0x14
CORE_ASLEEP: Final = 1 << 1
INTERFACE_ASLEEP: Final = 1 << 2

# ICC_SRE and ICC_IGRPEN1_EL3.
SYSTEM_REGISTERS_ONLY: Final = 0b0111
LOWER_LEVELS_TOO: Final = 0b1000
NORMAL_ENABLED: Final = 0b01
SECURE_ENABLED: Final = 0b10


class GicV3(Gic):
    """`redistributors` is where those of up to `cores` cores lie, one after another."""

    def __init__(self, distributor: i64, redistributors: i64, cores: i64) -> None:
        super().__init__(distributor, redistributors)
        self.cores = cores

    def distributor_registers(self) -> Region:
        return Region(self.distributor, FRAME_BYTES)

    def cpu_registers(self) -> Region:
        return Region(self.cpu, self.cores * 4 * FRAME_BYTES)

    def secure_exception(self) -> i64:
        return IRQ

    def redistributor(self, core: i64) -> i64:
        assert 0 <= core < self.cores  # That keeps all its frames inside `cpu_registers`.
        frames: i64 = 4 if load32(self.cpu + REDISTRIBUTOR_TYPE) & HAS_TWO_MORE_FRAMES != 0 else 2
        return self.cpu + core * frames * FRAME_BYTES

    def core_count(self) -> i64:
        for core in range(self.cores):
            if load32(self.redistributor(core) + REDISTRIBUTOR_TYPE) & IS_LAST != 0:  # In its first frame.
                return core + 1
        return self.cores

    def registers_of(self, interrupt: i64) -> i64:
        shared = super().registers_of(interrupt)
        return shared if interrupt >= FIRST_SHARED else self.redistributor(core_number()) + FRAME_BYTES

    def start(self) -> None:
        routing: i64 = OWN_AFFINITY_ROUTING | NORMAL_AFFINITY_ROUTING
        self.set_control(routing)  # It may change only while every group is off.
        self.give_away_shared()
        self.set_control(routing | NORMAL_GROUP | SECURE_GROUP)

    def set_control(self, bits: i64) -> None:
        store32(self.distributor + CONTROL, bits)  # A fixed register of the distributor.
        while load32(self.distributor + CONTROL) & WRITE_PENDING != 0:
            pass

    def start_core(self) -> None:
        """SCR_EL3 must select the secure world, whose copy of ICC_SRE_EL1 this sets."""
        waker = self.redistributor(core_number()) + WAKER  # In its first frame.
        store32(waker, load32(waker) & ~CORE_ASLEEP)
        while load32(waker) & INTERFACE_ASLEEP != 0:
            pass
        self.give_away(0)
        self.claim(WAKE_UP)
        write_register("icc_sre_el3", SYSTEM_REGISTERS_ONLY | LOWER_LEVELS_TOO)
        execute("isb")
        write_register("icc_sre_el1", SYSTEM_REGISTERS_ONLY)
        write_register("icc_ctlr_el3", 0)
        write_register("icc_pmr_el1", 0xFF)
        write_register("icc_igrpen1_el3", SECURE_ENABLED | NORMAL_ENABLED)
        execute("isb")

    def stop_core(self) -> None:
        write_register("icc_igrpen1_el3", SECURE_ENABLED)
        execute("isb")

    def give_away(self, first: i64) -> None:
        super().give_away(first)
        store32(self.registers_of(first) + GROUP_MODIFIER + first // 8, 0)  # That checks the index.

    def claim(self, interrupt: i64) -> None:
        modifier = (
            self.registers_of(interrupt) + GROUP_MODIFIER + interrupt // 32 * 4
        )  # That checks the index.
        store32(modifier, load32(modifier) | 1 << (interrupt % 32))
        super().claim(interrupt)

    def route(self, interrupt: i64, core: i64) -> None:
        assert (
            FIRST_SHARED <= interrupt < FIRST_SPURIOUS
        )  # That keeps the route inside the distributor's frame.
        store64(self.distributor + ROUTES + 8 * interrupt, core)

    def wake(self, core: i64) -> None:
        write_register("icc_sgi1r_el1", WAKE_UP << 24 | 1 << core)
        execute("isb")

    def dismiss(self) -> None:
        token = read_register("icc_iar1_el1")
        if token < FIRST_SPURIOUS:
            write_register("icc_eoir1_el1", token)
            execute("isb")

"""Tells the normal world that an instruction which trapped to EL3 is undefined, as its processor would."""

from typing import Final

from baremetalisp.prim.cpu import read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import features
from baremetalisp.secure.platforms.firmware.context import PROGRAM_COUNTER, PROGRAM_STATE, Context

UNKNOWN_REASON: Final = 1 << 25  # The syndrome.

# Bits of a saved program state.
OWN_STACK: Final = 1 << 0
AARCH32: Final = 1 << 4
ALL_MASKED: Final = 0xF << 6
STORE_BYPASS: Final = 1 << 12
PRIVILEGED_ACCESS_NEVER: Final = 1 << 22
NO_TAG_CHECKS: Final = 1 << 25
KEPT: Final = 0xF << 28 | 1 << 24 | PRIVILEGED_ACCESS_NEVER  # With the flags and DIT.

# Bits of HCR_EL2 and of SCTLR.
EL2_TAKES_EL0: Final = 1 << 27
EL1_IS_64_BIT: Final = 1 << 31
LEAVES_PAN: Final = 1 << 23
STARTS_WITH_STORE_BYPASS: Final = 1 << 44

# Where a table of vectors has its entries for synchronous exceptions.
SAME_LEVEL_OWN_STACK: Final = 0x200
LOWER_LEVEL: Final = 0x400
LOWER_LEVEL_AARCH32: Final = 0x600


def raise_undefined(normal: Context) -> None:
    """The shared registers must hold the normal world's values."""
    state, instruction = normal.get(PROGRAM_STATE), normal.get(PROGRAM_COUNTER)
    source: i64 = 0 if state & AARCH32 != 0 else (state >> 2) & 3
    hypervisor: i64 = read_register("hcr_el2") if features.has_el2() else EL1_IS_64_BIT
    # A 32-bit EL1 has no such vectors, so its hypervisor is told.
    target: i64 = 2 if source == 2 or hypervisor & (EL2_TAKES_EL0 | EL1_IS_64_BIT) != EL1_IS_64_BIT else 1
    if target == 2:
        write_register("esr_el2", UNKNOWN_REASON)
        write_register("elr_el2", instruction)
        write_register("spsr_el2", state)
        vectors, control = read_register("vbar_el2"), read_register("sctlr_el2")
    else:
        write_register("esr_el1", UNKNOWN_REASON)
        write_register("elr_el1", instruction)
        write_register("spsr_el1", state)
        vectors, control = read_register("vbar_el1"), read_register("sctlr_el1")

    entry: i64 = LOWER_LEVEL_AARCH32 if state & AARCH32 != 0 else LOWER_LEVEL
    if source == target:
        entry = SAME_LEVEL_OWN_STACK if state & OWN_STACK != 0 else 0
    normal.set(PROGRAM_COUNTER, vectors & ~0x7FF | entry)
    normal.set(PROGRAM_STATE, state & KEPT | ALL_MASKED | target << 2 | OWN_STACK | extension_bits(control))


def extension_bits(control: i64) -> i64:
    bits: i64 = NO_TAG_CHECKS if features.memory_tagging() > 0 else 0
    if features.has_privileged_access_never() and control & LEAVES_PAN == 0:
        bits |= PRIVILEGED_ACCESS_NEVER
    if features.has_store_bypass_control() and control & STARTS_WITH_STORE_BYPASS != 0:
        bits |= STORE_BYPASS
    return bits

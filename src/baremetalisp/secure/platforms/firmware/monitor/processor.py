"""The processors that the monitor knows, their errata, and their defences against speculation.

It also answers the calls of SMCCC 1.1 by which an operating system asks about those defences.
"""

from typing import Final

from baremetalisp.prim.cpu import execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import features

# MIDR_EL1, less its variant and revision.
MODEL: Final = 0xFF0F_FFF0
CORTEX_A35: Final = 0x410F_D040
CORTEX_A53: Final = 0x410F_D030
CORTEX_A55: Final = 0x410F_D050
CORTEX_A57: Final = 0x410F_D070
CORTEX_A72: Final = 0x410F_D080
CORTEX_A76: Final = 0x410F_D0B0
CORTEX_A710: Final = 0x410F_D470
NEOVERSE_N1: Final = 0x410F_D0C0
QEMU_MAX: Final = 0x000F_0510

NO_SPECTRE: Final = (CORTEX_A35, CORTEX_A53, CORTEX_A55, QEMU_MAX)
FIRST_OUT_OF_ORDER: Final = (CORTEX_A57, CORTEX_A72)
LATER_OUT_OF_ORDER: Final = (CORTEX_A76, CORTEX_A710, NEOVERSE_N1)

# What entry.S does on each entry from a lower level. A positive number is a count of branches to take, which
# push the lower level's out of the predictor's history (Spectre-BHB).
NO_DEFENCE: Final = 0
TOGGLE_MMU: Final = -1  # On the A57 and A72 this empties the branch predictor (Spectre variant 2).
LONGEST_HISTORY: Final = 32  # The A710's.

# Bits of CPUACTLR_EL1 and L2ACTLR_EL1, on the A53, A57 and A72.
NO_TRANSIENT_HINT: Final = 1 << 24
NO_INSTRUCTION_PREFETCH: Final = 1 << 32
CLEAN_ALSO_INVALIDATES: Final = 1 << 44
NO_LOAD_PASSES_STORE: Final = 1 << 55
NO_CLEAN_PUSH: Final = 1 << 3
UNIQUE_CLEAN: Final = 1 << 14

SMCCC_VERSION: Final = 0x8000_0000
ARCH_FEATURES: Final = 0x8000_0001
ARCH_WORKAROUND_1: Final = 0x8000_8000  # Variant 2.
ARCH_WORKAROUND_2: Final = 0x8000_7FFF  # Variant 4.
ARCH_WORKAROUND_3: Final = 0x8000_3FFF  # Spectre-BHB.
ARCH_CALLS: Final = (SMCCC_VERSION, ARCH_FEATURES, ARCH_WORKAROUND_1, ARCH_WORKAROUND_3)

VERSION_1_1: Final = 0x1_0001
SUCCESS: Final = 0
UNAFFECTED: Final = 1
NOT_SUPPORTED: Final = -1
NOT_REQUIRED: Final = -2


def model() -> i64:
    return read_register("midr_el1") & MODEL


def is_known() -> bool:
    return model() in NO_SPECTRE or model() in FIRST_OUT_OF_ORDER or model() in LATER_OUT_OF_ORDER


def prepare() -> None:
    """Set up this core, before its MMU is on."""
    identity = read_register("midr_el1")
    revision = (identity >> 16) & 0xF0 | identity & 15  # r1p2 is 0x12.
    if model() == CORTEX_A53:
        if revision <= 0x02:  # Erratum 826319.
            write_register("s3_1_c15_c0_0", read_register("s3_1_c15_c0_0") & ~UNIQUE_CLEAN | NO_CLEAN_PUSH)
        if revision <= 0x03:  # Erratum 836870.
            set_auxiliary_control(NO_TRANSIENT_HINT)
        if revision >= 0x03:  # Erratum 855873.
            set_auxiliary_control(CLEAN_ALSO_INVALIDATES)
    if model() == CORTEX_A72 and revision <= 0x03:  # Erratum 859971.
        set_auxiliary_control(NO_INSTRUCTION_PREFETCH)
    if model() in FIRST_OUT_OF_ORDER:  # Spectre variant 4.
        set_auxiliary_control(NO_LOAD_PASSES_STORE)
    write_register("tpidr_el3", defence())
    execute("isb")
    execute("dsb sy")


def set_auxiliary_control(bits: i64) -> None:
    write_register("s3_1_c15_c2_0", read_register("s3_1_c15_c2_0") | bits)


def defence() -> i64:
    if model() in NO_SPECTRE:
        return NO_DEFENCE
    return (
        TOGGLE_MMU if model() in FIRST_OUT_OF_ORDER and features.branch_isolation() == 0 else LONGEST_HISTORY
    )


def answer(function: i64, argument: i64) -> i64:
    """The result of one of ARCH_CALLS. A workaround has nothing left to do, since entry.S has done it."""
    if function == SMCCC_VERSION:
        return VERSION_1_1
    if function != ARCH_FEATURES:
        return SUCCESS
    if argument == ARCH_WORKAROUND_1:
        return SUCCESS if defence() == TOGGLE_MMU else UNAFFECTED
    if argument == ARCH_WORKAROUND_2:  # The later cores leave it to each level, in PSTATE.SSBS.
        return NOT_SUPPORTED if model() in LATER_OUT_OF_ORDER else NOT_REQUIRED
    if argument == ARCH_WORKAROUND_3:
        return UNAFFECTED if defence() == NO_DEFENCE else SUCCESS
    return SUCCESS if argument in ARCH_CALLS else NOT_SUPPORTED

"""EL3's controls: what each world may use. The normal world gets what Linux's `booting.rst` asks for.

The exception is the activity monitors, which stay off because they would count the secure world's work.
"""

from typing import Final

from baremetalisp.prim.cpu import execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import features
from baremetalisp.secure.platforms.firmware.features import field

# SCR_EL3. In both worlds the lower levels are 64-bit, and secure code cannot be fetched from normal memory.
BOTH_WORLDS: Final = 0x30 | 1 << 9 | 1 << 10
NON_SECURE: Final = 1 << 0
IRQ_TO_MONITOR: Final = 1 << 1
FIQ_TO_MONITOR: Final = 1 << 2
HYPERVISOR_CALLS: Final = 1 << 8
SECURE_TIMER: Final = 1 << 11
POINTER_AUTHENTICATION: Final = 3 << 16
CONTEXT_NUMBERS: Final = 1 << 25
MEMORY_TAGS: Final = 1 << 26
FINE_TRAPS: Final = 1 << 27
COUNTER_OFFSET: Final = 1 << 28
EXTENDED_HYPERVISOR_CONTROL: Final = 1 << 38
GUARDED_STACKS: Final = 1 << 39
SME_THREAD_POINTER: Final = 1 << 41
EXTENDED_TRANSLATION_CONTROL: Final = 1 << 43
EXTENDED_SYSTEM_CONTROL: Final = 1 << 44
INDIRECT_PERMISSIONS: Final = 1 << 45
MORE_FINE_TRAPS: Final = 1 << 59

SECURE_WORLD: Final = BOTH_WORLDS | SECURE_TIMER

# MDCR_EL3. With its other bits clear, nothing counts events in the secure world or traces it.
NO_SECURE_DEBUG: Final = 1 << 16 | 2 << 14
NO_SECURE_CYCLES: Final = 1 << 23 | 1 << 34
NORMAL_WORLD_PROFILES: Final = 3 << 12
NORMAL_WORLD_TRACES: Final = 3 << 24

# CPTR_EL3, ZCR_EL3 and SMCR_EL3.
SVE: Final = 1 << 8
SME: Final = 1 << 12
LONGEST_VECTORS: Final = 15
SME_TABLE: Final = 1 << 30
STREAM_EVERY_INSTRUCTION: Final = 1 << 31

SCTLR_EL2_MMU_OFF: Final = 0x30C5_0830
HCR_EL1_IS_64_BIT: Final = 1 << 31
CPTR_EL2_ALLOWS_SIMD: Final = 0x33FF
EL1_USES_PHYSICAL_TIMER: Final = 3


def when(condition: bool, bits: i64) -> i64:
    return bits if condition else 0


def start_core(counter_hertz: i64) -> None:
    """Give a value to each control whose value at reset is unknown."""
    debug = read_register("id_aa64dfr0_el1")
    buffers = when(field(debug, 32) != 0, NORMAL_WORLD_PROFILES) | when(
        field(debug, 44) != 0, NORMAL_WORLD_TRACES
    )
    write_register("mdcr_el3", NO_SECURE_DEBUG | NO_SECURE_CYCLES | buffers)
    write_register("scr_el3", SECURE_WORLD)
    write_register("cntfrq_el0", counter_hertz)
    write_register("cptr_el3", when(features.has_sve(), SVE) | when(features.sme() > 0, SME))
    execute("isb")
    if features.has_sve():
        write_register("s3_6_c1_c2_0", LONGEST_VECTORS)
    if features.sme() > 0:
        streaming = when(features.streams_every_instruction(), STREAM_EVERY_INSTRUCTION)
        write_register("s3_6_c1_c2_6", LONGEST_VECTORS | streaming | when(features.sme() > 1, SME_TABLE))
    execute("isb")


def start_el2() -> None:
    write_register("sctlr_el2", SCTLR_EL2_MMU_OFF)
    write_register("hcr_el2", HCR_EL1_IS_64_BIT)
    write_register("cptr_el2", CPTR_EL2_ALLOWS_SIMD)
    write_register("cnthctl_el2", EL1_USES_PHYSICAL_TIMER)
    write_register("cntvoff_el2", 0)


def normal_world(has_secure_interrupts: bool) -> i64:
    """Its SCR_EL3. The secure world has none of these extensions, so their registers need no switching."""
    memory_0, memory_3 = read_register("id_aa64mmfr0_el1"), read_register("s3_0_c0_c7_3")
    bits = (
        BOTH_WORLDS
        | NON_SECURE
        | when(has_secure_interrupts, FIQ_TO_MONITOR)
        | when(features.has_pointer_authentication(), POINTER_AUTHENTICATION)
        | when(features.branch_isolation() > 1, CONTEXT_NUMBERS)
        | when(features.memory_tagging() > 1, MEMORY_TAGS)
        | when(features.sme() > 0, SME_THREAD_POINTER)
        | when(field(read_register("id_aa64pfr1_el1"), 44) != 0, GUARDED_STACKS)
        | when(field(memory_3, 0) != 0, EXTENDED_TRANSLATION_CONTROL)
        | when(field(memory_3, 4) != 0, EXTENDED_SYSTEM_CONTROL)
        | when(field(memory_3, 8) != 0 or field(memory_3, 16) != 0, INDIRECT_PERMISSIONS)
    )
    if not features.has_el2():
        return bits
    return (
        bits
        | HYPERVISOR_CALLS
        | when(field(memory_0, 56) > 0, FINE_TRAPS)
        | when(field(memory_0, 56) > 1, MORE_FINE_TRAPS)
        | when(field(memory_0, 60) > 1, COUNTER_OFFSET)
        | when(field(read_register("id_aa64mmfr1_el1"), 40) != 0, EXTENDED_HYPERVISOR_CONTROL)
    )


def wait_for_interrupt() -> None:
    """An interrupt that is bound for a lower level need not end a WFI at EL3, so bind all of them for EL3."""
    usual = read_register("scr_el3")
    write_register("scr_el3", usual | IRQ_TO_MONITOR | FIQ_TO_MONITOR)
    execute("isb")
    execute("dsb sy")
    execute("wfi")
    write_register("scr_el3", usual)
    execute("isb")

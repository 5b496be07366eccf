"""One processor core, and the two worlds that take turns on it."""

from typing import Final

from baremetalisp.firmware.buffer import Buffer
from baremetalisp.firmware.context import INSTRUCTION_BYTES, PROGRAM_COUNTER, SYNCHRONOUS, Context
from baremetalisp.prim.cpu import call_routine, read_register, write_register
from baremetalisp.prim.integers import i64

# What `switch_worlds` moves: the 32 SIMD registers, then 26 system registers, of which SCTLR_EL1 is first.
SCTLR_OFFSET: Final = 32 * 16
SHARED_STATE_BYTES: Final = SCTLR_OFFSET + 26 * 8

SCTLR_EL1_MMU_OFF: Final = 0x30D0_0800
SCTLR_EL2_MMU_OFF: Final = 0x30C5_0830
HCR_EL1_IS_64_BIT: Final = 1 << 31
EL1_WITH_INTERRUPTS_MASKED: Final = 0x3C5
EL2_WITH_INTERRUPTS_MASKED: Final = 0x3C9

# SCR_EL3. In both worlds the lower levels are 64-bit, and secure code cannot be fetched from normal memory.
BOTH_WORLDS: Final = 0x30 | 1 << 9 | 1 << 10
NON_SECURE: Final = 1 << 0
FIQ_TO_MONITOR: Final = 1 << 2
HYPERVISOR_CALLS: Final = 1 << 8
SECURE_TIMER: Final = 1 << 11

# As PSCI's AFFINITY_INFO reports them.
ON: Final = 0
OFF: Final = 1
ON_PENDING: Final = 2


class World:
    def __init__(self) -> None:
        self.context = Context()
        self.shared_state = Buffer(SHARED_STATE_BYTES)
        self.configuration: i64 = 0

    def reset(self, entry: i64, state: i64, configuration: i64) -> None:
        self.context.reset(entry, state)
        self.shared_state.clear()
        self.shared_state.write64(SCTLR_OFFSET, SCTLR_EL1_MMU_OFF)
        self.configuration = configuration

    def take_over_from(self, other: "World") -> None:
        leaving = other.shared_state.address(0, SHARED_STATE_BYTES)
        call_routine("switch_worlds", leaving, self.shared_state.address(0, SHARED_STATE_BYTES))
        write_register("scr_el3", self.configuration)


class Core:
    """Between calls of its methods, the shared registers hold the normal world's values."""

    def __init__(self, number: i64, gate: i64) -> None:
        self.number = number
        self.gate = gate
        self.secure = World()
        self.normal = World()
        self.power: i64 = ON if number == 0 else OFF
        self.normal_entry: i64 = 0
        self.normal_argument: i64 = 0

    def start_worlds(self, kernel_entry: i64, has_secure_interrupts: bool) -> i64:
        """Let the kernel set this core up, prepare the normal world, and return the kernel's x1."""
        self.secure.reset(kernel_entry, EL1_WITH_INTERRUPTS_MASKED, BOTH_WORLDS | SECURE_TIMER)
        self.run_kernel()

        configuration: i64 = BOTH_WORLDS | NON_SECURE | (FIQ_TO_MONITOR if has_secure_interrupts else 0)
        if (read_register("id_aa64pfr0_el1") >> 8) & 15 == 0:
            self.normal.reset(self.normal_entry, EL1_WITH_INTERRUPTS_MASKED, configuration)
        else:
            write_register("sctlr_el2", SCTLR_EL2_MMU_OFF)
            write_register("hcr_el2", HCR_EL1_IS_64_BIT)
            write_register("cntvoff_el2", 0)
            self.normal.reset(self.normal_entry, EL2_WITH_INTERRUPTS_MASKED, configuration | HYPERVISOR_CALLS)
        self.normal.context.set(0, self.normal_argument)
        self.normal.take_over_from(self.secure)
        return self.secure.context.get(1)

    def call_kernel(self, table: i64, entry: i64) -> None:
        self.secure.context.set(PROGRAM_COUNTER, table + entry * INSTRUCTION_BYTES)
        self.run_kernel()
        self.normal.take_over_from(self.secure)

    def run_kernel(self) -> None:
        self.secure.take_over_from(self.normal)
        # Interrupts and aborts in the secure world go to the kernel, so only its SMC comes back here.
        kind = self.secure.context.run()
        assert kind == SYNCHRONOUS

"""One processor core, and the two worlds that take turns on it."""

from typing import Final

from baremetalisp.prim.cpu import call_routine, execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import features
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.context import (
    INSTRUCTION_BYTES,
    PROGRAM_COUNTER,
    SYNCHRONOUS,
    Context,
)
from baremetalisp.secure.platforms.firmware.monitor import controls
from baremetalisp.secure.platforms.firmware.monitor.vector_state import VectorState

# What `switch_worlds` moves: 24 system registers, of which SCTLR_EL1 is first.
SHARED_STATE_BYTES: Final = 24 * 8

SCTLR_EL1_MMU_OFF: Final = 0x30D0_0800
EL1_WITH_INTERRUPTS_MASKED: Final = 0x3C5
EL2_WITH_INTERRUPTS_MASKED: Final = 0x3C9
# PMCR_EL0. Before Armv8.5 nothing else keeps the cycle counter from running in the secure world.
COUNTERS_STOPPED: Final = 1 << 5

# As PSCI's AFFINITY_INFO reports them.
ON: Final = 0
OFF: Final = 1
ON_PENDING: Final = 2


class World:
    def __init__(self) -> None:
        self.context = Context()
        self.shared_state = Buffer(SHARED_STATE_BYTES)
        self.configuration: i64 = 0
        self.counter_control: i64 = COUNTERS_STOPPED

    def reset(self, entry: i64, state: i64, configuration: i64) -> None:
        self.context.reset(entry, state)
        self.shared_state.clear()
        self.shared_state.write64(0, SCTLR_EL1_MMU_OFF)
        self.configuration = configuration
        self.counter_control = COUNTERS_STOPPED

    def take_over_from(self, other: "World") -> None:
        if features.has_performance_monitors():
            other.counter_control = read_register("pmcr_el0")
            write_register("pmcr_el0", self.counter_control)
        leaving = other.shared_state.address(0, SHARED_STATE_BYTES)
        call_routine(
            "switch_worlds", leaving, self.shared_state.address(0, SHARED_STATE_BYTES), self.configuration
        )


class Core:
    """Between calls of its methods, the shared registers hold the normal world's values."""

    def __init__(self, number: i64, gate: i64) -> None:
        self.number = number
        self.gate = gate
        self.secure = World()
        self.normal = World()
        self.vectors = VectorState()
        self.power: i64 = ON if number == 0 else OFF
        self.normal_entry: i64 = 0
        self.normal_argument: i64 = 0

    def start_worlds(self, kernel_entry: i64, has_secure_interrupts: bool) -> i64:
        """Let the kernel set this core up, prepare the normal world, and return the kernel's x1."""
        if features.sme() > 0:
            write_register("s3_3_c4_c2_2", 0)  # SVCR, which a real loss of power would have cleared.
            execute("isb")
        self.secure.reset(kernel_entry, EL1_WITH_INTERRUPTS_MASKED, controls.SECURE_WORLD)
        self.run_kernel()

        state: i64 = EL1_WITH_INTERRUPTS_MASKED
        if features.has_el2():
            controls.start_el2()
            state = EL2_WITH_INTERRUPTS_MASKED
        self.normal.reset(self.normal_entry, state, controls.normal_world(has_secure_interrupts))
        self.normal.context.set(0, self.normal_argument)
        self.normal.take_over_from(self.secure)
        return self.secure.context.get(1)

    def call_kernel(self, table: i64, entry: i64) -> None:
        self.secure.context.set(PROGRAM_COUNTER, table + entry * INSTRUCTION_BYTES)
        self.vectors.save()
        self.run_kernel()
        self.normal.take_over_from(self.secure)
        self.vectors.restore()

    def run_kernel(self) -> None:
        self.secure.take_over_from(self.normal)
        # Interrupts and aborts in the secure world go to the kernel, so only its SMC comes back here.
        kind = self.secure.context.run()
        assert kind == SYNCHRONOUS

"""The normal world's SVE and SME registers, while the secure world runs.

The kernel puts back the SIMD registers, but they are only the low 128 bits of these, and writing one clears
the rest. SME's matrix needs no saving, since the secure world cannot reach it.
"""

from typing import Final

from baremetalisp.prim.cpu import call_routine, execute, read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import features
from baremetalisp.secure.platforms.firmware.buffer import Buffer

# What `save_vectors` moves, at the greatest length: 32 vectors, 16 predicates and the first-fault register.
VECTOR_BYTES: Final = 32 * 256 + 17 * 32
STREAMING: Final = 1  # In SVCR.


class VectorState:
    def __init__(self) -> None:
        self.registers = Buffer(VECTOR_BYTES)
        self.modes: i64 = 0
        self.status: i64 = 0

    def save(self) -> None:
        """It also leaves streaming mode, in which the service's instructions could be illegal."""
        self.modes = read_register("s3_3_c4_c2_2") if features.sme() > 0 else 0
        if self.is_streaming() or features.has_sve():
            self.status = read_register("s3_3_c4_c4_1")  # FPSR, which a change of mode resets.
            call_routine("save_vectors", self.registers.address(0, VECTOR_BYTES), self.has_first_fault())
        if self.is_streaming():
            write_register("s3_3_c4_c2_2", self.modes & ~STREAMING)
            execute("isb")

    def restore(self) -> None:
        if self.is_streaming():
            write_register("s3_3_c4_c2_2", self.modes)
            execute("isb")
        if self.is_streaming() or features.has_sve():
            call_routine("load_vectors", self.registers.address(0, VECTOR_BYTES), self.has_first_fault())
            write_register("s3_3_c4_c4_1", self.status)

    def is_streaming(self) -> bool:
        return self.modes & STREAMING != 0

    def has_first_fault(self) -> i64:
        return 0 if self.is_streaming() and not features.streams_every_instruction() else 1

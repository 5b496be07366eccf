"""The registers of a lower exception level while it is not running. `privileged.h` moves them."""

from typing import Final

from baremetalisp.prim.cpu import call_routine
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.buffer import Buffer

# Registers 0 to 30 are x0 to x30.
STACK_POINTER: Final = 31
PROGRAM_COUNTER: Final = 32
PROGRAM_STATE: Final = 33
CONTEXT_BYTES: Final = 34 * 8

INSTRUCTION_BYTES: Final = 4

# Why `run` returned.
SYNCHRONOUS: Final = 0
IRQ: Final = 1
FIQ: Final = 2


class Context:
    def __init__(self) -> None:
        self.words = Buffer(CONTEXT_BYTES)

    def get(self, register: i64) -> i64:
        return self.words.read64(register * 8)

    def set(self, register: i64, value: i64) -> None:
        self.words.write64(register * 8, value)

    def reset(self, entry: i64, state: i64) -> None:
        self.words.clear()
        self.set(PROGRAM_COUNTER, entry)
        self.set(PROGRAM_STATE, state)

    def run(self) -> i64:
        """Run until the next exception, and return its kind."""
        return call_routine("run_context", self.words.address(0, CONTEXT_BYTES))


def exception_class(syndrome: i64) -> i64:
    return (syndrome >> 26) & 0x3F

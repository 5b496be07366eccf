"""The processor: system registers, single instructions and calls across privilege levels.

Names and instructions are literals in the target's assembly language. Compiled, each primitive is also a
barrier to the optimiser. CPython has no such processor, so there they act on `MODEL`, which a test can read.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import LiteralString

from baremetalisp.prim.integers import i64


@dataclass
class Model:
    """`routines` answers `call_routine` by name, and the two kinds of call as "svc" and "smc"."""

    registers: dict[str, int] = field(default_factory=dict)
    executed: list[str] = field(default_factory=list)
    routines: dict[str, Callable[..., tuple[int, ...]]] = field(default_factory=dict)


MODEL = Model()


def read_register(name: LiteralString) -> i64:
    """`mrs` on Arm and `csrr` on RISC-V: `read_register("esr_el1")`."""
    return MODEL.registers.get(name, 0)


def write_register(name: LiteralString, value: i64) -> None:
    MODEL.registers[name] = value


def execute(instruction: LiteralString) -> None:
    """An instruction that changes no general register: "isb", "dsb sy", "wfi", "tlbi vmalle1"."""
    MODEL.executed.append(instruction)


def execute_on(instruction: LiteralString, operand: i64) -> None:
    """An instruction whose last operand is a register that it reads: `execute_on("dc civac", address)`."""
    MODEL.executed.append(f"{instruction}, {operand:#x}")


def call_routine(name: LiteralString, a0: i64 = 0, a1: i64 = 0, a2: i64 = 0, a3: i64 = 0) -> i64:
    """Call an assembly or C routine by the C calling convention."""
    return MODEL.routines[name](a0, a1, a2, a3)[0]


def supervisor_call(number: i64, a0: i64 = 0, a1: i64 = 0, a2: i64 = 0, a3: i64 = 0) -> i64:
    """`svc #0` with the number in x8 (`ecall` and a7 on RISC-V). Only the result's register may change."""
    return MODEL.routines["svc"](number, a0, a1, a2, a3)[0]


def secure_monitor_call(
    function: i64, a1: i64 = 0, a2: i64 = 0, a3: i64 = 0, a4: i64 = 0, a5: i64 = 0, a6: i64 = 0, a7: i64 = 0
) -> tuple[i64, i64, i64, i64]:
    """`smc #0` with x0 to x7, returning x0 to x3. x4 to x17 may change. Arm only."""
    x0, x1, x2, x3 = MODEL.routines["smc"](function, a1, a2, a3, a4, a5, a6, a7)
    return x0, x1, x2, x3

"""Turns emitted instructions into code that can run: drops labels, adds up fuel and picks quick forms."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import (
    CALL,
    CALL_VALUE,
    CONSTANT,
    CONSTANT_FORMS,
    EXITS,
    JUMP,
    LABEL,
    MOVE,
    NO_REGISTER,
    TESTS,
    Instruction,
    Switch,
)


def ends_block(ins: Instruction) -> bool:
    """Whether the instruction ends a block. The VM charges fuel as it enters the next one."""
    return ins.meaning in TESTS or ins.meaning in EXITS or ins.meaning in (CALL, CALL_VALUE)


def past_label(ins: Instruction) -> Instruction:
    return ins.next if ins.meaning == LABEL else ins


class Finisher:
    """Finishes one routine, in two passes from its last instruction to its first."""

    def __init__(self, instructions: list[Instruction]) -> None:
        self.instructions = instructions
        # By index: the fuel from there to the end of the block, and whether that end is a JUMP.
        self.totals: list[i64] = [0] * len(instructions)
        self.ends_in_jump = [False] * len(instructions)

    def finish(self) -> Instruction:
        """Finish the routine, and return its first instruction."""
        for ins in reversed(self.instructions):
            self.measure(ins)
        for ins in reversed(self.instructions):
            if ins.meaning != LABEL:
                self.link(ins)
            if ins.c == NO_REGISTER:
                ins.op = CONSTANT_FORMS.get(ins.meaning, ins.meaning)
        return past_label(self.instructions[0])

    def measure(self, ins: Instruction) -> None:
        """Add up the fuel from an instruction to the end of its block."""
        ins.next = past_label(ins.next)
        # One instruction that only fetches an operand is paid for by the next.
        if ins.meaning in (MOVE, CONSTANT) and ins.next.cost > 0:
            ins.cost = 0
        ends = ends_block(ins)
        self.totals[ins.index] = ins.cost + (0 if ends else self.totals[ins.next.index])
        self.ends_in_jump[ins.index] = ins.meaning == JUMP if ends else self.ends_in_jump[ins.next.index]

    def link(self, ins: Instruction) -> None:
        """Point an instruction's links past labels and jumps, and give it the cost of its block's rest."""
        ins.next = self.destination(ins.next)
        ins.target = self.destination(ins.target)
        if isinstance(ins, Switch):
            ins.cases = [self.destination(case) for case in ins.cases]
        if not ends_block(ins):
            ins.cost += ins.next.cost if ins.next.index > ins.index else self.totals[ins.next.index]

    def destination(self, ins: Instruction) -> Instruction:
        """Return the instruction that a link to `ins` should point at, past any label or jump.

        A jump is kept if its target's block ends in a jump too, or a loop with no test would cost no fuel.
        """
        ins = past_label(ins)
        if ins.meaning == JUMP and not self.ends_in_jump[past_label(ins.target).index]:
            return past_label(ins.target)
        return ins

"""Removes a move by having whatever computed its value write straight to where the move would put it.

A set of registers is an integer with a bit for each. A register is *live* where it may yet be read.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.bytecode import NO_REGISTER, Instruction, MakeFour, Switch

# These keep the work bounded.
MOST_INSTRUCTIONS: Final = 8_000
LARGEST_FRAME: Final = 256
FARTHEST_WRITER: Final = 120

CALLS: Final = (bytecode.CALL, bytecode.CALL_VALUE)
TAIL_CALLS: Final = (bytecode.TAIL_CALL, bytecode.TAIL_CALL_VALUE)
# In these, c and d are not registers that are read.
READS_ONLY_B: Final = {*CALLS, *TAIL_CALLS, bytecode.NATIVE, bytecode.IF_CONS}


def row(first: i64, count: i64) -> int:
    """Return the set of `count` registers from `first` on."""
    return 0 if first == NO_REGISTER else ((1 << int(count)) - 1) << int(first)


def successors(ins: Instruction) -> list[Instruction]:
    if isinstance(ins, Switch):
        return ins.cases
    if ins.op in bytecode.TESTS:
        return [ins.target, ins.next]
    if ins.op == bytecode.JUMP:
        return [ins.target]
    return [] if ins.op in bytecode.EXITS else [ins.next]


def rows_read(ins: Instruction) -> int:
    """Return the registers that an instruction reads and that cannot be renamed, such as arguments."""
    if ins.op in CALLS or ins.op in TAIL_CALLS:
        return row(ins.a, ins.c)
    if isinstance(ins, MakeFour):
        return row(ins.e, 1)
    if ins.op == bytecode.NATIVE:
        return row(ins.b, ins.c)
    return row(ins.b, ins.shape.arity) if ins.op == bytecode.MAKE else 0


def reads_c_and_d(ins: Instruction) -> bool:
    return ins.op not in READS_ONLY_B and not isinstance(ins, Switch)


def all_read(ins: Instruction) -> int:
    first = 0 if ins.op == bytecode.NATIVE else row(ins.b, 1)
    return rows_read(ins) | first | (row(ins.c, 1) | row(ins.d, 1) if reads_c_and_d(ins) else 0)


def all_written(ins: Instruction) -> int:
    """Return the registers that an instruction may write. A test writes them only if it holds."""
    if ins.op in CALLS:
        return row(ins.d, 1) | row(ins.a, LARGEST_FRAME - ins.a)
    if ins.op == bytecode.IF_CONS:
        return row(ins.a, 1) | row(ins.c, 1)
    if ins.op in (bytecode.IF_SHAPE, bytecode.UNPACK):
        return row(ins.a, ins.shape.arity)
    if isinstance(ins, Switch):
        return row(ins.a, ins.c)
    if ins.op in bytecode.TESTS or ins.op in bytecode.EXITS or ins.op == bytecode.LABEL:
        return 0
    return row(ins.a, 1)


class Coalescer:
    """Removes the moves of one routine. A move that is removed becomes a LABEL."""

    def __init__(self, instructions: list[Instruction]) -> None:
        self.instructions = instructions
        self.successors = [successors(ins) for ins in instructions]
        # By index: how many edges lead to an instruction, and which registers are live as it starts.
        self.entries: list[i64] = [0] * len(instructions)
        self.live = [all_read(ins) for ins in instructions]
        # By index: the move that `redirect` last found this instruction to lead to. It marks a visit.
        self.leads_to: list[i64] = [-1] * len(instructions)

    def remove_moves(self) -> None:
        self.entries[0] = 1
        for following in self.successors:
            for ins in following:
                self.entries[ins.index] += 1
        self.find_live_registers()
        for ins in reversed(self.instructions):
            if ins.op == bytecode.MOVE and (ins.a == ins.b or self.redirect(ins)):
                ins.op = bytecode.LABEL
                ins.meaning = bytecode.LABEL
                ins.b = NO_REGISTER

    def find_live_registers(self) -> None:
        written = [all_written(ins) for ins in self.instructions]
        changed = True
        while changed:
            changed = False
            for ins in reversed(self.instructions):
                live = self.live[ins.index]
                for following in self.successors[ins.index]:
                    live |= self.live[following.index] & ~written[ins.index]
                changed = changed or live != self.live[ins.index]
                self.live[ins.index] = live

    def redirect(self, move: Instruction) -> bool:
        """Make every writer of a move's source write its destination instead. Return False if unsafe."""
        old = row(move.b, 1)
        new = row(move.a, 1)
        if self.live[move.next.index] & old != 0:
            return False
        between = [move]
        writers: list[Instruction] = []
        self.leads_to[move.index] = move.index
        unseen = self.entries[move.index]
        index = move.index
        while unseen > 0:
            index -= 1
            if index < max(0, move.index - FARTHEST_WRITER):
                return False
            ins = self.instructions[index]
            edges: i64 = 0
            elsewhere = 0
            for following in self.successors[index]:
                if self.leads_to[following.index] == move.index:
                    edges += 1
                else:
                    elsewhere |= self.live[following.index]
            if edges == 0:
                continue
            unseen -= edges
            if elsewhere & old != 0:
                return False
            if all_written(ins) & old != 0:
                if not self.can_write_instead(ins, move):
                    return False
                writers.append(ins)
            elif (self.live[index] | all_written(ins)) & new != 0 or rows_read(ins) & old != 0:
                return False
            else:
                between.append(ins)
                self.leads_to[index] = move.index
                unseen += self.entries[index]
        self.rename(move.b, move.a, writers, between)
        return True

    def can_write_instead(self, ins: Instruction, move: Instruction) -> bool:
        """Whether an instruction that writes the move's source can be given another register to write."""
        if ins.op == bytecode.IF_CONS:
            return self.leads_to[ins.next.index] != move.index and ins.a != move.a and ins.c != move.a
        if ins.op in CALLS:
            return ins.d == move.b
        return ins.op not in (bytecode.IF_SHAPE, bytecode.UNPACK) and not isinstance(ins, Switch)

    def rename(self, old: i64, new: i64, writers: list[Instruction], between: list[Instruction]) -> None:
        for ins in writers:
            if ins.op in CALLS:
                ins.d = new
            elif ins.a == old:
                ins.a = new
            else:
                ins.c = new
        for ins in between:
            self.live[ins.index] ^= row(old, 1) | row(new, 1)
            if ins.b == old and ins.op != bytecode.NATIVE:
                ins.b = new
            if ins.c == old and reads_c_and_d(ins):
                ins.c = new
            if ins.d == old and reads_c_and_d(ins):
                ins.d = new

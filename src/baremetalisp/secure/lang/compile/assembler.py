"""Emits one routine's instructions in order, and moves known values into registers."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import (
    CONSTANT,
    JUMP,
    LABEL,
    MAKE,
    MAKE_CONS,
    MAKE_ONE,
    MAKE_THREE,
    MAKE_TWO,
    MOVE,
    NO_REGISTER,
    Instruction,
    MakeFour,
    Switch,
)
from baremetalisp.secure.lang.check.tree import Expr
from baremetalisp.secure.lang.compile.functions import Function
from baremetalisp.secure.lang.compile.known import Constant, Held, Known, Unmade, top_of
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import CONS, Cons, Shape, Value, make_record

FIELDS_PER_FUEL: Final = 4
SHORT_MAKERS: Final = [MAKE_ONE, MAKE_TWO, MAKE_THREE]
NOWHERE: Final = Span(0, 0)
# The ways out of an instruction. A switch's are the numbers of its cases.
NEXT: Final = -1
TARGET: Final = -2


class Workload:
    """What the routines of one module share while they are compiled."""

    def __init__(self, steps: i64) -> None:
        # What is left of the work that optimising may take. It never causes an error.
        self.steps: i64 = steps
        self.wanted: list[Function] = []

    def want(self, function: Function) -> None:
        if not function.is_wanted:
            function.is_wanted = True
            self.wanted.append(function)


class Edge:
    """A way out of an instruction that leads nowhere yet."""

    __slots__ = ("source", "way")

    def __init__(self, source: Instruction, way: i64) -> None:
        self.source = source
        self.way: i64 = way


class Assembler:
    """Each instruction follows all of `edges`. Only a JUMP leads to an earlier one."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self.instructions: list[Instruction] = []
        self.edges: list[Edge] = []
        self.frame_size: i64 = 0
        # The place in the request that the next instructions get.
        self.at = NOWHERE
        # The index of the innermost loop's head, and the expressions whose record is made repeatedly.
        self.loop_head: i64 = 0
        self.remade: set[Expr] = set()
        self.label()

    def reserve(self, registers: i64) -> None:
        self.frame_size = max(self.frame_size, registers)

    def add(self, instruction: Instruction) -> Instruction:
        """Emit an instruction that nothing follows yet."""
        for edge in self.edges:
            source = edge.source
            if isinstance(source, Switch):
                source.cases[edge.way] = instruction
            elif edge.way == NEXT:
                source.next = instruction
            else:
                source.target = instruction
        self.edges = []
        instruction.start = self.at.start
        instruction.end = self.at.end
        instruction.index = len(self.instructions)
        self.instructions.append(instruction)
        self.workload.steps -= 1
        return instruction

    def follow(self, source: Instruction, way: i64) -> None:
        self.edges = [Edge(source, way)]

    def exit(self, op: i64, b: i64, c: i64 = NO_REGISTER) -> Instruction:
        return self.add(Instruction(op, 0, b, c))

    def step(self, op: i64, a: i64, b: i64, c: i64 = NO_REGISTER) -> Instruction:
        self.reserve(a + 1)
        instruction = self.add(Instruction(op, a, b, c))
        self.follow(instruction, NEXT)
        return instruction

    def label(self) -> Instruction:
        return self.step(LABEL, 0, NO_REGISTER)

    def jump(self, label: Instruction) -> None:
        self.exit(JUMP, NO_REGISTER).target = label

    def go_back_to(self, label: Instruction) -> None:
        """Forget everything that was emitted after a label."""
        del self.instructions[label.index + 1 :]
        self.follow(label, NEXT)

    def constant_of(self, known: Known) -> Value | None:
        """The value, if all of it is known now."""
        if isinstance(known, Constant):
            return known.value
        if not isinstance(known, Unmade) or known.top > 0:
            return None
        self.workload.steps -= 1
        fields: list[Value] = []
        for field in known.fields:
            value = self.constant_of(field)
            assert value is not None
            fields.append(value)
        shape = known.shape
        self.want_if_function(shape)
        return Cons(fields[0], fields[1]) if shape is CONS else make_record(shape, fields)

    def want_if_function(self, shape: Shape) -> None:
        if isinstance(shape, Function):
            self.workload.want(shape)

    def made(self, record: Unmade, first: i64) -> Known:
        """Make a record in register `first`. From there on, only its own parts may be in use."""
        constant = self.constant_of(record)
        if constant is not None:
            return Constant(constant)
        if record.origin is not None and record.fresh_from <= self.loop_head:
            self.remade.add(record.origin)
        record.fresh_from = 0
        count = len(record.fields)
        if count == 4:
            make = self.add(MakeFour(first, self.operands(record.fields, first)))
            self.reserve(first + 1)
            self.follow(make, NEXT)
        elif count > 4:
            self.fill_row(first, record.fields, first)
            make = self.step(MAKE, first, first)
        else:
            registers = self.operands(record.fields, first)
            op: i64 = MAKE_CONS if record.shape is CONS else SHORT_MAKERS[count - 1]
            make = self.step(op, first, registers[0], NO_REGISTER if count < 2 else registers[1])
            make.d = NO_REGISTER if count < 3 else registers[2]
        make.shape = record.shape
        make.cost += count // 2
        self.want_if_function(record.shape)
        return Held(first)

    def operand(self, known: Known, top: i64) -> i64:
        """The register that holds a value, which is put in the free one `top` if it has none."""
        if isinstance(known, Held):
            return known.register
        if isinstance(known, Unmade):
            return self.operand(self.made(known, top), top)
        assert isinstance(known, Constant)
        self.step(CONSTANT, top, NO_REGISTER).value = known.value
        return top

    def operands(self, values: list[Known], top: i64) -> list[i64]:
        top = top_of(values, top)
        registers: list[i64] = []
        for known in values:
            registers.append(self.operand(known, top))
            top = max(top, registers[-1] + 1)
        return registers

    def fill_row(self, first: i64, values: list[Known], top: i64) -> None:
        """Put values in the registers from `first` on, all at once: any of them may be in that row now."""
        top = top_of(values, max(top, first + len(values)))
        sources: list[i64] = []
        for known in values:
            # What has no register in it can be loaded last, when nothing is in its way.
            sources.append(NO_REGISTER if known.top == 0 else self.operand(known, top))
            top = max(top, sources[-1] + 1)
        self.shuffle(first, sources, top)
        for index, known in enumerate(values):
            if known.top == 0:
                self.operand(known, first + index)

    def shuffle(self, first: i64, sources: list[i64], spare: i64) -> None:
        """Move each source to its place in the row, once no other move still reads that place."""
        count = len(sources)
        readers: list[i64] = [0] * count
        for index, source in enumerate(sources):
            if source == first + index:
                sources[index] = NO_REGISTER
            elif first <= source < first + count:
                readers[source - first] += 1
        for start in range(count):
            index = start
            while 0 <= index < count and readers[index] == 0 and sources[index] != NO_REGISTER:
                index = self.move_into_row(first, index, sources)
                if 0 <= index < count:
                    readers[index] -= 1
        # What is left are cycles.
        for start in range(count):
            if sources[start] != NO_REGISTER:
                self.step(MOVE, spare, first + start)
                index = start
                while sources[index] != first + start:
                    index = self.move_into_row(first, index, sources)
                sources[index] = spare
                self.move_into_row(first, index, sources)

    def move_into_row(self, first: i64, index: i64, sources: list[i64]) -> i64:
        """Do one of the moves, and return the position in the row of the register that it read."""
        source = sources[index]
        sources[index] = NO_REGISTER
        self.step(MOVE, first + index, source)
        return source - first

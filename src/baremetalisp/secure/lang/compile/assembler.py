"""Emits one routine's instructions in order, and moves known values into registers."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.bytecode import NO_REGISTER, Instruction, MakeFour, Switch
from baremetalisp.secure.lang.check.tree import Expr
from baremetalisp.secure.lang.compile.functions import Function
from baremetalisp.secure.lang.compile.known import Constant, Held, Known, Unmade, top_of
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import CONS, Cons, Shape, Value, make_record

FIELDS_PER_FUEL: Final = 4
SHORT_MAKERS: Final = [bytecode.MAKE_ONE, bytecode.MAKE_TWO, bytecode.MAKE_THREE]
NOWHERE: Final = Span(0, 0)
# The values of `Edge.way`. For a switch, it is the number of a case instead.
NEXT: Final = -1
TARGET: Final = -2


class Workload:
    """The optimiser's budget for one module, and the list of its functions that need code."""

    def __init__(self, steps: i64) -> None:
        # The steps left for optimising. When they run out, the rest is compiled unoptimised.
        self.steps: i64 = steps
        self.wanted: list[Function] = []

    def want(self, function: Function) -> None:
        """Note that a function needs code, because something calls it or uses it as a value."""
        if not function.is_wanted:
            function.is_wanted = True
            self.wanted.append(function)


class Edge:
    """A link out of an instruction that is still to be filled in. `way` says which link."""

    __slots__ = ("source", "way")

    def __init__(self, source: Instruction, way: i64) -> None:
        self.source = source
        self.way: i64 = way


class Assembler:
    """Collects one routine's instructions.

    `edges` are the open links, which all lead to the next instruction that is added. If there are none, that
    point cannot be reached. Only a JUMP leads to an earlier instruction.
    """

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self.instructions: list[Instruction] = []
        self.edges: list[Edge] = []
        self.frame_size: i64 = 0
        # The span of the request at which an error in the next instructions is shown.
        self.at = NOWHERE
        # The index of the innermost loop's first instruction.
        self.loop_head: i64 = 0
        # Expressions whose record was put off into a loop, or was made twice. `Linker` then compiles again.
        self.made_in_loop: set[Expr] = set()
        self.label()

    def reserve(self, registers: i64) -> None:
        self.frame_size = max(self.frame_size, registers)

    def add(self, instruction: Instruction) -> Instruction:
        """Append an instruction and point the open links at it. None is left open."""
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
        """Make this link of `source` the only open one."""
        self.edges = [Edge(source, way)]

    def exit(self, op: i64, b: i64, c: i64 = NO_REGISTER) -> Instruction:
        """Emit a test or an exit. The caller opens whichever of its links it needs."""
        return self.add(Instruction(op, 0, b, c))

    def step(self, op: i64, a: i64, b: i64, c: i64 = NO_REGISTER) -> Instruction:
        """Emit an instruction that writes register `a` and then goes on to the next."""
        self.reserve(a + 1)
        instruction = self.add(Instruction(op, a, b, c))
        self.follow(instruction, NEXT)
        return instruction

    def label(self) -> Instruction:
        return self.step(bytecode.LABEL, 0, NO_REGISTER)

    def jump(self, label: Instruction) -> None:
        self.exit(bytecode.JUMP, NO_REGISTER).target = label

    def go_back_to(self, label: Instruction) -> None:
        """Discard everything that was emitted after a label, and go on from there."""
        del self.instructions[label.index + 1 :]
        self.follow(label, NEXT)

    def constant_of(self, known: Known) -> Value | None:
        """Return the value if all of it is known at compile time, and otherwise None."""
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

    def make_now(self, record: Unmade, first: i64) -> Known:
        """Emit the making of a record into register `first`, or return it as a constant if it is one.

        The registers from `first` on must be free, unless they hold the record's own fields.
        """
        constant = self.constant_of(record)
        if constant is not None:
            return Constant(constant)
        if record.origin is not None and record.fresh_from <= self.loop_head:
            self.made_in_loop.add(record.origin)
        record.fresh_from = 0
        count = len(record.fields)
        if count == 4:
            make = self.add(MakeFour(first, self.operands(record.fields, first)))
            self.reserve(first + 1)
            self.follow(make, NEXT)
        elif count > 4:
            self.fill_row(first, record.fields, first)
            make = self.step(bytecode.MAKE, first, first)
        else:
            registers = self.operands(record.fields, first)
            op: i64 = bytecode.MAKE_CONS if record.shape is CONS else SHORT_MAKERS[count - 1]
            make = self.step(op, first, registers[0], NO_REGISTER if count < 2 else registers[1])
            make.d = NO_REGISTER if count < 3 else registers[2]
        make.shape = record.shape
        make.cost += count // 2
        self.want_if_function(record.shape)
        return Held(first)

    def operand(self, known: Known, top: i64) -> i64:
        """Return the register that holds a value. One that has none is first loaded into `top`."""
        if isinstance(known, Held):
            return known.register
        if isinstance(known, Unmade):
            return self.operand(self.make_now(known, top), top)
        assert isinstance(known, Constant)
        self.step(bytecode.CONSTANT, top, NO_REGISTER).value = known.value
        return top

    def operands(self, values: list[Known], top: i64) -> list[i64]:
        """Return a register for each value, loading those that have none from `top` on."""
        top = top_of(values, top)
        registers: list[i64] = []
        for known in values:
            registers.append(self.operand(known, top))
            top = max(top, registers[-1] + 1)
        return registers

    def fill_row(self, first: i64, values: list[Known], top: i64) -> None:
        """Put values into consecutive registers from `first` on. Some may be in those registers already."""
        top = top_of(values, max(top, first + len(values)))
        sources: list[i64] = []
        for known in values:
            # A value that reads no register is loaded last, so that it overwrites no other's source.
            sources.append(NO_REGISTER if known.top == 0 else self.operand(known, top))
            top = max(top, sources[-1] + 1)
        self.shuffle(first, sources, top)
        for index, known in enumerate(values):
            if known.top == 0:
                self.operand(known, first + index)

    def shuffle(self, first: i64, sources: list[i64], spare: i64) -> None:
        """Emit the moves that put `sources` into the registers from `first` on.

        A register is written only once no other move needs to read it. A cycle goes through `spare`.
        """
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
                self.step(bytecode.MOVE, spare, first + start)
                index = start
                while sources[index] != first + start:
                    index = self.move_into_row(first, index, sources)
                sources[index] = spare
                self.move_into_row(first, index, sources)

    def move_into_row(self, first: i64, index: i64, sources: list[i64]) -> i64:
        """Emit one of `shuffle`'s moves, and return its source's offset from `first`."""
        source = sources[index]
        sources[index] = NO_REGISTER
        self.step(bytecode.MOVE, first + index, source)
        return source - first

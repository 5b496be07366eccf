"""The register machine.

The loop does only what is quick: small integers, records and calls. Every other case falls out of the
chain to `Machine.assist`. Fuel is paid on entering a block. The compiler turns the chain into threaded
dispatch, so its order matters only to CPython. Arms repeat their endings on purpose: each then has a jump
of its own for the processor to predict.
"""

import math
from typing import Final

from baremetalisp.prim.integers import i64, is_small
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.bytecode import (
    NO_REGISTER,
    NOT_COMPILED,
    Instruction,
    MakeFour,
    Routine,
    Switch,
)
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_CALLS
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.natives import World
from baremetalisp.secure.lang.run.arithmetic import WORD_BITS, quotient, remainder
from baremetalisp.secure.lang.run.operations import holds, operate
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import (
    SOME,
    UNIT,
    Array,
    Char,
    Cons,
    FilledArray,
    Record,
    Record1,
    Record2,
    Record3,
    Record4,
    Value,
    WideRecord,
    make_record,
)

FIRST_CALLS: Final = 16
SPARE_REGISTERS: Final = 32
# A request pays for registers only beyond these, which the calls' own fuel covers.
FREE_REGISTERS: Final = 128
FREE_REGISTERS_PER_CALL: Final = 16
REGISTERS_PER_FUEL: Final = 2


def unpack(record: Record, registers: list[Value], first: i64) -> None:
    if isinstance(record, Record1):
        registers[first] = record.first
        if isinstance(record, Record2):
            registers[first + 1] = record.second
            if isinstance(record, Record3):
                registers[first + 2] = record.third
                if isinstance(record, Record4):
                    registers[first + 3] = record.fourth
    elif isinstance(record, WideRecord):
        for index, field in enumerate(record.fields):
            registers[first + index] = field


def routine_of(function: Value) -> Routine:
    assert isinstance(function, Record)
    routine = function.shape
    assert isinstance(routine, Routine)
    return routine


def apply_pure(function: Value, argument: Value, meter: Meter) -> Value:
    """Call a Pure function of one parameter, on a machine of its own that spends `meter`.

    It changes nothing that outlives it, and allocates at most `BYTES_PER_FUEL` for each unit, beyond 8 KiB.
    It raises a `Fault`, or `MemoryError` if the heap has no room for that much.
    """
    call = Instruction(bytecode.CALL_VALUE, 1, 0, 1)
    call.d = 0
    call.next = Instruction(bytecode.HALT, 0, 0, 0)
    machine = Machine(meter, None)
    machine.free_per_call = 0
    machine.registers.extend([function, argument])
    return machine.run_from(call)


class Machine:
    """The registers and calls of one expression. With no world, it can run only Pure code."""

    def __init__(self, meter: Meter, world: World | None) -> None:
        self.meter = meter
        self.world = world
        self.registers: list[Value] = []
        self.free_per_call: i64 = FREE_REGISTERS_PER_CALL
        # The call instructions in progress. Each says where its frame lies and what comes after it.
        self.calls: list[Instruction] = [NOT_COMPILED] * FIRST_CALLS
        # Where the loop was when it last stopped or asked for help, which is where any fault arose.
        self.current = NOT_COMPILED
        self.base: i64 = 0
        self.depth: i64 = 0

    def run(self, routine: Routine) -> Value:
        self.make_room(routine.frame_size)
        return self.run_from(routine.entry)

    def run_from(self, entry: Instruction) -> Value:
        self.current = entry
        while True:
            self.meter.charge(self.current.cost)
            result = self.proceed()
            if result is not None:
                return result

    def proceed(self) -> Value | None:
        """Run from the current block, whose fuel has been paid, and return the result.

        It returns None when the meter's slice does not cover the next block. The caller charges for that
        block and calls again.
        """
        meter = self.meter
        registers = self.registers
        calls = self.calls
        base = self.base
        depth = self.depth
        ins = self.current
        fuel = meter.remaining - meter.held
        while True:
            op = ins.op
            if op == bytecode.MOVE:
                registers[base + ins.a] = registers[base + ins.b]
                ins = ins.next
                continue
            elif op == bytecode.IF_EQUAL_K:
                x = registers[base + ins.b]
                y = ins.value
                if is_small(x) and is_small(y):
                    ins = ins.target if x == y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.ADD:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x + y
                    ins = ins.next
                    continue
            elif op == bytecode.ADD_K:
                x = registers[base + ins.b]
                y = ins.value
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x + y
                    ins = ins.next
                    continue
            elif op == bytecode.SUBTRACT:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x - y
                    ins = ins.next
                    continue
            elif op == bytecode.IF_CONS:
                x = registers[base + ins.b]
                if isinstance(x, Cons):
                    registers[base + ins.a] = x.head
                    registers[base + ins.c] = x.tail
                    ins = ins.target
                else:
                    ins = ins.next
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.RETURN:
                x = registers[base + ins.b]
                depth -= 1
                ins = calls[depth]
                base -= ins.a
                registers[base + ins.d] = x
                ins = ins.next
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.CALL:
                if depth < len(calls) and base + ins.a + ins.c <= len(registers):
                    calls[depth] = ins
                    depth += 1
                    base += ins.a
                    ins = ins.target
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.CALL_VALUE:
                x = registers[base + ins.b]
                callee = routine_of(x)
                if depth < len(calls) and base + ins.a + callee.frame_size <= len(registers):
                    calls[depth] = ins
                    depth += 1
                    base += ins.a
                    registers[base + ins.c] = x
                    ins = callee.entry
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.MAKE_CONS:
                registers[base + ins.a] = Cons(registers[base + ins.b], registers[base + ins.c])
                ins = ins.next
                continue
            elif op == bytecode.IF_LESS:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                if is_small(x) and is_small(y):
                    ins = ins.target if x < y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
                if isinstance(x, float) and isinstance(y, float):
                    ins = ins.target if x < y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.IF_GREATER:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                if is_small(x) and is_small(y):
                    ins = ins.target if x > y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
                if isinstance(x, float) and isinstance(y, float):
                    ins = ins.target if x > y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.IF_LESS_K:
                x = registers[base + ins.b]
                y = ins.value
                if is_small(x) and is_small(y):
                    ins = ins.target if x < y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
                if isinstance(x, float) and isinstance(y, float):
                    ins = ins.target if x < y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.IF_GREATER_K:
                x = registers[base + ins.b]
                y = ins.value
                if is_small(x) and is_small(y):
                    ins = ins.target if x > y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
                if isinstance(x, float) and isinstance(y, float):
                    ins = ins.target if x > y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.IF_EQUAL:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                if is_small(x) and is_small(y):
                    ins = ins.target if x == y else ins.next
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.CONSTANT:
                registers[base + ins.a] = ins.value
                ins = ins.next
                continue
            elif op == bytecode.IF_SHAPE:
                x = registers[base + ins.b]
                if isinstance(x, Record) and x.shape is ins.shape:
                    unpack(x, registers, base + ins.a)
                    ins = ins.target
                else:
                    ins = ins.next
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.UNPACK:
                x = registers[base + ins.b]
                assert isinstance(x, Record)
                unpack(x, registers, base + ins.a)
                ins = ins.next
                continue
            elif op == bytecode.IF_SAME:
                ins = ins.target if registers[base + ins.b] is ins.value else ins.next
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.RETURN_K:
                x = ins.value
                depth -= 1
                ins = calls[depth]
                base -= ins.a
                registers[base + ins.d] = x
                ins = ins.next
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.TAIL_CALL:
                if base + ins.c <= len(registers):
                    ins = ins.target
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.TAIL_CALL_VALUE:
                x = registers[base + ins.b]
                callee = routine_of(x)
                if base + callee.frame_size <= len(registers):
                    registers[base + ins.c] = x
                    ins = callee.entry
                    fuel -= ins.cost
                    if fuel >= 0:
                        continue
                    break
            elif op == bytecode.MAKE_ONE:
                registers[base + ins.a] = Record1(ins.shape, registers[base + ins.b])
                ins = ins.next
                continue
            elif op == bytecode.MAKE_TWO:
                registers[base + ins.a] = Record2(ins.shape, registers[base + ins.b], registers[base + ins.c])
                ins = ins.next
                continue
            elif op == bytecode.MAKE_THREE:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                registers[base + ins.a] = Record3(ins.shape, x, y, registers[base + ins.d])
                ins = ins.next
                continue
            elif op == bytecode.MAKE_FOUR:
                assert isinstance(ins, MakeFour)
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                z = registers[base + ins.d]
                registers[base + ins.a] = Record4(ins.shape, x, y, z, registers[base + ins.e])
                ins = ins.next
                continue
            elif op == bytecode.MAKE:
                registers[base + ins.a] = make_record(ins.shape, registers, base + ins.b)
                ins = ins.next
                continue
            elif op == bytecode.SWITCH:
                x = registers[base + ins.b]
                assert isinstance(x, Record) and isinstance(ins, Switch)
                if x.shape.arity <= ins.c:
                    unpack(x, registers, base + ins.a)
                ins = ins.cases[x.shape.tag]
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.ARRAY_AT:
                x = registers[base + ins.b]
                y = registers[base + ins.c]
                if is_small(x) and isinstance(y, Array) and 0 <= x < len(y.items):
                    registers[base + ins.a] = y.items[x]
                    ins = ins.next
                    continue
            elif op == bytecode.FLOAT_ADD:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if isinstance(x, float) and isinstance(y, float):
                    number = x + y
                    if math.isfinite(number):
                        z = number
                        registers[base + ins.a] = z
                        ins = ins.next
                        continue
            elif op == bytecode.FLOAT_SUBTRACT:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if isinstance(x, float) and isinstance(y, float):
                    number = x - y
                    if math.isfinite(number):
                        z = number
                        registers[base + ins.a] = z
                        ins = ins.next
                        continue
            elif op == bytecode.FLOAT_MULTIPLY:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if isinstance(x, float) and isinstance(y, float):
                    number = x * y
                    if math.isfinite(number):
                        z = number
                        registers[base + ins.a] = z
                        ins = ins.next
                        continue
            elif op == bytecode.FLOAT_DIVIDE:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if isinstance(x, float) and isinstance(y, float) and y != 0.0:
                    number = x / y
                    if math.isfinite(number):
                        z = number
                        registers[base + ins.a] = z
                        ins = ins.next
                        continue
            elif op == bytecode.TO_FLOAT:
                x = registers[base + ins.b]
                if is_small(x):
                    z = float(x)
                    registers[base + ins.a] = z
                    ins = ins.next
                    continue
            elif op == bytecode.ARRAY_PUT:
                x = registers[base + ins.b]
                y = registers[base + ins.d]
                if is_small(x) and isinstance(y, FilledArray) and 0 <= x < len(y.writable):
                    y.writable[x] = registers[base + ins.c]
                    registers[base + ins.a] = y
                    ins = ins.next
                    continue
            elif op == bytecode.ARRAY_LENGTH:
                x = registers[base + ins.b]
                assert isinstance(x, Array)
                registers[base + ins.a] = len(x.items)
                ins = ins.next
                continue
            elif op == bytecode.CHAR_CODE:
                x = registers[base + ins.b]
                assert isinstance(x, Char)
                registers[base + ins.a] = x.code
                ins = ins.next
                continue
            elif op == bytecode.JUMP:
                ins = ins.target
                fuel -= ins.cost
                if fuel >= 0:
                    continue
                break
            elif op == bytecode.MULTIPLY:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x * y
                    ins = ins.next
                    continue
            elif op == bytecode.DIVIDE:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y) and y != 0:
                    registers[base + ins.a] = x // y if x >= 0 and y > 0 else quotient(x, y)
                    ins = ins.next
                    continue
            elif op == bytecode.REMAINDER:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y) and y != 0:
                    registers[base + ins.a] = x % y if x >= 0 and y > 0 else remainder(x, y)
                    ins = ins.next
                    continue
            elif op == bytecode.BIT_AND:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x & y
                    ins = ins.next
                    continue
            elif op == bytecode.BIT_OR:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x | y
                    ins = ins.next
                    continue
            elif op == bytecode.BIT_XOR:
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y):
                    registers[base + ins.a] = x ^ y
                    ins = ins.next
                    continue
            elif op in (bytecode.SHIFT_LEFT, bytecode.SHIFT_RIGHT):
                x = registers[base + ins.b]
                y = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
                if is_small(x) and is_small(y) and 0 <= y < WORD_BITS:
                    registers[base + ins.a] = Record1(SOME, x << y if op == bytecode.SHIFT_LEFT else x >> y)
                    ins = ins.next
                    continue
            elif op == bytecode.HALT:
                meter.remaining = meter.held + fuel
                return registers[base + ins.b]
            self.current = ins
            self.depth = depth
            meter.remaining = meter.held + fuel
            ins = self.assist(ins, base)
            fuel = meter.remaining - meter.held
        self.current = ins
        self.base = base
        self.depth = depth
        meter.remaining = meter.held + fuel + ins.cost
        return None

    def assist(self, ins: Instruction, base: i64) -> Instruction:
        """Run an instruction that the loop's quick paths could not, and return the one to run next."""
        op = ins.meaning
        registers = self.registers
        if op == bytecode.NO_MATCH:
            raise fault(ErrorKind.PATTERN, "a value does not match the pattern of its let")
        if op in (bytecode.CALL, bytecode.CALL_VALUE, bytecode.TAIL_CALL, bytecode.TAIL_CALL_VALUE):
            self.prepare_call(ins, base)
            return ins
        if op == bytecode.NATIVE:
            world = self.world
            assert world is not None
            first = base + ins.b
            registers[base + ins.a] = world.call(ins.d, registers[first : first + ins.c], self.meter)
            return ins.next
        left = registers[base + ins.b]
        right = ins.value if ins.c == NO_REGISTER else registers[base + ins.c]
        if op in (bytecode.IF_LESS, bytecode.IF_GREATER, bytecode.IF_EQUAL):
            following = ins.target if holds(op, left, right, self.meter) else ins.next
            self.meter.charge(following.cost)
            return following
        third = UNIT if ins.d == NO_REGISTER else registers[base + ins.d]
        registers[base + ins.a] = operate(op, left, right, third, self.meter)
        return ins.next

    def prepare_call(self, ins: Instruction, base: i64) -> None:
        calls = self.calls
        if self.depth == len(calls) and (ins.op == bytecode.CALL or ins.op == bytecode.CALL_VALUE):
            if self.depth == MAX_CALLS:
                hint = "a call in tail position does not count"
                raise fault(ErrorKind.DEPTH, f"more than {MAX_CALLS} calls are in progress", hint)
            calls.extend([NOT_COMPILED] * min(len(calls), MAX_CALLS - len(calls)))
        direct = ins.op == bytecode.CALL or ins.op == bytecode.TAIL_CALL
        self.make_room(
            base + ins.a + (ins.c if direct else routine_of(self.registers[base + ins.b]).frame_size)
        )

    def make_room(self, size: i64) -> None:
        registers = self.registers
        wanted = size + SPARE_REGISTERS
        covered = max(len(registers), FREE_REGISTERS + self.free_per_call * self.depth)
        if wanted > covered:
            self.meter.charge((wanted - covered) // REGISTERS_PER_FUEL)
        while len(registers) < wanted:
            registers.append(UNIT)

    def place_in_request(self) -> Span | None:
        """The innermost point of the request's own code that a fault arose from."""
        if self.current.end > 0:
            return self.current
        for index in range(self.depth - 1, -1, -1):
            if self.calls[index].end > 0:
                return self.calls[index]
        return None

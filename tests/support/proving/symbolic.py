"""Runs AArch64 machine code on symbolic inputs. Ghidra's P-code defines the instructions."""

import operator
from dataclasses import dataclass, field, replace
from functools import cache

import pypcode
import z3

SOLVER_TIMEOUT_MS = 240_000
MOST_STEPS = 500_000
MOST_ADDRESSES = 64
STACK_TOP = 0x7000_0000
LANGUAGE = pypcode.Context("AARCH64:LE:64:v8A")


def solve(constraints):
    """A model, or None if there is none."""
    solver = z3.SolverFor("QF_UFBV")
    solver.set(timeout=SOLVER_TIMEOUT_MS)
    solver.add(constraints)
    verdict = solver.check()
    if verdict == z3.unknown:
        raise TimeoutError(solver.reason_unknown())
    return solver.model() if verdict == z3.sat else None


# No solver can reason through the circuit of a 64-bit product or quotient of two unknowns. They are left
# uninterpreted, with the facts below, so what is proved holds for any operations that have those properties.
WORD = z3.BitVecSort(64)
PRODUCT = z3.Function("signed_product", WORD, WORD, z3.BitVecSort(128))
QUOTIENT = z3.Function("truncated_quotient", WORD, WORD, WORD)


def product_facts(a, b, product):
    return z3.And(product(a, b) == product(b, a), bit(product(a, b), 0) == bit(a & b, 0))


def quotient_facts(a, b, product, quotient):
    q = quotient(a, b)
    rest = a - z3.Extract(a.size() - 1, 0, product(q, b))
    downwards, upwards = (
        z3.And(q >= 0, q <= a, rest >= 0, rest < b),
        z3.And(a <= q, q <= 0, -b < rest, rest <= 0),
    )
    return z3.Implies(
        b > 0,
        z3.And(
            z3.If(a >= 0, downwards, upwards),
            z3.Implies(b == 1, q == a),
            z3.Implies(z3.And(b > 1, a < 0), a < q),
        ),
    )


def bit(value, index):
    return z3.Extract(index, index, value) == 1


def _signed_overflow(combine):
    return lambda a, b: z3.SignExt(1, combine(a, b)) != combine(z3.SignExt(1, a), z3.SignExt(1, b))


def _shift(function):
    def shifted(value, count):
        width = max(value.size(), count.size())
        extend = z3.SignExt if function is operator.rshift else z3.ZeroExt
        wide = function(extend(width - value.size(), value), z3.ZeroExt(width - count.size(), count))
        return z3.Extract(value.size() - 1, 0, wide)

    return shifted


def _signed_quotient(a, b):
    """By a power of two it is a shift, which rounds towards zero here, and which a solver can see through."""
    if z3.is_bv_value(b) and b.as_signed_long() > 0 and b.as_long().bit_count() == 1:
        return z3.If(a < 0, a + b - 1, a) >> (b.as_long().bit_length() - 1)
    return a / b


def _leading_zeros(value):
    count = z3.BitVecVal(value.size(), value.size())
    for index in range(value.size()):
        count = z3.If(bit(value, index), value.size() - 1 - index, count)
    return count


# A result is cut or zero-extended to the size of its destination.
OPERATIONS = {
    "COPY": lambda a: a,
    "INT_ZEXT": lambda a: a,
    "INT_SEXT": lambda a: z3.SignExt(128 - a.size(), a),
    "SUBPIECE": lambda a, skipped: z3.LShR(a, 8 * skipped.as_long()),
    "INT_ADD": operator.add,
    "INT_SUB": operator.sub,
    "INT_MULT": operator.mul,
    "INT_DIV": z3.UDiv,
    "INT_SDIV": _signed_quotient,
    "INT_2COMP": operator.neg,
    "INT_NEGATE": operator.invert,
    "INT_AND": operator.and_,
    "INT_OR": operator.or_,
    "INT_XOR": operator.xor,
    "INT_LEFT": _shift(operator.lshift),
    "INT_RIGHT": _shift(z3.LShR),
    "INT_SRIGHT": _shift(operator.rshift),
    "INT_EQUAL": operator.eq,
    "INT_NOTEQUAL": operator.ne,
    "INT_LESS": z3.ULT,
    "INT_LESSEQUAL": z3.ULE,
    "INT_SLESS": operator.lt,
    "INT_SLESSEQUAL": operator.le,
    "INT_CARRY": lambda a, b: z3.ULT(a + b, a),
    "INT_SCARRY": _signed_overflow(operator.add),
    "INT_SBORROW": _signed_overflow(operator.sub),
    "BOOL_NEGATE": lambda a: a ^ 1,
    "BOOL_AND": operator.and_,
    "BOOL_OR": operator.or_,
    "BOOL_XOR": operator.xor,
    "LZCOUNT": _leading_zeros,
}


@dataclass(frozen=True)
class Access:
    """A read or a write of `size` bytes. `value` is what a single load or store moved."""

    address: z3.BitVecRef
    size: z3.BitVecRef
    is_write: bool
    value: z3.BitVecRef | None = None


@dataclass
class Path:
    """`cells` maps a space and an offset to one byte of a term. `image` has the program's own bytes.

    Unless `accesses` is None, it lists each access that is not to a fixed place in the program, its stack or
    `cells`. Such a load gives any value, and such a store changes nothing, so a proof must say where they go.
    """

    image: dict
    address: int
    conditions: list
    cells: dict = field(default_factory=dict)
    witness: z3.ModelRef | None = None  # inputs that lead here; a stale one only keeps an impossible path
    index: int = 0  # of the next P-code operation within the instruction
    accesses: tuple[Access, ...] | None = None
    settles: bool = False  # whether to call `settle_registers` on learning an address

    def fork(self, condition):
        return replace(self, conditions=[*self.conditions, condition], cells=dict(self.cells))

    def store(self, address, value, space="ram"):
        self.cells.update({(space, address + byte): (value, byte) for byte in range(value.size() // 8)})

    def load(self, address, size=8, space="ram"):
        cells = [
            self.cells.get((space, at)) or (self._initial(space, at), 0)
            for at in range(address, address + size)
        ]
        term, first = cells[0]
        if all(other is term and byte == first + offset for offset, (other, byte) in enumerate(cells)):
            return (
                term
                if term.size() == 8 * size
                else z3.simplify(z3.Extract(8 * (first + size) - 1, 8 * first, term))
            )
        return z3.simplify(
            z3.Concat([z3.Extract(8 * byte + 7, 8 * byte, other) for other, byte in reversed(cells)])
        )

    def _initial(self, space, at):
        known = self.image.get(at) if space == "ram" else None
        return z3.BitVec(f"{space}_{at:x}", 8) if known is None else z3.BitVecVal(known, 8)

    def read(self, node):
        if node.space.name == "const":
            return z3.BitVecVal(node.offset, 8 * node.size)
        return self.load(node.offset, node.size, node.space.name)

    def write(self, node, value):
        if z3.is_bool(value):
            value = z3.If(value, z3.BitVecVal(1, 8), 0)
        resized = z3.Extract(8 * node.size - 1, 0, z3.ZeroExt(max(0, 8 * node.size - value.size()), value))
        self.store(node.offset, z3.simplify(resized), node.space.name)

    def cases(self, term):
        """One path for each value that the term can have here."""
        if z3.is_bv_value(term):
            return [(self, term.as_long())]
        values = []
        while (model := solve([*self.conditions, *(term != value for value in values)])) is not None:
            values.append(model.eval(term, model_completion=True).as_long())
            assert len(values) <= MOST_ADDRESSES, "an address can have too many values"
        return [(self.fork(term == value), value) for value in values]

    def settle_registers(self):
        """Make a constant of each register that can now have only one value. That spares the solver."""
        model = solve(self.conditions)
        for number in range(29):
            node = LANGUAGE.registers[f"x{number}"]
            term = self.read(node)
            if not z3.is_bv_value(term):
                value = model.eval(term, model_completion=True)
                if solve([*self.conditions, term != value]) is None:
                    self.write(node, value)

    def sides(self, condition):
        """The paths on which the condition holds and fails. The witness saves asking about one of them."""
        if z3.is_true(condition) or z3.is_false(condition):
            return [(self, z3.is_true(condition))]
        found = []
        for holds, side in ((True, condition), (False, z3.Not(condition))):
            path = self.fork(side)
            if path.witness is None or not z3.is_true(path.witness.eval(side, model_completion=True)):
                path.witness = solve(path.conditions)
            found += [] if path.witness is None else [(path, holds)]
        return found

    def compute(self, name, operands):
        if (
            name in ("INT_MULT", "INT_SDIV")
            and operands[0].size() >= 64
            and not any(map(z3.is_bv_value, operands))
        ):
            a, b = (z3.simplify(z3.Extract(63, 0, operand)) for operand in operands)
            if name == "INT_SDIV":
                self.conditions = [*self.conditions, quotient_facts(a, b, PRODUCT, QUOTIENT)]
                return QUOTIENT(a, b)
            differences = [
                z3.SignExt(wide.size() - 64, low) != wide for low, wide in zip((a, b), operands, strict=True)
            ]
            if solve([z3.Or(differences)]) is None:
                self.conditions = [*self.conditions, product_facts(a, b, PRODUCT)]
                return PRODUCT(a, b)
        return OPERATIONS[name](*operands)

    def jump(self, address):
        self.address, self.index = address, 0
        return self

    def branch(self, target):
        if target.space.name != "const":
            return self.jump(target.offset)
        self.index += z3.BitVecVal(target.offset, 8 * target.size).as_signed_long() - 1
        return self

    def step(self):
        """The paths that follow from the next operation."""
        operations = _translate(bytes(self.image[self.address + byte] for byte in range(4)), self.address).ops
        if self.index == len(operations):
            return [self.jump(self.address + 4)]
        operation = operations[self.index]
        name, inputs = operation.opcode.name, operation.inputs
        self.index += 1
        if name in ("BRANCH", "CALL"):
            return [self.branch(inputs[0])]
        if name == "CBRANCH" and (skipped := self._skipped_arithmetic(operations, inputs[0])):
            # A conditional select stays one path.
            skips = self.read(inputs[1]) != 0
            for other in skipped:
                before = self.read(other.output)
                self.perform(other)
                self.write(other.output, z3.If(skips, before, self.read(other.output)))
            self.index += len(skipped)
            return [self]
        if name == "CBRANCH":
            sides = self.sides(z3.simplify(self.read(inputs[1]) != 0))
            return [path.branch(inputs[0]) if taken else path for path, taken in sides]
        if name in ("BRANCHIND", "CALLIND", "RETURN"):
            return [path.jump(address) for path, address in self.cases(self.read(inputs[0]))]
        if name in ("LOAD", "STORE") and self.accesses is not None and self.is_outside(self.read(inputs[1])):
            if name == "LOAD":
                value = z3.BitVec(f"loaded_{len(self.accesses)}", 8 * operation.output.size)
                self.write(operation.output, value)
            else:
                value = self.read(inputs[2])
            size = z3.BitVecVal(value.size() // 8, 64)
            self.accesses += (Access(self.read(inputs[1]), size, name == "STORE", value),)
            return [self]
        if name in ("LOAD", "STORE"):
            cases = self.cases(self.read(inputs[1]))
            for path, address in cases:
                if path is not self and self.settles:
                    path.settle_registers()
                if name == "LOAD":
                    path.write(operation.output, path.load(address, operation.output.size))
                else:
                    path.store(address, path.read(inputs[2]))
            return [path for path, _ in cases]
        if name != "IMARK":
            self.perform(operation)
        return [self]

    def is_outside(self, address):
        if not z3.is_bv_value(address):  # Only an entry of a jump table is followed.
            at = (
                (solve(self.conditions) if self.witness is None else self.witness)
                .eval(address, model_completion=True)
                .as_long()
            )
            is_far = z3.UGT(address - (at - MOST_ADDRESSES), 2 * MOST_ADDRESSES)
            return at not in self.image or solve([*self.conditions, is_far]) is not None
        at = address.as_long()
        return not (at in self.image or ("ram", at) in self.cells or STACK_TOP - 4096 <= at < STACK_TOP)

    def record_copy(self, reads_source):
        """Stand in for memmove or memset, and return from it."""
        destination, source, size, link = (
            self.read(LANGUAGE.registers[name]) for name in ("x0", "x1", "x2", "x30")
        )
        self.accesses += (Access(destination, size, True), *[Access(source, size, False)] * reads_source)
        return self.jump(link.as_long())

    def perform(self, operation):
        operands = [self.read(node) for node in operation.inputs]
        self.write(operation.output, self.compute(operation.opcode.name, operands))

    def _skipped_arithmetic(self, operations, target):
        """What a branch within the instruction would jump over, if that is only arithmetic."""
        if target.space.name == "const":
            skipped = (
                operations[self.index : self.index + target.offset - 1]
                if target.offset < len(operations)
                else []
            )
        else:
            skipped = operations[self.index :] if target.offset == self.address + 4 else []
        return skipped if all(other.opcode.name in OPERATIONS for other in skipped) else []


@cache
def _translate(code, address):
    return LANGUAGE.translate(code, address, max_instructions=1)


def explore(start, ends, copiers, most_accesses):
    """Yield each path when it reaches one of `ends`, or has recorded `most_accesses`.

    `copiers` has the addresses of memmove and its kind, and whether each reads a source.
    """
    pending = [start]
    for _ in range(MOST_STEPS):
        if not pending:
            return
        path = pending.pop()
        if path.address in ends or (path.accesses is not None and len(path.accesses) >= most_accesses):
            yield path
        elif path.address in copiers:
            pending.append(path.record_copy(copiers[path.address]))
        else:
            pending += path.step()
    raise TimeoutError("the paths did not end")

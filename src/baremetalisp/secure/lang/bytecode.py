"""The VM's instructions. docs/audit/vm.md has them in a table.

Instructions link to their successors. `a`, `b`, `c` and `d` number registers of the current frame, and `a` is
the one written. Where `c` is NO_REGISTER, the operand is the constant in `value`. The operations are plain
constants because CPython compares those much faster than members of an enum.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import UNIT, Shape, Value

# Tests go on to `target` if they hold, and to `next` if not.
IF_LESS: Final = 0  # b < c
IF_GREATER: Final = 1
IF_EQUAL: Final = 2
IF_SAME: Final = 3  # b is `value`, a constructor with no fields
IF_CONS: Final = 4  # b is a list cell; its head goes to a and its tail to c
IF_SHAPE: Final = 5  # b has `shape`; its fields go to the registers from a on
TESTS: Final = {IF_LESS, IF_GREATER, IF_EQUAL, IF_SAME, IF_CONS, IF_SHAPE}

# These end a block too, and have no `next`.
SWITCH: Final = 6  # go to `cases[tag of b]`; its fields, if at most c, go to the registers from a on
JUMP: Final = 7  # back to `target`
TAIL_CALL: Final = 8  # `target` is the entry of the routine `shape`, and c the size of its frame
TAIL_CALL_VALUE: Final = 9  # the function value in b, which goes after the c arguments
RETURN: Final = 10  # b
RETURN_K: Final = 11  # `value`
NO_MATCH: Final = 12
HALT: Final = 13  # b
EXITS: Final = {SWITCH, JUMP, TAIL_CALL, TAIL_CALL_VALUE, RETURN, RETURN_K, NO_MATCH, HALT}

# A callee's frame starts at register a, with its arguments, and its result goes to register d.
CALL: Final = 14
CALL_VALUE: Final = 15
NATIVE: Final = 16  # a = native number d, of the c registers from b on
MOVE: Final = 17  # a = b
CONSTANT: Final = 18
MAKE_CONS: Final = 19
MAKE_ONE: Final = 20  # a = a record of `shape` with the field b
MAKE_TWO: Final = 21  # b and c
MAKE_THREE: Final = 22  # b, c and d
MAKE_FOUR: Final = 23  # b, c, d and e
MAKE: Final = 24  # the registers from b on
UNPACK: Final = 25  # the fields of b go to the registers from a on
LABEL: Final = 26  # does nothing, and is gone from finished code

# The prelude's primitives: a = op(b, c, d), with as many operands as each has.
ADD: Final = 27
SUBTRACT: Final = 28
MULTIPLY: Final = 29
DIVIDE: Final = 30
REMAINDER: Final = 31
BIT_AND: Final = 32
BIT_OR: Final = 33
BIT_XOR: Final = 34
SHIFT_LEFT: Final = 35
SHIFT_RIGHT: Final = 36
POWER: Final = 37
SQUARE_ROOT: Final = 38
FLOAT_ADD: Final = 39
FLOAT_SUBTRACT: Final = 40
FLOAT_MULTIPLY: Final = 41
FLOAT_DIVIDE: Final = 42
FLOAT_POWER: Final = 43
FLOAT_ROOT: Final = 44
TO_FLOAT: Final = 45
ROUND: Final = 46
FLOOR: Final = 47
CEILING: Final = 48
EXP: Final = 49
LOG: Final = 50
SIN: Final = 51
COS: Final = 52
TAN: Final = 53
ATAN2: Final = 54
CHARS: Final = 55
STRING: Final = 56
CHAR_CODE: Final = 57
NUMBER_TEXT: Final = 58
FAIL: Final = 59
ARRAY_OF_LIST: Final = 60
ARRAY_NEW: Final = 61
ARRAY_LENGTH: Final = 62
ARRAY_AT: Final = 63
ARRAY_PUT: Final = 64
ARRAY_SLICE: Final = 65
REVERSE_FRESH: Final = 66
MAP_FIND: Final = 67
MAP_REPLACE: Final = 68
ARRAY_SELECT: Final = 69
ARRAY_SUMMARY: Final = 70

# The rest are quick forms, which only `op` can be. They have a constant for c.
IF_LESS_K: Final = 71
IF_GREATER_K: Final = 72
IF_EQUAL_K: Final = 73
ADD_K: Final = 74
CONSTANT_FORMS: Final[dict[int, int]] = {
    IF_LESS: IF_LESS_K,
    IF_GREATER: IF_GREATER_K,
    IF_EQUAL: IF_EQUAL_K,
    ADD: ADD_K,
}

NO_REGISTER: Final = -1


class Instruction(Span):
    """One step of compiled code. Its span is empty unless it came from the request."""

    __slots__ = ("a", "b", "c", "cost", "d", "index", "meaning", "next", "op", "shape", "target", "value")

    def __init__(self, op: i64, a: i64, b: i64, c: i64) -> None:
        self.start = 0
        self.end = 0
        # The VM's loop chooses by `op`, which may be a quick form of `meaning`.
        self.op: i64 = op
        self.a: i64 = a
        self.b: i64 = b
        self.c: i64 = c
        self.d: i64 = NO_REGISTER
        # The fuel for everything from here to the end of the block, paid on entering it here.
        self.cost: i64 = 1
        self.value: Value = UNIT
        self.shape: Shape = UNIT.shape
        self.next: Instruction = self
        self.target: Instruction = self
        self.meaning: i64 = op
        self.index: i64 = 0


class MakeFour(Instruction):
    __slots__ = ("e",)

    def __init__(self, a: i64, fields: list[i64]) -> None:
        super().__init__(MAKE_FOUR, a, fields[0], fields[1])
        self.d = fields[2]
        self.e: i64 = fields[3]


class Switch(Instruction):
    __slots__ = ("cases",)

    def __init__(self, fields: i64, subject: i64, room: i64, cases: list[Instruction]) -> None:
        super().__init__(SWITCH, fields, subject, room)
        self.cases = cases


NOT_COMPILED: Final = Instruction(NO_MATCH, 0, 0, 0)


class Routine(Shape):
    """Compiled code. A function value is a record of this shape, whose fields are what it captured.

    Its tag is a serial number, which orders functions in the same way on every backend.
    """

    __slots__ = ("entry", "frame_size")

    def __init__(self, serial: i64, captures: i64) -> None:
        super().__init__("<function>", serial, captures)
        self.entry = NOT_COMPILED
        self.frame_size: i64 = 0

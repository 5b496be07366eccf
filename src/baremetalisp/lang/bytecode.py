"""The VM's instructions.

Instructions link to their successors, so there are no jumps. `a`, `b`, `c` and `d` number registers of
the current frame, and `a` is the one written. A `_K` form takes `value` in place of register `c`.
The operations are plain constants because CPython compares those much faster than members of an enum.
"""

from typing import Final

from baremetalisp.lang.source import Span
from baremetalisp.lang.values import UNIT, Shape, Value
from baremetalisp.prim.integers import i64

# Tests go on to `target` if they hold, and to `next` if not.
IF_LESS: Final = 0  # b < c
IF_LESS_K: Final = 1
IF_GREATER: Final = 2
IF_GREATER_K: Final = 3
IF_EQUAL: Final = 4
IF_EQUAL_K: Final = 5
IF_SAME: Final = 6  # b is `value`, a constructor with no fields
IF_CONS: Final = 7  # b is a list cell; its head goes to a and its tail to c
IF_SHAPE: Final = 8  # b has `shape`; its fields go to the registers from a on
SWITCH: Final = 9  # go to `cases[tag of b]`; its fields, if at most c, go to the registers from a on
LAST_TEST: Final = 9

# These leave the block too.
TAIL_CALL: Final = 10  # `target` is the entry of the routine `shape`, and c the size of its frame
TAIL_CALL_VALUE: Final = 11  # the function value in b, which goes after the c arguments
RETURN: Final = 12  # b
RETURN_K: Final = 13
NO_MATCH: Final = 14
HALT: Final = 15  # b
LAST_EXIT: Final = 15

# A callee's frame starts at register a, with its arguments, and its result goes to register d.
CALL: Final = 16
CALL_VALUE: Final = 17
MOVE: Final = 18  # a = b
MOVE_TWO: Final = 19  # a = b, and then c = d
CONSTANT: Final = 20
MAKE_CONS: Final = 21
MAKE_ONE: Final = 22  # a = a record of `shape` with the field b
MAKE_TWO: Final = 23  # b and c
MAKE_THREE: Final = 24  # b, c and d
MAKE: Final = 25  # the registers from b on
UNPACK: Final = 26  # the fields of b go to the registers from a on
NATIVE: Final = 27  # a = native number d, of the c registers from b on

# a = b op c
ADD: Final = 28
ADD_K: Final = 29
SUBTRACT: Final = 30  # has no `_K` form: a constant is negated and added
MULTIPLY: Final = 32
MULTIPLY_K: Final = 33
DIVIDE: Final = 34
DIVIDE_K: Final = 35
REMAINDER: Final = 36
REMAINDER_K: Final = 37
BIT_AND: Final = 38
BIT_AND_K: Final = 39
BIT_OR: Final = 40
BIT_OR_K: Final = 41
BIT_XOR: Final = 42
BIT_XOR_K: Final = 43
SHIFT_LEFT: Final = 44
SHIFT_LEFT_K: Final = 45
SHIFT_RIGHT: Final = 46
SHIFT_RIGHT_K: Final = 47
POWER: Final = 48
POWER_K: Final = 49

# a = op b
FIRST_UNARY: Final = 50
SQUARE_ROOT: Final = 50
CHARS: Final = 51
STRING: Final = 52
CHAR_CODE: Final = 53
INTEGER_TEXT: Final = 54

# An instruction that also does the work of its `next`, which reads its result. It then goes where that would
# have: to `target`, or to `otherwise` after a test that fails. If it cannot do both, it does only its own.
# Its d is the other's c.
FIRST_FUSED: Final = 55
ADD_K_IF_LESS: Final = 55
ADD_K_IF_GREATER: Final = 56
ADD_K_IF_EQUAL: Final = 57
REMAINDER_IF_EQUAL: Final = 58
MULTIPLY_ADD: Final = 59
ADD_REMAINDER: Final = 60
MOVE_IF_CONS: Final = 61

NO_REGISTER: Final = -1


def plain_form(op: i64) -> i64:
    """Of a comparison or of `b op c`. The plain form is even, and the `_K` form follows it."""
    return op - op % 2


class Instruction(Span):
    """Its span is empty unless it came from the request."""

    __slots__ = ("a", "b", "c", "cost", "d", "next", "op", "otherwise", "shape", "target", "value")

    def __init__(self, op: i64, a: i64, b: i64, c: i64) -> None:
        self.start = 0
        self.end = 0
        self.op: i64 = op
        self.a: i64 = a
        self.b: i64 = b
        self.c: i64 = c
        self.d: i64 = 0
        # The fuel for everything from here to the end of the block, paid on entering it here.
        self.cost: i64 = 1
        self.value: Value = UNIT
        self.shape: Shape = UNIT.shape
        self.next: Instruction = self
        self.target: Instruction = self
        self.otherwise: Instruction = self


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

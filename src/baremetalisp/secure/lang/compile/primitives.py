"""Emits the instructions that the prelude's primitives become."""

from typing import Final

from baremetalisp.prim.integers import i64, is_small
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.bytecode import NO_REGISTER, Instruction, Routine
from baremetalisp.secure.lang.check.tree import Call, Expr, Global, Kind, Literal, Local, Variable
from baremetalisp.secure.lang.compile.assembler import Assembler
from baremetalisp.secure.lang.compile.functions import is_variable
from baremetalisp.secure.lang.compile.known import Constant, Known
from baremetalisp.secure.lang.values import Record, Value

# These are defined in BLisp as well, for the tools and as their specification.
SHORTCUTS: Final[dict[str, int]] = {
    "reverse-fresh": bytecode.REVERSE_FRESH,
    "map-find": bytecode.MAP_FIND,
    "map-replace": bytecode.MAP_REPLACE,
    "array-select": bytecode.ARRAY_SELECT,
    "array-summary": bytecode.ARRAY_SUMMARY,
}
OPERATIONS: Final[dict[str, int]] = {
    **SHORTCUTS,
    "+": bytecode.ADD,
    "-": bytecode.SUBTRACT,
    "*": bytecode.MULTIPLY,
    "/": bytecode.DIVIDE,
    "%": bytecode.REMAINDER,
    "band": bytecode.BIT_AND,
    "bor": bytecode.BIT_OR,
    "bxor": bytecode.BIT_XOR,
    "<<": bytecode.SHIFT_LEFT,
    ">>": bytecode.SHIFT_RIGHT,
    "pow": bytecode.POWER,
    "sqrt": bytecode.SQUARE_ROOT,
    "chars": bytecode.CHARS,
    "str": bytecode.STRING,
    "char-code": bytecode.CHAR_CODE,
    "int->string": bytecode.NUMBER_TEXT,
    "float+": bytecode.FLOAT_ADD,
    "float-": bytecode.FLOAT_SUBTRACT,
    "float*": bytecode.FLOAT_MULTIPLY,
    "float/": bytecode.FLOAT_DIVIDE,
    "float-pow": bytecode.FLOAT_POWER,
    "float-sqrt": bytecode.FLOAT_ROOT,
    "float": bytecode.TO_FLOAT,
    "round": bytecode.ROUND,
    "floor": bytecode.FLOOR,
    "ceiling": bytecode.CEILING,
    "exp": bytecode.EXP,
    "log": bytecode.LOG,
    "sin": bytecode.SIN,
    "cos": bytecode.COS,
    "tan": bytecode.TAN,
    "atan2": bytecode.ATAN2,
    "float->string": bytecode.NUMBER_TEXT,
    "fail": bytecode.FAIL,
    "list->array": bytecode.ARRAY_OF_LIST,
    "array-new": bytecode.ARRAY_NEW,
    "array-length": bytecode.ARRAY_LENGTH,
    "array-at": bytecode.ARRAY_AT,
    "array-put": bytecode.ARRAY_PUT,
    "array-slice": bytecode.ARRAY_SLICE,
}
COMMUTATIVE: Final = [
    bytecode.ADD,
    bytecode.MULTIPLY,
    bytecode.BIT_AND,
    bytecode.BIT_OR,
    bytecode.BIT_XOR,
    bytecode.FLOAT_ADD,
    bytecode.FLOAT_MULTIPLY,
]
# These need every operand in a register. The others can have a constant for their second.
WITHOUT_CONSTANT: Final = [bytecode.SUBTRACT, bytecode.ARRAY_AT, bytecode.ARRAY_PUT, bytecode.ARRAY_SLICE]
CONNECTIVES: Final = ["and", "or", "not"]
DEEPEST_SKIPPED_TEST: Final = 4


class Comparison:
    """One of the six comparisons, as `=` or `<` with its operands swapped or its result negated."""

    def __init__(self, equality: bool, swapped: bool, negated: bool) -> None:
        self.equality = equality
        self.swapped = swapped
        self.negated = negated


EQUAL: Final = Comparison(True, False, False)
UNEQUAL: Final = Comparison(True, False, True)
LESS: Final = Comparison(False, False, False)
GREATER: Final = Comparison(False, True, False)
AT_MOST: Final = Comparison(False, True, True)
AT_LEAST: Final = Comparison(False, False, True)
COMPARISONS: Final[dict[str, Comparison]] = {
    "=": EQUAL,
    "!=": UNEQUAL,
    "<": LESS,
    ">": GREATER,
    "<=": AT_MOST,
    ">=": AT_LEAST,
    "eq": EQUAL,
    "neq": UNEQUAL,
    "lt": LESS,
    "gt": GREATER,
    "leq": AT_MOST,
    "geq": AT_LEAST,
    "xor": UNEQUAL,
}


def primitive_called(expr: Expr) -> str:
    """The name of the primitive that the expression is a call of, or the empty string."""
    if isinstance(expr, Call):
        callee = expr.callee
        if isinstance(callee, Global) and callee.definition.kind == Kind.PRIMITIVE:
            return callee.definition.name
    return ""


def can_be_skipped(expr: Expr, depth: i64 = 0) -> bool:
    """Whether the expression cannot fail and has no effect, so that skipping it changes only the fuel."""
    if not isinstance(expr, Call):
        return isinstance(expr, (Literal, Local, Global))
    name = primitive_called(expr)
    if depth >= DEEPEST_SKIPPED_TEST or (name not in COMPARISONS and name not in CONNECTIVES):
        return False
    for argument in expr.arguments:
        if not can_be_skipped(argument, depth + 1):
            return False
    return True


def is_counter(expr: Expr, variable: Variable) -> bool:
    """Whether the expression is the variable plus or minus a small literal."""
    if not isinstance(expr, Call) or primitive_called(expr) not in ("+", "-"):
        return False
    step = expr.arguments[1]
    return is_variable(expr.arguments[0], variable) and isinstance(step, Literal) and is_small(step.value)


def emit_operation(code: Assembler, op: i64, operands: list[Known], top: i64) -> Instruction:
    """Emit a primitive whose result goes to register `top`."""
    if op in COMMUTATIVE and isinstance(operands[0], Constant):
        operands = [operands[1], operands[0]]
    constant = code.constant_of(operands[1]) if len(operands) == 2 else None
    if op == bytecode.SUBTRACT and isinstance(constant, int):
        op = bytecode.ADD
        constant = -constant
    return emit_with_operands(code, op, operands, None if op in WITHOUT_CONSTANT else constant, top)


def emit_comparison(code: Assembler, name: str, operands: list[Known], top: i64) -> Instruction:
    """Emit a comparison's test. For one that is `negated`, the caller must swap the two branches."""
    comparison = COMPARISONS[name]
    swapped = comparison.swapped
    if operands[0].top == 0:
        operands = [operands[1], operands[0]]
        swapped = not swapped
    constant = code.constant_of(operands[1])
    op = bytecode.IF_EQUAL if comparison.equality else bytecode.IF_GREATER if swapped else bytecode.IF_LESS
    # In `eq`, a constructor could meet another type's namesake, which equals it.
    if name in ("=", "!=", "xor") and is_fieldless_constructor(constant):
        op = bytecode.IF_SAME
    return emit_with_operands(code, op, operands, constant, top)


def is_fieldless_constructor(constant: Value | None) -> bool:
    if not isinstance(constant, Record) or isinstance(constant.shape, Routine):
        return False
    return constant.shape.arity == 0 and constant.shape.name != ""


def emit_with_operands(
    code: Assembler, op: i64, operands: list[Known], second: Value | None, top: i64
) -> Instruction:
    """Emit an instruction whose operands are in registers, but for `second` if that is a constant."""
    registers = code.operands(operands if second is None else operands[:1], top)
    registers.extend([NO_REGISTER, NO_REGISTER])
    instruction = code.step(op, top, registers[0], registers[1])
    instruction.d = registers[2]
    if second is not None:
        instruction.value = second
    return instruction

"""Gives instructions their quick forms: for a constant operand, or for a pair that loops are made of."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import (
    ADD,
    ADD_K,
    ADD_K_IF_EQUAL,
    ADD_K_IF_GREATER,
    ADD_K_IF_LESS,
    ADD_THEN_COUNT,
    ARRAY_AT,
    ARRAY_AT_TWO,
    IF_CONS,
    IF_EQUAL,
    IF_EQUAL_K,
    IF_GREATER,
    IF_GREATER_K,
    IF_LESS,
    IF_LESS_K,
    MOVE,
    MOVE_IF_CONS,
    MOVE_TWO,
    MULTIPLY,
    MULTIPLY_ADD,
    NO_REGISTER,
    TESTS,
    Instruction,
)

CONSTANT_FORMS: Final[dict[int, int]] = {
    IF_LESS: IF_LESS_K,
    IF_GREATER: IF_GREATER_K,
    IF_EQUAL: IF_EQUAL_K,
    ADD: ADD_K,
}
COUNTING_TESTS: Final[dict[int, int]] = {
    IF_LESS: ADD_K_IF_LESS,
    IF_GREATER: ADD_K_IF_GREATER,
    IF_EQUAL: ADD_K_IF_EQUAL,
}


def choose_quick_form(first: Instruction) -> None:
    """Give an instruction its quick form. Call it from the last instruction to the first."""
    if first.c == NO_REGISTER:
        first.op = CONSTANT_FORMS.get(first.meaning, first.meaning)
    second = first.next
    op = fused_op(first, second)
    if first.op == ADD and second.op in (ADD_K_IF_LESS, ADD_K_IF_GREATER, ADD_K_IF_EQUAL):
        first.op = ADD_THEN_COUNT
        first.target = second.target if second.op == ADD_K_IF_LESS else second.otherwise
        first.otherwise = second.target if second.op == ADD_K_IF_GREATER else second.otherwise
    elif op != first.op:
        first.op = op
        first.d = second.c
        first.target = second.target if second.meaning in TESTS else second.next
        first.otherwise = second.next


def fused_op(first: Instruction, second: Instruction) -> i64:
    """Return the form that does the work of both instructions, or `first.op` if there is none."""
    if first.op == MOVE and second.meaning == MOVE:
        return MOVE_TWO
    if first.op == MOVE and second.meaning == IF_CONS and second.b == first.a:
        return MOVE_IF_CONS
    # Each of these two reads the operands of the second instruction before it writes the first's result.
    if (
        first.op == ARRAY_AT
        and second.meaning == ARRAY_AT
        and second.b == first.b
        and first.a not in (second.b, second.c)
    ):
        return ARRAY_AT_TWO
    multiplies_registers = first.op == MULTIPLY and first.c != NO_REGISTER
    if multiplies_registers and second.meaning == ADD and second.c == first.a and second.b != first.a:
        return MULTIPLY_ADD
    # The VM passes the sum on as the left operand only.
    if first.op == ADD_K and second.b == first.a and second.c != first.a:
        return COUNTING_TESTS.get(second.meaning, ADD_K)
    return first.op

"""Integer operations of any size. Each checks the limit and pays its fuel before it does the work."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import (
    ADD,
    BIT_AND,
    BIT_OR,
    DIVIDE,
    MULTIPLY,
    POWER,
    REMAINDER,
    SHIFT_LEFT,
    SHIFT_RIGHT,
    SUBTRACT,
)
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_INTEGER_BITS
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.values import NONE, SOME, Record1, Value

WORD_BITS: Final = 64
WORD_PRODUCTS_PER_FUEL: Final = 16
OUT_OF_LINE_FUEL: Final = 10
EXPONENT_BITS: Final = 32
SHIFT_BITS: Final = 64


def words(number: int) -> i64:
    """Return a number's length in words, less the first, which the instruction's own fuel covers."""
    return number.bit_length() // WORD_BITS


def product_cost(left: i64, right: i64) -> i64:
    return left + right + left * right // WORD_PRODUCTS_PER_FUEL


def admit(bits: int) -> None:
    if bits > MAX_INTEGER_BITS:
        raise fault(ErrorKind.SIZE, f"an integer would have more than {MAX_INTEGER_BITS} bits")


def admitted(number: int) -> int:
    admit(number.bit_length())
    return number


def quotient(dividend: int, divisor: int) -> int:
    """Divide, rounding toward zero. Python's `//` rounds down."""
    magnitude = abs(dividend) // abs(divisor)
    return magnitude if (dividend < 0) == (divisor < 0) else -magnitude


def remainder(dividend: int, divisor: int) -> int:
    magnitude = abs(dividend) % abs(divisor)
    return -magnitude if dividend < 0 else magnitude


def calculate(op: i64, left: int, right: int, meter: Meter) -> Value:
    """Apply a binary operation."""
    meter.charge(OUT_OF_LINE_FUEL)
    if op == MULTIPLY:
        return multiply(left, right, meter)
    if op in (DIVIDE, REMAINDER):
        if right == 0:
            raise fault(ErrorKind.ARITHMETIC, "division by zero")
        meter.charge(product_cost(max(words(left) - words(right), 0) + 1, words(right)) - 1)
        return quotient(left, right) if op == DIVIDE else remainder(left, right)
    if op in (POWER, SHIFT_LEFT, SHIFT_RIGHT):
        if right < 0 or right.bit_length() > (EXPONENT_BITS if op == POWER else SHIFT_BITS):
            return NONE
        return Record1(SOME, power(left, right, meter) if op == POWER else shift(op, left, right, meter))
    meter.charge(max(words(left), words(right)))
    if op == ADD:
        return admitted(left + right)
    if op == SUBTRACT:
        return admitted(left - right)
    return admitted(left & right if op == BIT_AND else left | right if op == BIT_OR else left ^ right)


def multiply(left: int, right: int, meter: Meter) -> int:
    admit(left.bit_length() + right.bit_length() - 1)
    meter.charge(product_cost(words(left), words(right)))
    return admitted(left * right)


def power(base: int, exponent: int, meter: Meter) -> int:
    admit((base.bit_length() - 1) * exponent + 1)
    result = 1
    for bit in range(exponent.bit_length() - 1, -1, -1):
        meter.charge(2)
        result = multiply(result, result, meter)
        if (exponent >> bit) & 1 == 1:
            result = multiply(result, base, meter)
    return result


def shift(op: i64, number: int, count: int, meter: Meter) -> int:
    if op == SHIFT_RIGHT:
        meter.charge(words(number))
        return number >> min(count, number.bit_length())
    if number == 0:
        return 0
    admit(number.bit_length() + count)
    meter.charge((number.bit_length() + count) // WORD_BITS)
    return number << count


def square_root(number: int, meter: Meter) -> Value:
    if number < 0:
        return NONE
    meter.charge(min(number.bit_length(), WORD_BITS) // 2 + product_cost(words(number), words(number)))
    return Record1(SOME, floor_root(number))


def floor_root(number: int) -> int:
    """Newton's method from above, started from the root of the top half of the bits."""
    if number < 4:
        return min(number, 1)
    dropped = (number.bit_length() + 1) // 4
    root = (floor_root(number >> (2 * dropped)) + 1) << dropped
    while True:
        better = (root + number // root) >> 1
        if better >= root:
            return root
        root = better

"""The one order of all values."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import Routine
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.run.arithmetic import words
from baremetalisp.secure.lang.values import (
    CONS,
    FALSE,
    TRUE,
    Array,
    Char,
    Record,
    Shape,
    Value,
    arity_of,
    part_of,
)

FIELD_FUEL: Final = 8
CHARACTERS_PER_FUEL: Final = 8
TUPLE_NAME: Final = "Tuple"

STRINGS: Final = 0
CHARACTERS: Final = 1
INTEGERS: Final = 2
BOOLEANS: Final = 3
FUNCTIONS: Final = 4
DATA: Final = 5
FLOATS: Final = 6
ARRAYS: Final = 7


def compare(left: Value, right: Value, meter: Meter) -> i64:
    """Negative, zero or positive. Data of any depth takes no native stack."""
    order = compare_outermost(left, right, meter)
    if order != 0 or (arity_of(left) == 0 and not isinstance(left, Array)):
        return order
    pending: list[Value] = []
    while True:
        arity = min(arity_of(left), arity_of(right))
        meter.charge(FIELD_FUEL * arity)
        if isinstance(left, Array):
            meter.charge(FIELD_FUEL)
            # The lengths decide only if one array is the start of the other.
            pending.append(int(arity_of(right)))
            pending.append(int(arity_of(left)))
        for index in range(arity - 1, -1, -1):
            pending.append(part_of(right, index))
            pending.append(part_of(left, index))
        if len(pending) == 0:
            return 0
        left = pending.pop()
        right = pending.pop()
        order = compare_outermost(left, right, meter)
        if order != 0:
            return order


def rank(value: Value) -> i64:
    if isinstance(value, Record):
        if value is TRUE or value is FALSE:
            return BOOLEANS
        return FUNCTIONS if isinstance(value.shape, Routine) else DATA
    if isinstance(value, int):
        return INTEGERS
    if isinstance(value, str):
        return STRINGS
    if isinstance(value, float):
        return FLOATS
    if isinstance(value, Array):
        return ARRAYS
    return CHARACTERS if isinstance(value, Char) else DATA


def compare_outermost(left: Value, right: Value, meter: Meter) -> i64:
    """Compare all but the parts. Zero implies that both have as many, unless they are arrays."""
    if isinstance(left, int) and isinstance(right, int):
        meter.charge(min(words(left), words(right)))
        return -1 if left < right else 0 if left == right else 1
    if isinstance(left, float) and isinstance(right, float):
        return -1 if left < right else 0 if left == right else 1
    if isinstance(left, Char) and isinstance(right, Char):
        return left.code - right.code
    if isinstance(left, str) and isinstance(right, str):
        return compare_text(left, right, meter)
    kind = rank(left)
    if kind != rank(right):
        return kind - rank(right)
    first = left.shape if isinstance(left, Record) else CONS
    second = right.shape if isinstance(right, Record) else CONS
    if first is second:
        return 0
    return compare_shapes(first, second, meter) if kind == DATA else first.tag - second.tag


def compare_text(left: str, right: str, meter: Meter) -> i64:
    meter.charge(min(len(left), len(right)) // CHARACTERS_PER_FUEL)
    return 0 if left == right else -1 if left < right else 1


def compare_shapes(first: Shape, second: Shape, meter: Meter) -> i64:
    order = compare_text(sorting_name(first), sorting_name(second), meter)
    return order if order != 0 else first.arity - second.arity


def sorting_name(shape: Shape) -> str:
    return TUPLE_NAME if shape.name == "" else shape.name

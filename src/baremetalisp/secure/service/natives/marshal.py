"""Between BLisp values and the arguments and results of native functions.

The type checker has matched each call to its native's signature, so the assertions here cannot fail.
Conversions pay fuel by size, since a small value that shares its parts may unfold to a huge one.
"""

from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_INTEGER_BITS
from baremetalisp.secure.lang.values import (
    Value,
    list_items,
)
from baremetalisp.secure.service.natives.context import Context


def as_int(value: Value) -> int:
    assert isinstance(value, int)
    return value


def as_str(value: Value) -> str:
    assert isinstance(value, str)
    return value


def as_items(context: Context, value: Value) -> list[Value]:
    items = list_items(value)
    context.charge(1 + len(items))
    return items


def from_int(context: Context, number: int) -> Value:
    bits = number.bit_length()
    if bits > MAX_INTEGER_BITS:
        raise fault(ErrorKind.SIZE, f"an integer may have at most {MAX_INTEGER_BITS} bits")
    context.charge(bits // 64)
    return int(number)  # under CPython it may be a bool

"""Between BLisp values and the arguments and results of native functions.

The type checker has matched each call to its native's signature, so the assertions here cannot fail.
Conversions pay fuel by size, since a small value that shares its parts may unfold to a huge one.
"""

from baremetalisp.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.lang.limits import MAX_INTEGER_BITS
from baremetalisp.lang.values import TRUE, Record, Value, field_of, list_items
from baremetalisp.prim.integers import i64
from baremetalisp.service.natives import Context


def as_int(value: Value) -> int:
    assert isinstance(value, int)
    return value


def as_str(value: Value) -> str:
    assert isinstance(value, str)
    return value


def as_bool(value: Value) -> bool:
    assert isinstance(value, Record)
    return value.shape.tag == TRUE.shape.tag


def as_items(context: Context, value: Value) -> list[Value]:
    items = list_items(value)
    context.charge(1 + len(items))
    return items


def as_field(value: Value, index: i64) -> Value:
    assert isinstance(value, Record)
    return field_of(value, index)


def from_int(context: Context, number: int) -> Value:
    bits = number.bit_length()
    if bits > MAX_INTEGER_BITS:
        raise fault(ErrorKind.SIZE, f"an integer may have at most {MAX_INTEGER_BITS} bits")
    context.charge(bits // 64)
    return int(number)  # under CPython it may be a bool


def from_str(context: Context, text: str) -> Value:
    context.charge(len(text) // 8)
    return text


def native_failure(name: str, error: Exception) -> Fault:
    """What a program is told when a function of a natives module raises."""
    if isinstance(error, Fault):
        return error
    if isinstance(error, MemoryError):
        return fault(ErrorKind.MEMORY, f"the native function {name} ran out of memory")
    if isinstance(error, ValueError):
        return fault(ErrorKind.NATIVE, f"{name}: {error}")
    return fault(ErrorKind.NATIVE, f"the native function {name} failed")

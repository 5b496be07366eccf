"""The primitives on arrays. Each pays for the items that it makes."""

from typing import Final

from baremetalisp.prim.integers import i64, is_small
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_FUEL
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.values import Array, Cons, FilledArray, Value

NEW_ARRAY_FUEL: Final = 2


def array_of_list(cells: Value, meter: Meter) -> Array:
    meter.charge(NEW_ARRAY_FUEL)
    items: list[Value] = []
    while isinstance(cells, Cons):
        meter.charge(1)
        items.append(cells.head)
        cells = cells.tail
    return Array(items)


def filled_array(count: int, item: Value, meter: Meter) -> Array:
    meter.charge(NEW_ARRAY_FUEL + min(count, MAX_FUEL))
    return FilledArray([item] * count)


def position_in(array: Array, index: int) -> i64:
    length = len(array.items)
    if not 0 <= index < length:
        named = f"index {index}" if is_small(index) else "the index"
        hint = "array-get gives None instead"
        raise fault(ErrorKind.ARITHMETIC, f"{named} is outside an array of length {length}", hint)
    return index


def array_slice(start: int, end: int, array: Array, meter: Meter) -> Array:
    first: i64 = max(0, min(start, len(array.items)))
    last: i64 = max(first, min(end, len(array.items)))
    meter.charge(NEW_ARRAY_FUEL + last - first)
    return Array(array.items[first:last])

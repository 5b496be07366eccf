"""What the VM's loop leaves to be done out of line: any primitive on any operands, and comparing data."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.run.arithmetic import calculate, square_root
from baremetalisp.secure.lang.run.arrays import array_of_list, array_slice, filled_array, position_in
from baremetalisp.secure.lang.run.floats import of_one_float, of_two_floats, to_float
from baremetalisp.secure.lang.run.kernels import array_select, array_summary
from baremetalisp.secure.lang.run.ordering import compare
from baremetalisp.secure.lang.run.printer import number_text
from baremetalisp.secure.lang.run.shortcuts import map_find, map_replace, reverse_fresh
from baremetalisp.secure.lang.values import NIL, Array, Char, Cons, FilledArray, Value

CHARACTER_FUEL: Final = 3
DIGITS_IN_A_WORD: Final = 20
DIGITS_PER_FUEL: Final = 3
LONGEST_FAILURE: Final = 200


def holds(op: i64, left: Value, right: Value, meter: Meter) -> bool:
    order = compare(left, right, meter)
    if op == bytecode.IF_EQUAL:
        return order == 0
    return order > 0 if op == bytecode.IF_GREATER else order < 0


def operate(op: i64, first: Value, second: Value, third: Value, meter: Meter) -> Value:
    """Apply a primitive. Operands that it does not have are UNIT."""
    if op == bytecode.MAP_FIND:
        return map_find(first, second, meter)
    if op == bytecode.MAP_REPLACE:
        return map_replace(first, second, third, meter)
    if op == bytecode.REVERSE_FRESH:
        return reverse_fresh(first, meter)
    if op == bytecode.NUMBER_TEXT:
        assert isinstance(first, (int, float))
        text = number_text(first, meter)
        meter.charge(min(len(text), DIGITS_IN_A_WORD) // DIGITS_PER_FUEL)
        return text
    if isinstance(first, int):
        return of_integer(op, first, second, third, meter)
    if isinstance(first, float):
        if isinstance(second, float):
            return of_two_floats(op, first, second, meter)
        return of_one_float(op, first, meter)
    if op == bytecode.ARRAY_OF_LIST:
        return array_of_list(first, meter)
    if op == bytecode.ARRAY_SELECT:
        return array_select(first, second, third, meter)
    if op == bytecode.ARRAY_SUMMARY:
        return array_summary(first, meter)
    if op == bytecode.STRING:
        return string(first, meter)
    assert isinstance(first, str)
    if op == bytecode.CHARS:
        return characters(first, meter)
    assert op == bytecode.FAIL
    raise fault(ErrorKind.INPUT, first if len(first) <= LONGEST_FAILURE else first[:LONGEST_FAILURE] + "...")


def of_integer(op: i64, first: int, second: Value, third: Value, meter: Meter) -> Value:
    if op == bytecode.SQUARE_ROOT:
        return square_root(first, meter)
    if op == bytecode.TO_FLOAT:
        return to_float(first, meter)
    if op == bytecode.ARRAY_NEW:
        return filled_array(first, second, meter)
    if op == bytecode.ARRAY_AT:
        assert isinstance(second, Array)
        return second.items[position_in(second, first)]
    if op == bytecode.ARRAY_PUT:
        assert isinstance(third, FilledArray)
        third.writable[position_in(third, first)] = second
        return third
    assert isinstance(second, int)
    if op == bytecode.ARRAY_SLICE:
        assert isinstance(third, Array)
        return array_slice(first, second, third, meter)
    return calculate(op, first, second, meter)


def characters(text: str, meter: Meter) -> Value:
    meter.charge(CHARACTER_FUEL * len(text))
    first = Cons(NIL, NIL)
    last = first
    for character in text:
        cell = Cons(Char(ord(character)), NIL)
        last.tail = cell
        last = cell
    return first.tail


def string(cells: Value, meter: Meter) -> str:
    if not isinstance(cells, Cons):
        return ""
    encoded = bytearray()
    while isinstance(cells, Cons):
        meter.charge(CHARACTER_FUEL)
        character = cells.head
        assert isinstance(character, Char)
        if character.code < 0x80:
            encoded.append(character.code)
        else:
            encoded.extend(chr(character.code).encode())
        cells = cells.tail
    return encoded.decode()

"""Values as source that reads back as the same value."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import Routine
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.lang.literals import float_text, literal_text
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.numerals import format_integer
from baremetalisp.secure.lang.run.arithmetic import product_cost, words
from baremetalisp.secure.lang.values import NIL, Array, Char, Cons, Record, Value, arity_of, part_of

BYTES_PER_FUEL: Final = 4
FUEL_PER_WORD_OF_DIGITS: Final = 32
FUEL_PER_FLOAT: Final = 10
BITS_PER_DIGIT_AT_MOST: Final = 4
ROUND_CLOSER: Final = 0x29
SQUARE_CLOSER: Final = 0x5D


def is_function(value: Value) -> bool:
    return isinstance(value, Record) and isinstance(value.shape, Routine)


def number_text(number: int | float, meter: Meter) -> str:
    if isinstance(number, float):
        meter.charge(FUEL_PER_FLOAT)
        return float_text(number)
    length = words(number)
    meter.charge(FUEL_PER_WORD_OF_DIGITS * length + product_cost(length, length))
    return format_integer(number)


class Printer:
    """Prints a request's results, which share one limit. Data of any depth takes no native stack."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.room: i64 = MAX_TEXT_BYTES
        self.output = bytearray()
        # The lists and records that have more to print, and for each record the field that is next.
        self.unfinished: list[Value] = []
        self.next_fields: list[i64] = []
        # For each of those, how many closers were owed once it was open.
        self.owed_before: list[i64] = []
        self.closers = bytearray()

    def text(self, value: Value) -> str:
        self.output = bytearray()
        self.begin(value)
        while len(self.unfinished) > 0:
            self.close_down_to(self.owed_before[-1])
            self.begin(self.next_part())
        self.close_down_to(0)
        return self.output.decode()

    def need(self, size: i64) -> None:
        if size > self.room:
            raise fault(ErrorKind.SIZE, f"the printed reply is longer than {MAX_TEXT_BYTES} bytes")

    def put(self, piece: str) -> None:
        self.need(len(piece))
        self.meter.charge(1 + len(piece) // BYTES_PER_FUEL)
        encoded = piece.encode()
        self.need(len(encoded))
        self.room -= len(encoded)
        self.output.extend(encoded)

    def owe(self, closer: i64) -> None:
        self.need(1)
        self.room -= 1
        self.closers.append(closer)

    def close_down_to(self, owed: i64) -> None:
        while len(self.closers) > owed:
            self.output.append(self.closers.pop())

    def begin(self, value: Value) -> None:
        """Print a value up to the end of its leftmost leaf."""
        while True:
            if isinstance(value, Cons):
                self.put("'(")
                self.owe(ROUND_CLOSER)
                if isinstance(value.tail, Cons):
                    self.postpone(value.tail)
                value = value.head
            elif arity_of(value) > 0 and not is_function(value):
                name = value.shape.name if isinstance(value, Record) else "array"
                self.put("[" if name == "" else f"({name} ")
                self.owe(SQUARE_CLOSER if name == "" else ROUND_CLOSER)
                if arity_of(value) > 1:
                    self.postpone(value)
                value = part_of(value, 0)
            else:
                self.put(self.leaf_text(value))
                return

    def postpone(self, rest: Value) -> None:
        self.unfinished.append(rest)
        self.next_fields.append(1)
        self.owed_before.append(len(self.closers))

    def next_part(self) -> Value:
        self.put(" ")
        rest = self.unfinished[-1]
        if isinstance(rest, Cons):
            part = rest.head
            self.unfinished[-1] = rest.tail
            finished = not isinstance(rest.tail, Cons)
        else:
            part = part_of(rest, self.next_fields[-1])
            self.next_fields[-1] += 1
            finished = self.next_fields[-1] == arity_of(rest)
        if finished:
            self.unfinished.pop()
            self.next_fields.pop()
            self.owed_before.pop()
        return part

    def leaf_text(self, value: Value) -> str:
        if isinstance(value, int):
            self.need(value.bit_length() // BITS_PER_DIGIT_AT_MOST)
            return number_text(value, self.meter)
        if isinstance(value, float):
            return number_text(value, self.meter)
        if isinstance(value, Array):
            return "(array)"
        if isinstance(value, str):
            self.need(len(value))
            text = literal_text(value)
            self.meter.charge(len(text) - len(value) - 2)  # for the escapes
            return text
        if isinstance(value, Char):
            return literal_text(value)
        assert isinstance(value, Record)
        if value is NIL:
            return "'()"
        return "[]" if value.shape.name == "" else value.shape.name

"""BLisp values at run time."""

from typing import Final, TypeAlias

from baremetalisp.prim.integers import i64


class Shape:
    """What the records of one constructor share. A tuple's shape has no name."""

    __slots__ = ("arity", "name", "tag")

    def __init__(self, name: str, tag: i64, arity: i64) -> None:
        self.name = name
        self.tag: i64 = tag
        self.arity: i64 = arity


class Char:
    __slots__ = ("code",)

    def __init__(self, code: i64) -> None:
        self.code: i64 = code


class Cons:
    """A list cell. It has no shape, which keeps it to three words."""

    __slots__ = ("head", "tail")

    def __init__(self, head: "Value", tail: "Value") -> None:
        self.head = head
        self.tail = tail


class Record:
    """Data, a tuple or a closure. Each subclass adds a field, so that a record is one allocation."""

    __slots__ = ("shape",)

    def __init__(self, shape: Shape) -> None:
        self.shape = shape


class Record1(Record):
    __slots__ = ("first",)

    def __init__(self, shape: Shape, first: "Value") -> None:
        self.shape = shape
        self.first = first


class Record2(Record1):
    __slots__ = ("second",)

    def __init__(self, shape: Shape, first: "Value", second: "Value") -> None:
        self.shape = shape
        self.first = first
        self.second = second


class Record3(Record2):
    __slots__ = ("third",)

    def __init__(self, shape: Shape, first: "Value", second: "Value", third: "Value") -> None:
        self.shape = shape
        self.first = first
        self.second = second
        self.third = third


class Record4(Record3):
    __slots__ = ("fourth",)

    def __init__(self, shape: Shape, first: "Value", second: "Value", third: "Value", last: "Value") -> None:
        self.shape = shape
        self.first = first
        self.second = second
        self.third = third
        self.fourth = last


class WideRecord(Record):
    __slots__ = ("fields",)

    def __init__(self, shape: Shape, fields: "list[Value]") -> None:
        self.shape = shape
        self.fields = fields


class Array:
    """An array that never changes once a program can see it. It keeps the list that it is given."""

    __slots__ = ("items",)

    def __init__(self, items: "list[Value] | list[int]") -> None:
        self.items = items


class FilledArray(Array):
    """The only kind that the prelude may write to, while it fills one that nothing else has seen."""

    __slots__ = ("writable",)

    def __init__(self, items: "list[Value]") -> None:
        self.items = items
        self.writable = items


Value: TypeAlias = int | float | str | Char | Cons | Record | Array

FALSE: Final = Record(Shape("false", 0, 0))
TRUE: Final = Record(Shape("true", 1, 0))
UNIT: Final = Record(Shape("", 0, 0))
PAIR: Final = Shape("", 0, 2)
CONS: Final = Shape("Cons", 0, 2)
NIL: Final = Record(Shape("Nil", 1, 0))
SOME: Final = Shape("Some", 0, 1)
NONE: Final = Record(Shape("None", 1, 0))
OK: Final = Shape("Ok", 0, 1)
ERR: Final = Shape("Err", 1, 1)


def make_record(shape: Shape, fields: list[Value], start: i64 = 0) -> Record:
    """A record of the `shape.arity` values from `fields[start]` on."""
    arity = shape.arity
    if arity == 0:
        return Record(shape)
    if arity == 1:
        return Record1(shape, fields[start])
    if arity == 2:
        return Record2(shape, fields[start], fields[start + 1])
    if arity == 3:
        return Record3(shape, fields[start], fields[start + 1], fields[start + 2])
    if arity == 4:
        return Record4(shape, fields[start], fields[start + 1], fields[start + 2], fields[start + 3])
    return WideRecord(shape, fields[start : start + arity])


def make_tuple(fields: list[Value]) -> Record:
    return make_record(Shape("", 0, len(fields)), fields)


def field_of(record: Record, index: i64) -> Value:
    if isinstance(record, WideRecord):
        return record.fields[index]
    if index == 0:
        assert isinstance(record, Record1)
        return record.first
    if index == 1:
        assert isinstance(record, Record2)
        return record.second
    if index == 2:
        assert isinstance(record, Record3)
        return record.third
    assert isinstance(record, Record4)
    return record.fourth


def arity_of(value: Value) -> i64:
    """How many parts a record, a list cell or an array has. Any other value has none."""
    if isinstance(value, Record):
        return value.shape.arity
    if isinstance(value, Array):
        return len(value.items)
    return 2 if isinstance(value, Cons) else 0


def part_of(value: Value, index: i64) -> Value:
    if isinstance(value, Cons):
        return value.head if index == 0 else value.tail
    if isinstance(value, Array):
        return value.items[index]
    assert isinstance(value, Record)
    return field_of(value, index)


def make_list(items: list[Value]) -> Value:
    result: Value = NIL
    for item in reversed(items):
        result = Cons(item, result)
    return result


def list_items(cells: Value) -> list[Value]:
    items: list[Value] = []
    while isinstance(cells, Cons):
        items.append(cells.head)
        cells = cells.tail
    return items


def make_bool(flag: bool) -> Record:
    return TRUE if flag else FALSE

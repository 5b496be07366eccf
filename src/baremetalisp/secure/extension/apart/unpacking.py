"""Checks that the generated wrappers use on plain values. `plain_values` describes that form."""

from baremetalisp.prim.integers import i64


def as_int(value: object) -> int:
    assert isinstance(value, int)
    return value


def as_word(value: object) -> i64:
    """The range is checked, so that CPython refuses what compiled code does."""
    number = as_int(value)
    if number >> 63 != 0 and number >> 63 != -1:
        raise ValueError("an argument does not fit in 64 bits")
    return i64(number)


def as_float(value: object) -> float:
    assert isinstance(value, float)
    return value


def as_str(value: object) -> str:
    assert isinstance(value, str)
    return value


def as_list(value: object) -> list[object]:
    assert isinstance(value, list)
    return value


def tag_of(record: object) -> int:
    return as_int(as_list(record)[0])


def field_of(record: object, index: i64) -> object:
    return as_list(record)[index + 1]


def code_of(character: str) -> int:
    if len(character) != 1 or 0xD800 <= ord(character) <= 0xDFFF:
        raise ValueError("a Char must be exactly one character")
    return ord(character)

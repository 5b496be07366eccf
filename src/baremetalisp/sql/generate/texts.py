"""The functions of text and of lists. Each takes values that are not NULL."""

from typing import Final

from baremetalisp.sql.datatypes import Kind, Type
from baremetalisp.sql.generate.code import Value
from baremetalisp.sql.generate.numbers import finite

_OF_TEXTS: Final = {
    ("||", 2): "(string-append {} {})",
    ("length", 1): "(string-length {})",
    ("len", 1): "(string-length {})",
    ("lower", 1): "(sql-recase true {})",
    ("upper", 1): "(sql-recase false {})",
    ("like", 2): "(sql-like (chars {}) (chars {}))",
    ("ilike", 2): "(sql-like (chars (sql-recase true {})) (chars (sql-recase true {})))",
    ("starts_with", 2): "(sql-starts-with (chars {}) (chars {}))",
    ("prefix", 2): "(sql-starts-with (chars {}) (chars {}))",
    ("ends_with", 2): "(sql-starts-with (reverse (chars {})) (reverse (chars {})))",
    ("suffix", 2): "(sql-starts-with (reverse (chars {})) (reverse (chars {})))",
    ("contains", 2): "(sql-contains (chars {}) (chars {}))",
}


def converted(value: Value, type_: Type) -> Value | None:
    match value.type.kind, type_.kind:
        case Kind.INTEGER, Kind.TEXT:
            return Value(f"(int->string {value.code})", type_)
        case Kind.DOUBLE, Kind.TEXT:
            return Value(f"(sql-double-text {finite(value)})", type_)
        case Kind.DECIMAL, Kind.TEXT if value.type.limits[1] >= 10**value.type.scale:
            return Value(f"(sql-decimal-text {value.type.scale} {value.code})", type_)
        case Kind.BOOLEAN, Kind.TEXT:
            return Value(f'(if {value.code} "true" "false")', type_)
    return None


def function(name: str, values: list[Value], type_: Type) -> Value | None:
    if name == "||":
        values = [converted(each, type_) or each for each in values]
    kinds = [each.type.kind for each in values]
    if set(kinds) == {Kind.TEXT} and (name, len(values)) in _OF_TEXTS:
        return Value(_OF_TEXTS[name, len(values)].format(*(each.code for each in values)), type_)
    match name, values:
        case "list_extract", [items, index] if kinds == [Kind.LIST, Kind.INTEGER]:
            return Value(f"(sql-item {items.code} {index.code})", type_, nullable=True, wild=items.wild)
        case "left", [string, count] if kinds[0] is Kind.TEXT and (count.constant or 0) > 0:
            return Value(f"(str (take {count.code} (chars {string.code})))", type_)
        case "substr" | "substring", [string, *numbers] if kinds[0] is Kind.TEXT and all(
            each.type.kind is Kind.INTEGER and (each.constant or 0) > 0 for each in numbers
        ):
            rest = f"(drop {numbers[0].constant - 1} (chars {string.code}))"
            return Value(f"(str (take {numbers[1].code} {rest}))" if numbers[1:] else f"(str {rest})", type_)
    return None

"""Arithmetic, and the functions of numbers. Each takes values that are not NULL."""

import math
from typing import Final

from baremetalisp.sql.datatypes import DOUBLE, EXACT, NUMBERS, Kind, Type
from baremetalisp.sql.generate.code import Value, literal

_CAREFUL: Final = {"+": "sql-add", "-": "sql-subtract", "*": "sql-multiply", "/": "sql-divide"}
_BITWISE: Final = {"&": "band", "|": "bor", "xor": "bxor"}
_WHOLE: Final = {"floor": "sql-floor", "ceil": "sql-ceiling", "trunc": "sql-truncate", "round": "sql-round"}
# Functions of a double, with whether each can make an infinity or NaN out of finite numbers.
_OF_DOUBLES: Final = {
    ("sqrt", 1): ("(sql-root {})", True),
    ("cbrt", 1): ("(sql-cube-root (sql-finite {}))", False),
    ("exp", 1): ("(sql-exp {})", True),
    ("ln", 1): ("(sql-ln {})", True),
    ("log", 1): ("(sql-log 10 {})", True),
    ("log10", 1): ("(sql-log 10 {})", True),
    ("log2", 1): ("(sql-log 2 {})", True),
    ("log", 2): ("(sql-divide (sql-log 10 {1}) (sql-log 10 {0}))", True),
    ("sin", 1): ("(sin (sql-finite {}))", False),
    ("cos", 1): ("(cos (sql-finite {}))", False),
    ("tan", 1): ("(tan (sql-finite {}))", False),
    ("atan", 1): ("(atan2 (sql-finite {}) 1.0)", False),
    ("asin", 1): ("(sql-arc true {})", True),
    ("acos", 1): ("(sql-arc false {})", True),
    ("atan2", 2): ("(atan2 (sql-finite {}) (sql-finite {}))", False),
    ("pow", 2): ("(sql-power {} {})", True),
    ("degrees", 1): (f"(sql-multiply {{}} {180 / math.pi})", False),
    ("radians", 1): (f"(sql-multiply {{}} {math.pi / 180})", False),
}
_TESTS: Final = {
    "isnan": "(= {} (sql-nan))",
    "isinf": "(= (abs {}) (sql-infinity))",
    "isfinite": "(not (sql-special? {}))",
}


def as_double(value: Value) -> Value:
    if value.type.kind in (Kind.DOUBLE, Kind.FLOAT):
        return value if value.type == DOUBLE else Value(value.code, DOUBLE, wild=value.wild)
    if value.constant is not None:
        return literal(value.constant / 10**value.type.scale, DOUBLE)
    code = f"(float {value.code})"
    return Value(f"(/ {code} 1.0e{value.type.scale})" if value.type.scale else code, DOUBLE)


def in_range(code: str, type_: Type) -> Value:
    low, high = type_.limits
    return Value(code if high > 10**30 else f"(sql-within {low} {high} {code})", type_)


def rescaled(value: Value, scale: int) -> str:
    """Return an exact number in units of 10^-scale, rounded half away from zero."""
    more = scale - value.type.scale
    if more >= 0:
        return f"(* {value.code} {10**more})" if more else value.code
    return f"(sql-round-ratio {value.code} {10**-more})"


def converted(value: Value, type_: Type) -> Value | None:
    """Cast among numbers and Booleans."""
    source, target = value.type.kind, type_.kind
    if source is Kind.BOOLEAN and target in NUMBERS:
        one, zero = ("1.0", "0.0") if target is Kind.DOUBLE else (10**type_.scale, 0)
        return Value(f"(if {value.code} {one} {zero})", type_)
    if target is Kind.DOUBLE and source in (*NUMBERS, Kind.FLOAT):
        return as_double(value)
    if source in NUMBERS and target is Kind.BOOLEAN:
        return Value(f"(!= {value.code} {'0.0' if source is Kind.DOUBLE else 0})", type_)
    if source in EXACT and target in EXACT:
        code, (low, high) = rescaled(value, type_.scale), type_.limits
        fits = all(
            low <= each * 10 ** max(0, type_.scale - value.type.scale) <= high for each in value.type.limits
        )
        return Value(code, type_) if fits else in_range(code, type_)
    if source is Kind.DOUBLE and target is Kind.INTEGER:
        return in_range(f"(round {finite(value)})", type_)
    if source is Kind.DOUBLE and target is Kind.DECIMAL:
        return in_range(f"(round (sql-round (* {finite(value)} 1.0e{type_.scale})))", type_)
    return None


def finite(value: Value) -> str:
    return f"(sql-finite {value.code})" if value.wild else value.code


def function(name: str, values: list[Value], type_: Type) -> Value | None:
    if not values or any(each.type.kind not in (*NUMBERS, Kind.FLOAT) for each in values):
        return None
    if name in _TESTS:
        return Value(_TESTS[name].format(as_double(values[0]).code), type_)
    if name == "sign":
        return Value(f"(sql-sign {as_double(values[0]).code})", type_)
    if type_.kind in EXACT and all(each.type.kind in EXACT for each in values):
        return _exact(name, values, type_)
    if type_ != DOUBLE:
        return None
    if name in _WHOLE and len(values) == 2:
        return _to_digits(name, as_double(values[0]), values[1])
    return _inexact(name, list(map(as_double, values)))


def _inexact(name: str, values: list[Value]) -> Value | None:
    wild = any(each.wild for each in values)
    match name, [each.code for each in values]:
        case "+" | "-" | "*" | "/", [one, other]:
            wild = wild or (name == "/" and not values[1].constant)
            return Value(f"({_CAREFUL[name] if wild else name} {one} {other})", DOUBLE, wild=wild)
        case "//", [one, other]:
            return Value(f"(sql-divide {one} (sql-divisor 0.0 {other}))", DOUBLE, wild=wild)
        case "%", [one, other]:
            return Value(f"(sql-remainder {one} {other})", DOUBLE, wild=wild or not values[1].constant)
        case "pow", [one, _] if values[1].constant == 2:
            return Value(f"(sql-square {one})", DOUBLE, wild=wild)
        case "-", [one]:
            return Value(f"(sql-negate {one})" if wild else f"(- {one})", DOUBLE, wild=wild)
        case "abs", [one]:
            return Value(f"(abs {one})", DOUBLE, wild=wild)
        case _, [one] if name in _WHOLE:
            return Value(f"({_WHOLE[name]} {one})", DOUBLE, wild=wild)
        case _, codes if (name, len(codes)) in _OF_DOUBLES:
            template, can_be_wild = _OF_DOUBLES[name, len(codes)]
            return Value(template.format(*codes), DOUBLE, wild=wild or can_be_wild)
    return None


def _to_digits(name: str, value: Value, digits: Value) -> Value | None:
    if digits.type.kind is not Kind.INTEGER or digits.constant is None or abs(digits.constant) > 22:
        return None
    if name == "round":
        times, per = (10**digits.constant, 1) if digits.constant >= 0 else (1, 10**-digits.constant)
        return Value(f"(sql-round-to {times} {per} {value.code})", DOUBLE, wild=value.wild)
    there, back = ("sql-multiply", "sql-divide") if digits.constant >= 0 else ("sql-divide", "sql-multiply")
    unit = f"1.0e{abs(digits.constant)}"
    return Value(f"({back} ({_WHOLE[name]} ({there} {value.code} {unit})) {unit})", DOUBLE, wild=value.wild)


def _exact(name: str, values: list[Value], type_: Type) -> Value | None:
    scale = type_.scale
    match name, values:
        case "+" | "-", [one, other]:
            return in_range(f"({name} {rescaled(one, scale)} {rescaled(other, scale)})", type_)
        case "*", [one, other] if one.type.scale + other.type.scale == scale:
            return in_range(f"(* {one.code} {other.code})", type_)
        case "//" | "%", [one, other] if name == "%" or type_.kind is Kind.INTEGER:
            divisor = (
                rescaled(other, scale) if other.constant else f"(sql-divisor 0 {rescaled(other, scale)})"
            )
            return Value(f"({name[0]} {rescaled(one, scale)} {divisor})", type_)
        case "-" | "abs", [one]:
            return in_range(f"({name} {one.code})", type_)
        case _, [one, other] if name in _BITWISE:
            return Value(f"({_BITWISE[name]} {one.code} {other.code})", type_)
        case ">>", [one, other] if other.constant is not None and 0 <= other.constant < 32:
            return Value(f"(sql-floor-ratio {one.code} {2**other.constant})", type_)
        case "round", [one, *digits] if all(each.constant is not None for each in digits):
            places = min(digits[0].constant if digits else 0, one.type.scale)
            return (
                in_range(f"(* {rescaled(one, places)} {10 ** (scale - places)})", type_)
                if -19 < places <= scale
                else None
            )
        case "floor" | "ceil" | "trunc", [one] if scale == 0:
            template = {
                "floor": "(sql-floor-ratio {} {})",
                "ceil": "(- (sql-floor-ratio (- {}) {}))",
                "trunc": "(/ {} {})",
            }
            return Value(template[name].format(one.code, 10**one.type.scale), type_)
    return None

"""How types and plain values are spelt in C."""

import math

from baremetalisp.aot import ir


def c_type(type_: ir.Type) -> str:
    if ir.is_boxed(type_):
        return "Value"
    if isinstance(type_, ir.Tuple):
        return "_".join([f"Tuple{len(type_.items)}", *map(c_type, type_.items)])
    if isinstance(type_, ir.Maybe):
        return f"Maybe_{c_type(type_.inner)}"
    return "bool" if type_ == ir.BOOL else "double" if type_ == ir.FLOAT else "i64"


def c_result(type_: ir.Type) -> str:
    return "void" if type_ == ir.NONE else c_type(type_)


def declare_type(type_: ir.Type, declared: dict[str, str]) -> None:
    """Add the struct that the type needs, if it needs one, after those of its parts."""
    if ir.is_boxed(type_) or not isinstance(type_, ir.Tuple | ir.Maybe) or c_type(type_) in declared:
        return
    if isinstance(type_, ir.Tuple):
        members = {f"item{index}": item for index, item in enumerate(type_.items)}
    else:
        members = {"present": ir.BOOL, "value": type_.inner}
    for member in members.values():
        declare_type(member, declared)
    body = "".join(f"{c_type(member)} {name}; " for name, member in members.items())
    declared[c_type(type_)] = f"typedef struct {{ {body}}} {c_type(type_)};"


def c_integer(value: int) -> str:
    if value == -(2**63):
        return "INT64_MIN"
    text = str(value) if abs(value) < 2**16 else f"{value:#x}"
    return f"({text}LL)" if value < 0 else f"{text}LL"


def c_float(value: float) -> str:
    size = (
        abs(value).hex()
        if math.isfinite(value)
        else "__builtin_inf()"
        if math.isinf(value)
        else '__builtin_nan("")'
    )
    return f"(-{size})" if math.copysign(1, value) < 0 else size


def c_string(data: bytes) -> str:
    """Question marks are escaped because of trigraphs."""
    plain = set(range(32, 127)) - set(b'"\\?')
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in data) + '"'

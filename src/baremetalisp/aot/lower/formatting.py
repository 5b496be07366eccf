"""`str()` and f-strings, which mypy hands over as `"".join(["{:{}}".format(value, spec), ...])`."""

import re

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.definitions import union_members
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import expressions
from baremetalisp.aot.lower.builder import Builder, number, symbol
from baremetalisp.aot.lower.conversions import array_of, box, coerce

_SPECIFICATION = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>]))?(?P<prefix>#)?(?P<zero>0)?(?P<width>[1-9]\d*)?(?P<group>,)?(?P<kind>[dxXobs])?"
)
_BASES = {"x": 16, "X": 16, "o": 8, "b": 2}


def _template(node: nodes.Expression, method: str) -> str | None:
    match node:
        case nodes.CallExpr(callee=nodes.MemberExpr(expr=nodes.StrExpr() as text) as callee) if (
            callee.name == method
        ):
            return text.value
    return None


def _pieces(node: nodes.CallExpr) -> list[nodes.Expression]:
    if _template(node, "format") is not None:
        return [node]
    if _template(node, "join") == "" and isinstance(node.args[0], nodes.ListExpr):
        pieces = node.args[0].items
        if all(isinstance(piece, nodes.StrExpr) or _template(piece, "format") for piece in pieces):
            return pieces
    return []


def is_formatted_string(node: nodes.CallExpr) -> bool:
    return bool(_pieces(node))


def lower(b: Builder, node: nodes.CallExpr) -> ir.Value:
    b.need_heap("an f-string")
    parts = [
        _field(b, p) if isinstance(p, nodes.CallExpr) else expressions.lower(b, p) for p in _pieces(node)
    ]
    return b.call("rt_format", ir.STR, number(len(parts)), array_of(parts))


def to_str(b: Builder, node: nodes.Expression) -> ir.Value:
    return b.call("rt_str", ir.STR, _printable(b, node))


def _printable(b: Builder, node: nodes.Expression) -> ir.Value:
    """A boxed value that the runtime can turn into text."""
    value = expressions.lower(b, node)
    if isinstance(value.type, ir.Instance) and issubclass(value.type.cls, BaseException):
        return b.call("rt_exception_text", ir.STR, value)
    checked = b.checked_type(node)
    for type_ in (
        [b.definitions.convert(member) for member in union_members(checked)] if checked else [value.type]
    ):
        if type_ not in (ir.STR, ir.NONE) and not ir.is_integer(type_):
            raise Unsupported(f"{ir.describe(type_)} cannot be turned into a string")
    return box(b, value)


def _field(b: Builder, node: nodes.CallExpr) -> ir.Value:
    if _template(node, "format") != "{:{}}" or len(node.args) != 2:
        raise Unsupported("str.format(), !r, !s and !a are not supported")
    written = node.args[1]
    if not isinstance(written, nodes.StrExpr):
        raise Unsupported("a format specification must be constant")
    if not written.value:
        return _printable(b, node.args[0])
    parts = _SPECIFICATION.fullmatch(written.value)
    if (
        not parts
        or (parts["zero"] and (parts["group"] or parts["align"]))
        or (parts["group"] and parts["kind"] in _BASES)
    ):
        raise Unsupported(f"the format specification {written.value} is not supported")
    value = expressions.narrowed(b, node.args[0])
    is_number = ir.is_integer(value.type)
    if is_number:
        flags = [ir.Const(bool(parts[name]), ir.BOOL) for name in ("prefix", "group")]
        value = b.call(
            "rt_format_int", ir.STR, coerce(b, value, ir.INT), number(_BASES.get(parts["kind"], 10)), *flags
        )
    text = coerce(b, value, ir.STR)
    if parts["kind"] == "X":
        text = b.call("rt_text_recase", ir.STR, text, ir.TRUE)
    if not parts["width"]:
        return text
    is_right = parts["align"] == ">" or (is_number and not parts["align"])
    alignment = "RT_AFTER_SIGN" if parts["zero"] and is_number else "RT_RIGHT" if is_right else "RT_LEFT"
    fill = ir.Const(parts["fill"] or parts["zero"] or " ", ir.STR)
    return b.call("rt_text_pad", ir.STR, text, number(int(parts["width"])), fill, symbol(alignment))

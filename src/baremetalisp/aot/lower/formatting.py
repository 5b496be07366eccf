"""`str()` and f-strings, which mypy hands over as `"".join(["{:{}}".format(value, spec), ...])`."""

import re

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import union_members
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, expressions, floats, operators
from baremetalisp.aot.lower.builder import Builder, number
from baremetalisp.aot.lower.conversions import array_of, box, coerce
from baremetalisp.secure.runtime.library import float_formats, formats

_SPECIFICATION = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^=]))?(?P<sign>[-+ ])?(?P<prefix>#)?(?P<zero>0)?(?P<width>[1-9][0-9]*)?"
    r"(?P<group>[,_])?(?:\.(?P<precision>[0-9]+))?(?P<kind>[dxXobseEfFgG%])?"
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


def to_repr(b: Builder, node: nodes.Expression) -> ir.Value:
    value = expressions.narrowed(b, node)
    if value.type not in (ir.FLOAT, ir.INT, ir.I64, ir.BOOL):
        raise Unsupported("repr() and !r take only a number: use str(), and write any quotes yourself")
    return b.call("rt_str", ir.STR, box(b, value))


def _printable(b: Builder, node: nodes.Expression) -> ir.Value:
    """A boxed value that the runtime can turn into text."""
    value = expressions.lower(b, node)
    if isinstance(value.type, ir.Instance) and issubclass(value.type.cls, BaseException):
        return b.call("rt_exception_text", ir.STR, value)
    checked = None if value.type in (ir.FLOAT, ir.INT) else b.checked_type(node)
    for type_ in (
        [b.definitions.convert(member) for member in union_members(checked)] if checked else [value.type]
    ):
        if type_ not in (ir.STR, ir.NONE, ir.FLOAT) and not ir.is_integer(type_):
            raise Unsupported(f"{ir.describe(type_)} cannot be turned into a string: format its parts")
    return box(b, value)


def _field(b: Builder, node: nodes.CallExpr) -> ir.Value:
    template = _template(node, "format")
    if template not in ("{:{}}", "{!r:{}}", "{!s:{}}") or len(node.args) != 2:
        raise Unsupported("str.format() and !a are not supported: write a plain f-string")
    subject, written = node.args
    if not isinstance(written, nodes.StrExpr):
        raise Unsupported("a format specification must be constant: use rjust(), ljust() or round()")
    if template != "{:{}}":
        value = to_repr(b, subject) if "!r" in str(template) else to_str(b, subject)
    else:
        value = expressions.narrowed(b, subject) if written.value else _printable(b, subject)
    return _formatted(b, value, written.value) if written.value else value


def _text(text: str) -> ir.Value:
    return ir.Const(text, ir.STR)


def _formatted(b: Builder, value: ir.Value, specification: str) -> ir.Value:
    parts = _SPECIFICATION.fullmatch(specification)
    sample = 1 if ir.is_integer(value.type) else "" if value.type == ir.STR else 1.0
    kind = (parts["kind"] or "") if parts else ""
    is_real = value.type == ir.FLOAT or kind.lower() in ("e", "f", "g", "%")
    if (
        not parts
        or not _is_valid(sample, specification)
        or (parts["group"] and (parts["zero"] or parts["align"] == "=" or kind in _BASES))
        or (parts["prefix"] and is_real)
    ):
        raise Unsupported(
            f"the format specification {specification} is not supported here: use a simpler one"
        )
    if not (is_real or value.type == ir.STR or ir.is_integer(value.type)):
        raise Unsupported(f"{ir.describe(value.type)} cannot take a format: narrow it with isinstance first")
    precision = int(parts["precision"] or -1)
    if value.type == ir.STR:
        head = _text("")
        body = (
            value if precision < 0 else b.call("rt_text_slice", ir.STR, value, number(0), number(precision))
        )
    else:
        if is_real:
            value = floats.to_float(b, value)
            negative = calls.library(b, float_formats.is_negative, value)
            body = calls.library(b, float_formats.magnitude, value, _text(kind.lower()), number(precision))
        else:
            negative = operators.order(b, "<", value, number(0))
            body = b.call("rt_int_digits", ir.STR, floats.absolute(b, value), number(_BASES.get(kind, 10)))
        prefix = f"0{kind}" if parts["prefix"] and kind in _BASES else ""
        plus = (parts["sign"] or "").strip("-")
        head = b.choose(negative, lambda: _text(f"-{prefix}"), lambda: _text(plus + prefix))
    if kind.isupper():
        body = b.call("rt_text_recase", ir.STR, body, ir.TRUE)
    if parts["group"]:
        body = calls.library(b, formats.group, body, _text(parts["group"]))
    align = parts["align"] or ("<" if value.type == ir.STR else "=" if parts["zero"] else ">")
    fill = parts["fill"] or parts["zero"] or " "
    return calls.library(
        b, formats.pad, head, body, number(int(parts["width"] or 0)), _text(fill), _text(align)
    )


def _is_valid(sample: object, specification: str) -> bool:
    try:
        format(sample, specification)
    except ValueError:
        return False
    return True


def prefixed_numeral(b: Builder, node: nodes.CallExpr, kind: str) -> ir.Value:
    """`bin`, `oct` or `hex`."""
    b.need_heap("making a string")
    return _formatted(b, coerce(b, expressions.narrowed(b, node.args[0]), ir.INT), f"#{kind}")

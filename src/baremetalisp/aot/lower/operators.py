"""Arithmetic and comparison, on operands that have been evaluated."""

import operator as python
from collections.abc import Callable, Sequence
from functools import partial

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import compares_by_value, field_names, lineage, union_members
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, floats
from baremetalisp.aot.lower.builder import Builder, infix, negate, widest
from baremetalisp.aot.lower.conversions import SMALL_BITS, box, coerce, is_none, items_of, to_index, unwrap
from baremetalisp.secure.runtime.library.deques import Deque

# Each operator's name in the runtime, and its meaning for constants.
ARITHMETIC: dict[str, tuple[str, Callable[[int, int], int]]] = {
    "+": ("add", python.add),
    "-": ("sub", python.sub),
    "*": ("mul", python.mul),
    "//": ("floordiv", python.floordiv),
    "%": ("mod", python.mod),
    "&": ("and", python.and_),
    "|": ("or", python.or_),
    "^": ("xor", python.xor),
    "<<": ("lshift", python.lshift),
    ">>": ("rshift", python.rshift),
    "**": ("pow", python.pow),
}
_ORDERS = {"<": python.lt, "<=": python.le, ">": python.gt, ">=": python.ge, "==": python.eq}
_BITWISE = ("&", "|", "^")
_LARGEST_FOLDED_EXPONENT = 4096


def integer_of(value: ir.Value) -> int | None:
    return value.value if isinstance(value, ir.Const) and isinstance(value.value, int) else None


def binary(b: Builder, operator: str, left: ir.Value, right: ir.Value, is_i64: bool) -> ir.Value:
    """`is_i64` says that the result is typed i64, and so may trap where an `int` would grow."""
    is_reciprocal = operator == "**" and (integer_of(right) or 0) < 0
    if (
        operator in ARITHMETIC
        and ir.is_integer(left.type)
        and ir.is_integer(right.type)
        and not is_reciprocal
    ):
        return _arithmetic(b, operator, left, right, is_i64)
    if floats.is_number(left.type) and floats.is_number(right.type):
        return floats.binary(b, operator, left, right)
    if operator == "*" and ir.is_integer(left.type):
        left, right = right, left
    if isinstance(left.type, ir.Tuple):
        left = coerce(b, left, ir.SEQUENCE)
    kind = "text" if left.type in ir.TEXTS else "list" if left.type in (ir.LIST, ir.SEQUENCE) else ""
    if kind and operator == "+":
        return b.call(f"rt_{kind}_concat", left.type, left, coerce(b, right, operand_type(left.type)))
    if kind and operator == "*":
        return b.call(f"rt_{kind}_repeat", left.type, left, to_index(b, right))
    if left.type == right.type == ir.SET and operator == "|":
        return b.call("rt_set_union", ir.SET, left, right)
    if left.type == right.type == ir.SET and operator in ("&", "-"):
        return b.call("rt_set_filter", ir.SET, left, right, ir.Const(operator == "&", ir.BOOL))
    raise Unsupported(
        f"{ir.describe(left.type)} {operator} {ir.describe(right.type)} is not supported: "
        "use an f-string, a method or a loop"
    )


def operand_type(receiver: ir.Type) -> ir.Type:
    """What may be joined to a value of that type, or searched for in it."""
    return ir.BUFFER if receiver in ir.BUFFERS else receiver


def _arithmetic(b: Builder, operator: str, left: ir.Value, right: ir.Value, is_i64: bool) -> ir.Value:
    name, fold = ARITHMETIC[operator]
    first, second = integer_of(left), integer_of(right)
    if first is not None and second is not None and _can_fold(operator, second):
        return b.definitions.constant(fold(first, second))
    if left.type == right.type == ir.BOOL and operator in _BITWISE:
        return ir.Op(f"(bool)({{0}} {operator} {{1}})", (left, right), ir.BOOL)
    has_heap = b.definitions.has_heap
    if operator != "**" and (ir.INT not in (left.type, right.type) or not has_heap):
        left, right = coerce(b, left, ir.I64), coerce(b, right, ir.I64)
        bits = _result_bits(operator, left, right)
        is_small = bits is not None and bits <= SMALL_BITS
        if operator in _BITWISE or (is_small and operator in ("+", "-", "*")):
            return infix(left, operator, right, ir.I64, bits)
        # `1 << n` is usually meant to grow, whatever type n has.
        may_trap = is_i64 and not (operator == "<<" and left.bits is not None)
        if is_small or may_trap or operator in ("%", ">>") or not has_heap:
            return b.call(f"rt_i64_{name}", ir.I64, left, right, bits=bits if is_small else None)
    result = b.call(f"rt_int_{name}", ir.INT, coerce(b, left, ir.INT), coerce(b, right, ir.INT))
    if operator in ("&", "%") and second is not None and 0 < second < 2**SMALL_BITS and right.type != ir.BOOL:
        return ir.Call("rt_small_value", (result,), ir.I64, second.bit_length())
    return result


def _can_fold(operator: str, right: int) -> bool:
    if operator in ("<<", ">>", "**"):
        return 0 <= right <= _LARGEST_FOLDED_EXPONENT
    return right != 0 or operator not in ("//", "%")


def _result_bits(operator: str, left: ir.Value, right: ir.Value) -> int | None:
    constant = integer_of(right)
    if operator == "%" or (operator == "&" and constant is not None and constant >= 0):
        return right.bits
    if operator == ">>" or left.bits is None:
        return left.bits
    if operator == "//":
        return left.bits + 1
    if operator == "<<":
        return None if constant is None else left.bits + max(constant, 0)
    if right.bits is None:
        return None
    if operator == "*":
        return left.bits + right.bits + 1
    return max(left.bits, right.bits) + (operator in ("+", "-"))


def _compares_a_float(left: ir.Value, right: ir.Value) -> bool:
    sides = (left.type, right.type)
    return ir.FLOAT in sides and all(side == ir.FLOAT or ir.is_integer(side) for side in sides)


def order(b: Builder, operator: str, left: ir.Value, right: ir.Value) -> ir.Value:
    """`<`, `<=`, `>` or `>=`, and also `==` for numbers."""
    if _compares_a_float(left, right):
        return floats.order(b, operator, left, right)
    if not (ir.is_integer(left.type) and ir.is_integer(right.type)):
        if left.type == ir.SET or isinstance(left.type, ir.Instance):
            raise Unsupported(
                f"{ir.describe(left.type)} has no order in static Python: "
                "compare a field, or test `not a - b` for a subset"
            )
        return floats.outcome(operator, b.call("rt_compare", ir.I64, box(b, left), box(b, right)))
    first, second = integer_of(left), integer_of(right)
    if first is not None and second is not None:
        return ir.Const(_ORDERS[operator](first, second), ir.BOOL)
    if ir.INT not in (left.type, right.type) or not b.definitions.has_heap:
        return infix(coerce(b, left, ir.I64), operator, coerce(b, right, ir.I64))
    # Beside a small integer, the nearest i64 compares as the integer itself does.
    if any(side.type != ir.INT and (widest(side) or 64) <= SMALL_BITS for side in (left, right)) or 0 in (
        first,
        second,
    ):
        return infix(to_index(b, left), operator, to_index(b, right))
    operands = [coerce(b, left, ir.INT), coerce(b, right, ir.INT)]
    name = "eq" if operator == "==" else "le" if "=" in operator else "lt"
    return b.call(f"rt_int_{name}", ir.BOOL, *(reversed(operands) if ">" in operator else operands))


def identical(b: Builder, left: ir.Value, right: ir.Value) -> ir.Value:
    if ir.NONE in (left.type, right.type):
        return is_none(left if right.type == ir.NONE else right)
    inner = [unwrap(side).type for side in (left, right)]
    if any(isinstance(type_, ir.Enumeration) for type_ in inner) or inner == [ir.BOOL, ir.BOOL]:
        return equal(b, left, right)
    for type_ in inner:
        if type_ in (ir.I64, ir.INT, ir.FLOAT, ir.STR, ir.BYTES, ir.SEQUENCE) or isinstance(type_, ir.Tuple):
            raise Unsupported(f"`is` has no fixed meaning for {ir.describe(type_)}: use ==")
    return infix(box(b, left), "==", box(b, right))


def equal(b: Builder, left: ir.Value, right: ir.Value) -> ir.Value:
    """The caller has passed the operands' types to `will_compare`."""
    sides = (left.type, right.type)
    if ir.NONE in sides:
        return identical(b, left, right)
    if all(map(ir.is_integer, sides)) or _compares_a_float(left, right):
        return order(b, "==", left, right)
    if sides == (ir.STR, ir.STR) or all(side in ir.BUFFERS for side in sides):
        return b.call("rt_text_equal", ir.BOOL, left, right)
    for optional, other in ((left, right), (right, left)):
        if isinstance(optional.type, ir.Maybe):
            return b.choose(
                is_none(optional), partial(is_none, other), partial(equal, b, unwrap(optional), other)
            )
    if isinstance(left.type, ir.Tuple) and isinstance(right.type, ir.Tuple):
        if len(left.type.items) != len(right.type.items) or left.type.record != right.type.record:
            return ir.FALSE
        return all_equal(b, items_of(b, left), items_of(b, right))
    if any(_has_identity_only(b, side) for side in sides):
        return infix(box(b, left), "==", box(b, right))
    return b.call("rt_operands_equal", ir.BOOL, box(b, left), box(b, right))


def all_equal(b: Builder, lefts: list[ir.Value], rights: list[ir.Value]) -> ir.Value:
    result: ir.Value = ir.TRUE
    for left, right in zip(lefts, rights, strict=True):
        result = b.both(result, partial(equal, b, left, right))
    return result


def _has_identity_only(b: Builder, type_: ir.Type) -> bool:
    if isinstance(type_, ir.Instance):
        return not any(map(compares_by_value, b.definitions.family(type_.cls)))
    return type_ == ir.FUNCTION


def will_compare(b: Builder, type_: types.Type | None, seen: frozenset[types.Type] = frozenset()) -> None:
    """Note the dataclasses that the runtime may meet when it compares values of this type."""
    if type_ in seen:
        return
    if type_ is None:
        b.reach.compared[object] = None
        return
    for member in union_members(type_):
        for item in _inside(member):
            will_compare(b, item, seen | {type_})
        name = member.type.fullname if isinstance(member, types.Instance) else ""
        if name == "collections.deque":
            raise Unsupported("deques cannot be compared: compare list(...) of each")
        if name == "builtins.object" or isinstance(member, types.TypeVarType | types.AnyType):
            _will_compare_class(b, object)
        elif isinstance(member, types.Instance) and (cls := b.definitions.class_of_info(member.type)):
            _will_compare_class(b, cls)


def _inside(type_: types.ProperType) -> Sequence[types.Type]:
    return type_.items if isinstance(type_, types.TupleType) else getattr(type_, "args", ())


def will_order(b: Builder, node: nodes.Expression | None) -> None:
    """Prepare to order values like this one, its items or its results. Ties between their parts use `==`."""
    checked = types.get_proper_type(b.checked_type(node)) if node else None
    if isinstance(checked, types.CallableType):
        checked = types.get_proper_type(checked.ret_type)
    for item in _inside(checked) if checked else ():
        if any(
            isinstance(part, types.Instance) and part.type.fullname == "builtins.set"
            for part in union_members(item)
        ):
            raise Unsupported("sets have no total order: compare sorted(...) of each")
        will_compare(b, item)


def _will_compare_class(b: Builder, cls: type) -> None:
    if cls in b.reach.compared:
        return
    b.reach.compared[cls] = None
    for member in filter(compares_by_value, b.definitions.family(cls)):
        for base in lineage(member):
            names = b.definitions.infos[base].names if base in b.definitions.infos else {}
            for name in field_names(member):
                if name in names:
                    will_compare(b, names[name].type)


def contains(b: Builder, container: ir.Value, item: ir.Value) -> ir.Value:
    if isinstance(container, ir.Const) and isinstance(container.value, tuple) and not ir.is_boxed(item.type):
        container = ir.Const(container.value, ir.Tuple((ir.OBJECT,) * len(container.value)))
    if isinstance(container.type, ir.Tuple):
        absent: ir.Value = ir.TRUE
        for candidate in items_of(b, container):
            absent = b.both(absent, partial(lambda other: negate(equal(b, item, other)), candidate))
        return negate(absent)
    if container.type in ir.TEXTS:
        return b.call("rt_text_contains", ir.BOOL, container, search_operand(b, container.type, item))
    if container.type == ir.Instance(Deque):
        return calls.library(b, Deque.holds, container, item)
    if container.type not in (ir.LIST, ir.SEQUENCE, ir.DICT, ir.SET):
        raise Unsupported(
            f"`in` is not supported for {ir.describe(container.type)}: narrow it to a container first"
        )
    function = "rt_dict_contains" if container.type in (ir.DICT, ir.SET) else "rt_list_contains"
    return b.call(function, ir.BOOL, container, box(b, item))


def search_operand(b: Builder, text: ir.Type, part: ir.Value) -> ir.Value:
    return coerce(b, part, ir.INT if text != ir.STR and ir.is_integer(part.type) else operand_type(text))

"""Changing a value's type. Going to a narrower one is always checked, as mypy's narrowing is not sound."""

from collections import deque

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import fits_i64
from baremetalisp.aot.analysis.promotions import INT_AS_FLOAT
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower.builder import Builder, infix, negate, number, symbol
from baremetalisp.aot.output.data import items_of_constant
from baremetalisp.secure.runtime.library.deques import Deque

SMALL_BITS = 62
LENGTH_BITS = 31
_DEQUE = ir.Instance(Deque)


def coerce(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    source = value.type
    if source == target:
        return value
    if isinstance(value, ir.Const):
        return _coerce_constant(b, value, target)
    if ir.is_subtype(source, target):
        return retype(value, target)
    if isinstance(target, ir.Maybe) or (isinstance(source, ir.Maybe) and target == ir.OBJECT):
        return _to_optional(b, value, target)
    if target == ir.NONE:
        b.require(is_none(value), "rt_fail_type")
        return ir.NOTHING
    if isinstance(source, ir.Maybe):
        b.require(negate(is_none(value)), "rt_fail_type")
        return coerce(b, unwrap(value), target)
    if ir.FLOAT in (source, target):
        return _convert_float(b, value, target)
    if ir.is_integer(source) and (ir.is_integer(target) or target == ir.OBJECT):
        return _convert_integer(b, value, target)
    if isinstance(source, ir.Tuple) or isinstance(target, ir.Tuple):
        return _convert_tuple(b, value, target)
    if source == ir.OBJECT and ir.is_integer(target) and target != ir.INT:
        return _unbox_integer(b, value, target)
    if not ir.is_subtype(target, source):
        raise _mismatch(source, target)
    b.require(is_instance(b, value, target), "rt_fail_type")
    return retype(value, target)


def box(b: Builder, value: ir.Value) -> ir.Value:
    return coerce(b, value, ir.OBJECT)


def retype(value: ir.Value, target: ir.Type, bits: int | None = None) -> ir.Value:
    return ir.Op(ir.RETYPE, (value,), target, bits)


def _mismatch(source: ir.Type, target: ir.Type) -> Unsupported:
    return Unsupported(
        f"{ir.describe(source)} cannot be used as {ir.describe(target)}: "
        "convert it, or correct the annotation"
    )


def _coerce_constant(b: Builder, constant: ir.Const, target: ir.Type) -> ir.Value:
    value, inner = constant.value, target.inner if isinstance(target, ir.Maybe) else target
    if inner == ir.FLOAT and isinstance(value, int):
        raise Unsupported(INT_AS_FLOAT)
    if not b.definitions.admits(target, value):
        b.fail("rt_fail_type")
        return b.variable("unreachable", target)
    if inner == ir.I64 and isinstance(value, int):
        if not fits_i64(value):
            raise Unsupported(f"{value:#x} does not fit an i64: declare an int, or use words.word")
        return ir.Const(int(value), target)
    return ir.Const(value, target)


def _to_optional(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    def present(inner: ir.Value) -> ir.Value:
        if not isinstance(target, ir.Maybe):
            return box(b, inner)
        converted = coerce(b, inner, target.inner)
        return retype(converted, target) if ir.is_boxed(target) else ir.Pack((converted,), target)

    return b.choose(is_none(value), lambda: ir.Const(None, target), lambda: present(unwrap(value)))


def is_none(value: ir.Value) -> ir.Value:
    if isinstance(value, ir.Const):
        return ir.Const(value.value is None, ir.BOOL)
    if isinstance(value.type, ir.Maybe) and not ir.is_boxed(value.type):
        return negate(ir.Op("{0}.present", (value,), ir.BOOL))
    if isinstance(value.type, ir.Maybe) or value.type == ir.OBJECT:
        return infix(value, "==", ir.NOTHING)
    return ir.Const(value.type == ir.NONE, ir.BOOL)


def unwrap(value: ir.Value) -> ir.Value:
    """The value inside a `Maybe` that is known not to be None."""
    if not isinstance(value.type, ir.Maybe):
        return value
    if isinstance(value, ir.Const):
        return ir.Const(value.value, value.type.inner)
    return ir.Op(ir.RETYPE if ir.is_boxed(value.type) else "{0}.value", (value,), value.type.inner)


def _convert_integer(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    source = value.type
    if source == ir.INT:
        return _unbox_integer(b, value, target)
    if target == ir.BOOL:
        raise _mismatch(source, target)
    if not ir.is_boxed(target):
        bits = max(member.bit_length() for member in source.cls) if isinstance(source, ir.Enumeration) else 1
        if source == ir.BOOL:
            return ir.Op("(i64){0}", (value,), target, bits)
        return retype(value, target, value.bits if source == ir.I64 else bits)
    b.need_heap("storing an integer in a container or a union")
    if source == ir.BOOL:
        return ir.Call("rt_from_bool", (value,), target)
    word = coerce(b, value, ir.I64)
    if word.bits is not None and word.bits <= SMALL_BITS:
        return ir.Call("rt_from_small", (word,), target)
    return b.call("rt_from_i64", target, word)


def _convert_float(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    if target == ir.OBJECT:
        return b.call("rt_from_float", target, value)
    if value.type != ir.OBJECT:
        raise Unsupported(INT_AS_FLOAT) if ir.is_integer(value.type) else _mismatch(value.type, target)
    b.require(ir.IsInstance((value,), ir.FLOAT), "rt_fail_type")
    return ir.Call("rt_float_value", (value,), ir.FLOAT)


def _unbox_integer(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    if target != ir.BOOL:
        return b.call("rt_to_i64", target, value)
    b.require(ir.IsInstance((value,), ir.BOOL), "rt_fail_type")
    return ir.Call("rt_bool_value", (value,), ir.BOOL)


def _convert_tuple(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    if isinstance(target, ir.Tuple):
        items = unpack(b, value, len(target.items), "rt_fail_type")
        return ir.Pack(tuple(coerce(b, *pair) for pair in zip(items, target.items, strict=True)), target)
    if target not in (ir.OBJECT, ir.SEQUENCE):
        raise _mismatch(value.type, target)
    return retype(new_sequence(b, ir.SEQUENCE, items_of(b, value)), target)


def items_of(b: Builder, value: ir.Value) -> list[ir.Value]:
    """The items of a `Tuple`."""
    assert isinstance(value.type, ir.Tuple)
    if isinstance(value, ir.Pack):
        return list(value.operands)
    if isinstance(value, ir.Const):
        return [b.definitions.constant(item) for item in items_of_constant(value.value)]
    return [ir.Op(f"{{0}}.item{index}", (value,), item) for index, item in enumerate(value.type.items)]


def unpack(b: Builder, value: ir.Value, count: int, failure: str) -> list[ir.Value]:
    """The items of a tuple or a list that must have `count` of them."""
    if isinstance(value, ir.Const) and isinstance(value.value, tuple) and len(value.value) == count:
        return [b.definitions.constant(item) for item in value.value]
    if isinstance(value.type, ir.Tuple):
        if len(value.type.items) != count:
            raise Unsupported(f"{ir.describe(value.type)} does not have {count} items: give each item a name")
        return items_of(b, value)
    if value.type == ir.OBJECT:
        b.require(ir.Op("rt_is_instance({0}, RT_LIST, RT_TUPLE)", (value,), ir.BOOL), "rt_fail_type")
    elif value.type != ir.LIST:
        value = coerce(b, value, ir.SEQUENCE)
    b.require(infix(b.call("rt_list_length", ir.I64, value), "==", number(count)), failure)
    return [b.call("rt_list_at", ir.OBJECT, value, number(index)) for index in range(count)]


def array_of(values: list[ir.Value]) -> ir.Value:
    places = ", ".join(f"{{{index}}}" for index in range(len(values)))
    return ir.Op(f"(Value[]){{{{{places}}}}}" if values else "NULL", tuple(values), ir.OBJECT)


def new_sequence(b: Builder, type_: ir.Basic, items: list[ir.Value]) -> ir.Value:
    b.need_heap(f"making a {type_.name}")
    boxed = [box(b, item) for item in items]
    return b.call("rt_list_of", type_, symbol(type_.classes[0]), number(len(items)), array_of(boxed))


def is_instance(b: Builder, value: ir.Value, tested: ir.Type) -> ir.Value:
    source = value.type
    if isinstance(value, ir.Const):
        return ir.Const(b.definitions.admits(tested, value.value), ir.BOOL)
    if tested == ir.NONE:
        return is_none(value)
    if isinstance(source, ir.Maybe):
        return b.both(negate(is_none(value)), lambda: is_instance(b, unwrap(value), tested))
    if tested in (ir.INT, ir.I64):
        return (
            ir.IsInstance((value,), ir.INT)
            if source == ir.OBJECT
            else ir.Const(ir.is_integer(source), ir.BOOL)
        )
    if tested == ir.OBJECT or ir.is_subtype(source, tested):
        return ir.TRUE
    if isinstance(tested, ir.Enumeration) and source in (ir.OBJECT, ir.INT, ir.I64):
        raise Unsupported(
            f"a member of {tested.cls.__name__} cannot be told from an int in a union: use a plain Enum"
        )
    if isinstance(source, ir.Tuple):
        return ir.Const(tested == ir.SEQUENCE and not source.record, ir.BOOL)
    if ir.is_subtype(tested, source) or source == ir.OBJECT or (tested, source) == (ir.BOOL, ir.INT):
        return ir.IsInstance((value,), tested)
    return ir.FALSE


def to_index(b: Builder, value: ir.Value) -> ir.Value:
    """An index, bound or count. One beyond the range of i64 acts as the nearest that is within it."""
    if isinstance(value, ir.Const) and isinstance(value.value, int):
        return number(max(-(2**63), min(int(value.value), 2**63 - 1)))
    if ir.is_boxed(value.type) and b.definitions.has_heap:
        return b.call("rt_clamp", ir.I64, coerce(b, value, ir.INT))
    return coerce(b, value, ir.I64)


_LENGTHS: dict[ir.Type, str] = {
    ir.STR: "rt_str_length",
    ir.BYTES: "rt_bytes_length",
    ir.BYTEARRAY: "rt_bytearray_length",
    ir.BUFFER: "rt_buffer_length",
    ir.LIST: "rt_list_length",
    ir.SEQUENCE: "rt_list_length",
    ir.DICT: "rt_dict_length",
    ir.SET: "rt_dict_length",
}


def length(b: Builder, value: ir.Value) -> ir.Value:
    if isinstance(value, ir.Const) and isinstance(value.value, str | bytes | tuple):
        return number(len(value.value))
    if isinstance(value.type, ir.Tuple):
        return number(len(value.type.items))
    if value.type == _DEQUE:
        field = b.reach.layout.field(Deque, "length")
        assert field
        return b.call(
            "rt_clamp",
            ir.I64,
            ir.Op(f"((struct {b.definitions.class_name(Deque)} *){{0}})->{field.c_name}", (value,), ir.INT),
            bits=LENGTH_BITS,
        )
    if value.type not in _LENGTHS:
        raise Unsupported(
            f"len() of {ir.describe(value.type)} is not supported: narrow it to a container first"
        )
    return b.call(_LENGTHS[value.type], ir.I64, value, bits=LENGTH_BITS)


def truth(b: Builder, value: ir.Value) -> ir.Value:
    type_ = value.type
    if isinstance(value, ir.Const) and not isinstance(value.value, list | dict | set | bytearray | deque):
        return ir.Const(bool(value.value), ir.BOOL)
    if type_ == ir.BOOL:
        return value
    if isinstance(type_, ir.Maybe):
        return b.both(negate(is_none(value)), lambda: truth(b, unwrap(value)))
    if type_ == ir.INT:
        return infix(to_index(b, value), "!=", number(0))
    if ir.is_integer(type_) or type_ == ir.FLOAT:
        return infix(value, "!=", number(0))
    if type_ in (*_LENGTHS, _DEQUE) or (isinstance(type_, ir.Tuple) and not type_.record):
        return infix(length(b, value), "!=", number(0))
    if type_ != ir.OBJECT:
        return ir.Const(type_ != ir.NONE, ir.BOOL)
    b.need_heap("the truth of a union")
    is_deque = (
        is_instance(b, value, b.definitions.class_type(Deque))
        if b.definitions.analysis.has_deques
        else ir.FALSE
    )
    return b.choose(
        is_deque, lambda: truth(b, retype(value, _DEQUE)), lambda: b.call("rt_truth", ir.BOOL, value)
    )

"""The methods of built-in types, as a table of calls into the runtime."""

from collections.abc import Callable
from dataclasses import dataclass

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import builtins, calls, expressions, iterables, ordering
from baremetalisp.aot.lower.builder import Builder, number, symbol
from baremetalisp.aot.lower.conversions import LENGTH_BITS, box, coerce, to_index, truth
from baremetalisp.aot.lower.operators import operand_type, search_operand, will_compare
from baremetalisp.secure.runtime.library import texts


@dataclass(frozen=True)
class Method:
    """`parameters` is a list of `name:kind`, or `name:kind=default` with the default in C.

    A bare `=constant` is an argument that only the runtime sees. A `result` of None is the receiver's type.
    """

    function: str
    parameters: str
    result: ir.Type | None


_RANGE = "start:index=0 end:index=INT64_MAX"
_TEXT = {
    "count": Method("rt_text_count", f"sub:part {_RANGE}", ir.I64),
    "endswith": Method("rt_text_endswith", "suffix:text", ir.BOOL),
    "find": Method("rt_text_find", f"sub:part {_RANGE}", ir.I64),
    "index": Method("rt_text_index", f"sub:part {_RANGE}", ir.I64),
    "isalnum": Method("rt_text_consists_of", "=RT_DIGITS|RT_LETTERS", ir.BOOL),
    "isalpha": Method("rt_text_consists_of", "=RT_LETTERS", ir.BOOL),
    "isascii": Method("rt_text_isascii", "", ir.BOOL),
    "isdigit": Method("rt_text_consists_of", "=RT_DIGITS", ir.BOOL),
    "isspace": Method("rt_text_isspace", "", ir.BOOL),
    "join": Method("rt_text_join", "parts:items", None),
    "ljust": Method("rt_text_pad", "width:index fill:text=RT_NONE =RT_LEFT", None),
    "lower": Method("rt_text_recase", "=false", None),
    "lstrip": Method("rt_text_strip", "chars:text=RT_NONE =RT_LEFT", None),
    "removeprefix": Method("rt_text_removeprefix", "prefix:text", None),
    "removesuffix": Method("rt_text_removesuffix", "suffix:text", None),
    "replace": Method("rt_text_replace", "old:text new:text", None),
    "rfind": Method("rt_text_rfind", f"sub:part {_RANGE}", ir.I64),
    "rjust": Method("rt_text_pad", "width:index fill:text=RT_NONE =RT_RIGHT", None),
    "rstrip": Method("rt_text_strip", "chars:text=RT_NONE =RT_RIGHT", None),
    "split": Method("rt_text_split", "sep:text=RT_NONE maxsplit:index=-1", ir.LIST),
    "startswith": Method("rt_text_startswith", "prefix:text start:index=0", ir.BOOL),
    "strip": Method("rt_text_strip", "chars:text=RT_NONE =RT_BOTH", None),
    "upper": Method("rt_text_recase", "=true", None),
}
_BUFFER = _TEXT | {
    "decode": Method("rt_bytes_decode", "encoding:utf8", ir.STR),
    "hex": Method("rt_bytes_hex", "", ir.STR),
}
_SEQUENCE = {
    "count": Method("rt_list_count", "item:compared", ir.I64),
    "index": Method("rt_list_index", "item:compared", ir.I64),
}
_TABLE = {"clear": Method("rt_dict_clear", "", ir.NONE), "copy": Method("rt_dict_copy", "", None)}
_BYTE_ORDER = "byteorder:order signed:flag=false"
_METHODS: dict[ir.Type, dict[str, Method]] = {
    ir.INT: {
        "bit_length": Method("rt_int_bit_length", "", ir.I64),
        "from_bytes": Method("rt_int_from_bytes", f"bytes:buffer {_BYTE_ORDER}", ir.INT),
        "to_bytes": Method("rt_int_to_bytes", f"length:index=1 {_BYTE_ORDER}", ir.BYTES),
    },
    ir.FLOAT: {"is_integer": Method("rt_float_is_whole", "", ir.BOOL)},
    ir.STR: _TEXT | {"encode": Method("rt_str_encode", "encoding:utf8", ir.BYTES)},
    ir.BYTES: _BUFFER,
    ir.BUFFER: _BUFFER,
    ir.BYTEARRAY: _BUFFER
    | {
        "append": Method("rt_bytearray_append", "item:index", ir.NONE),
        "clear": Method("rt_bytearray_clear", "", ir.NONE),
        "copy": Method("rt_text_convert", "=RT_BYTEARRAY", None),
        "extend": Method("rt_bytearray_extend", "bytes:buffer", ir.NONE),
        "pop": Method("rt_bytearray_pop", "index:index=-1", ir.I64),
    },
    ir.SEQUENCE: _SEQUENCE,
    ir.LIST: _SEQUENCE
    | {
        "append": Method("rt_list_append", "item:any", ir.NONE),
        "clear": Method("rt_list_clear", "", ir.NONE),
        "copy": Method("rt_list_copy", "=RT_LIST", None),
        "extend": Method("rt_list_extend", "items:items", ir.NONE),
        "insert": Method("rt_list_insert", "index:index item:any", ir.NONE),
        "pop": Method("rt_list_pop", "index:index=-1", ir.OBJECT),
        "remove": Method("rt_list_remove", "item:compared", ir.NONE),
        "reverse": Method("rt_list_reverse", "", ir.NONE),
    },
    ir.DICT: _TABLE
    | {
        "get": Method("rt_dict_get_or", "key:any default:any=RT_NONE", ir.OBJECT),
        "pop": Method("rt_dict_pop", "key:any default:any=0", ir.OBJECT),
        "setdefault": Method("rt_dict_setdefault", "key:any default:any", ir.OBJECT),
        "update": Method("rt_dict_update", "other:same", ir.NONE),
    },
    ir.SET: _TABLE
    | {
        "add": Method("rt_set_add", "item:any", ir.NONE),
        "discard": Method("rt_dict_pop", "item:any =RT_NONE", ir.NONE),
        "remove": Method("rt_dict_pop", "item:any =0", ir.NONE),
        "update": Method("rt_dict_update", "other:set", ir.NONE),
    },
}


_IN_LIBRARY: dict[ir.Type, dict[str, Callable[..., object]]] = {
    ir.INT: {"bit_count": texts.bit_count},
    ir.BYTES: {"partition": texts.partition_bytes},
    ir.STR: {
        "partition": texts.partition,
        "rpartition": texts.rpartition,
        "splitlines": texts.splitlines,
        "zfill": texts.zfill,
    },
}
_ADDERS = ((ir.LIST, "extend"), (ir.SET, "update"))


def _table_type(type_: ir.Type) -> ir.Type:
    return ir.INT if ir.is_integer(type_) else ir.SEQUENCE if isinstance(type_, ir.Tuple) else type_


def exists(type_: ir.Type, name: str) -> bool:
    return name in _names(_table_type(type_))


def _names(type_: ir.Type) -> list[str]:
    return [*_METHODS.get(type_, ()), *_IN_LIBRARY.get(type_, ()), *(["sort"] if type_ == ir.LIST else [])]


def missing(type_: ir.Type, name: str) -> Unsupported:
    others = ", ".join(sorted(_names(_table_type(type_)))) or "operators"
    return Unsupported(f"{ir.describe(type_)}.{name}() is not supported: build it from {others}")


def lower(b: Builder, node: nodes.CallExpr, receiver: ir.Value | None, name: str) -> ir.Value:
    """`receiver` is None for `int.from_bytes`."""
    type_ = _table_type(receiver.type) if receiver else ir.INT
    if not exists(type_, name):
        raise missing(type_, name)
    if receiver and name == "from_bytes":
        raise Unsupported("from_bytes() takes no receiver: write int.from_bytes(...)")
    if receiver and name in _IN_LIBRARY.get(type_, ()):
        return calls.library_call(b, _IN_LIBRARY[type_][name], node, receiver)
    if receiver and (type_, name) in _ADDERS and iterables.is_stream(node.args[0]):
        add_each(b, receiver, node.args[0])
        return ir.NOTHING
    if receiver and name == "sort":
        ordering.sort_in_place(b, receiver, node)
        return ir.NOTHING
    if receiver and name == "bit_length" and receiver.type != ir.INT:
        return b.call("rt_i64_bit_length", ir.I64, coerce(b, receiver, ir.I64), bits=7)
    method = _METHODS[type_][name]
    operands = [coerce(b, receiver, type_)] if receiver else []
    operands += _operands(b, node, type_, method, name)
    bits = {"bit_length": LENGTH_BITS + 3}.get(name, LENGTH_BITS) if method.result == ir.I64 else None
    return b.call(method.function, method.result or type_, *operands, bits=bits)


def add_each(b: Builder, container: ir.Value, items: nodes.Expression) -> None:
    """Add the items to a list or a set as they come, since the expression may look at the container."""
    function = "rt_list_append" if container.type == ir.LIST else "rt_set_add"
    iterables.generate(b, items, lambda item: b.call(function, ir.NONE, container, box(b, item)))


def _operands(
    b: Builder, node: nodes.CallExpr, receiver: ir.Type, method: Method, name: str
) -> list[ir.Value]:
    specifications = [word.partition("=")[::2] for word in method.parameters.split()]
    kinds = dict(declared.split(":") for declared, _ in specifications if declared)
    given: dict[str, ir.Value] = {}
    buffers: dict[str, Callable[[], ir.Value]] = {}
    for position, (argument, keyword) in enumerate(zip(node.args, node.arg_names, strict=True)):
        parameter = keyword or [*kinds, ""][min(position, len(kinds))]
        if parameter not in kinds:
            raise Unsupported(
                f"{name}() is not supported with these arguments: "
                f"pass only {', '.join(kinds) or 'the receiver'}"
            )
        if kinds[parameter] == "buffer":
            buffers[parameter] = builtins.buffer(b, argument)
        else:
            given[parameter] = _argument(b, argument, kinds[parameter], receiver)
    given |= {parameter: coerce(b, walk(), ir.BUFFER) for parameter, walk in buffers.items()}
    operands = []
    for declared, default in specifications:
        parameter, _, kind = declared.partition(":")
        if kind == "order":
            operands.append(given.get(parameter, ir.Const("big", ir.STR)))
        elif kind != "utf8":
            if parameter not in given and not default:
                raise Unsupported(f"{name}() needs the argument {parameter}: pass it")
            operands.append(given.get(parameter) or symbol(default))
    return operands


def _argument(b: Builder, node: nodes.Expression, kind: str, receiver: ir.Type) -> ir.Value:
    if kind == "items":
        return iterables.sequence(b, node)
    if kind == "set":
        return b.call("rt_set_of", ir.SET, iterables.sequence(b, node, any_order=True))
    if kind == "compared":
        will_compare(b, b.checked_type(node))
    if kind in ("any", "compared"):
        return box(b, expressions.lower(b, node))
    value = expressions.narrowed(b, node)
    if kind == "utf8":
        if not (isinstance(value, ir.Const) and str(value.value).lower() in ("utf-8", "utf8")):
            raise Unsupported("only UTF-8 is supported: leave the encoding out")
        return number(0)
    if kind in ("index", "flag"):
        return to_index(b, value) if kind == "index" else truth(b, value)
    if kind == "part":
        return search_operand(b, receiver, value)
    target = ir.STR if kind == "order" else operand_type(receiver)
    if not ir.is_subtype(value.type, target):
        raise Unsupported(
            f"this argument must be {ir.describe(target)}, not {ir.describe(value.type)}: pass one at a time"
        )
    return value

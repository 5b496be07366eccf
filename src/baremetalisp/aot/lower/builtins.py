"""Built-in functions."""

from collections.abc import Callable
from functools import partial
from types import UnionType

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import is_named_tuple
from baremetalisp.aot.errors import Unsupported, instead_of
from baremetalisp.aot.lower import (
    containers,
    expressions,
    floats,
    formatting,
    iterables,
    operators,
    ordering,
)
from baremetalisp.aot.lower.builder import Builder, negate, number, symbol
from baremetalisp.aot.lower.conversions import (
    box,
    coerce,
    is_instance,
    length,
    to_index,
    truth,
    unpack,
)


def lower(b: Builder, name: str, node: nodes.CallExpr) -> ir.Value:
    if name in ("range", "enumerate", "zip", "reversed"):
        raise Unsupported(f"{name}() is not supported outside a loop: write list({name}(...))")
    if name not in _FUNCTIONS:
        raise Unsupported(f"{name}() is not supported: {instead_of(f'builtins.{name}')}")
    function, counts = _FUNCTIONS[name]
    keywords = _KEYWORDS.get(name, ())
    if len(node.args) not in counts or any(keyword not in (None, *keywords) for keyword in node.arg_names):
        least = min(count for count in counts if count)
        raise Unsupported(f"{name}() is not supported with these arguments: pass {least}, by position")
    return function(b, node)


def _values(b: Builder, node: nodes.CallExpr) -> list[ir.Value]:
    return [expressions.narrowed(b, argument) for argument in node.args]


def _numbers(b: Builder, node: nodes.CallExpr) -> list[ir.Value]:
    return [expressions.operand(b, argument) for argument in node.args]


def _len(b: Builder, node: nodes.CallExpr) -> ir.Value:
    (value,) = _values(b, node)
    if value.type == ir.OBJECT:
        return expressions.for_each_member(b, node.args[0], value, node, partial(length, b))
    return length(b, value)


def tested_types(b: Builder, node: nodes.Expression) -> list[ir.Type]:
    """The classes that the second argument of `isinstance` names."""
    if isinstance(node, nodes.TupleExpr):
        return [type_ for item in node.items for type_ in tested_types(b, item)]
    if isinstance(node, nodes.OpExpr):
        return tested_types(b, node.left) + tested_types(b, node.right)
    if isinstance(node, nodes.NameExpr) and node.fullname == "builtins.None":
        return [ir.NONE]
    named = expressions.named_object(b, node)
    if isinstance(named, type) and is_named_tuple(named):
        raise Unsupported(f"a {named.__name__} cannot be told from other tuples: use a dataclass")
    return [
        b.definitions.class_type(cls) for cls in (named.__args__ if isinstance(named, UnionType) else [named])
    ]


def is_any_instance(b: Builder, value: ir.Value, tested: list[ir.Type]) -> ir.Value:
    result: ir.Value = ir.FALSE
    for type_ in tested:
        result = b.either(result, partial(is_instance, b, value, type_))
    return result


def _isinstance(b: Builder, node: nodes.CallExpr) -> ir.Value:
    return is_any_instance(b, expressions.lower(b, node.args[0]), tested_types(b, node.args[1]))


def _int(b: Builder, node: nodes.CallExpr) -> ir.Value:
    value, *base = _numbers(b, node)
    if value.type in ir.TEXTS:
        return b.call("rt_int_parse", ir.INT, value, to_index(b, base[0]) if base else number(10))
    if value.type != ir.INT and ir.is_integer(value.type):
        return coerce(b, value, ir.I64)
    plain = floats.whole(b, value)
    return coerce(b, plain, ir.I64) if expressions.is_i64(b, node) else plain


def _float(b: Builder, node: nodes.CallExpr) -> ir.Value:
    (value,) = _numbers(b, node)
    return b.call("rt_float_parse", ir.FLOAT, value) if value.type in ir.TEXTS else floats.to_float(b, value)


def _abs(b: Builder, node: nodes.CallExpr) -> ir.Value:
    (value,) = _numbers(b, node)
    if not b.definitions.has_heap or (value.type == ir.I64 and expressions.is_i64(b, node)):
        return b.call("rt_i64_abs", ir.I64, coerce(b, value, ir.I64))
    return floats.absolute(b, value)


def _divmod(b: Builder, node: nodes.CallExpr) -> ir.Value:
    left, right = _numbers(b, node)
    parts = tuple(operators.binary(b, operator, left, right, False) for operator in ("//", "%"))
    return ir.Pack(parts, ir.Tuple(tuple(part.type for part in parts)))


def _pow(b: Builder, node: nodes.CallExpr) -> ir.Value:
    values = _numbers(b, node)
    if len(values) == 2:
        return operators.binary(b, "**", values[0], values[1], False)
    return b.call("rt_int_pow_mod", ir.INT, *[coerce(b, value, ir.INT) for value in values])


def _ord(b: Builder, node: nodes.CallExpr) -> ir.Value:
    (value,) = _values(b, node)
    if isinstance(value, ir.Const) and isinstance(value.value, str | bytes) and len(value.value) == 1:
        return number(ord(value.value))
    return b.call("rt_ord", ir.I64, coerce(b, value, ir.STR), bits=21)


def _chr(b: Builder, node: nodes.CallExpr) -> ir.Value:
    return b.call("rt_chr", ir.STR, to_index(b, _values(b, node)[0]))


def buffer(b: Builder, node: nodes.Expression) -> Callable[[], ir.Value]:
    """Evaluate a buffer, a count or an iterable of integers. The result walks the last, into a buffer."""
    if iterables.is_lazy(node):
        return partial(_bytes_of_items, b, iterables.Items(b, node))
    value = expressions.narrowed(b, node)
    if value.type in ir.BUFFERS or ir.is_integer(value.type):
        return lambda: value
    items = value if value.type == ir.LIST else coerce(b, value, ir.SEQUENCE)
    return partial(b.call, "rt_text_of_list", ir.BYTES, items, symbol("RT_BYTES"))


def _bytes_of_items(b: Builder, items: iterables.Items) -> ir.Value:
    """An item that is no byte fails before the next is taken."""
    result = containers.empty(b, ir.BYTEARRAY)
    items.each(lambda item: b.call("rt_bytearray_append", ir.NONE, result, to_index(b, item)))
    return result


def _bytes(b: Builder, node: nodes.CallExpr, type_: ir.Basic) -> ir.Value:
    b.need_heap(f"making {type_.name}")
    source = buffer(b, node.args[0])() if node.args else number(0)
    if ir.is_integer(source.type):
        return b.call("rt_text_zeros", type_, to_index(b, source), symbol(type_.classes[0]))
    return b.call("rt_text_convert", type_, source, symbol(type_.classes[0]))


def _container(b: Builder, node: nodes.CallExpr, type_: ir.Basic) -> ir.Value:
    if type_ == ir.SET and node.args:
        containers.check_key(b, node.args[0], of_items=True)
    elif type_ == ir.DICT:
        expressions.static_type(b, node)  # refuses keys that cannot be hashed
    if not node.args:
        return containers.empty(b, type_)
    if (
        type_ == ir.DICT
        and not iterables.is_lazy(node.args[0])
        and expressions.static_type(b, node.args[0]) == ir.DICT
    ):
        return b.call("rt_dict_copy", type_, expressions.lower_as(b, node.args[0], ir.DICT))
    if type_ == ir.DICT:
        table = containers.empty(b, type_)
        iterables.generate(
            b,
            node.args[0],
            lambda pair: containers.set_item(b, table, *unpack(b, pair, 2, "rt_fail_unpacking")),
        )
        return table
    items = iterables.sequence(b, node.args[0], fresh=type_ == ir.LIST, any_order=type_ == ir.SET)
    if type_ == ir.SET:
        return b.call("rt_set_of", type_, items)
    return items if type_ == ir.LIST else b.call("rt_list_copy", type_, items, symbol("RT_TUPLE"))


def _sum(b: Builder, node: nodes.CallExpr) -> ir.Value:
    is_whole = ir.is_integer(expressions.static_type(b, node) or ir.OBJECT)
    items = iterables.Items(b, node.args[0])
    start = expressions.lower(b, node.args[1]) if len(node.args) > 1 else number(0)
    if not floats.is_number(start.type):
        raise Unsupported("sum() adds only numbers: use a loop")
    result = ir.INT if is_whole else ir.FLOAT if start.type == ir.FLOAT else ir.OBJECT
    if not iterables.is_stream(node.args[0]):
        values = items.sequence(any_order=is_whole)  # a sum of floats depends on their order
        return coerce(b, b.call("rt_list_sum", ir.OBJECT, values, box(b, start)), result)
    total = b.variable("total", result)
    b.emit(ir.Assign(total, coerce(b, start, result)))

    def add(item: ir.Value) -> None:
        addend = coerce(b, item, ir.INT) if is_whole else box(b, item)
        b.emit(ir.Assign(total, coerce(b, operators.binary(b, "+", total, addend, False), result)))

    items.each(add)
    return b.temporary(total)


def _quantify(b: Builder, node: nodes.CallExpr, deciding: bool) -> ir.Value:
    result, decided = b.variable("holds", ir.BOOL), b.fresh("decided")
    b.emit(ir.Assign(result, ir.Const(deciding, ir.BOOL)))
    iterables.generate(
        b,
        node.args[0],
        lambda item: b.goto_unless(negate(truth(b, item)) if deciding else truth(b, item), decided),
    )
    b.emit(ir.Assign(result, ir.Const(not deciding, ir.BOOL)))
    b.emit(ir.Label(decided))
    return result


_KEYWORDS = {"max": ("key", "default"), "min": ("key", "default"), "sorted": ("key", "reverse")}
_MANY = range(1, 256)
# Each function's lowering, and how many arguments it may have.
_FUNCTIONS: dict[str, tuple[Callable[[Builder, nodes.CallExpr], ir.Value], tuple[int, ...] | range]] = {
    "abs": (_abs, (1,)),
    "all": (partial(_quantify, deciding=False), (1,)),
    "any": (partial(_quantify, deciding=True), (1,)),
    "bin": (partial(formatting.prefixed_numeral, kind="b"), (1,)),
    "bool": (lambda b, node: expressions.condition(b, node.args[0]), (1,)),
    "bytearray": (partial(_bytes, type_=ir.BYTEARRAY), (0, 1)),
    "bytes": (partial(_bytes, type_=ir.BYTES), (0, 1)),
    "chr": (_chr, (1,)),
    "dict": (partial(_container, type_=ir.DICT), (0, 1)),
    "divmod": (_divmod, (2,)),
    "float": (_float, (1,)),
    "hex": (partial(formatting.prefixed_numeral, kind="x"), (1,)),
    "int": (_int, (1, 2)),
    "isinstance": (_isinstance, (2,)),
    "len": (_len, (1,)),
    "list": (partial(_container, type_=ir.LIST), (0, 1)),
    "max": (partial(ordering.extreme, sign=1), _MANY),
    "min": (partial(ordering.extreme, sign=-1), _MANY),
    "oct": (partial(formatting.prefixed_numeral, kind="o"), (1,)),
    "ord": (_ord, (1,)),
    "pow": (_pow, (2, 3)),
    "repr": (lambda b, node: formatting.to_repr(b, node.args[0]), (1,)),
    "round": (lambda b, node: floats.rounded(b, *_numbers(b, node)), (1, 2)),
    "set": (partial(_container, type_=ir.SET), (0, 1)),
    "sorted": (ordering.sorted_copy, (1, 2, 3)),
    "str": (lambda b, node: formatting.to_str(b, node.args[0]), (1,)),
    "sum": (_sum, (1, 2)),
    "tuple": (partial(_container, type_=ir.SEQUENCE), (0, 1)),
}

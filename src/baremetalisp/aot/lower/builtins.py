"""Built-in functions."""

from collections.abc import Callable
from functools import partial
from types import FunctionType, UnionType

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import is_named_tuple
from baremetalisp.aot.errors import Unsupported, instead_of
from baremetalisp.aot.lower import calls, containers, expressions, floats, formatting, loops, operators
from baremetalisp.aot.lower.builder import Builder, negate, number, symbol
from baremetalisp.aot.lower.conversions import (
    box,
    coerce,
    is_instance,
    length,
    new_sequence,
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


def _extreme(b: Builder, node: nodes.CallExpr, sign: int) -> ir.Value:
    options = dict(zip(node.arg_names, node.args, strict=True))
    candidates = node.args[: node.arg_names.count(None)]
    if "key" not in options:
        operators.will_order(b, candidates[0])
    if len(candidates) == 1 or "key" in options:
        if len(candidates) == 1:
            items = loops.sequence(b, candidates[0], any_order="key" not in options)
        else:
            items = new_sequence(b, ir.LIST, [expressions.lower(b, candidate) for candidate in candidates])
        default = expressions.lower_as(b, options["default"], ir.OBJECT) if "default" in options else None
        keys = _keys(b, items, options.get("key"))
        return b.choose(
            truth(b, items) if default else ir.TRUE,
            lambda: b.call("rt_list_extreme", ir.OBJECT, items, keys, number(sign)),
            lambda: default or ir.NOTHING,
        )
    best, *others = _values(b, node)
    for other in others:
        wins = operators.order(b, ">" if sign > 0 else "<", other, best)
        best = expressions.merge(b, node, wins, partial(b.snapshot, other), partial(b.snapshot, best))
    return best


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


def buffer(b: Builder, node: nodes.Expression) -> ir.Value:
    """Bytes or a bytearray, from either or from an iterable of integers."""
    if loops.is_lazy(node):
        return b.call("rt_text_of_list", ir.BYTES, loops.sequence(b, node), symbol("RT_BYTES"))
    value = expressions.narrowed(b, node)
    if value.type in ir.BUFFERS or ir.is_integer(value.type):
        return value
    items = value if value.type == ir.LIST else coerce(b, value, ir.SEQUENCE)
    return b.call("rt_text_of_list", ir.BYTES, items, symbol("RT_BYTES"))


def _bytes(b: Builder, node: nodes.CallExpr, type_: ir.Basic) -> ir.Value:
    b.need_heap(f"making {type_.name}")
    source = buffer(b, node.args[0]) if node.args else number(0)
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
        and not loops.is_lazy(node.args[0])
        and expressions.static_type(b, node.args[0]) == ir.DICT
    ):
        return b.call("rt_dict_copy", type_, expressions.lower_as(b, node.args[0], ir.DICT))
    if type_ == ir.DICT:
        table = containers.empty(b, type_)
        loops.generate(
            b,
            node.args[0],
            lambda pair: containers.set_item(b, table, *unpack(b, pair, 2, "rt_fail_unpacking")),
        )
        return table
    items = loops.sequence(b, node.args[0], fresh=type_ == ir.LIST, any_order=type_ == ir.SET)
    if type_ == ir.SET:
        return b.call("rt_set_of", type_, items)
    return items if type_ == ir.LIST else b.call("rt_list_copy", type_, items, symbol("RT_TUPLE"))


def sort(b: Builder, items: ir.Value, node: nodes.CallExpr) -> None:
    options = dict(zip(node.arg_names, node.args, strict=True))
    descending = expressions.condition(b, options["reverse"]) if "reverse" in options else ir.FALSE
    b.call("rt_list_sort", ir.NONE, items, _keys(b, items, options.get("key")), descending)


def _keys(b: Builder, items: ir.Value, key: nodes.Expression | None) -> ir.Value:
    if key is None:
        return items
    keys = containers.empty(b, ir.LIST)
    with loops.each(b, loops.over(b, items)) as item:
        b.call("rt_list_append", ir.NONE, keys, box(b, _apply(b, key, item)))
    return keys


def _apply(b: Builder, key: nodes.Expression, item: ir.Value) -> ir.Value:
    if isinstance(key, nodes.LambdaExpr) and len(key.arguments) == 1:
        variable = key.arguments[0].variable
        b.variables[variable] = b.temporary(item)
        operators.will_order(b, key.expr())
        return expressions.lower(b, key.expr())
    function = expressions.named_object(b, key)
    if not isinstance(function, FunctionType):
        raise Unsupported("this key is not supported: write a lambda, or name one of the program's functions")
    operators.will_order(b, key)
    return calls.invoke(b, calls.reach(b, function), [item])


def _sorted(b: Builder, node: nodes.CallExpr) -> ir.Value:
    # With a key, the order of a set would show in the order of ties.
    items = loops.sequence(b, node.args[0], fresh=True, any_order="key" not in node.arg_names)
    operators.will_order(b, None if "key" in node.arg_names else node.args[0])
    sort(b, items, node)
    return items


def _sum(b: Builder, node: nodes.CallExpr) -> ir.Value:
    is_whole = ir.is_integer(expressions.static_type(b, node) or ir.OBJECT)
    items = loops.sequence(b, node.args[0], any_order=is_whole)  # a sum of floats depends on their order
    start = expressions.lower(b, node.args[1]) if len(node.args) > 1 else number(0)
    if not floats.is_number(start.type):
        raise Unsupported("sum() adds only numbers: use a loop")
    total = b.call("rt_list_sum", ir.OBJECT, items, box(b, start))
    return coerce(b, total, ir.INT if is_whole else ir.FLOAT if start.type == ir.FLOAT else ir.OBJECT)


def _quantify(b: Builder, node: nodes.CallExpr, deciding: bool) -> ir.Value:
    result, decided = b.variable("holds", ir.BOOL), b.fresh("decided")
    b.emit(ir.Assign(result, ir.Const(deciding, ir.BOOL)))
    loops.generate(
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
    "max": (partial(_extreme, sign=1), _MANY),
    "min": (partial(_extreme, sign=-1), _MANY),
    "oct": (partial(formatting.prefixed_numeral, kind="o"), (1,)),
    "ord": (_ord, (1,)),
    "pow": (_pow, (2, 3)),
    "repr": (lambda b, node: formatting.to_repr(b, node.args[0]), (1,)),
    "round": (lambda b, node: floats.rounded(b, *_numbers(b, node)), (1, 2)),
    "set": (partial(_container, type_=ir.SET), (0, 1)),
    "sorted": (_sorted, (1, 2, 3)),
    "str": (lambda b, node: formatting.to_str(b, node.args[0]), (1,)),
    "sum": (_sum, (1, 2)),
    "tuple": (partial(_container, type_=ir.SEQUENCE), (0, 1)),
}

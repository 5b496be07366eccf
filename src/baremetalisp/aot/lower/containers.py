"""Indexing, slicing and the displays of dicts and sets."""

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, expressions
from baremetalisp.aot.lower.builder import Builder, number, symbol
from baremetalisp.aot.lower.conversions import box, coerce, is_none, items_of, new_sequence, to_index, unwrap
from baremetalisp.aot.lower.operators import integer_of
from baremetalisp.secure.runtime.library.deques import Deque

END = 2**63 - 1
_GETTERS: dict[ir.Type, tuple[str, ir.Type]] = {
    ir.LIST: ("rt_list_get", ir.OBJECT),
    ir.SEQUENCE: ("rt_list_get", ir.OBJECT),
    ir.STR: ("rt_str_get", ir.STR),
    ir.BYTES: ("rt_bytes_get", ir.I64),
    ir.BYTEARRAY: ("rt_bytearray_get", ir.I64),
    ir.BUFFER: ("rt_buffer_get", ir.I64),
}


def subscript(b: Builder, node: nodes.IndexExpr) -> ir.Value:
    container = expressions.narrowed(b, node.base)
    if not isinstance(node.index, nodes.SliceExpr):
        return get_item(b, container, expressions.lower(b, node.index))
    if isinstance(container.type, ir.Tuple):
        container = coerce(b, container, ir.SEQUENCE)
    if container.type not in _GETTERS:
        raise Unsupported(f"{ir.describe(container.type)} cannot be sliced: make a list of it")
    if node.index.stride:
        ends = (node.index.begin_index, node.index.end_index)
        operands = [expressions.lower_as(b, end, ir.Maybe(ir.INT)) if end else ir.NOTHING for end in ends]
        step = _bound(b, node.index.stride, 1)
        return b.call("rt_slice_with_step", container.type, container, *operands, step)
    function = "rt_text_slice" if container.type in ir.TEXTS else "rt_list_slice"
    return b.call(function, container.type, container, *bounds(b, node.index))


def bounds(b: Builder, node: nodes.SliceExpr) -> tuple[ir.Value, ir.Value]:
    if node.stride:
        raise Unsupported("a slice with a step can only be read: use a loop")
    return _bound(b, node.begin_index, 0), _bound(b, node.end_index, END)


def _bound(b: Builder, written: nodes.Expression | None, default: int) -> ir.Value:
    value = expressions.narrowed(b, written) if written else ir.NOTHING
    return b.choose(is_none(value), lambda: number(default), lambda: to_index(b, unwrap(value)))


def get_item(b: Builder, container: ir.Value, key: ir.Value) -> ir.Value:
    if container.type == ir.DICT:
        return b.call("rt_dict_get", ir.OBJECT, container, box(b, key))
    if container.type == ir.Instance(Deque):
        return calls.library(b, Deque.get, container, key)
    index = integer_of(key)
    if isinstance(container, ir.Const) and isinstance(items := container.value, tuple):
        if index is not None and -len(items) <= index < len(items):
            return b.definitions.constant(items[index])
    elif isinstance(container.type, ir.Tuple) and index is not None:
        return items_of(b, container)[index]
    if isinstance(container.type, ir.Tuple):
        container = coerce(b, container, ir.SEQUENCE)
    if container.type not in _GETTERS:
        raise Unsupported(f"{ir.describe(container.type)} cannot be indexed: narrow it with isinstance first")
    function, result = _GETTERS[container.type]
    return b.call(function, result, container, to_index(b, key), bits=8 if result == ir.I64 else None)


def set_item(b: Builder, container: ir.Value, key: ir.Value, value: ir.Value) -> None:
    if container.type == ir.DICT:
        b.call("rt_dict_set", ir.NONE, container, box(b, key), box(b, value))
    elif container.type == ir.Instance(Deque):
        calls.library(b, Deque.put, container, key, value)
    elif container.type == ir.BYTEARRAY:
        b.call("rt_bytearray_set", ir.NONE, container, to_index(b, key), to_index(b, value))
    else:
        b.call("rt_list_set", ir.NONE, coerce(b, container, ir.LIST), to_index(b, key), box(b, value))


def splice(b: Builder, container: ir.Value, node: nodes.SliceExpr, replacement: ir.Value) -> None:
    """Replace a slice, or delete it if the replacement is None."""
    is_list = container.type == ir.LIST
    if replacement.type != ir.NONE and not (is_list and replacement.type == ir.LIST):
        replacement = coerce(b, replacement, ir.SEQUENCE if is_list else ir.BUFFER)
    container = coerce(b, container, ir.LIST if is_list else ir.BYTEARRAY)
    b.call(
        "rt_list_splice" if is_list else "rt_bytearray_splice",
        ir.NONE,
        container,
        *bounds(b, node),
        replacement,
    )


def delete(b: Builder, node: nodes.Expression) -> None:
    if isinstance(node, nodes.TupleExpr):
        for item in node.items:
            delete(b, item)
        return
    if not isinstance(node, nodes.IndexExpr):
        raise Unsupported("only an item or a slice can be deleted: assign None instead")
    container = expressions.narrowed(b, node.base)
    if isinstance(node.index, nodes.SliceExpr):
        splice(b, container, node.index, ir.NOTHING)
    elif container.type == ir.DICT:
        b.call("rt_dict_pop", ir.OBJECT, container, expressions.lower_as(b, node.index, ir.OBJECT), number(0))
    else:
        index = to_index(b, expressions.lower(b, node.index))
        if container.type == ir.BYTEARRAY:
            b.call("rt_bytearray_pop", ir.I64, container, index)
        else:
            b.call("rt_list_pop", ir.OBJECT, coerce(b, container, ir.LIST), index)


def empty(b: Builder, type_: ir.Basic) -> ir.Value:
    if type_ in (ir.LIST, ir.SEQUENCE):
        return new_sequence(b, type_, [])
    b.need_heap(f"making a {type_.name}")
    if type_ in ir.TEXTS:
        return b.call("rt_text_zeros", type_, number(0), symbol(type_.classes[0]))
    return b.call("rt_dict_new", type_, symbol(type_.classes[0]))


def check_key(b: Builder, node: nodes.Expression, of_items: bool = False) -> None:
    """Check what goes into a new set. Its own type says less: mypy makes `{1}` in `a - {1}` a set[object]."""
    if of_items and isinstance(node, nodes.GeneratorExpr | nodes.ListComprehension | nodes.ListExpr):
        clauses = node.generator if isinstance(node, nodes.ListComprehension) else node
        for item in clauses.items if isinstance(clauses, nodes.ListExpr) else [clauses.left_expr]:
            check_key(b, item)
        return
    checked = types.get_proper_type(b.checked_type(node))
    if checked is None:
        return
    parts = checked.items if isinstance(checked, types.TupleType) else getattr(checked, "args", ())[:1]
    for key in parts if of_items else [checked]:
        b.definitions.check_key(key)


def display(b: Builder, node: nodes.DictExpr | nodes.SetExpr) -> ir.Value:
    if isinstance(node, nodes.SetExpr):
        for item in node.items:
            check_key(b, item)
        return b.call(
            "rt_set_of", ir.SET, new_sequence(b, ir.LIST, [expressions.lower(b, item) for item in node.items])
        )
    expressions.static_type(b, node)  # refuses keys that cannot be hashed
    result = empty(b, ir.DICT)
    for key, value in node.items:
        if key is None:
            raise Unsupported("** is not part of static Python: use update()")
        set_item(b, result, expressions.lower(b, key), expressions.lower(b, value))
    return result

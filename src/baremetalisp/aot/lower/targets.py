"""Variables, and assignment to every kind of target."""

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import promotions
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import containers, expressions, iterables, methods, objects, operators
from baremetalisp.aot.lower.builder import Builder
from baremetalisp.aot.lower.conversions import unpack

# An `int` variable that is only ever given values of so few bits, such as lengths, is kept as an i64.
_SHORT_BITS = 40


class TooNarrow(Exception):
    """An integer variable has been added to `Builder.widened`, and the function must be lowered again."""


def local_for(b: Builder, variable: nodes.Var, first_value: ir.Value | None) -> ir.Local:
    if variable not in b.variables:
        if variable.type is not None and not (variable.is_inferred and _is_any(variable.type)):
            type_ = b.definitions.convert(variable.type)
        elif first_value:
            type_ = first_value.type
        else:
            raise Unsupported(f"the type of {variable.name} is not known: annotate it")
        if variable in b.widened:
            b.variables[variable] = b.variable(variable.name, ir.INT)
        elif type_ == ir.INT and first_value and _is_short(first_value):
            b.variables[variable] = b.variable(variable.name, ir.I64, _SHORT_BITS)
        else:
            b.variables[variable] = b.variable(variable.name, type_)
    return b.variables[variable]


def _is_any(type_: types.Type | None) -> bool:
    return isinstance(types.get_proper_type(type_), types.AnyType)


def _is_short(value: ir.Value) -> bool:
    return value.type == ir.I64 and value.bits is not None and value.bits <= _SHORT_BITS


def _assign_variable(b: Builder, node: nodes.NameExpr, value: ir.Value) -> None:
    variable = node.node
    if not isinstance(variable, nodes.Var) or node.kind != nodes.LDEF:
        raise Unsupported(f"{node.name} is not a local variable: keep it in a field of a module constant")
    if node.name == "_" and _is_any(variable.type):
        return
    local = local_for(b, variable, value)
    # mypy infers i64 for `int + i64`, whose value CPython does not limit.
    outgrows_inference = local.type == ir.I64 and value.type == ir.INT and variable.is_inferred
    if b.definitions.has_heap and (outgrows_inference or (local.bits is not None and not _is_short(value))):
        b.widened.add(variable)
        raise TooNarrow
    b.emit(ir.Assign(local, expressions.store_as(b, value, local.type)))


def assign(b: Builder, target: nodes.Expression, value: ir.Value) -> None:
    match target:
        case nodes.NameExpr():
            _assign_variable(b, target, value)
        case nodes.MemberExpr():
            objects.set_attribute(b, target, objects.receiver_of(b, target), value)
        case nodes.IndexExpr(index=nodes.SliceExpr() as bounds):
            containers.splice(b, expressions.narrowed(b, target.base), bounds, value)
        case nodes.IndexExpr():
            containers.set_item(
                b, expressions.narrowed(b, target.base), expressions.lower(b, target.index), value
            )
        case nodes.TupleExpr() | nodes.ListExpr() if not any(
            isinstance(i, nodes.StarExpr) for i in target.items
        ):
            items = unpack(b, b.snapshot(value), len(target.items), "rt_fail_unpacking")
            for inner, item in zip(target.items, items, strict=True):
                assign(b, inner, item)
        case _:
            raise Unsupported("this kind of assignment is not part of static Python: use indices and slices")


def augment(b: Builder, node: nodes.OperatorAssignmentStmt) -> None:
    target = node.lvalue
    if expressions.static_type(b, target) in (ir.LIST, ir.SET, ir.SEQUENCE):
        promotions.check_flow(b.checked_type(node.rvalue), b.checked_type(target))

    def updated(old: ir.Value) -> ir.Value:
        old = expressions.narrow(b, old, target)
        if old.type == ir.LIST and node.op == "+" and iterables.is_stream(node.rvalue):
            methods.add_each(b, old, node.rvalue)
        elif old.type == ir.LIST and node.op == "+":
            b.call("rt_list_extend", ir.NONE, old, iterables.sequence(b, node.rvalue))
        elif old.type == ir.BYTEARRAY and node.op == "+":
            b.call("rt_bytearray_extend", ir.NONE, old, expressions.lower_as(b, node.rvalue, ir.BUFFER))
        elif old.type == ir.SET and node.op == "|":
            b.call("rt_dict_update", ir.NONE, old, expressions.lower_as(b, node.rvalue, ir.SET))
        elif old.type in (ir.LIST, ir.BYTEARRAY, ir.BUFFER, ir.SET, ir.DICT):
            raise Unsupported(
                f"{node.op}= is not supported for {ir.describe(old.type)}: assign the result of {node.op}"
            )
        else:
            is_i64 = old.type == ir.I64 and expressions.is_i64(b, target)
            old = expressions.checked_operand(b, old, target)
            return operators.binary(b, node.op, old, expressions.operand(b, node.rvalue), is_i64)
        return old

    if isinstance(target, nodes.MemberExpr):
        receiver = objects.receiver_of(b, target)
        objects.set_attribute(b, target, receiver, updated(objects.get_attribute(b, target, receiver)))
    elif isinstance(target, nodes.IndexExpr) and not isinstance(target.index, nodes.SliceExpr):
        container, key = expressions.narrowed(b, target.base), expressions.lower(b, target.index)
        containers.set_item(b, container, key, updated(containers.get_item(b, container, key)))
    elif isinstance(target, nodes.NameExpr):
        assign(b, target, updated(expressions.lower(b, target)))
    else:
        raise Unsupported(f"{node.op}= is not supported for a slice: assign to it with =")

"""Expressions. Types come up from the leaves; mypy's only narrow a value that is about to be used."""

import math
from collections.abc import Callable
from functools import partial

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import promotions
from baremetalisp.aot.analysis.definitions import union_members
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, containers, floats, loops, objects, operators, targets
from baremetalisp.aot.lower.builder import Builder, negate, number
from baremetalisp.aot.lower.conversions import coerce, is_instance, new_sequence, truth, unwrap

_LEFT_OUT = {
    nodes.ComplexExpr: "complex numbers are not part of static Python: use a tuple of two floats",
    nodes.LambdaExpr: "a lambda can only be the key of sorted, sort, min or max: write a def at the top",
    nodes.GeneratorExpr: "a generator expression cannot be kept or looped over: write a list comprehension",
    nodes.StarExpr: "star expressions are not part of static Python: join lists with +, or use slices",
    nodes.SuperExpr: "super() can only call a method: read the field through self",
    nodes.YieldExpr: "yield gives no value here: make it a statement of its own",
}


def lower(b: Builder, node: nodes.Expression) -> ir.Value:
    """The value with the type of the place that it came from."""
    promotions.check_expression(b.definitions.analysis.types, node)
    match node:
        case nodes.IntExpr() | nodes.FloatExpr() | nodes.StrExpr():
            return b.definitions.constant(node.value)
        case nodes.BytesExpr():
            return ir.Const(_bytes_of(node.value), ir.BYTES)
        case nodes.NameExpr():
            return _name(b, node)
        case nodes.MemberExpr():
            return _name(b, node) if is_global(node) else objects.attribute(b, node)
        case nodes.CallExpr():
            return calls.lower(b, node)
        case nodes.IndexExpr():
            return containers.subscript(b, node)
        case nodes.OpExpr(op="and" | "or"):
            return _logical(b, node)
        case nodes.OpExpr():
            left, right = operand(b, node.left), operand(b, node.right)
            is_word = is_i64(b, node) and _is_word(b, node.left, left) and _is_word(b, node.right, right)
            return operators.binary(b, node.op, left, right, is_word)
        case nodes.UnaryExpr():
            return _unary(b, node)
        case nodes.ComparisonExpr():
            return _comparison(b, node, 0, None)
        case nodes.ConditionalExpr():
            branches = partial(lower, b, node.if_expr), partial(lower, b, node.else_expr)
            return merge(b, node, condition(b, node.cond), *branches)
        case nodes.TupleExpr():
            items = tuple(lower(b, item) for item in node.items)
            return ir.Pack(items, ir.Tuple(tuple(item.type for item in items)))
        case nodes.ListExpr():
            return new_sequence(b, ir.LIST, [lower(b, item) for item in node.items])
        case nodes.DictExpr() | nodes.SetExpr():
            return containers.display(b, node)
        case nodes.ListComprehension() | nodes.SetComprehension() | nodes.DictionaryComprehension():
            return loops.comprehension(b, node)
        case nodes.AssignmentExpr():
            value = b.snapshot(lower(b, node.value))
            targets.assign(b, node.target, value)
            return value
    raise Unsupported(
        _LEFT_OUT.get(type(node), "this is not part of static Python: write it with statements")
    )


def _bytes_of(escaped: str) -> bytes:
    """mypy keeps a bytes literal as its repr without the quotes."""
    return escaped.encode("ascii").decode("unicode_escape").encode("latin-1")


def static_type(b: Builder, node: nodes.Expression) -> ir.Type | None:
    checked = b.checked_type(node)
    if checked is None or isinstance(types.get_proper_type(checked), types.UninhabitedType | types.AnyType):
        return None
    return b.definitions.convert(checked)


def is_i64(b: Builder, node: nodes.Expression) -> bool:
    checked = types.get_proper_type(b.checked_type(node))
    return isinstance(checked, types.Instance) and checked.type.fullname == "mypy_extensions.i64"


def _is_word(b: Builder, node: nodes.Expression, value: ir.Value) -> bool:
    """Whether the operand is a constant or an i64. An `int` is not, even where it is held in a word."""
    is_short_int = isinstance(value, ir.Local) and not value.temporary and value.bits is not None
    return isinstance(value, ir.Const) or (is_i64(b, node) and not is_short_int)


def operand(b: Builder, node: nodes.Expression) -> ir.Value:
    return checked_operand(b, narrowed(b, node), node)


def checked_operand(b: Builder, value: ir.Value, node: nodes.Expression) -> ir.Value:
    """Refuse a union as the operand of arithmetic, unless all its members are numbers."""
    checked = b.checked_type(node)
    if value.type == ir.OBJECT:
        members = (
            [b.definitions.convert(member) for member in union_members(checked)] if checked else [ir.OBJECT]
        )
        if not all(member == ir.FLOAT or ir.is_integer(member) for member in members):
            raise Unsupported("this operand may be of several types: narrow it with isinstance first")
    return value


def narrow(b: Builder, value: ir.Value, node: nodes.Expression) -> ir.Value:
    """Give the value of `node` the type that mypy found for it there, if that says more."""
    source = value.type
    if source not in (ir.OBJECT, ir.BUFFER) and not isinstance(source, ir.Instance | ir.Maybe):
        return value
    target = static_type(b, node)
    if target is None or ir.is_subtype(source, target):
        return value
    if isinstance(source, ir.Maybe) and target != ir.NONE and not isinstance(target, ir.Maybe):
        return narrow(b, coerce(b, value, source.inner), node)
    # mypy also narrows an `int` that was assigned an i64, and it may since have grown.
    if target == ir.I64 and source == ir.OBJECT and not isinstance(node, nodes.IndexExpr | nodes.CallExpr):
        target = b.definitions.int_type
    return coerce(b, value, target) if source == ir.OBJECT or ir.is_subtype(target, source) else value


def narrowed(b: Builder, node: nodes.Expression) -> ir.Value:
    return narrow(b, lower(b, node), node)


def lower_as(b: Builder, node: nodes.Expression, target: ir.Type) -> ir.Value:
    if isinstance(node, nodes.ConditionalExpr):
        branches = partial(lower_as, b, node.if_expr, target), partial(lower_as, b, node.else_expr, target)
        return b.choose(condition(b, node.cond), *branches)
    return store_as(b, lower(b, node), target)


def store_as(b: Builder, value: ir.Value, target: ir.Type) -> ir.Value:
    if value.type == ir.BOOL and target == ir.I64 and b.definitions.has_heap:
        raise Unsupported("an i64 would forget that this is a bool: write int(...)")
    return coerce(b, value, target)


def condition(b: Builder, node: nodes.Expression) -> ir.Value:
    match node:
        case nodes.OpExpr(op="and"):
            return b.both(condition(b, node.left), partial(condition, b, node.right))
        case nodes.OpExpr(op="or"):
            return b.either(condition(b, node.left), partial(condition, b, node.right))
    return truth(b, lower(b, node))


def is_global(node: nodes.Expression) -> bool:
    """Whether it names something at the top of a module."""
    return isinstance(node, nodes.RefExpr) and node.kind == nodes.GDEF and node.node is not None


def named_object(b: Builder, node: nodes.Expression) -> object:
    """The class or function that an expression names, or None if it is something else."""
    if isinstance(node, nodes.IndexExpr) and node.analyzed:
        return named_object(b, node.base)
    if (
        is_global(node)
        and isinstance(node, nodes.RefExpr)
        and node.node
        and not isinstance(node.node, nodes.Var)
    ):
        return int if node.fullname == "mypy_extensions.i64" else b.definitions.resolve(node.node)
    return None


def _name(b: Builder, node: nodes.RefExpr) -> ir.Value:
    literals = {"builtins.None": ir.NOTHING, "builtins.True": ir.TRUE, "builtins.False": ir.FALSE}
    definition = node.node
    if node.fullname in literals:
        return literals[node.fullname]
    if node.fullname in floats.CONSTANTS:
        return b.definitions.constant(getattr(math, node.fullname.removeprefix("math.")))
    if not is_global(node) and isinstance(definition, nodes.Var):
        local = targets.local_for(b, definition, None)
        return b.snapshot(local) if definition in b.rebound else local
    if isinstance(definition, nodes.Var):
        # Compiled code cannot rebind a name of a module, so each is a constant.
        static_type(b, node)
        value = b.definitions.resolve(definition)
        if definition.type:
            promotions.check_constant(value, definition.type)
        return b.definitions.constant(value)
    if isinstance(definition, nodes.FuncDef | nodes.Decorator):
        return b.definitions.constant(b.definitions.resolve(definition))
    raise Unsupported(
        f"{node.fullname or 'this name'} cannot be used as a value: call it, or wrap it in a def"
    )


def _unary(b: Builder, node: nodes.UnaryExpr) -> ir.Value:
    if node.op == "not":
        return negate(condition(b, node.expr))
    value = operand(b, node.expr)
    if node.op == "~":
        return operators.binary(b, "^", value, number(-1), True)
    if value.type in (ir.FLOAT, ir.OBJECT):
        return floats.negated(b, value if node.op == "-" else floats.negated(b, value))
    return operators.binary(b, node.op, number(0), value, is_i64(b, node))


def merge(
    b: Builder,
    node: nodes.Expression,
    test: ir.Value,
    then: Callable[[], ir.Value],
    otherwise: Callable[[], ir.Value],
) -> ir.Value:
    """`Builder.choose` for branches whose types may differ."""
    if isinstance(test, ir.Const):
        return then() if test.value else otherwise()
    with b.into([]) as first_block:
        first = then()
    with b.into([]) as second_block:
        second = otherwise()
    if first.type == second.type:
        common = first.type
    elif ir.is_integer(first.type) and ir.is_integer(second.type):
        common = b.definitions.int_type
    else:
        common = ir.OBJECT if ir.OBJECT in (first.type, second.type) else static_type(b, node) or ir.OBJECT

    def finish(block: ir.Block, value: ir.Value) -> ir.Value:
        b.block.extend(block)
        return coerce(b, value, common)

    return b.choose(test, partial(finish, first_block, first), partial(finish, second_block, second))


def _logical(b: Builder, node: nodes.OpExpr) -> ir.Value:
    left = lower(b, node.left)
    right = partial(lower, b, node.right)
    if left.type == ir.BOOL and static_type(b, node.right) == ir.BOOL:
        combine = b.both if node.op == "and" else b.either
        return combine(left, lambda: coerce(b, right(), ir.BOOL))
    if node.op == "or":
        return merge(b, node, truth(b, left), lambda: unwrap(left), right)
    return merge(b, node, truth(b, left), right, lambda: left)


def _comparison(b: Builder, node: nodes.ComparisonExpr, index: int, left: ir.Value | None) -> ir.Value:
    operator, left_node, right_node = node.operators[index], node.operands[index], node.operands[index + 1]
    left = left or lower(b, left_node)
    right = lower(b, right_node)
    if operator in ("is", "is not"):
        if len({isinstance(unwrap(side).type, ir.Enumeration) for side in (left, right)}) == 2:
            _check_both_are_members(b, left_node, right_node)
        result = operators.identical(b, left, right)
    elif operator in ("==", "!=", "in", "not in"):
        operators.will_compare(b, b.checked_type(left_node))
        if "in" in operator:
            result = operators.contains(b, narrow(b, right, right_node), left)
        else:
            result = operators.equal(
                b, _narrow_local(b, left, left_node), _narrow_local(b, right, right_node)
            )
    else:
        left, right = narrow(b, left, left_node), narrow(b, right, right_node)
        if not (ir.is_integer(left.type) or left.type == ir.FLOAT):
            operators.will_order(b, left_node)
        result = operators.order(b, operator, left, right)
    if operator in ("is not", "!=", "not in"):
        result = negate(result)
    if index + 1 == len(node.operators):
        return result
    return b.both(result, partial(_comparison, b, node, index + 1, right))


def _check_both_are_members(b: Builder, *sides: nodes.Expression) -> None:
    for side in sides:
        checked = b.checked_type(side)
        if checked and {b.definitions.convert(member) for member in union_members(checked)} & {
            ir.INT,
            ir.I64,
            ir.OBJECT,
        }:
            raise Unsupported("`is` cannot tell a member of an IntEnum from an int: use ==")


def _narrow_local(b: Builder, value: ir.Value, node: nodes.Expression) -> ir.Value:
    """Any value can be compared, so narrow only where it saves work and no call can have made it false."""
    is_stable = isinstance(node, nodes.NameExpr) or (
        isinstance(node, nodes.IndexExpr) and not b.definitions.has_heap
    )
    return narrow(b, value, node) if is_stable else value


def for_each_member(
    b: Builder,
    node: nodes.Expression,
    value: ir.Value,
    whole: nodes.Expression,
    use: Callable[[ir.Value], ir.Value],
) -> ir.Value:
    """Compute `whole` from the value of `node`, with a branch for each member of the union that types it."""
    checked = b.checked_type(node)
    members = (
        list(dict.fromkeys(b.definitions.convert(member) for member in union_members(checked)))
        if checked
        else []
    )
    if len(members) < 2:
        raise Unsupported(
            f"this is not supported for {ir.describe(value.type)}: narrow it with isinstance first"
        )

    def from_member(index: int) -> ir.Value:
        def matched() -> ir.Value:
            return use(coerce(b, value, members[index]))

        if index + 1 == len(members):
            return matched()
        tested = ir.SEQUENCE if isinstance(members[index], ir.Tuple) else members[index]
        return merge(b, whole, is_instance(b, value, tested), matched, partial(from_member, index + 1))

    return from_member(0)

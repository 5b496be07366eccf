"""`min`, `max`, `sorted` and `list.sort`, whose keys may look at the very list that is being ordered."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import FunctionType

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, containers, expressions, floats, loops, operators, statements
from baremetalisp.aot.lower.builder import Builder, negate, number
from baremetalisp.aot.lower.conversions import box, new_sequence, truth
from baremetalisp.aot.lower.iterables import Consumer, Items


@dataclass
class _Options:
    key: nodes.Expression | None = None
    default: ir.Value | None = None
    descending: ir.Value = ir.FALSE


def _evaluate_options(b: Builder, node: nodes.CallExpr) -> _Options:
    options = _Options()
    for name, argument in zip(node.arg_names, node.args, strict=True):
        if name == "default":
            options.default = expressions.lower_as(b, argument, ir.OBJECT)
        elif name == "reverse":
            options.descending = b.snapshot(expressions.condition(b, argument))
        elif name == "key":
            options.key = argument
            for parameter in argument.arguments if isinstance(argument, nodes.LambdaExpr) else []:
                if parameter.initializer:
                    expressions.lower(b, parameter.initializer)
    return options


def extreme(b: Builder, node: nodes.CallExpr, sign: int) -> ir.Value:
    """`max` if `sign` is 1, and `min` if it is -1."""
    candidates = node.args[: node.arg_names.count(None)]
    if "key" not in node.arg_names:
        operators.will_order(b, candidates[0])
    if len(candidates) > 1:
        return _extreme_argument(b, node, candidates, sign)
    items = Items(b, candidates[0])
    options = _evaluate_options(b, node)
    if options.key:
        return _extreme_by_key(b, items.each, options, sign)
    values = items.sequence(any_order=True)
    return b.choose(
        truth(b, values) if options.default else ir.TRUE,
        lambda: b.call("rt_list_extreme", ir.OBJECT, values, number(sign)),
        lambda: options.default or ir.NOTHING,
    )


def _extreme_argument(
    b: Builder, node: nodes.CallExpr, candidates: list[nodes.Expression], sign: int
) -> ir.Value:
    if "key" in node.arg_names:
        values = new_sequence(b, ir.LIST, [expressions.lower(b, candidate) for candidate in candidates])

        def walk(consume: Consumer) -> None:
            with loops.each(b, loops.over(b, values)) as item:
                consume(item)

        return _extreme_by_key(b, walk, _evaluate_options(b, node), sign)
    best, *others = [expressions.narrowed(b, candidate) for candidate in candidates]
    for other in others:
        wins = operators.order(b, ">" if sign > 0 else "<", other, best)
        best = expressions.merge(b, node, wins, partial(b.snapshot, other), partial(b.snapshot, best))
    return best


def _extreme_by_key(b: Builder, walk: Callable[[Consumer], None], options: _Options, sign: int) -> ir.Value:
    """Each item's key is worked out before the next item is taken."""
    best, best_key = b.variable("best", ir.OBJECT), b.variable("best_key", ir.OBJECT)
    is_empty = b.variable("is_empty", ir.BOOL)
    b.emit(ir.Assign(best, options.default or box(b, ir.NOTHING)))
    b.emit(ir.Assign(best_key, box(b, ir.NOTHING)))
    b.emit(ir.Assign(is_empty, ir.TRUE))

    def consider(found: ir.Value) -> None:
        assert options.key
        item = b.snapshot(box(b, found))
        key = b.snapshot(box(b, _key_of(b, options.key, item)))

        def wins() -> ir.Value:
            return floats.outcome(">" if sign > 0 else "<", b.call("rt_compare", ir.I64, key, best_key))

        with b.when(b.either(is_empty, wins)):
            b.emit(ir.Assign(best, item))
            b.emit(ir.Assign(best_key, key))
            b.emit(ir.Assign(is_empty, ir.FALSE))

    walk(consider)
    if not options.default:
        b.require(negate(is_empty), "rt_fail_empty")
    return b.temporary(best)


def sorted_copy(b: Builder, node: nodes.CallExpr) -> ir.Value:
    items = Items(b, node.args[0])
    options = _evaluate_options(b, node)
    operators.will_order(b, None if options.key else node.args[0])
    # With a key, the order of a set would show in the order of ties.
    values = items.sequence(fresh=True, any_order=options.key is None)
    _sort(b, values, options)
    return values


def sort_in_place(b: Builder, target: ir.Value, node: nodes.CallExpr) -> None:
    """While keys are worked out the list is empty, as in CPython, and adding to it is a `ValueError`."""
    assert isinstance(node.callee, nodes.MemberExpr)
    options = _evaluate_options(b, node)
    if options.key is None:
        operators.will_order(b, node.callee.expr)
        _sort(b, target, options)
        return
    target = b.snapshot(target)
    values = b.call("rt_list_take", ir.LIST, target)

    def put_back_and_raise(exception: ir.Value) -> None:
        b.call("rt_list_put_back", ir.NONE, target, values, ir.FALSE)
        b.fail("rt_raise", exception)

    statements.protect(b, partial(_sort, b, values, options), None, put_back_and_raise)
    b.call("rt_list_put_back", ir.NONE, target, values, ir.TRUE)


def _sort(b: Builder, values: ir.Value, options: _Options) -> None:
    keys = values
    if options.key:
        keys = containers.empty(b, ir.LIST)
        with loops.each(b, loops.over(b, values)) as item:
            b.call("rt_list_append", ir.NONE, keys, box(b, _key_of(b, options.key, item)))
    b.call("rt_list_sort", ir.NONE, values, keys, options.descending)


def _key_of(b: Builder, key: nodes.Expression, item: ir.Value) -> ir.Value:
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

"""Iterables that are passed to built-in functions and methods.

CPython evaluates all of a call's arguments before the callee takes the first item, and a later argument
may change what an earlier one gives. So evaluating an iterable and walking it are two steps here.
"""

from collections.abc import Callable
from functools import partial
from types import FunctionType

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import promotions
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, containers, expressions, loops
from baremetalisp.aot.lower.builder import Builder, symbol
from baremetalisp.aot.lower.conversions import box, coerce

Consumer = Callable[[ir.Value], object]


class Items:
    """An iterable that has been evaluated. Walk it once, after the other arguments have been."""

    def __init__(self, b: Builder, node: nodes.Expression) -> None:
        self._b = b
        self._node = node
        self._container: Callable[[], ir.Value] | None = None
        self._begin: Callable[[], loops.Advance] = lambda: loops.over(b, self._whole())
        if isinstance(node, nodes.GeneratorExpr):
            promotions.check_expression(b.definitions.analysis.types, node)
            advance = loops.iterate(b, node.sequences[0])
            self._begin = lambda: advance
        elif isinstance(node, nodes.CallExpr) and _calls_generator(node):
            self._container = _paused_generator(b, node)
        elif is_lazy(node) or loops.enum_members(b, node):
            self._begin = loops.evaluate(b, node)
        else:
            value = expressions.narrowed(b, node)
            self._container = lambda: value

    def each(self, consume: Consumer) -> None:
        """Emit a loop that passes each item to `consume` before it takes the next."""
        b, node = self._b, self._node
        if isinstance(node, nodes.GeneratorExpr):
            loops.run_clauses(b, node, self._begin(), lambda: consume(expressions.lower(b, node.left_expr)))
        else:
            with loops.each(b, self._begin()) as item:
                consume(item)

    def sequence(self, fresh: bool = False, any_order: bool = False) -> ir.Value:
        """The items as a list or a tuple. If `fresh`, it is a list that nothing else refers to."""
        b = self._b
        if self._container is None:
            return self._collected()
        value = self._whole()
        if _calls_generator(self._node):
            return value
        if isinstance(value.type, ir.Tuple):
            value = coerce(b, value, ir.SEQUENCE)
        if value.type == ir.DICT or (value.type == ir.SET and any_order):
            return b.call("rt_dict_keys", ir.LIST, value)
        if value.type not in (ir.LIST, ir.SEQUENCE):
            return self._collected()
        return b.call("rt_list_copy", ir.LIST, value, symbol("RT_LIST")) if fresh else value

    def _whole(self) -> ir.Value:
        assert self._container is not None
        return self._container()

    def _collected(self) -> ir.Value:
        result = containers.empty(self._b, ir.LIST)
        self.each(lambda item: self._b.call("rt_list_append", ir.NONE, result, box(self._b, item)))
        return result


def _calls_generator(node: nodes.Expression) -> bool:
    if not (isinstance(node, nodes.CallExpr) and isinstance(node.callee, nodes.RefExpr)):
        return False
    return isinstance(node.callee.node, nodes.FuncDef) and node.callee.node.is_generator


def _paused_generator(b: Builder, node: nodes.CallExpr) -> Callable[[], ir.Value]:
    """Evaluate a generator's arguments. The result runs its body, and gives a list of what it yields."""
    promotions.check_expression(b.definitions.analysis.types, node)
    function = expressions.named_object(b, node.callee)
    if not isinstance(function, FunctionType) or any(kind.is_star() for kind in node.arg_kinds):
        raise Unsupported("this call of a generator is not supported: call a plain def, with no * or **")
    arguments = calls.evaluate_arguments(b, node)
    signature = calls.reach(b, function, is_drained=True)
    return partial(calls.invoke, b, signature, arguments.positional, arguments.named)


def is_lazy(node: nodes.Expression) -> bool:
    """Whether it is an iterable that has no value of its own in compiled code."""
    return bool(loops.special(node)) or isinstance(node, nodes.GeneratorExpr) or _calls_generator(node)


def is_stream(node: nodes.Expression) -> bool:
    """Whether taking an item may fail, have an effect, or see what was done with the item before."""
    return isinstance(node, nodes.GeneratorExpr) or loops.is_iterator(node)


def generate(b: Builder, node: nodes.Expression, consume: Consumer) -> None:
    """Walk a call's only argument, for a consumer that may stop early. So it cannot call a generator."""
    if _calls_generator(node):
        expressions.lower(b, node)  # refuses it
    Items(b, node).each(consume)


def sequence(b: Builder, node: nodes.Expression, fresh: bool = False, any_order: bool = False) -> ir.Value:
    """`Items.sequence`, for a call's only argument."""
    return Items(b, node).sequence(fresh, any_order)

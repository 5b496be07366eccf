"""Finds structural recursion, and only where Coq's guard condition would find it too."""

from collections.abc import Iterator
from typing import NamedTuple

from baremetalisp.secure.lang.check.tree import (
    Bind,
    Call,
    Definition,
    Destructure,
    Expr,
    Global,
    Local,
    Pattern,
    TupleOf,
    Variable,
)
from baremetalisp.secure.lang.check.types import Type
from baremetalisp.tools.coq.blocks import Block, Blocks
from baremetalisp.tools.coq.type_queries import fields_of, head_of, parts, substitute
from baremetalisp.tools.trees import selections, subexpressions


class _Part(NamedTuple):
    """A parameter or a piece of one. `declared` is its type as the parameter's own `data` gives it."""

    parameter: int
    block: Block
    declared: Type
    is_whole: bool

    def is_smaller(self) -> bool:
        return not self.is_whole and self.block.is_head_of(self.declared)


class _RecursiveCall(NamedTuple):
    """A call within a group of recursive functions.

    It notes each argument that is smaller than a parameter of the caller, with that parameter's index.
    """

    caller: Definition
    smaller_than: dict[int, int]


def decreasing_parameters(group: list[Definition], blocks: Blocks) -> dict[Definition, int] | None:
    """A parameter for each function, such that every call among them passes a piece of the caller's."""
    calls: dict[Definition, list[_RecursiveCall]] = {function: [] for function in group}
    for function in group:
        for callee, smaller_than in _Walk(function, blocks).uses():
            if callee in calls:
                calls[callee].append(_RecursiveCall(function, smaller_than))
    choices = (_follow(group[0], index, calls) for index in range(len(group[0].parameters)))
    return next((choice for choice in choices if choice), None)


def _follow(
    first: Definition, index: int, calls: dict[Definition, list[_RecursiveCall]]
) -> dict[Definition, int] | None:
    """The choice for one function settles that of its callers, and so of the whole group."""
    chosen = {first: index}
    queue = [first]
    for callee in queue:
        for call in calls[callee]:
            parameter = call.smaller_than.get(chosen[callee])
            if parameter is None or chosen.get(call.caller, parameter) != parameter:
                return None
            if call.caller not in chosen:
                chosen[call.caller] = parameter
                queue.append(call.caller)
    return chosen


class _Walk:
    def __init__(self, function: Definition, blocks: Blocks) -> None:
        self._function = function
        self._parts: dict[Variable, _Part] = {}
        for index, parameter in enumerate(function.parameters):
            head = head_of(parameter.type)
            if head is not None and head in blocks.by_head:
                self._parts[parameter] = _Part(index, blocks.by_head[head], parameter.type, True)

    def uses(self) -> Iterator[tuple[Definition, dict[int, int]]]:
        """A function that is passed on as a value has no arguments, so nothing is known to be smaller."""
        arguments: dict[Expr, list[Expr]] = {}
        for expr in subexpressions(self._function.body):
            for selection in selections(expr):
                for pattern in selection.patterns:
                    self._select(selection.subject, pattern)
            if isinstance(expr, Call):
                arguments[expr.callee] = expr.arguments
            elif isinstance(expr, Global):
                found = enumerate(map(self._part, arguments.get(expr, [])))
                yield (
                    expr.definition,
                    {at: part.parameter for at, part in found if part and part.is_smaller()},
                )

    def _part(self, expr: Expr) -> _Part | None:
        return self._parts.get(expr.variable) if isinstance(expr, Local) else None

    def _select(self, subject: Expr, pattern: Pattern) -> None:
        if isinstance(subject, TupleOf) and isinstance(pattern, Destructure):
            for item, field in zip(subject.items, pattern.fields, strict=True):
                self._bind(field, self._part(item))
        else:
            self._bind(pattern, self._part(subject))

    def _bind(self, pattern: Pattern, part: _Part | None) -> None:
        if part is None or head_of(part.declared) is None:
            return
        if isinstance(pattern, Bind):
            self._parts[pattern.variable] = part
        elif isinstance(pattern, Destructure):
            for field, declared in zip(pattern.fields, _field_types(pattern, part), strict=True):
                self._bind(field, part._replace(declared=declared, is_whole=False))


def _field_types(pattern: Destructure, part: _Part) -> list[Type]:
    if pattern.constructor is None:
        return parts(part.declared)
    fields = fields_of(pattern.constructor)
    # An element of a list of lists is a list, but to Coq it is not a piece of the outer list.
    if part.block.is_head_of(part.declared):
        return fields
    return [substitute(each, parts(part.declared)) for each in fields]

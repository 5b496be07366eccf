"""What is at a point in a text that may be half written."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Final

from baremetalisp.secure.lang.check.module import DataType, Macro, Module
from baremetalisp.secure.lang.check.names import Resolver
from baremetalisp.secure.lang.check.tree import (
    UNTYPED,
    Bind,
    Definition,
    Destructure,
    Expr,
    Global,
    Lambda,
    Literal,
    Local,
    Typed,
    Variable,
)
from baremetalisp.secure.lang.check.types import Type
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.read.reader import Unfinished, read
from baremetalisp.secure.lang.read.syntax import Group, Node, Symbol, head_name
from baremetalisp.secure.lang.source import Span
from baremetalisp.tools.analysis import Analysis
from baremetalisp.tools.trees import patterns_of, subexpressions

Meaning = Variable | Definition | Macro | DataType

_MOST_BRACKETS_ADDED: Final = 32


def with_brackets_closed(text: bytes) -> bytes:
    for _ in range(_MOST_BRACKETS_ADDED):
        try:
            read(text)
            break
        except Fault as fault:
            if not isinstance(fault, Unfinished) or fault.closer not in b")]":
                break
            text += b"\n" + bytes([fault.closer])
    return text


def path_to(text: bytes, offset: int) -> list[Node]:
    """The nodes around the offset, from the top-level form inwards. The end of a name counts as inside it."""
    path: list[Node] = []
    try:
        nodes = read(text)
    except Fault:
        return path
    while True:
        touching = [node for node in nodes if node.start <= offset < node.end + isinstance(node, Symbol)]
        if not touching:
            return path
        path.append(touching[-1])
        nodes = path[-1].items if isinstance(path[-1], Group) else []


def same_span(first: Span, second: Span) -> bool:
    return (first.start, first.end) == (second.start, second.end)


class _Arrived(Exception):
    pass


class _Probe(Resolver):
    """Resolves names as the checker does, but passes over unknown ones and stops at one symbol."""

    def __init__(self, module: Module, target: Node) -> None:
        super().__init__(module)
        self._target = target

    def reference(self, symbol: Symbol) -> Expr:
        if symbol is self._target:
            raise _Arrived
        return Literal(symbol, 0)


def variables_around(module: Module, path: list[Node]) -> dict[str, Variable]:
    """Return the variables in scope at the end of the path, or as near to it as the text is well formed."""
    form = path[0]
    # A module of its own, since the checker's budgets are spent for good.
    probe = _Probe(Module(module.role, module.source.text, module), path[-1])
    with suppress(_Arrived, Fault):
        if isinstance(form, Group) and head_name(form) in ("defun", "export"):
            if len(form.items) >= 5 and path[-1].start >= form.items[4].start:
                probe.parameters(form.items[2], 1, None)
                probe.expression(form.items[4], 1)
        else:
            probe.expression(form, 0)
    return {name: each.variable for name, each in probe.scope.innermost.items()}


def _typed_nodes(analysis: Analysis) -> Iterator[Typed]:
    roots = [function.body for function in analysis.module.definitions] + analysis.expressions
    for function in analysis.module.definitions:
        yield from function.parameters
    for root in roots:
        for expr in subexpressions(root):
            yield expr
            yield from expr.parameters if isinstance(expr, Lambda) else patterns_of(expr)


def type_at(analysis: Analysis, node: Node) -> Type | None:
    """The type of the expression or pattern that is written there, if inference got that far."""
    found = next((each for each in _typed_nodes(analysis) if same_span(each, node)), None)
    return None if found is None or found.type is UNTYPED else found.type


def meaning_at(analysis: Analysis, path: list[Node]) -> Meaning | None:
    symbol = path[-1]
    if not isinstance(symbol, Symbol):
        return None
    module = analysis.module
    for each in _typed_nodes(analysis):
        found = _named_by(each)
        # A pattern's span takes in its fields, and its constructor comes first among them.
        is_head = len(path) > 1 and isinstance(each, Destructure) and same_span(each, path[-2])
        if found is not None and found.name == symbol.name and (same_span(each, symbol) or is_head):
            return found
    named = module.find(symbol.name)
    if named is not None and same_span(named, symbol):
        return named
    return variables_around(module, path).get(symbol.name) or module.find_type(symbol.name) or named


def _named_by(node: Typed) -> Variable | Definition | None:
    if isinstance(node, Local | Bind):
        return node.variable
    if isinstance(node, Global):
        return node.definition
    if isinstance(node, Destructure):
        return node.constructor
    return node if isinstance(node, Variable) else None

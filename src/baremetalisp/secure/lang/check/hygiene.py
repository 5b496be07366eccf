"""Marks the names that a macro's template brings in, so that they stay apart from the caller's."""

from __future__ import annotations

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.module import Module
from baremetalisp.secure.lang.check.tree import Variable
from baremetalisp.secure.lang.read.syntax import Atom, Node, Symbol
from baremetalisp.secure.lang.source import Span

BYTES_PER_STEP: Final = 16


class Binding:
    """A variable that is in scope. `table` lists its name, and `shadowed` is what it hides there."""

    __slots__ = ("position", "shadowed", "table", "variable")

    def __init__(self, table: dict[str, Binding], variable: Variable, position: i64) -> None:
        self.table = table
        self.variable = variable
        self.position: i64 = position
        self.shadowed = table.get(variable.name)


class Expansion:
    """One use of a macro. `caller` is the use whose template named the macro, if one did."""

    __slots__ = ("caller", "home", "innermost")

    def __init__(self, home: Module, caller: Expansion | None) -> None:
        self.home = home
        self.caller = caller
        # The variables in scope that its template bound, which no other text can name.
        self.innermost: dict[str, Binding] | None = None


class Introduced(Symbol):
    """A name that came from a template. As a variable it differs from every name that did not."""

    __slots__ = ("expansion",)

    def __init__(self, at: Span, name: str, expansion: Expansion) -> None:
        super().__init__(at.start, at.end, name)
        self.expansion = expansion


def expansion_of(node: Node) -> Expansion | None:
    return node.expansion if isinstance(node, Introduced) else None


def weight(node: Node) -> i64:
    """Return the steps that it takes to look at one node. Long names and literals take more."""
    if isinstance(node, Symbol):
        return 1 + len(node.name) // BYTES_PER_STEP
    if isinstance(node, Atom):
        value = node.value
        if isinstance(value, str):
            return 1 + len(value) // BYTES_PER_STEP
        if isinstance(value, int):
            return 1 + value.bit_length() // (8 * BYTES_PER_STEP)
    return 1

"""Finds the names that a form defines, and those that it takes from outside itself.

This works on the reader's forms, before any macro is expanded. A variable that a macro binds therefore
counts as taken from outside, which at worst sends a definition that is not needed.
"""

from collections import Counter
from typing import Final, NamedTuple

from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS, SPECIAL_FORMS
from baremetalisp.secure.lang.read.syntax import Bracket, Group, Node, Symbol, head_name, round_items

KEYWORDS: Final = frozenset([*SPECIAL_FORMS, *DEFINING_FORMS])
_PUNCTUATION: Final = frozenset(["_", "...", "->"])


class Name(NamedTuple):
    """A type and a constructor may be spelled alike, and are different names."""

    text: str
    is_type: bool = False


class Mention(NamedTuple):
    symbol: Symbol
    is_type: bool = False

    @property
    def name(self) -> Name:
        return Name(self.symbol.name, self.is_type)


def defined_by(form: Node) -> list[Mention]:
    """Return where a top-level form spells the names that it defines. A malformed one may have none."""
    items = round_items(form) or []
    if head_name(form) == "data":
        heads = [(round_items(item) or [item])[0] for item in items[1:]]
        return [Mention(head, head is heads[0]) for head in heads if isinstance(head, Symbol)]
    if head_name(form) in (*DEFINING_FORMS, "primitive") and len(items) > 1 and isinstance(items[1], Symbol):
        return [Mention(items[1])]
    return []


def mentioned_by(form: Node) -> list[Mention]:
    """Return each use of a name that the form does not bind itself."""
    walk = _Walk()
    walk.form(form)
    return walk.found


class _Walk:
    def __init__(self) -> None:
        self.found: list[Mention] = []
        self._bound: Counter[str] = Counter()

    def form(self, node: Node) -> None:
        keyword, items = head_name(node), round_items(node) or []
        if keyword == "data":
            for member in items[2:]:
                self._types((round_items(member) or [])[1:])
        elif keyword == "extern":
            self._types(items[2:])
        elif keyword in ("defun", "export") and len(items) == 5:
            self._types([items[3]])
            self._scoped(round_items(items[2]) or [], items[4:])
        elif keyword == "macro":
            for rule in items[2:]:
                self._rule(round_items(rule) or [])
        else:
            self._expression(node)

    def _rule(self, parts: list[Node]) -> None:
        if len(parts) == 2:
            # A pattern may start with its macro's name. Its other names stand for themselves.
            for head in (round_items(parts[0]) or [])[:1]:
                self._expression(head)
            self.form(parts[1])

    def _types(self, nodes: list[Node]) -> None:
        for node in nodes:
            if isinstance(node, Symbol) and node.is_capitalised():
                self.found.append(Mention(node, is_type=True))
            elif isinstance(node, Group):
                self._macro_at_head(node)
                self._types(node.items)

    def _macro_at_head(self, node: Group) -> bool:
        """In a type or a pattern, a small name that heads round brackets can be a macro."""
        head = node.items[0] if head_name(node) else None
        if not isinstance(head, Symbol) or head.is_capitalised():
            return False
        self._expression(head)
        return True

    def _expression(self, node: Node) -> None:
        if isinstance(node, Symbol):
            if not self._bound[node.name] and node.name not in KEYWORDS and node.name not in _PUNCTUATION:
                self.found.append(Mention(node))
        elif isinstance(node, Group):
            keyword, items = head_name(node), node.items
            if keyword == "lambda" and len(items) == 3 and isinstance(items[1], Group):
                self._scoped(items[1].items, items[2:])
            elif keyword == "let" and len(items) == 3 and isinstance(items[1], Group):
                self._let(items[1].items, items[2])
            elif keyword == "match" and len(items) > 2:
                self._expression(items[1])
                for arm in items[2:]:
                    parts = round_items(arm)
                    self._scoped(parts[:1] if parts else [], parts[1:] if parts else [arm])
            else:
                for item in items:
                    self._expression(item)

    def _scoped(self, patterns: list[Node], bodies: list[Node]) -> None:
        variables = self._variables(patterns)
        self._bound.update(variables)
        for body in bodies:
            self._expression(body)
        self._bound.subtract(variables)

    def _let(self, bindings: list[Node], body: Node) -> None:
        variables: list[str] = []
        for binding in bindings:
            parts = round_items(binding) or []
            for subject in parts[1:]:
                self._expression(subject)
            new = self._variables(parts[:1])
            self._bound.update(new)
            variables += new
        self._expression(body)
        self._bound.subtract(variables)

    def _variables(self, patterns: list[Node]) -> list[str]:
        """Note the constructors that the patterns name, and return the variables that they bind."""
        variables: list[str] = []
        for pattern in patterns:
            if isinstance(pattern, Symbol) and pattern.is_capitalised():
                self.found.append(Mention(pattern))
            elif isinstance(pattern, Symbol):
                variables.append(pattern.name)
            elif isinstance(pattern, Group):
                is_macro = pattern.bracket == Bracket.ROUND and self._macro_at_head(pattern)
                variables += self._variables(pattern.items[1:] if is_macro else pattern.items)
        return variables

"""S-expressions, as the reader makes them and macros rewrite them."""

from enum import IntEnum

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import Value


class Bracket(IntEnum):
    ROUND = 0
    LIST = 1
    TUPLE = 2


class Node(Span):
    __slots__ = ()


class Atom(Node):
    """A number, string, character or Boolean literal."""

    __slots__ = ("value",)

    def __init__(self, start: i64, end: i64, value: Value) -> None:
        super().__init__(start, end)
        self.value = value


class Symbol(Node):
    __slots__ = ("name",)

    def __init__(self, start: i64, end: i64, name: str) -> None:
        super().__init__(start, end)
        self.name = name

    def is_capitalised(self) -> bool:
        """Whether it names a type or a constructor."""
        return 0x41 <= ord(self.name[0]) <= 0x5A


class Group(Node):
    __slots__ = ("bracket", "items")

    def __init__(self, start: i64, end: i64, bracket: Bracket, items: list[Node]) -> None:
        super().__init__(start, end)
        self.bracket = bracket
        self.items = items


def round_items(node: Node) -> list[Node] | None:
    """The items of `( ... )`, or None for anything else."""
    if isinstance(node, Group) and node.bracket == Bracket.ROUND:
        return node.items
    return None


def is_symbol(node: Node, name: str) -> bool:
    return isinstance(node, Symbol) and node.name == name


def head_name(node: Node) -> str:
    """The `f` of `(f ...)`, or the empty string."""
    items = round_items(node)
    if items is None or len(items) == 0:
        return ""
    head = items[0]
    return head.name if isinstance(head, Symbol) else ""

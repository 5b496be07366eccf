"""The changes that the linker makes to a form, beyond renaming."""

from collections.abc import Iterator
from typing import NamedTuple

from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.units import Unit
from baremetalisp.secure.lang.read.syntax import Group, Node, Symbol, round_items
from baremetalisp.secure.lang.source import Span


class Use(NamedTuple):
    """A name as a library means it. The linker sends its definition, and spells it as the device knows it."""

    unit: Unit
    name: Name


class Edit(NamedTuple):
    """Text that takes the place of a span, which may be empty. A node stands for a name or a literal."""

    at: Span
    parts: tuple[str | Use | Node, ...]


def first_calling(check: Use, argument: str, body: Node) -> list[Edit]:
    """Return the edits that call `check` before `body` runs."""
    return [
        Edit(Span(body.start, body.start), ("(let ((_ (", check, f" {argument}))) ")),
        Edit(Span(body.end, body.end), (")",)),
    ]


def last_item(node: Node) -> Node:
    """The body of a definition or of a lambda."""
    return (round_items(node) or [])[-1]


def nodes_in(node: Node) -> Iterator[Node]:
    yield node
    for item in node.items if isinstance(node, Group) else []:
        yield from nodes_in(item)


def names_in(node: Node) -> set[str]:
    return {each.name for each in nodes_in(node) if isinstance(each, Symbol)}


def ignores_time(function: Node) -> bool:
    """Whether it is a lambda that never uses its first parameter."""
    match round_items(function):
        case [Symbol(name="lambda"), Group(items=[Symbol() as time, *_]), body]:
            return time.name == "_" or time.name not in names_in(body)
    return False

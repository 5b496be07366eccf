"""Edits that give a reducer its readings in order of time, on a device that can read them so.

Only a call that needs the order is edited. Any other keeps the order of storing, which its answer may show.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Final

from baremetalisp.libraries.linker.edits import Edit, Use, nodes_in
from baremetalisp.libraries.linker.mentions import Mention, Name, mentioned_by
from baremetalisp.libraries.linker.scopes import Scopes
from baremetalisp.libraries.linker.units import Form, library
from baremetalisp.secure.lang.read.syntax import Node, round_items

_JOINS: Final = ("over-pairs", "over-joined")


def ordering_edits(scopes: Scopes, used: Collection[Form]) -> Iterator[tuple[Form, Edit]]:
    """Yield the edits for a program that is made of the forms `used`."""
    for form in used:
        if form.unit.ours:
            continue
        for head, arguments in scopes.library_calls(form):
            if head.name in _JOINS or (head.name == "over" and _needs_order(scopes, used, form, arguments)):
                yield form, Edit(head, (Use(library("ordered"), Name(f"{head.name}/ordered")),))


def _needs_order(scopes: Scopes, used: Collection[Form], form: Form, arguments: list[Node]) -> bool:
    """Whether the last argument, a reducer, may come to `check-order`."""
    check = library("reducer").names[Name("check-order")]
    if check not in used or not arguments:
        return False
    mentions = mentioned_by(arguments[-1])
    outer = {each.symbol for each in form.mentions}
    if any(each.symbol not in outer or each.symbol.name.startswith("$") for each in mentions):
        # A variable may hold a reducer. A definition's could come from anywhere.
        return form.is_definition or check in _reached(scopes, form, _bound_values(form))
    return check in _reached(scopes, form, mentions)


def _bound_values(form: Form) -> list[Mention]:
    """The names that a form mentions, but for those in the reducers that it hands straight to `over`."""
    handed: set[Node] = set()
    for node in nodes_in(form.node):
        items = round_items(node) or []
        if len(items) > 2 and getattr(items[0], "name", "") == "over":
            inside = mentioned_by(items[-1])
            if {each.symbol for each in inside} <= {each.symbol for each in form.mentions}:
                handed.update(each.symbol for each in inside)
    return [each for each in form.mentions if each.symbol not in handed]


def _reached(scopes: Scopes, form: Form, mentions: Iterable[Mention]) -> set[Form]:
    """The definitions that the mentions lead to, directly or not."""
    reached: set[Form] = set()
    pending = [scopes.meaning(form.unit, each.name) for each in mentions]
    while pending:
        found = pending.pop()
        if isinstance(found, Form) and found not in reached:
            reached.add(found)
            pending += [scopes.meaning(found.unit, each.name) for each in found.mentions]
    return reached

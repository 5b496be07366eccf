"""Cuts source into its top-level forms, for tools that build a request out of pieces."""

from typing import NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.reading import allow_deep_nesting as allow_deep_nesting
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS
from baremetalisp.secure.lang.read.reader import Unfinished, read
from baremetalisp.secure.lang.read.syntax import Node, Symbol, head_name, round_items


class Form(NamedTuple):
    """A top-level form. `start` counts characters. `defines` is None for an expression."""

    text: str
    start: int
    keyword: str
    defines: str | None


def split_forms(source: str) -> list[Form]:
    allow_deep_nesting()
    encoded = source.encode(errors="surrogatepass")
    try:
        nodes = read(encoded)
    except Fault as fault:
        raise BLispError.from_diagnostic(fault.diagnostic) from None
    forms = []
    offset = characters = 0
    for node in nodes:
        characters += len(encoded[offset : node.start].decode())
        offset = node.start
        forms.append(
            Form(encoded[node.start : node.end].decode(), characters, head_name(node), _defined_name(node))
        )
    return forms


def is_unfinished(source: str) -> bool:
    """Whether the text ends inside a bracket or a literal, so that more lines could complete it."""
    allow_deep_nesting()
    try:
        read(source.encode(errors="surrogatepass"))
    except Fault as fault:
        return isinstance(fault, Unfinished)
    return False


def _defined_name(node: Node) -> str | None:
    """Return the name that a form defines, which is empty if it is too malformed to have one."""
    items = round_items(node)
    if items is None or head_name(node) not in DEFINING_FORMS:
        return None
    if len(items) < 2:
        return ""
    return items[1].name if isinstance(items[1], Symbol) else head_name(items[1])

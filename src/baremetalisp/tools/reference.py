"""Describes the libraries from their source, for the manual, the REPL and the language server.

`python -m baremetalisp.tools.reference` prints the reference that ends docs/reference/libraries.md.
"""

import textwrap
from typing import NamedTuple

from baremetalisp.libraries.linker.units import LIBRARIES, Form, Unit, library, library_with
from baremetalisp.secure.lang.read.syntax import Node, round_items


class Entry(NamedTuple):
    """A definition: how it is written in a request, its type if it has one, and the comment above it."""

    name: str
    usage: str
    type: str
    comment: str


def entry_for(form: Form) -> Entry:
    def text(node: Node) -> str:
        return " ".join(form.unit.file.data[node.start : node.end].decode().split())

    items = round_items(form.node) or []
    name = form.defines[0].symbol.name
    comment = comment_above(form.unit.file.data, form.node.start)
    if form.keyword in ("defun", "export") and len(items) == 5:
        parameters = [text(each) for each in round_items(items[2]) or []]
        # A reducer is a function of the series' units, which `over` supplies.
        usage = name if parameters == ["units"] else f"({' '.join([name, *parameters])})"
        return Entry(name, usage, text(items[3]), comment)
    if form.keyword == "macro":
        patterns = [text(parts[0]) for parts in map(round_items, items[2:]) if parts]
        return Entry(name, ", ".join(patterns).replace("(_", f"({name}").replace("$", ""), "", comment)
    return Entry(name, text(form.node), "", comment)


def comment_above(data: bytes, offset: int) -> str:
    """Return the comment lines that end just before the line of the offset, joined into a paragraph."""
    lines = data[: data.rfind(b"\n", 0, offset) + 1].decode(errors="replace").splitlines()
    words: list[str] = []
    while lines and lines[-1].startswith(";"):
        words[:0] = lines.pop().lstrip(";").split()
    return " ".join(words)


def summary(unit: Unit) -> str:
    """Return the comment with which a library starts."""
    return comment_above(unit.file.data, unit.file.data.index(b"\n\n") + 1)


def entries(unit: Unit) -> list[Entry]:
    """Return what a library offers, in the order of its source.

    Outside `reducer`, a data type is only some reducer's state, which a user never takes apart.
    A name with a slash is a helper, though a macro cannot be hidden.
    """
    forms = dict.fromkeys(form for name, form in unit.public.items() if "/" not in name.text)
    return [entry_for(form) for form in forms if form.keyword != "data" or unit is library("reducer")]


def overview() -> str:
    return "\n".join(f"{f'(import {name})':19}{summary(library(name))}" for name in LIBRARIES)


def help_on(name: str) -> str | None:
    """Describe a library, or one of their definitions, for a terminal."""
    if name in LIBRARIES:
        return "\n".join([summary(library(name)), "", *map(_paragraph, entries(library(name)))])
    home = library_with(name)
    if home is None:
        return None
    entry = entry_for(next(form for key, form in library(home).public.items() if key.text == name))
    return "\n".join(
        [_paragraph(entry), *([f"    {entry.type}"] if entry.type else []), f"    (import {home})"]
    )


def _paragraph(entry: Entry) -> str:
    return "\n".join(
        [entry.usage, *textwrap.wrap(entry.comment, 96, initial_indent="    ", subsequent_indent="    ")]
    )


def markdown() -> str:
    sections = []
    for name in LIBRARIES:
        rows = [f"| `{entry.usage}` | {entry.comment} |" for entry in entries(library(name))]
        sections.append(
            "\n".join([f"### {name}", "", summary(library(name)), "", "| | |", "| --- | --- |", *rows])
        )
    return "\n\n".join(sections)


if __name__ == "__main__":
    print(markdown())

"""What the editor is told about imports: where each leads, and the names that they bring."""

from collections.abc import Iterator

from lsprotocol import types

from baremetalisp.libraries.linker.units import Unit
from baremetalisp.libraries.program import File
from baremetalisp.secure.lang.source import Span
from baremetalisp.tools.reference import entry_for


def imported_at(root: Unit | None, offset: int) -> File | None:
    """Return the file that the import at this offset names."""
    imports = root.imports.items() if root else ()
    return next((unit.file for form, unit in imports if form.node.start <= offset < form.node.end), None)


def import_leading_to(root: Unit | None, file: File) -> Span:
    """Return the span of the import that brings a file in, or else the start of the text."""
    for form, unit in root.imports.items() if root else ():
        if any(each.file.name == file.name for each in [unit, *unit.imported()]):
            return form.node
    return Span(0, 0)


def imported_completions(root: Unit | None) -> Iterator[types.CompletionItem]:
    """Offer every imported name. The checker knows only those that the text already uses."""
    for unit in root.imported() if root else ():
        for name, form in unit.public.items():
            entry = entry_for(form)
            kinds = types.CompletionItemKind
            kind = (
                kinds.Function
                if form.keyword != "data"
                else kinds.Enum
                if name.is_type
                else kinds.Constructor
            )
            yield types.CompletionItem(name.text, kind=kind, detail=entry.usage, documentation=entry.comment)

"""One version of an open text, and the answers to the editor's questions about it."""

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Final

from lsprotocol import types

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.units import IMPORT, LIBRARIES
from baremetalisp.libraries.program import File, PlacedError
from baremetalisp.secure.lang.check.module import DataType, Macro, Module
from baremetalisp.secure.lang.check.signatures import ATOMIC_TYPES
from baremetalisp.secure.lang.check.tree import Kind, Variable
from baremetalisp.secure.lang.check.types import describe_type
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS, SPECIAL_FORMS
from baremetalisp.secure.lang.read.syntax import Node, Symbol, head_name
from baremetalisp.secure.lang.source import Span
from baremetalisp.tools.formatter import format_source
from baremetalisp.tools.lsp import cursor
from baremetalisp.tools.lsp.cursor import Meaning
from baremetalisp.tools.lsp.descriptions import describe, home_of, signature
from baremetalisp.tools.lsp.imports import import_leading_to, imported_at, imported_completions
from baremetalisp.tools.lsp.positions import Positions
from baremetalisp.tools.lsp.project import Checked, Project

_KEYWORDS: Final = [
    *SPECIAL_FORMS,
    *DEFINING_FORMS,
    IMPORT,
    "else",
    "true",
    "false",
    "Pure",
    "IO",
    *ATOMIC_TYPES,
]
# Put in at the cursor, so that there is a name there even if none has been started.
_PLACEHOLDER: Final = b"x"


class Document:
    """An open text. `earlier` has the names that it defined when it could last be read."""

    def __init__(
        self, uri: str, text: str, project: Project, encoding: str, earlier: Mapping[str, Meaning]
    ) -> None:
        self.uri = uri
        self.text = text
        self.project = project
        self._encoding = encoding
        self._earlier = earlier
        self._bytes = text.encode(errors="surrogatepass")
        self._positions = Positions(self._bytes, encoding)
        self._checked = project.check(uri, self._bytes)

    @cached_property
    def _repaired(self) -> Checked:
        text = cursor.with_brackets_closed(self._bytes)
        return self._checked if text == self._bytes else self.project.check(self.uri, text)

    def imports(self, path: Path | None) -> bool:
        """Whether a change to that file could change this one's diagnostics."""
        root = self._checked.root
        if self._checked.failure is not None:
            return True
        paths = [unit.file.path for unit in root.imported()] if root else []
        return any(each is not None and each.resolve() == path for each in paths)

    def own_names(self) -> Mapping[str, Meaning]:
        analysis = self._checked.analysis
        is_garbled = any(error.kind == ErrorKind.SYNTAX for error in analysis.errors)
        return {**self._earlier, **analysis.module.names} if is_garbled else analysis.module.names

    def diagnostics(self) -> list[types.Diagnostic]:
        analysis, severities = self._checked.analysis, types.DiagnosticSeverity
        if self._checked.failure is not None:
            return [self._diagnostic(self._checked.failure, severities.Error)]
        found = [(each, severities.Error) for each in analysis.errors]
        found += [(each, severities.Warning) for each in analysis.warnings]
        return [self._diagnostic(BLispError.from_diagnostic(each), severity) for each, severity in found]

    def _diagnostic(self, error: BLispError, severity: types.DiagnosticSeverity) -> types.Diagnostic:
        """An error that lies in an imported file is shown on the import, and links to its place."""
        error = self._checked.program.locate(error)
        message = f"{error.message}\n{error.hint}" if error.hint else error.message
        related = None
        if isinstance(error, PlacedError) and error.file != self._checked.file.name:
            shown = self._positions.range(import_leading_to(self._checked.root, error.source))
            message = f"{error.file}:{error.line}:{error.column}: {message}"
            if error.source.path is not None:
                place = Positions(error.source.data, self._encoding).range_of(error)
                location = types.Location(error.source.path.resolve().as_uri(), place)
                related = [types.DiagnosticRelatedInformation(location, error.message)]
        else:
            shown = self._positions.range_of(error)
        return types.Diagnostic(
            shown, message, severity=severity, code=error.kind, source="blisp", related_information=related
        )

    def _path_at(self, position: types.Position) -> list[Node]:
        offset = self._repaired.inward(self._positions.offset(position))
        return [] if offset is None else cursor.path_to(self._repaired.analysis.module.source.text, offset)

    def _origin(self, meaning: Meaning) -> tuple[File, Span]:
        module = self._repaired.analysis.module
        home = home_of(meaning, module)
        return self._repaired.outward(meaning) if home is module else self.project.origin(home, meaning)

    def hover(self, position: types.Position, markdown: bool) -> types.Hover | None:
        analysis, path = self._repaired.analysis, self._path_at(position)
        if not path:
            return None
        meaning, found = cursor.meaning_at(analysis, path), cursor.type_at(analysis, path[-1])
        if meaning is not None:
            text = "\n".join(describe(meaning, found, self._origin(meaning), self.project.checker.natives))
        elif found is not None:
            text = describe_type(found)
        else:
            return None
        text = self._repaired.program.original_names(text)
        kind = types.MarkupKind.Markdown if markdown else types.MarkupKind.PlainText
        _, span = self._repaired.outward(path[-1])
        return types.Hover(
            types.MarkupContent(kind, _fenced(text) if markdown else text),
            self._positions.range(Span(span.start, min(span.end, len(self._bytes)))),
        )

    def definition(self, position: types.Position) -> types.Location | None:
        imported = imported_at(self._repaired.root, self._positions.offset(position))
        if imported is not None:
            return self._location(imported, Span(0, 0))
        path = self._path_at(position)
        meaning = cursor.meaning_at(self._repaired.analysis, path) if path else None
        # A native that has no `extern` is defined nowhere in BLisp.
        return None if meaning is None or meaning.end == 0 else self._location(*self._origin(meaning))

    def _location(self, file: File, span: Span) -> types.Location | None:
        if file is self._repaired.file:
            return types.Location(self.uri, self._positions.range(span))
        if file.path is None:
            return None
        return types.Location(file.path.resolve().as_uri(), Positions(file.data, self._encoding).range(span))

    def completions(self, position: types.Position) -> list[types.CompletionItem]:
        offset = self._positions.offset(position)
        text = cursor.with_brackets_closed(self._bytes[:offset] + _PLACEHOLDER + self._bytes[offset:])
        written = cursor.path_to(text, offset)
        if not written or not isinstance(written[-1], Symbol):
            return []
        if len(written) == 2 and head_name(written[0]) == IMPORT and written[-1].start > written[0].start + 1:
            items = [types.CompletionItem(name, kind=types.CompletionItemKind.Module) for name in LIBRARIES]
        else:
            items = self._names_at(self.project.check(self.uri, text), offset)
        # Editors take `-` and `?` for the end of a word, so each item says what it replaces.
        typed = self._positions.range(Span(written[-1].start, offset))
        for item in items:
            item.text_edit = types.TextEdit(typed, item.label)
        return items

    def _names_at(self, checked: Checked, offset: int) -> list[types.CompletionItem]:
        module = checked.analysis.module
        path = cursor.path_to(module.source.text, checked.inward(offset) or 0)
        names = {**_visible(module), **self.own_names()}
        if path and isinstance(path[-1], Symbol):
            names |= cursor.variables_around(module, path)
            if path[-1].name in names and names[path[-1].name].start == path[-1].start:
                del names[path[-1].name]
        items = {
            each: types.CompletionItem(each, kind=types.CompletionItemKind.Keyword) for each in _KEYWORDS
        }
        items |= {each: types.CompletionItem(each) for each in self.project.parameters}
        items |= {item.label: item for item in imported_completions(checked.root)}
        imported = {
            name.text for unit in (checked.root.imported() if checked.root else ()) for name in unit.names
        }
        imported -= {name.text for name in checked.root.names} if checked.root else set()
        for name, meaning in names.items():
            name = checked.program.renamed.get(name, name)
            if name not in imported or isinstance(meaning, Variable):
                detail = checked.program.original_names(signature(meaning))
                items[name] = types.CompletionItem(name, kind=_kind(meaning), detail=detail)
        return list(items.values())

    def formatting(self) -> list[types.TextEdit] | None:
        """Return the edits that format the text, or None if it cannot be read, as a diagnostic says."""
        try:
            formatted = format_source(self.text, "\r\n" if "\r\n" in self.text else "\n")
        except BLispError:
            return None
        everything = self._positions.range(Span(0, len(self._bytes)))
        return [] if formatted == self.text else [types.TextEdit(everything, formatted)]


def _visible(module: Module) -> dict[str, Meaning]:
    """Return what each visible name means. Of a type and a constructor, the constructor says more."""
    found: dict[str, Meaning | None] = {name: module.find_type(name) for name in module.visible_types()}
    found |= {name: module.find(name) for name in module.visible_names()}
    return {name: meaning for name, meaning in found.items() if meaning is not None}


def _kind(meaning: Meaning) -> types.CompletionItemKind:
    if isinstance(meaning, Variable):
        return types.CompletionItemKind.Variable
    if isinstance(meaning, DataType):
        return types.CompletionItemKind.Enum
    if not isinstance(meaning, Macro) and meaning.kind == Kind.CONSTRUCTOR:
        return types.CompletionItemKind.Constructor
    return types.CompletionItemKind.Function


def _fenced(text: str) -> str:
    """Put text in a Markdown code block, whose fence is longer than any run of backticks in it."""
    fence = "`" * max([3] + [len(run) + 1 for run in re.findall("`+", text)])
    return f"{fence}lisp\n{text}\n{fence}"

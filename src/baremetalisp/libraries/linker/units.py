"""One source file as the linker sees it, and the loading of all that it imports."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Final

from baremetalisp.libraries.linker.mentions import Mention, Name, defined_by, mentioned_by
from baremetalisp.libraries.linker.reading import decode, read_forms
from baremetalisp.libraries.program import File
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS
from baremetalisp.secure.lang.read.syntax import Atom, Node, Symbol, head_name, round_items

FOLDER: Final = Path(__file__).resolve().parents[1] / "sources"
LIBRARIES: Final = ("stats", "calendar", "series", "signal", "reducer")
IMPORT: Final = "import"

# Room for the longest source in UTF-32. The reader applies the exact limit.
_MOST_BYTES: Final = 8 * MAX_TEXT_BYTES
_HOW_TO_IMPORT: Final = 'write (import stats) for a library, or (import "tariff.lisp") for a file'


class Form:
    """A top-level form of a file."""

    def __init__(self, unit: Unit, node: Node) -> None:
        self.unit = unit
        self.node = node
        self.keyword = head_name(node)
        self.defines = defined_by(node)

    @property
    def is_definition(self) -> bool:
        return self.keyword in DEFINING_FORMS

    @cached_property
    def mentions(self) -> list[Mention]:
        return mentioned_by(self.node)


class Unit:
    """A file's forms. `ours` marks the files of this package, which never see a user's names."""

    def __init__(self, file: File, ours: bool = False) -> None:
        self.file = file
        self.ours = ours
        self.forms = [Form(self, node) for node in read_forms(file)]
        self.names = {mention.name: form for form in self.forms for mention in form.defines}
        self._definers: dict[Name, list[Form]] = {}
        for form in self.forms:
            for mention in form.defines:
                self._definers.setdefault(mention.name, []).append(form)
        self.import_forms: list[Form] = []
        if Name(IMPORT) not in self.names:
            self.import_forms = [form for form in self.forms if form.keyword == IMPORT]
        self.imports: dict[Form, Unit] = {}
        self.has_exports = any(form.keyword == "export" for form in self.forms)

    @cached_property
    def public(self) -> dict[Name, Form]:
        """What an importer sees. A file that has any `export` keeps its other functions to itself."""
        hidden = ("defun", "extern") if self.has_exports else ()
        return {
            name: form
            for name, forms in self._definers.items()
            for form in forms
            if form.keyword not in hidden
        }

    def imported(self) -> Iterator[Unit]:
        """Every file that this one imports, directly or not, the nearest first."""
        found = list(dict.fromkeys(self.imports.values()))
        for unit in found:
            yield unit
            found += [each for each in dict.fromkeys(unit.imports.values()) if each not in found]

    def namesakes(self, form: Form) -> list[Form]:
        """Return the forms that define what this one does. A macro and a function may share a name."""
        return [each for mention in form.defines for each in self._definers[mention.name]]

    def spelling(self, name: Name) -> Symbol:
        return next(mention.symbol for mention in self.names[name].defines if mention.name == name)

    def place_of(self, name: Name) -> str:
        line = self.file.data.count(b"\n", 0, self.spelling(name).start) + 1
        return f"{self.file.name}:{line}" if self.file.name else f"line {line}"


@cache
def own_file(path: Path) -> Unit:
    unit = Unit(File(str(path), path.read_bytes(), path), ours=True)
    Loader({}).load_imports(unit)
    return unit


def library(name: str) -> Unit:
    return own_file(FOLDER / f"{name}.lisp")


def library_with(name: str) -> str | None:
    return next((each for each in LIBRARIES if any(name == key.text for key in library(each).public)), None)


class Loader:
    """Reads each imported file once. `unsaved` has an editor's texts, which come before those on disk."""

    def __init__(self, unsaved: Mapping[Path, str]) -> None:
        self._unsaved = unsaved
        self._loaded: dict[Path, Unit] = {}
        self._open: dict[Path | None, str] = {}

    def load_imports(self, unit: Unit) -> None:
        identity = None if unit.file.path is None else Path(os.path.realpath(unit.file.path))
        self._open[identity] = unit.file.name
        for form in unit.import_forms:
            unit.imports[form] = self._load(unit.file, form.node)
        del self._open[identity]

    def _load(self, importer: File, form: Node) -> Unit:
        match round_items(form):
            case [_, Symbol() as name] if name.name in LIBRARIES:
                return library(name.name)
            case [_, Symbol() as name]:
                hint = (
                    f'the libraries are {", ".join(LIBRARIES)}; a file goes in quotes: (import "tariff.lisp")'
                )
                raise importer.error("name", f"there is no library {name.name}", name, hint)
            case [_, Atom(value=str(relative)) as name] if relative and "\0" not in relative:
                return self._load_file(importer, relative, name)
        raise importer.error("syntax", "this import is malformed", form, _HOW_TO_IMPORT)

    def _load_file(self, importer: File, relative: str, at: Node) -> Unit:
        path = folder_of(importer.path) / relative
        identity = Path(os.path.realpath(path))
        if identity in self._open:
            names = list(self._open.values())[list(self._open).index(identity) :]
            message = f"these imports form a cycle: {' imports '.join([*names, str(path)])}"
            raise importer.error("input", message, at, "move what they share into a file of its own")
        if identity not in self._loaded:
            data = (
                self._unsaved[identity].encode() if identity in self._unsaved else _read(path, importer, at)
            )
            unit = self._loaded[identity] = Unit(decode(str(path), data, path))
            self.load_imports(unit)
        return self._loaded[identity]


def folder_of(path: Path | None) -> Path:
    """Return where a file's imports are looked for. Those of a link lie beside the file that it leads to."""
    if path is None:
        return Path()
    return Path(os.path.realpath(path)).parent if path.is_symlink() else path.parent


def _read(path: Path, importer: File, at: Node) -> bytes:
    try:
        if path.exists() and not path.is_file():
            problem = "it is not an ordinary file"
        elif path.stat().st_size > _MOST_BYTES:
            problem = "it is far larger than the 1 MiB that source may take"
        else:
            return path.read_bytes()
    except OSError as error:
        problem = error.strerror or str(error)
    where = "the working folder" if importer.path is None else "the folder of the file that imports it"
    hint = f"a file's name counts from {where}"
    if path.stem in LIBRARIES:
        hint = f"for the library, leave out the quotes: (import {path.stem})"
    raise importer.error("input", f"cannot import {path}: {problem}", at, hint)

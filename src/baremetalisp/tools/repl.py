"""A read-eval-print session. A device forgets each request, so the session resends its definitions."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.host.results import Outcome
from baremetalisp.host.source_text import Form, split_forms
from baremetalisp.libraries.linker.linking import Linked, link
from baremetalisp.libraries.linker.reading import read_forms
from baremetalisp.libraries.linker.units import IMPORT, folder_of, library_with
from baremetalisp.libraries.literals import to_source
from baremetalisp.libraries.program import File, PlacedError, Program
from baremetalisp.secure.lang.read.keywords import SPECIAL_FORMS
from baremetalisp.secure.lang.read.syntax import Atom, round_items

# A request needs an expression, even to have only its definitions checked.
_NOTHING: Final = "\n[]"


class Turn(NamedTuple):
    """What came of one input. An error's position is in `text`: the input, or an earlier definition."""

    outcome: Outcome
    text: str
    in_earlier_definition: bool = False


class Session:
    """Remembers definitions and imports, and binds `values` in every input.

    `run` sends one request to `device`, with whatever key and limits the user chose.
    """

    def __init__(
        self, device: Device, run: Callable[[str], Outcome], values: Mapping[str, object] | None = None
    ) -> None:
        self._device = device
        self._run = run
        self._values = values or {}
        self.definitions: dict[str, str] = {}

    @cached_property
    def exports(self) -> dict[str, str]:
        return self._device.exports()

    @cached_property
    def _device_names(self) -> list[str]:
        return self._device.names()

    def names(self) -> list[str]:
        """Return every name that an input can use."""
        names = {*self._device_names, *self._values, *(key for key in self.definitions if key[:1] != "(")}
        with suppress(BLispError):  # The next input will report it.
            root = self._link(_joined(self.definitions, _NOTHING)).root
            names |= {name.text for unit in (root.imported() if root else ()) for name in unit.public}
        return sorted(names)

    def enter(self, text: str, path: Path | None = None) -> Turn:
        """Run one input, which came from `path` if it was not typed.

        Its definitions are kept only if they, and all the earlier ones that they leave, pass the checks.
        """
        earlier: dict[str, str] = {}
        program = Program(text)
        try:
            forms = split_forms(text)
            imports = self._imports_among(forms)
            if imports and path is not None:
                return self.enter(_with_imports_from(folder_of(path), text, imports))
            new = self._definitions_among(forms, imports)
            has_expression = any(form.text not in new.values() and form.defines is None for form in forms)
            replaced = {*new, *map(_macro_key, new)}
            earlier = {name: old for name, old in self.definitions.items() if name not in replaced}
            program = self._link(_joined(earlier, text if has_expression else text + _NOTHING)).program
            if new:
                self._device.types(program.text)
                self.definitions = earlier | new
            outcome = self._run(program.text) if has_expression else Outcome([])
        except BLispError as error:
            outcome = Outcome([], error)
        return _placed(outcome, program, earlier, text)

    def types(self, text: str) -> tuple[list[str], Turn]:
        """Return the type of each expression, none of which runs."""
        program = Program(text)
        try:
            program = self._link(_joined(self.definitions, text)).program
            return self._device.types(program.text), Turn(Outcome([]), text)
        except BLispError as error:
            return [], _placed(Outcome([], error), program, self.definitions, text)

    def _definitions_among(self, forms: list[Form], imports: list[Form]) -> dict[str, str]:
        """Return an input's definitions by the names that they define, or else by their text."""
        functions = {form.defines for form in forms if form.keyword == "defun"}
        functions |= {name for name, text in self.definitions.items() if _keyword_of(text) == "defun"}
        found: dict[str, str] = {}
        for form in forms:
            if form.defines is not None:
                shares_name = form.keyword == "macro" and form.defines in functions
                found[_macro_key(form.defines) if shares_name else form.defines] = form.text
            elif form in imports:
                found[form.text] = form.text
        for form in forms:
            if form.defines is None and form not in imports:
                if not self._gives_definition(form, self.definitions | found):
                    break
                found[form.text] = form.text
        return found

    def _gives_definition(self, form: Form, definitions: dict[str, str]) -> bool:
        """Whether a form calls a macro that expands to a definition. Only the device knows every macro."""
        if not form.keyword or form.keyword in SPECIAL_FORMS or form.keyword in self.exports:
            return False
        try:
            linked = self._link(_joined(definitions | {form.text: form.text}, _NOTHING))
            return len(self._device.types(linked.program.text)) == 1
        except BLispError:
            return False

    def _link(self, text: str) -> Linked:
        if IMPORT not in text and not self._values:
            return Linked(Program(text), None)
        file = File("", text.encode(errors="surrogatepass"))
        return link(file, self._values, False, lambda name: name in self._device_names)

    def _imports_among(self, forms: list[Form]) -> list[Form]:
        """Return the imports. There are none where `import` is the name of a function or a macro."""
        imports = [form for form in forms if form.keyword == IMPORT]
        defined = [*self.definitions, *(form.defines for form in forms)]
        return [] if not imports or IMPORT in defined or IMPORT in self._device_names else imports


def _with_imports_from(folder: Path, text: str, imports: list[Form]) -> str:
    """Rewrite a file's imports to count from the working folder, as all that the session remembers do."""
    for form in reversed(imports):
        match round_items(read_forms(File("", form.text.encode()))[0]):
            case [_, Atom(value=str(name))]:
                moved = f"({IMPORT} {to_source(str(folder / name))})" + "\n" * form.text.count("\n")
                text = text[: form.start] + moved + text[form.start + len(form.text) :]
    return text


def _keyword_of(definition: str) -> str:
    return split_forms(definition)[0].keyword


def _macro_key(name: str) -> str:
    """Return the key of a macro that shares its name with a function."""
    return f"(macro {name})"


def _library_hint(error: BLispError, text: str) -> str:
    """Say which library has a name that is unknown, or else return the error's own hint."""
    if error.kind != "name" or error.line is None or error.column is None:
        return error.hint
    line = "".join(text.split("\n")[error.line - 1 : error.line])
    name = line[error.column - 1 :][: error.length]
    home = library_with(name)
    return error.hint if home is None else f"{name} is in a library: enter (import {home})"


def _joined(definitions: dict[str, str], text: str) -> str:
    return "\n".join([*definitions.values(), text])


def _placed(outcome: Outcome, program: Program, definitions: dict[str, str], text: str) -> Turn:
    """Move the error's position from the whole request to the part that it falls in."""
    if outcome.error is None or outcome.error.line is None:
        return Turn(outcome, text)
    found = program.locate(outcome.error)
    if isinstance(found, PlacedError) and found.file is not None:
        return Turn(outcome._replace(error=found), text)
    line, in_earlier_definition = found.line or 1, False
    for definition in definitions.values():
        lines = definition.count("\n") + 1
        if line <= lines:
            text, in_earlier_definition = definition, True
            break
        line -= lines
    error = BLispError(found.kind, found.message, line, found.column, found.length, found.label, found.hint)
    error.hint = _library_hint(error, text)
    return Turn(outcome._replace(error=error), text, in_earlier_definition)

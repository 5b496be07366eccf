"""Joins a file, the imported definitions that it uses and its parameters into one text.

The device knows one space of names, so a definition whose name is taken there is given another.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.boundaries import boundary_edits
from baremetalisp.libraries.linker.edits import Edit, Use
from baremetalisp.libraries.linker.mentions import Mention, Name, mentioned_by
from baremetalisp.libraries.linker.ordering import ordering_edits
from baremetalisp.libraries.linker.parameters import ARRAY, Parameter, parameter
from baremetalisp.libraries.linker.scopes import Scopes
from baremetalisp.libraries.linker.stored_times import stored_time_edits
from baremetalisp.libraries.linker.sweeping import sweeping_edits
from baremetalisp.libraries.linker.units import IMPORT, Form, Loader, Unit
from baremetalisp.libraries.program import File, Piece, Program
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.lang.read.syntax import Node, Symbol, round_items
from baremetalisp.secure.lang.source import Source, Span


class Linked(NamedTuple):
    """`root` is None if the text could not be read. Then the device, or the checker, says why."""

    program: Program
    root: Unit | None


def link(
    file: File,
    values: Mapping[str, object],
    is_api: bool | None,
    offers: Callable[[str], bool] | None,
    unsaved: Mapping[Path, str] | None = None,
) -> Linked:
    """With `is_api` None, a file that has expressions and no `export` or `extern` is a request."""
    parameters = {name: parameter(name, value) for name, value in values.items()}
    unchanged = Program(file.data.decode(errors="surrogatepass"))
    try:
        root = Unit(file)
    except BLispError:
        return Linked(unchanged, None)
    others = [form for form in root.forms if form not in root.import_forms]
    has_expression = any(not form.is_definition for form in others)
    offers_code = any(form.keyword in ("export", "extern") for form in others)
    if root.import_forms and not is_api and not offers_code:
        # Where nobody knows the device's API, a request with no other expression must be calling `import`.
        is_call = offers(IMPORT) if offers else not has_expression
        root.import_forms = [] if is_call else root.import_forms
    if not root.import_forms and not parameters:
        return Linked(unchanged, root)
    Loader(unsaved or {}).load_imports(root)
    is_api = offers_code or not has_expression if is_api is None else is_api
    scopes = Scopes(root, parameters, is_api, offers)
    linker = _Linker(scopes, is_api)
    program = linker.program()
    ordering = [] if is_api else list(ordering_edits(scopes, linker.used))
    if ordering:
        program.in_order = _Linker(scopes, is_api).program(ordering)
    if not is_api and (sweeping := list(sweeping_edits(scopes, linker.used))):
        # A call that is swept has no use for the order.
        heads = [edit.at for _, edit in sweeping]
        ordering = [(form, edit) for form, edit in ordering if edit.at not in heads]
        program.swept = _Linker(scopes, is_api).program([*ordering, *sweeping])
    return Linked(program if offers is None else program.for_device(offers), root)


class _Linker:
    def __init__(self, scopes: Scopes, is_api: bool) -> None:
        self._scopes = scopes
        self._root = scopes.root
        self._is_api = is_api
        self.used: dict[Form, None] = {}
        # The names that the device must find for itself, and a file that wants each.
        self._outer: dict[Name, Unit] = {}
        self._new_names: dict[tuple[Unit, str], str] = {}
        self._adaptations: dict[Form, list[Edit]] = {}
        self._text = bytearray()
        self._pieces: list[Piece] = []

    def program(self, edits: Iterable[tuple[Form, Edit]] = ()) -> Program:
        self._gather(self._starting_forms())
        self._adapt(
            [*boundary_edits(self._scopes, self.used), *stored_time_edits(self._scopes, self.used), *edits]
        )
        self._choose_names()
        for form in sorted(self.used, key=lambda form: (form.unit.file.name, form.node.start)):
            if form.unit is not self._root and not self._is_built_in_extern(form):
                self._write_form(form)
                self._write("\n", form.unit.file, Span(form.node.end, form.node.end))
        self._write_root()
        if len(self._text) > MAX_TEXT_BYTES:
            size = f"{len(self._text)} bytes, and the limit is {MAX_TEXT_BYTES}"
            raise BLispError("size", f"with its imports and parameters the text has {size}")
        renamed = {new: old for (_, old), new in self._new_names.items()}
        return Program(self._text.decode(), self._pieces, renamed)

    def _meaning(self, unit: Unit, mention: Mention) -> Form | Parameter | None:
        """A macro's argument or template does not show whether a capitalised name is a type."""
        found = self._scopes.meaning(unit, mention.name)
        if found is None and not mention.is_type and mention.symbol.is_capitalised():
            found = self._scopes.meaning(unit, Name(mention.symbol.name, is_type=True))
            return found if isinstance(found, Form) and found.unit is not self._root else None
        return found

    def _starting_forms(self) -> list[Form]:
        pending = [form for form in self._root.forms if form not in self._root.imports]
        for unit in [self._root, *self._root.imported()]:
            if not unit.ours:
                self._scopes.check(unit)
                pending += [] if unit is self._root else self._macro_calls(unit)
        return pending

    def _gather(self, pending: list[Form]) -> None:
        """Note that the forms are used, and so is all that they mention."""
        seen_parameters: set[str] = set()
        while pending:
            form = pending.pop()
            if form not in self.used:
                self.used[form] = None
                pending += form.unit.namesakes(form)
                mentions = [(form.unit, mention) for mention in form.mentions]
                for unit, mention in mentions:
                    meaning = self._meaning(unit, mention)
                    if isinstance(meaning, Form):
                        pending.append(meaning)
                    elif meaning is None:
                        self._outer.setdefault(mention.name, unit)
                    elif meaning.name not in seen_parameters:
                        seen_parameters.add(meaning.name)
                        for each in mentioned_by(meaning.literal):
                            if each.symbol.is_capitalised():
                                mentions.append((self._root, each))
                            else:
                                self._outer.setdefault(each.name, unit)

    def _adapt(self, edits: list[tuple[Form, Edit]]) -> None:
        for form, edit in edits:
            self._adaptations.setdefault(form, []).append(edit)
            meanings = [self._scopes.meaning(*part) for part in edit.parts if isinstance(part, Use)]
            self._gather([each for each in meanings if isinstance(each, Form)])

    def _spelled(self, unit: Unit, part: str | Use | Node) -> str:
        if isinstance(part, Use):
            meaning = self._scopes.meaning(*part)
            home = meaning.unit if isinstance(meaning, Form) else part.unit
            return self._new_names.get((home, part.name.text), part.name.text)
        return part if isinstance(part, str) else unit.file.data[part.start : part.end].decode()

    def _macro_calls(self, unit: Unit) -> list[Form]:
        """Return an imported file's forms that expand to definitions. They are always sent."""
        calls = [form for form in unit.forms if not form.is_definition and form not in unit.imports]
        for form in calls:
            if not self._scopes.makes_definition(form):
                hint = "move it to the request, or take it out"
                raise unit.file.error("syntax", "an imported file may hold only definitions", form.node, hint)
        return calls

    def _is_built_in_extern(self, form: Form) -> bool:
        """Every API file is offered the built-in natives, whether or not it declares them."""
        return form.unit.ours and form.keyword == "extern"

    def _choose_names(self) -> None:
        """The root's definitions choose first, then those of the user's other files, then ours."""
        forms = sorted(self.used, key=lambda form: (form.unit is not self._root, form.unit.ours))
        natives = {
            Name(each.symbol.name) for form in forms if form.keyword == "extern" for each in form.defines
        }
        owners: dict[Name, Unit | None] = dict.fromkeys([*self._outer, *natives])
        files = {form.unit.file.data for form in forms}
        for form in forms:
            for mention in form.defines if form.keyword != "extern" else []:
                if owners.setdefault(mention.name, form.unit) is not form.unit:
                    self._check_may_rename(form, mention)
                    spellings = (
                        f"{mention.symbol.name}__{number}" for number in count(len(self._new_names) + 1)
                    )
                    fresh = next(
                        each for each in spellings if not any(each.encode() in data for data in files)
                    )
                    self._new_names.setdefault((form.unit, mention.symbol.name), fresh)

    def _check_may_rename(self, form: Form, mention: Mention) -> None:
        """Results show the names of the root's types and constructors, and requests those of an API."""
        is_offered = self._is_api and form.keyword in ("export", "macro")
        if form.unit is self._root and (form.keyword == "data" or is_offered):
            user = self._outer[mention.name].file.name if mention.name in self._outer else "an import"
            message = (
                f"{mention.symbol.name} clashes with the built-in one, which {user or 'a parameter'} uses"
            )
            raise form.unit.file.error("name", message, mention.symbol, "give this one another name")

    def _write_root(self) -> None:
        file = self._root.file
        offset = Source(file.data).first
        for form in self._root.forms:
            self._copy(file, offset, form.node.start)
            if form in self._root.imports:
                self._write(" ", file, Span(form.node.start, form.node.start))
            else:
                self._write_form(form)
            offset = form.node.end
        self._copy(file, offset, len(file.data))

    def _write_form(self, form: Form) -> None:
        """Parameters are bound by a `let` around an expression or a body, and elsewhere written in place."""
        items = round_items(form.node) or []
        body: Node | None = None
        if form.keyword in ("defun", "export") and len(items) == 5:
            body = items[4]
        elif not form.is_definition and not self._scopes.makes_definition(form):
            body = form.node
        edits: list[tuple[Span, str | Parameter]] = []
        bound: dict[str, Parameter] = {}
        if form.keyword == "export" and form.unit is not self._root:
            edits.append((items[0], "defun"))
        for mention in form.defines + form.mentions:
            meaning = self._meaning(form.unit, mention)
            if isinstance(meaning, Form):
                edits += self._renaming(meaning, mention.symbol)
            elif meaning is not None and body is None:
                edits.append((mention.symbol, meaning))
            elif meaning is not None:
                bound[meaning.name] = meaning
        for edit in self._adaptations.get(form, []):
            edits = [each for each in edits if each[0] is not edit.at]
            edits.append((edit.at, "".join(self._spelled(form.unit, part) for part in edit.parts)))
        file = form.unit.file
        if body is None or not bound:
            self._write_edited(file, form.node, edits)
            return
        self._write_edited(file, Span(form.node.start, body.start), edits)
        self._write_bindings(file, body, bound)
        self._write_edited(file, body, edits)
        self._write(")", file, Span(body.end, body.end))
        self._copy(file, body.end, form.node.end)

    def _renaming(self, definition: Form, symbol: Symbol) -> list[tuple[Span, str | Parameter]]:
        name = self._new_names.get((definition.unit, symbol.name))
        return [] if name is None else [(symbol, name)]

    def _write_bindings(self, file: File, body: Node, bound: Mapping[str, Parameter]) -> None:
        before = Span(body.start, body.start)
        self._write("(let (", file, before)
        # A parameter that is named `array` must not hide the word from the other literals.
        for name in sorted(bound, key=lambda name: (name == ARRAY, name)):
            self._write("(", file, before)
            self._write(f"{name} ", bound[name].file, bound[name].literal)
            self._write_literal(bound[name])
            self._write(")", file, before)
        self._write(") ", file, before)

    def _write_literal(self, bound: Parameter) -> None:
        edits: list[tuple[Span, str | Parameter]] = []
        for mention in mentioned_by(bound.literal):
            meaning = self._meaning(self._root, mention)
            if isinstance(meaning, Form) and mention.symbol.is_capitalised():
                edits += self._renaming(meaning, mention.symbol)
        self._write_edited(bound.file, bound.literal, edits)

    def _write_edited(self, file: File, span: Span, edits: list[tuple[Span, str | Parameter]]) -> None:
        offset = span.start
        for node, replacement in sorted(edits, key=lambda edit: (edit[0].start, edit[0].end)):
            if offset <= node.start < span.end:
                self._copy(file, offset, node.start)
                if isinstance(replacement, str):
                    self._write(replacement, file, node)
                else:
                    self._write_literal(replacement)
                offset = node.end
        self._copy(file, offset, span.end)

    def _copy(self, file: File, start: int, end: int) -> None:
        if start < end:
            self._pieces.append(Piece(len(self._text), file, start, end, copied=True))
            self._text += file.data[start:end]

    def _write(self, text: str, file: File, stands_for: Span) -> None:
        self._pieces.append(Piece(len(self._text), file, stands_for.start, stands_for.end, copied=False))
        self._text += text.encode()

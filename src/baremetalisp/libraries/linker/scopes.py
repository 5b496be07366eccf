"""What a name means in each file of a program, and which names clash."""

from collections.abc import Mapping
from functools import cache

from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.parameters import Parameter
from baremetalisp.libraries.linker.units import FOLDER, Form, Unit, own_file
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS
from baremetalisp.secure.lang.read.syntax import head_name, round_items


def built_in_api() -> Unit:
    return own_file(FOLDER.parents[1] / "secure/service/natives/api.lisp")


@cache
def _prelude_names() -> frozenset[Name]:
    prelude = own_file(FOLDER.parents[1] / "secure/lang/prelude.lisp")
    return frozenset(prelude.public)


class Scopes:
    """A file sees its own definitions, those of its imports, the parameters, and then its imports' imports.

    A name that is none of these is left for the device to find, in its API or the prelude.
    """

    def __init__(self, root: Unit, parameters: Mapping[str, Parameter], is_api: bool) -> None:
        self.root = root
        self._parameters = parameters
        self._is_api = is_api
        self._meanings: dict[tuple[Unit, Name], Form | Parameter | None] = {}

    def meaning(self, unit: Unit, name: Name) -> Form | Parameter | None:
        if (unit, name) not in self._meanings:
            self._meanings[unit, name] = self._find(unit, name)
        return self._meanings[unit, name]

    def _find(self, unit: Unit, name: Name) -> Form | Parameter | None:
        if name in unit.names:
            return unit.names[name]
        for imported in unit.imports.values():
            if name in imported.public:
                return imported.public[name]
        if not unit.ours and name.text in self._parameters:
            return self._parameters[name.text]
        for imported in unit.imported():
            if name in imported.public and (imported.ours or not self._device_has(name)):
                return imported.public[name]
        if unit.ours:
            # An API file takes the built-in one's place, so a library must bring along what it uses of that.
            return built_in_api().names.get(name) if self._is_api else None
        return self.root.names[name] if name in self.root.names and not self._device_has(name) else None

    def _device_has(self, name: Name) -> bool:
        return name in _prelude_names() or (not self._is_api and name in built_in_api().public)

    def makes_definition(self, form: Form) -> bool:
        """Whether a top-level form calls a macro that expands to a definition."""
        seen: set[Form] = set()
        pending = [self.meaning(form.unit, Name(form.keyword))]
        while pending:
            macro = pending.pop()
            if isinstance(macro, Form) and macro.keyword == "macro" and macro not in seen:
                seen.add(macro)
                rules = [round_items(rule) for rule in (round_items(macro.node) or [])[2:]]
                heads = [head_name(rule[-1]) for rule in rules if rule]
                if any(head in DEFINING_FORMS for head in heads):
                    return True
                pending += [self.meaning(macro.unit, Name(head)) for head in heads]
        return False

    def check(self, unit: Unit) -> None:
        """Refuse a name with two meanings in one of the user's files."""
        brought: dict[Name, Unit] = {}
        for form, imported in unit.imports.items():
            for name, definition in imported.public.items():
                # A library's types serve its functions, so the importer's own come first.
                if imported.has_exports and definition.keyword == "data":
                    continue
                if brought.setdefault(name, imported) is not imported:
                    places = f"{brought[name].place_of(name)} and at {imported.place_of(name)}"
                    message = f"{name.text} clashes: it is defined both at {places}"
                    raise unit.file.error("name", message, form.node, "rename one of them")
                if name in unit.names:
                    message = (
                        f"{name.text} clashes with the {name.text} imported from {imported.place_of(name)}"
                    )
                    raise unit.file.error("name", message, unit.spelling(name), "give this one another name")
                if name.text in self._parameters:
                    message = f"the parameter {name.text} clashes with the {name.text} that this imports"
                    raise unit.file.error("name", message, form.node, "give the parameter another name")
        for name in unit.names:
            if name.text in self._parameters:
                message = f"{name.text} clashes with the parameter of that name"
                raise unit.file.error("name", message, unit.spelling(name), "rename one of them")

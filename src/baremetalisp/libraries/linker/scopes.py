"""What a name means in each file of a program, and which names clash."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

from baremetalisp.libraries.linker.edits import nodes_in
from baremetalisp.libraries.linker.first_names import FIRST_NAMES
from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.parameters import Parameter
from baremetalisp.libraries.linker.units import FOLDER, Form, Unit, own_file
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS
from baremetalisp.secure.lang.read.syntax import Node, Symbol, head_name, round_items


def built_in_api() -> Unit:
    return own_file(FOLDER.parents[1] / "secure/service/natives/api.lisp")


@cache
def _prelude_names() -> frozenset[Name]:
    prelude = own_file(FOLDER.parents[1] / "secure/lang/prelude.lisp")
    return frozenset(prelude.public)


def _in_libraries(unit: Unit, name: Name) -> Form | None:
    return next((each.public[name] for each in unit.imported() if each.ours and name in each.public), None)


def _is_state(imported: Unit, name: Name) -> bool:
    """Whether a name is of a type that only serves a file's exports. Those clash with nothing."""
    return imported.has_exports and imported.public[name].keyword == "data"


def _gives_way(imported: Unit, name: Name) -> bool:
    """Whether a library's name comes after the user's. Between types, the order of the imports decides."""
    return imported.ours and not (name.text in FIRST_NAMES and _is_state(imported, name))


class Scopes:
    """Finds what a name means in a file.

    A file sees its own definitions, the files that it imports, the parameters, the libraries that it imports,
    and then its imports' imports. Any other name is left for the device to find, in its API or the prelude.
    `offers` says whether the device's API has a name, where that is known.
    """

    def __init__(
        self,
        root: Unit,
        parameters: Mapping[str, Parameter],
        is_api: bool,
        offers: Callable[[str], bool] | None = None,
    ) -> None:
        self.root = root
        self._parameters = parameters
        self._is_api = is_api
        self._offers = None if is_api else offers
        self._meanings: dict[tuple[Unit, Name], Form | Parameter | None] = {}

    def meaning(self, unit: Unit, name: Name) -> Form | Parameter | None:
        if (unit, name) not in self._meanings:
            self._meanings[unit, name] = self._find(unit, name)
        return self._meanings[unit, name]

    def _find(self, unit: Unit, name: Name) -> Form | Parameter | None:
        if name in unit.names:
            return unit.names[name]
        if unit.ours:
            # An API file takes the built-in one's place, so a library must bring along what it uses of that.
            return _in_libraries(unit, name) or (built_in_api().names.get(name) if self._is_api else None)
        for imported in unit.imports.values():
            if name in imported.public and not _gives_way(imported, name):
                return imported.public[name]
        if name.text in self._parameters:
            return self._parameters[name.text]
        for imported in unit.imported():
            if name in imported.public and self._is_visible(name, imported):
                return imported.public[name]
        if name in self.root.names and not self._device_has(name):
            return self.root.names[name]
        found = _in_libraries(unit, name)
        return None if found and self._offers and self._offers(name.text) else found

    def _is_visible(self, name: Name, imported: Unit) -> bool:
        """Whether a name that is imported, directly or not, comes before the root's and the device's."""
        return name.text in FIRST_NAMES if imported.ours else not self._device_has(name)

    def _device_has(self, name: Name) -> bool:
        return name in _prelude_names() or (not self._is_api and name in built_in_api().public)

    def library_calls(self, form: Form) -> Iterator[tuple[Symbol, list[Node]]]:
        """Yield the head and the arguments of each call that a form makes to a library."""
        meanings = {each.symbol: self.meaning(form.unit, each.name) for each in form.mentions}
        for head, *arguments in filter(None, map(round_items, nodes_in(form.node))):
            if isinstance(head, Symbol) and isinstance(found := meanings.get(head), Form) and found.unit.ours:
                yield head, arguments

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
        """Refuse a name with two meanings in one of the user's files. A library's name is simply hidden."""
        brought: dict[Name, Unit] = {}
        for form, imported in unit.imports.items():
            for name in imported.public:
                if imported.ours or _is_state(imported, name):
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

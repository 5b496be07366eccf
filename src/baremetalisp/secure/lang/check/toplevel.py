"""Sorts a text's top-level forms into definitions and expressions, and declares its macros."""

from typing import Final

from baremetalisp.secure.lang.check.macros import MacroWalker
from baremetalisp.secure.lang.check.module import Macro, Module, Role
from baremetalisp.secure.lang.check.rules import read_rules
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS, SPECIAL_FORMS
from baremetalisp.secure.lang.read.syntax import Group, Node, Symbol, head_name

PRELUDE_FORMS: Final = ["primitive", "internal", "overload", "additions"]


def defined_name(module: Module, form: Group, well_formed: bool, usage: str) -> Symbol:
    """Return the name that a function's or a macro's definition gives."""
    if not well_formed:
        raise module.syntax_error(f"this {head_name(form)} is malformed", form, f"write {usage}")
    name = form.items[1]
    if not isinstance(name, Symbol) or name.is_capitalised():
        raise module.syntax_error("expected a name that does not start with a capital", name)
    if name.name in SPECIAL_FORMS or name.name in DEFINING_FORMS:
        raise module.syntax_error(f"{name.name} is a keyword, and cannot be defined", name)
    return name


class TopLevel(MacroWalker):
    def __init__(self, module: Module) -> None:
        super().__init__(module)
        self.macros_open = 1
        self.function_names: set[str] = set()

    # file = (data | defun | export | extern | macro)*
    # request = (data | defun | macro)* expr+
    def separate(self, forms: list[Node]) -> list[Group]:
        """Return the definitions other than macros, and leave the expressions in the module."""
        module = self.module
        for form in forms:
            self.note_name(form)
        definitions: list[Group] = []
        for written in forms:
            form = written if self.is_definition(written) else self.made_definition(written)
            keyword = head_name(form)
            if module.role == Role.REQUEST and (keyword == "export" or keyword == "extern"):
                message = f"a request cannot use {keyword}: only the API file can"
                raise module.source.fault(ErrorKind.DENIED, message, form, "", "a request defines with defun")
            if self.is_definition(form) and isinstance(form, Group):
                if len(module.expressions) > 0:
                    raise module.syntax_error("definitions come before a request's expressions", form)
                if keyword != "macro":
                    definitions.append(form)
            elif module.role == Role.REQUEST:
                module.expressions.append(form)
            else:
                hint = "an API file holds only data, defun, export, extern and macro"
                raise module.syntax_error("expected a definition", form, hint)
        # The collector is conservative, so a dead variable could keep every form alive.
        forms.clear()
        return definitions

    def is_definition(self, form: Node) -> bool:
        keyword = head_name(form)
        return keyword in DEFINING_FORMS or (self.module.role == Role.PRELUDE and keyword in PRELUDE_FORMS)

    def note_name(self, form: Node) -> None:
        """Declare a macro, or remember a function's name, which hides any macro from outside."""
        keyword = head_name(form)
        if keyword == "macro" and isinstance(form, Group):
            self.declare_macro(form)
        elif keyword in ("defun", "export", "extern") and isinstance(form, Group) and len(form.items) > 1:
            name = form.items[1]
            if isinstance(name, Symbol):
                self.function_names.add(name.name)

    # macro = (macro name (pattern template)+)
    def declare_macro(self, form: Group) -> None:
        module = self.module
        name = defined_name(module, form, len(form.items) >= 3, "(macro name ((_ $x) template) ...)")
        if name.name in module.names:
            raise module.repeated(name, "defined")
        module.names[name.name] = Macro(name, read_rules(module, name, form.items[2:]), module)

    def macro_called(self, node: Node) -> Macro | None:
        macro = super().macro_called(node)
        hidden = macro is not None and macro.home is not self.module and macro.name in self.function_names
        return None if hidden else macro

    def falls_through(self, macro: Macro) -> bool:
        return macro.name in self.function_names or super().falls_through(macro)

    def made_definition(self, form: Node) -> Node:
        """Return the definition that a form expands to, or else the form as it was."""
        module = self.module
        if len(module.expressions) > 0:
            return form
        unspent = module.macro_budget.remaining
        made = self.expanded(form, True)
        if made is None or not self.is_definition(made):
            # This is the first expression. It is expanded again when it is checked, and pays then.
            module.macro_budget.remaining = unspent
            return form
        self.visit_all(made, 0)
        self.note_name(made)
        return made

"""Expands the calls of macros, wherever a definition, a type, a pattern or an expression may stand."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.hygiene import weight
from baremetalisp.secure.lang.check.module import Macro, Module, Role
from baremetalisp.secure.lang.check.rules import NODE_STEPS, Expander, too_deep
from baremetalisp.secure.lang.check.scope import Scope
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.lang.limits import MAX_EXPANDED_FORMS, MAX_NESTING
from baremetalisp.secure.lang.read.keywords import SPECIAL_FORMS
from baremetalisp.secure.lang.read.syntax import Group, Node, Symbol, round_items
from baremetalisp.secure.lang.source import shorten

PRELUDE_USAGE: Final[dict[str, str]] = {
    "cond": "write (cond (test result) ... (else result))",
    "&&": "write (&& a b ...)",
    "||": "write (|| a b ...)",
}


class MacroWalker:
    """The base of the stages that walk forms and expand macros on the way.

    `depth` counts the brackets around a node. Only macros can take it past the reader's limit.
    """

    def __init__(self, module: Module) -> None:
        self.module = module
        self.scope = Scope(module)
        self.macros_open: i64 = 0

    def visit(self, node: Node, depth: i64) -> None:
        """Charge for a node that a macro gave, since a short call can give a vast form."""
        if self.macros_open > 0:
            self.module.macro_budget.spend(NODE_STEPS - 1 + weight(node), node)
            if isinstance(node, Group):
                self.count_form(node, depth)

    def count_form(self, form: Group, depth: i64) -> None:
        if depth >= MAX_NESTING:
            raise too_deep(self.module, form)
        self.module.expanded_forms += 1
        if self.module.expanded_forms > MAX_EXPANDED_FORMS:
            message = f"macros give more than {MAX_EXPANDED_FORMS} pairs of brackets"
            raise self.module.source.fault(ErrorKind.MACRO, message, form)

    def visit_all(self, node: Node, depth: i64) -> None:
        self.visit(node, depth)
        if isinstance(node, Group):
            for item in node.items:
                self.visit_all(item, depth + 1)

    def macro_called(self, node: Node) -> Macro | None:
        items = round_items(node)
        if items is None or len(items) == 0:
            return None
        head = items[0]
        if not isinstance(head, Symbol) or head.name in SPECIAL_FORMS:
            return None
        found = self.scope.find(head)
        return found if isinstance(found, Macro) else None

    def expanded(self, call: Node, may_call_function: bool = False) -> Node | None:
        """Expand a macro's call until the result is not one. Return None if there was nothing to expand.

        With `may_call_function`, a call that no rule matches is left to the function of the same name.
        """
        node = call
        rounds: i64 = 0
        macro = self.macro_called(node)
        while macro is not None and isinstance(node, Group):
            rounds += 1
            if rounds > MAX_NESTING:
                raise too_deep(self.module, call)
            result = Expander(self.scope, macro, node).expand()
            if result is None:
                if may_call_function and self.falls_through(macro):
                    break
                raise self.no_rule(macro, node)
            node = result
            macro = self.macro_called(node)
        return None if node is call else node

    def falls_through(self, macro: Macro) -> bool:
        return self.module.function_behind(macro) is not None

    def no_rule(self, macro: Macro, call: Node) -> Fault:
        message = f"no rule of the macro {shorten(macro.name)} matches this call"
        hint = PRELUDE_USAGE.get(macro.name, "") if macro.home.role == Role.PRELUDE else ""
        return self.module.source.fault(ErrorKind.MACRO, message, call, "", hint)

"""Checking for tools: it runs nothing, keeps the typed trees, and goes on past an error where it can."""

from baremetalisp.secure.lang.check.checker import check_expression, check_function
from baremetalisp.secure.lang.check.declarations import declare
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.check.toplevel import TopLevel
from baremetalisp.secure.lang.check.tree import Expr, Kind
from baremetalisp.secure.lang.diagnostics import Diagnostic, Fault
from baremetalisp.secure.lang.limits import MAX_EXPANDED_FORMS
from baremetalisp.secure.lang.natives import NativeSignature
from baremetalisp.secure.lang.prelude import PRELUDE_TEXT
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import head_name


class Analysis:
    """Checks one text, and keeps its errors, its warnings and its typed trees.

    `module.definitions` have their bodies, and `expressions` are those of a request that passed.
    """

    def __init__(self, module: Module, natives: list[NativeSignature], trust_externs: bool) -> None:
        module.wants_warnings = True
        self.module = module
        self.expressions: list[Expr] = []
        self.errors: list[Diagnostic] = []
        self.warnings = module.warnings
        try:
            declare(module, natives, trust_externs)
        except Fault as error:
            self.errors.append(error.diagnostic)
            return
        for function in module.definitions:
            try:
                if function.kind == Kind.DEFINED and self.has_budget():
                    check_function(module, function)
            except Fault as error:
                self.errors.append(error.diagnostic)
        for node in module.expressions:
            try:
                if self.has_budget():
                    self.expressions.append(check_expression(module, node))
            except Fault as error:
                self.errors.append(error.diagnostic)

    def has_budget(self) -> bool:
        module = self.module
        can_expand = module.macro_budget.remaining >= 0 and module.expanded_forms <= MAX_EXPANDED_FORMS
        return can_expand and module.budget.remaining >= 0


def analyse_prelude() -> Analysis:
    return Analysis(Module(Role.PRELUDE, PRELUDE_TEXT, None), [], False)


def analyse_api(text: bytes, natives: list[NativeSignature], trust_externs: bool = False) -> Analysis:
    """Check an API file. With `trust_externs`, an `extern` need not be among the natives."""
    return Analysis(Module(Role.API, text, analyse_prelude().module), natives, trust_externs)


def analyse_request(text: bytes, api: Analysis) -> Analysis:
    return Analysis(Module(Role.REQUEST, text, api.module), [], False)


def is_request(text: bytes) -> bool:
    """Whether a file has an expression and no export or extern. One that cannot be read does not."""
    try:
        keywords = [head_name(form) for form in read(text)]
    except Fault:
        return False
    expressions = [keyword for keyword in keywords if keyword not in DEFINING_FORMS]
    if len(expressions) == 0 or "export" in keywords or "extern" in keywords:
        return False
    try:
        TopLevel(Module(Role.API, text, None)).separate(read(text))
    except Fault:
        return True
    # What looked like expressions are calls of macros that give definitions.
    return False

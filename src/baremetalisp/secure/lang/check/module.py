"""What one text defines, and which of it other texts can see."""

from __future__ import annotations

from enum import IntEnum

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.suggest import did_you_mean
from baremetalisp.secure.lang.check.tree import Definition
from baremetalisp.secure.lang.check.types import TypeName
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault
from baremetalisp.secure.lang.limits import CHECKING_STEPS, MACRO_STEPS, STEPS_PER_SOURCE_BYTE
from baremetalisp.secure.lang.read.syntax import Group, Node, Symbol
from baremetalisp.secure.lang.source import Budget, Source, Span, shorten


class Role(IntEnum):
    PRELUDE = 0
    API = 1
    REQUEST = 2


class DataType(Span):
    """A type that `data` defines. Its span is that of its name."""

    def __init__(self, at: Span, head: TypeName) -> None:
        super().__init__(at.start, at.end)
        self.head = head
        self.constructors: list[Definition] = []


class Rule:
    def __init__(self, pattern: Group, template: Node) -> None:
        self.pattern = pattern
        self.template = template


class Macro(Span):
    """A macro, and the module that defines it. Its span is that of its name."""

    def __init__(self, name: Symbol, rules: list[Rule], home: Module) -> None:
        super().__init__(name.start, name.end)
        self.name = name.name
        self.rules = rules
        self.home = home
        # The function that its own text defines under the same name.
        self.function: Definition | None = None


class Module:
    """The prelude, an API file or a request. Each sees the one before, and its own names come first."""

    def __init__(self, role: Role, text: bytes, parent: Module | None) -> None:
        self.role = role
        self.source = Source(text)
        self.parent = parent
        self.types: dict[str, DataType] = {}
        self.names: dict[str, Definition | Macro] = {}
        # Every function and constructor, in the order of the source, and a request's expressions.
        self.definitions: list[Definition] = []
        self.expressions: list[Node] = []
        # In the prelude, where the names start that release 1 did not have.
        self.additions_start: i64 = len(text)
        self.wants_warnings = False
        self.warnings: list[Diagnostic] = []
        self.serial: i64 = 0 if parent is None else parent.serial
        allowance = STEPS_PER_SOURCE_BYTE * len(text)
        self.macro_budget = Budget(self.source, ErrorKind.MACRO, "macro expansion", MACRO_STEPS + allowance)
        self.expanded_forms: i64 = 0
        self.budget = Budget(self.source, ErrorKind.SIZE, "checking", CHECKING_STEPS + allowance)

    def next_serial(self) -> i64:
        self.serial += 1
        return self.serial

    def prelude(self) -> Module:
        parent = self.parent
        return self if parent is None else parent.prelude()

    def find(self, name: str, from_outside: bool = False) -> Definition | Macro | None:
        found = self.names.get(name)
        if found is not None and not (from_outside and is_private(found)):
            return found
        parent = self.parent
        return None if parent is None else parent.find(name, True)

    def built_in(self, name: str) -> Definition:
        """Return one of the prelude's functions, whatever hides it here."""
        found = self.prelude().names[name]
        assert isinstance(found, Definition)
        return found

    def is_addition(self, name: str, item: Definition | Macro) -> bool:
        """Whether the name stands for something of the prelude's that release 1 did not have."""
        prelude = self.prelude()
        return item.start > prelude.additions_start and prelude.names.get(name) is item

    def function_behind(self, macro: Macro) -> Definition | None:
        """Return the function that has a macro's name, if this module may use it."""
        function = macro.function
        if function is not None:
            return function if function.exported or macro.home is self else None
        outer = macro.home.parent
        found = None if outer is None else outer.find(macro.name, True)
        return self.function_behind(found) if isinstance(found, Macro) else found

    def find_type(self, name: str) -> DataType | None:
        found = self.types.get(name)
        parent = self.parent
        return found if found is not None or parent is None else parent.find_type(name)

    def visible_names(self, from_outside: bool = False) -> list[str]:
        names = [name for name in self.names if not (from_outside and is_private(self.names[name]))]
        parent = self.parent
        return names if parent is None else names + parent.visible_names(True)

    def visible_types(self) -> list[str]:
        names = list(self.types)
        parent = self.parent
        return names if parent is None else names + parent.visible_types()

    def syntax_error(self, message: str, at: Span, hint: str = "") -> Fault:
        return self.source.fault(ErrorKind.SYNTAX, message, at, "", hint)

    def unknown(self, noun: str, symbol: Symbol, candidates: list[str]) -> Fault:
        message = f"unknown {noun} {shorten(symbol.name)}"
        return self.source.fault(ErrorKind.NAME, message, symbol, "", did_you_mean(symbol.name, candidates))

    def repeated(self, symbol: Symbol, verb: str) -> Fault:
        return self.source.fault(ErrorKind.NAME, f"{shorten(symbol.name)} is {verb} twice", symbol)


def is_private(item: Definition | Macro) -> bool:
    return isinstance(item, Definition) and not item.exported

"""Which variable, function or macro a name means at a point in a body."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.hygiene import Binding, expansion_of, weight
from baremetalisp.secure.lang.check.module import Macro, Module, Role, is_private
from baremetalisp.secure.lang.check.tree import UNNAMED, Definition, Variable
from baremetalisp.secure.lang.check.unify import ALLOCATING_STEP
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.read.syntax import Symbol
from baremetalisp.secure.lang.source import Span


def yields_to_caller(home: Module, name: str, found: Definition | Macro) -> bool:
    """Whether a name in a macro's template should be looked up where the macro was called.

    That is so for a name that release 1 did not have, since an older program may define it itself.
    """
    return home.role != Role.PRELUDE and home.is_addition(name, found)


class Scope:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.innermost: dict[str, Binding] = {}
        self.bindings: list[Binding] = []
        # What each lambda around this point captures, outermost first.
        self.captures: list[list[Variable]] = []

    def mark(self) -> i64:
        return len(self.bindings)

    def bind(self, symbol: Symbol, group_start: i64) -> Variable:
        """Bring a variable into scope. Those bound since the mark `group_start` must differ, but for `_`."""
        variable = Variable(symbol, symbol.name, len(self.captures))
        if symbol.name != "_":
            binding = Binding(self.table_for(symbol), variable, len(self.bindings))
            shadowed = binding.shadowed
            if shadowed is not None and shadowed.position >= group_start:
                raise self.module.repeated(symbol, "bound")
            self.bindings.append(binding)
            binding.table[symbol.name] = binding
        return variable

    def table_for(self, symbol: Symbol) -> dict[str, Binding]:
        expansion = expansion_of(symbol)
        if expansion is None:
            return self.innermost
        table = expansion.innermost
        if table is None:
            table = {}
            expansion.innermost = table
        return table

    def unnamed(self, at: Span) -> Variable:
        """Return a variable that no name in the source can reach."""
        return Variable(at, UNNAMED, len(self.captures))

    def unbind_to(self, mark: i64) -> None:
        while len(self.bindings) > mark:
            binding = self.bindings.pop()
            shadowed = binding.shadowed
            if shadowed is None:
                del binding.table[binding.variable.name]
            else:
                binding.table[binding.variable.name] = shadowed

    def enter_lambda(self) -> None:
        self.captures.append([])

    def leave_lambda(self) -> list[Variable]:
        captured = self.captures.pop()
        for variable in captured:
            variable.captured_to -= 1
        return captured

    def use(self, variable: Variable, at: Span) -> None:
        """Note a use of a variable, so that each lambda between its binding and here captures it."""
        while variable.captured_to < len(self.captures):
            self.module.budget.spend(ALLOCATING_STEP, at)
            self.captures[variable.captured_to].append(variable)
            variable.captured_to += 1

    def find(self, symbol: Symbol) -> Variable | Definition | Macro | None:
        """Look a name up. One from a template is sought beside its macro, and then where that was called."""
        expansion = expansion_of(symbol)
        searched: Module | None = None
        while True:
            table = self.innermost if expansion is None else expansion.innermost
            binding = None if table is None else table.get(symbol.name)
            if binding is not None:
                return binding.variable
            if expansion is None:
                return self.module.find(symbol.name)
            home = expansion.home
            found = None if home is searched else home.find(symbol.name)
            if found is not None and not yields_to_caller(home, symbol.name, found):
                return None if home is not self.module and is_private(found) else found
            searched = home
            self.module.macro_budget.spend(weight(symbol), symbol)
            expansion = expansion.caller

    def mean_the_same(self, left: Symbol, right: Symbol) -> bool:
        """Whether two names are spelled alike and, though they came from different texts, are one thing."""
        if left.name != right.name:
            return False
        return expansion_of(left) is expansion_of(right) or self.find(left) is self.find(right)

    def unknown(self, symbol: Symbol) -> Fault:
        variables = [each.variable.name for each in reversed(self.bindings) if each.table is self.innermost]
        noun = "constructor" if symbol.is_capitalised() else "name"
        return self.module.unknown(noun, symbol, variables + self.module.visible_names())

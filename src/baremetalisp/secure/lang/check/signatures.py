"""Types as they are written in signatures and `data`."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.hygiene import expansion_of
from baremetalisp.secure.lang.check.macros import MacroWalker
from baremetalisp.secure.lang.check.module import DataType, Module
from baremetalisp.secure.lang.check.types import (
    BOOL,
    CHAR,
    FLOAT,
    INT,
    IO,
    LIST,
    PURE,
    STRING,
    TUPLE,
    Applied,
    Parameter,
    Type,
    function_type,
)
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.read.syntax import Bracket, Group, Node, Symbol, head_name, round_items
from baremetalisp.secure.lang.source import plural, shorten

ATOMIC_TYPES: Final[dict[str, Applied]] = {
    "Int": INT,
    "Float": FLOAT,
    "Bool": BOOL,
    "String": STRING,
    "Char": CHAR,
}
FUNCTION_HINT: Final = "write (Pure (-> (Int) Int)) or (IO (-> (Int) Int))"


class TypeReader(MacroWalker):
    """Reads the types of one signature or one `data`, which share their variables."""

    def __init__(self, module: Module) -> None:
        super().__init__(module)
        self.depth: i64 = 0
        self.parameters: dict[str, Parameter] = {}
        self.takes_new_variables = True

    def declare(self, symbol: Symbol) -> Parameter:
        if symbol.name in self.parameters:
            raise self.module.repeated(symbol, "bound")
        parameter = Parameter(symbol.name, len(self.parameters))
        self.parameters[symbol.name] = parameter
        return parameter

    def unfolded(self, node: Node) -> Node:
        """Return what a macro's call stands for. All that is read from then on is charged for."""
        made = None if head_name(node) == "->" else self.expanded(node)
        if made is None:
            return node
        self.macros_open = 1
        return made

    def read_signature(self, node: Node) -> Applied:
        return self.read_function(self.unfolded(node))

    def read(self, node: Node) -> Type:
        node = self.unfolded(node)
        self.visit(node, self.depth)
        self.depth += 1
        found = self.read_form(node)
        self.depth -= 1
        return found

    # type = var | Name | (Name type*) | '(type) | [type*] | fntype
    def read_form(self, node: Node) -> Type:
        if isinstance(node, Symbol):
            return self.read_named(node, node, []) if node.is_capitalised() else self.read_variable(node)
        if isinstance(node, Group):
            if node.bracket == Bracket.TUPLE:
                return Applied(TUPLE, self.read_all(node.items))
            if node.bracket == Bracket.LIST:
                if len(node.items) != 1:
                    raise self.module.syntax_error("a list type names one type", node, "write '(Int)")
                return Applied(LIST, self.read_all(node.items))
            if head_name(node) == "->" or (len(node.items) == 2 and head_name(node.items[1]) == "->"):
                return self.read_function(node)
            if len(node.items) > 0:
                head = node.items[0]
                if isinstance(head, Symbol) and head.is_capitalised():
                    return self.read_named(node, head, node.items[1:])
        raise self.module.syntax_error("expected a type", node)

    def read_all(self, nodes: list[Node]) -> list[Type]:
        return [self.read(node) for node in nodes]

    def read_variable(self, symbol: Symbol) -> Type:
        parameter = self.parameters.get(symbol.name)
        if parameter is not None:
            return parameter
        if not self.takes_new_variables:
            raise self.module.unknown("type variable", symbol, list(self.parameters) + list(ATOMIC_TYPES))
        return self.declare(symbol)

    def find_data(self, name: Symbol) -> DataType | None:
        """Look a type's name up. One from a template is sought beside its macro first."""
        expansion = expansion_of(name)
        if expansion is not None:
            data = expansion.home.find_type(name.name)
            if data is not None or name.name in ATOMIC_TYPES:
                return data
        return self.module.find_type(name.name)

    def read_named(self, node: Node, name: Symbol, arguments: list[Node]) -> Type:
        data = self.find_data(name)
        if data is None and name.name not in ATOMIC_TYPES:
            if name.name == "Pure" or name.name == "IO":
                raise self.module.syntax_error("expected a function type", node, FUNCTION_HINT)
            raise self.module.unknown("type", name, list(ATOMIC_TYPES) + self.module.visible_types())
        head = ATOMIC_TYPES[name.name].head if data is None else data.head
        if len(arguments) != head.arity:
            message = f"{shorten(name.name)} takes {plural(head.arity, 'type')}, but has {len(arguments)}"
            raise self.module.source.fault(ErrorKind.TYPE, message, node)
        return ATOMIC_TYPES[name.name] if data is None else Applied(head, self.read_all(arguments))

    # fntype = (Pure arrow) | (IO arrow)
    def read_function(self, node: Node) -> Applied:
        effect = head_name(node)
        items = round_items(node)
        if items is None or len(items) != 2 or (effect != "Pure" and effect != "IO"):
            raise self.module.syntax_error("expected a function type", node, FUNCTION_HINT)
        return self.read_arrow(items[1], PURE if effect == "Pure" else IO)

    # arrow = (-> (type*) type)
    def read_arrow(self, node: Node, effect: Type) -> Applied:
        node = self.unfolded(node)
        items = round_items(node)
        if items is not None and len(items) == 3 and head_name(node) == "->":
            parameters = round_items(items[1])
            if parameters is not None:
                return function_type(self.read_all(parameters), self.read(items[2]), effect)
        raise self.module.syntax_error("expected (-> (parameter types) result type)", node)

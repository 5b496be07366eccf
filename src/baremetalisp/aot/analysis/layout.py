"""The fields of instances, and which of them are certain to be set before anything can read them."""

import dataclasses
import inspect
from dataclasses import dataclass
from enum import Enum
from types import FunctionType

from mypy import nodes
from mypy.server.subexpr import get_subexpressions
from mypy.traverser import all_return_statements

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import Definitions, field_names, lineage
from baremetalisp.aot.analysis.forms import is_descriptor, is_generated
from baremetalisp.aot.errors import Unsupported

# Stands among the assigned fields after `self.x = self`, when reading a field may give `self`.
_HOLDS_ITSELF = "<self>"


@dataclass(frozen=True)
class Field:
    """One that is not `always_set` has a flag beside it."""

    owner: type
    name: str
    c_name: str
    type: ir.Type
    always_set: bool

    @property
    def flag(self) -> str:
        return f"has_{self.c_name}"


def initialiser_owner(cls: type) -> type | None:
    return next((base for base in lineage(cls) if isinstance(vars(base).get("__init__"), FunctionType)), None)


class Layout:
    """An instance has only the fields that compiled code names."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.fields: dict[tuple[type, str], Field] = {}
        self._initialised: dict[type, set[str]] = {}
        self._declared: dict[type, dict[str, nodes.Var]] = {}

    def _variables(self, cls: type) -> dict[str, nodes.Var]:
        if cls not in self._declared:
            self._declared[cls] = self._find_variables(cls)
        return self._declared[cls]

    def _find_variables(self, cls: type) -> dict[str, nodes.Var]:
        info = self.definitions.infos.get(cls)
        return {
            name: symbol.node
            for name, symbol in (info.names.items() if info else ())
            if isinstance(symbol.node, nodes.Var)
            and not (name.startswith("__") and name.endswith("__"))
            and not issubclass(cls, Enum)
            # `other = method` in a class body makes a method.
            and (symbol.implicit or name in field_names(cls) or not is_descriptor(vars(cls).get(name)))
        }

    def is_field(self, cls: type, name: str) -> bool:
        return any(name in self._variables(base) for base in lineage(cls))

    def field(self, cls: type, name: str) -> Field | None:
        owner = next((base for base in reversed(lineage(cls)) if name in self._variables(base)), None)
        if owner is None:
            return None
        if (owner, name) not in self.fields:
            concrete = [member for member in self.definitions.family(owner) if not inspect.isabstract(member)]
            self.fields[owner, name] = Field(
                owner,
                name,
                f"f_{name}" if name.isascii() else f"u_{name.encode().hex()}",
                self.definitions.declared_type(owner, name),
                all(name in self._set_by_construction(member) for member in concrete),
            )
        return self.fields[owner, name]

    def fields_of(self, owner: type) -> list[Field]:
        """The class's own fields. Booleans come first, where they fit beside the class number."""
        return sorted((f for f in self.fields.values() if f.owner is owner), key=lambda f: f.type != ir.BOOL)

    def class_defaults(self, cls: type) -> dict[str, object]:
        """The values in class bodies, which each new instance starts with as fields."""
        names = [name for base in lineage(cls) for name in self._variables(base) if hasattr(cls, name)]
        values = {name: inspect.getattr_static(cls, name) for name in names}
        return {name: value for name, value in values.items() if not hasattr(type(value), "__get__")}

    def is_generated(self, owner: type) -> bool:
        """Whether @dataclass wrote the class's `__init__`."""
        return is_generated(vars(owner)["__init__"])

    def _set_by_construction(self, cls: type) -> set[str]:
        if cls not in self._initialised:
            self._initialised[cls] = set(self.class_defaults(cls))
            self._follow_initialiser(cls, self._initialised[cls])
        return self._initialised[cls]

    def _follow_initialiser(self, cls: type, assigned: set[str]) -> bool:
        """Add what `__init__` assigns before `self` can escape, and say whether it never can."""
        owner = initialiser_owner(cls)
        if owner not in self.definitions.infos or owner is None:
            return True
        if self.is_generated(owner):
            assert dataclasses.is_dataclass(owner)
            for field in dataclasses.fields(owner):
                if field.init or field.default is not field.default_factory:
                    assigned.add(field.name)
            return not hasattr(cls, "__post_init__") and assigned >= set(field_names(owner))
        try:
            node = self.definitions.function_node(vars(owner)["__init__"])
        except Unsupported:
            return False  # It is refused if an instance is ever made.
        return self._follow(owner, node.arguments[0].variable, node.body, assigned)

    def _follow(self, owner: type, this: nodes.Var, block: nodes.Block | None, assigned: set[str]) -> bool:
        for statement in block.body if block else []:
            match statement:
                case nodes.AssignmentStmt(
                    lvalues=[nodes.MemberExpr(expr=nodes.NameExpr() as name) as target]
                ) if name.node is this and not _escapes(statement.rvalue, this, assigned):
                    if not isinstance(statement.rvalue, nodes.TempNode):
                        assigned.add(target.name)
                case nodes.AssignmentStmt(
                    lvalues=[nodes.MemberExpr(expr=nodes.NameExpr() as name) as target],
                    rvalue=nodes.NameExpr() as value,
                ) if name.node is value.node is this:
                    assigned |= {target.name, _HOLDS_ITSELF}
                case nodes.ExpressionStmt(
                    expr=nodes.CallExpr(callee=nodes.SuperExpr(name="__init__")) as call
                ):
                    bases = lineage(owner)[1:]
                    if any(_escapes(argument, this, assigned) for argument in call.args):
                        return False
                    if bases and not self._follow_initialiser(bases[0], assigned):
                        return False
                case nodes.IfStmt(expr=[condition], body=[then]) if not _escapes(condition, this, assigned):
                    first, second = set(assigned), set(assigned)
                    private = self._follow(owner, this, then, first)
                    private &= self._follow(owner, this, statement.else_body, second)
                    assigned |= (first & second) | ((first | second) & {_HOLDS_ITSELF})
                    if not private:
                        return False
                case _ if _escapes(statement, this, assigned) or all_return_statements(statement):
                    return False
        return True


def _escapes(node: nodes.Node, this: nodes.Var, assigned: set[str]) -> bool:
    """Whether the code does anything with `self` but use fields that are set."""
    parts = get_subexpressions(node)
    readable = set() if _HOLDS_ITSELF in assigned else assigned
    harmless = {part.expr for part in parts if isinstance(part, nodes.MemberExpr) and part.name in readable}
    return any(
        isinstance(part, nodes.SuperExpr)
        or (isinstance(part, nodes.NameExpr) and part.node is this and part not in harmless)
        for part in parts
    )

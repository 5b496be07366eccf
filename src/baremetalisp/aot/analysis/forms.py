"""The list of what a function, a class or a name may be. Whatever is not on it is refused.

CPython runs the statements of modules and class bodies at build time, so any statement may stand there. What
is checked is the objects that they leave behind, since an assignment or a loop can make what a `def` can.
"""

import builtins
import dataclasses
import inspect
import sys
from abc import ABCMeta
from collections.abc import Iterator
from enum import Enum, EnumType
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType
from typing import Final

from mypy import nodes, types
from mypy.server.subexpr import get_subexpressions

from baremetalisp.aot.errors import Unsupported

_METACLASSES: Final = (type, ABCMeta, EnumType)
# Special methods that a class may write itself. Nothing compiled can call the last.
_OWN_SPECIAL_METHODS: Final = ("__init__", "__post_init__", "__repr__")
# Only `str` calls these, and it takes no instance but an exception or a member of an enum.
_TEXT_METHODS: Final = ("__str__", "__format__")
# What CPython keeps in a class for its own use.
_BOOKKEEPING: Final = ("__annotate__", "__annotate_func__")
# The modules that write the other special methods: those of dataclasses, enums and named tuples.
_WRITERS: Final = ("dataclasses", "enum", "collections", "typing", "builtins")


def is_generated(function: object) -> bool:
    """Whether the standard library made the function from text, as it does a dataclass's `__init__`."""
    plain = getattr(function, "__func__", function)
    return isinstance(plain, FunctionType) and plain.__code__.co_filename == "<string>"


def is_descriptor(value: object) -> bool:
    """Whether reading this attribute of a class through an instance runs code, or binds a method."""
    return hasattr(type(value), "__get__") and not isinstance(
        value, MemberDescriptorType | GetSetDescriptorType
    )


def mangled(name: str, owner: str) -> str:
    """The name as CPython spells it inside the body of a class."""
    is_private = name.startswith("__") and not name.endswith("__") and owner.strip("_")
    return f"_{owner.lstrip('_')}{name}" if is_private else name


# Functions


def written_functions(block: list[nodes.Statement]) -> Iterator[nodes.FuncDef | nodes.Decorator]:
    """Every `def` of a module and its classes that mypy has looked at, however it is nested in statements."""
    for statement in block:
        if isinstance(statement, nodes.FuncDef | nodes.Decorator):
            yield statement
        elif isinstance(statement, nodes.OverloadedFuncDef):
            yield from written_functions([*statement.items, *filter(None, [statement.impl])])
        for inner in inner_blocks(statement):
            yield from written_functions(inner.body)


def inner_blocks(statement: nodes.Statement) -> list[nodes.Block]:
    """The blocks of a class or a compound statement that mypy has looked at. A `def` has none."""
    inner: list[nodes.Block | None] = []
    match statement:
        case nodes.ClassDef():
            inner = [statement.defs]
        case nodes.IfStmt():
            inner = [*statement.body, statement.else_body]
        case nodes.TryStmt():
            inner = [statement.body, *statement.handlers, statement.else_body, statement.finally_body]
        case nodes.ForStmt() | nodes.WhileStmt():
            inner = [statement.body, statement.else_body]
        case nodes.WithStmt():
            inner = [statement.body]
        case nodes.MatchStmt():
            inner = [*statement.bodies]
    return [block for block in inner if block and not block.is_unreachable]


def definition_of(function: FunctionType, written: list[nodes.FuncDef | nodes.Decorator]) -> nodes.FuncDef:
    """The `def` that made the function. It is found by its line, since several may share one name."""
    code = function.__code__
    for found in written:
        node = found.func if isinstance(found, nodes.Decorator) else found
        decorators = found.original_decorators if isinstance(found, nodes.Decorator) else []
        first = min([node.line, *(decorator.line for decorator in decorators)])
        if first <= code.co_firstlineno <= node.line and code.co_name == node.name:
            _check_signature(node)
            return node
    raise Unsupported(
        f"{function.__qualname__} is a lambda, a nested or wrapped function, or one that mypy skips: "
        "write it as a plain def at the top of a module or a class"
    )


def _check_signature(node: nodes.FuncDef) -> None:
    if not isinstance(node.type, types.CallableType):
        raise Unsupported(f"{node.name} has no annotations: give each parameter and the result a type")
    if node.is_coroutine or node.is_async_generator:
        raise Unsupported(f"{node.name} is async: make it a plain def")
    if any(kind.is_star() for kind in node.arg_kinds):
        raise Unsupported(f"{node.name} takes *args or **kwargs: take a list or a dict")
    if node.is_class:
        raise Unsupported(f"{node.name} is a class method: make it a @staticmethod")


def check_global_name(name: nodes.NameExpr, function: FunctionType, owner: type | None) -> None:
    """Refuse a name that mypy takes for something other than what CPython would find when the code runs."""
    spelling = mangled(name.name, owner.__name__) if owner else name.name
    code = function.__code__
    if spelling in (*code.co_varnames, *code.co_cellvars) and spelling not in _global_names(code):
        raise Unsupported(f"{name.name} is also a local variable here: rename one of them")
    module, _, original = name.fullname.rpartition(".")
    meant = vars(sys.modules[module]) if module in sys.modules else {}
    scope = function.__globals__ if spelling in function.__globals__ else vars(builtins)
    if original in meant and module != "mypy_extensions" and scope.get(spelling, name) is not meant[original]:
        raise Unsupported(
            f"{spelling} is unbound, or rebound, when this runs: bind the name once, at the top"
        )


def _global_names(code: CodeType) -> set[str]:
    inner = [_global_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


# Classes


def check_class(cls: type, info: nodes.TypeInfo) -> None:
    name = cls.__name__
    if type(cls) not in _METACLASSES:
        raise Unsupported(f"{name} is a protocol or has a metaclass: inherit from an ABC instead")
    if len(info.defn.decorators) > ("dataclass" in info.metadata) + info.is_final + issubclass(cls, Enum):
        raise Unsupported(f"{name} has a decorator other than @dataclass: write out what it adds")
    if getattr(getattr(cls, "__dataclass_params__", None), "order", False):
        raise Unsupported(f"{name} has order=True, and instances have no order: sort with a key")
    for member, value in vars(cls).items():
        if member.startswith("__") and member.endswith("__") and not _is_allowed(cls, member, value):
            raise Unsupported(
                f"{name} defines {member}, a special method: give it an ordinary name, and call it"
            )


def _is_allowed(cls: type, name: str, value: object) -> bool:
    if name in (*_OWN_SPECIAL_METHODS, *_BOOKKEEPING) or not (callable(value) or is_descriptor(value)):
        return True
    if name in _TEXT_METHODS and not issubclass(cls, BaseException | Enum):
        return True
    function = getattr(value, "__func__", value)
    if is_generated(function):
        return dataclasses.is_dataclass(cls) or issubclass(cls, tuple)
    home = inspect.getmodule(getattr(function, "__objclass__", function))
    is_written_for_it = dataclasses.is_dataclass(cls) or issubclass(cls, Enum | tuple)
    return is_written_for_it and home is not None and home.__name__ in _WRITERS


def mangle_private_names(definition: nodes.ClassDef) -> None:
    """Respell `__name` in a class's attributes as CPython does. mypy takes it for a name like any other."""
    info = definition.info
    for name in list(info.names):
        info.names[mangled(name, info.name)] = info.names.pop(name)
    for part in get_subexpressions(definition):
        if (
            isinstance(part, nodes.MemberExpr | nodes.SuperExpr)
            and mangled(part.name, info.name) != part.name
        ):
            # Where a base class has the same private name, mypy has made no second variable.
            inherited = [base.names.get(mangled(part.name, base.name)) for base in info.mro[1:]]
            part.name = mangled(part.name, info.name)
            for symbol in filter(None, inherited):
                if isinstance(symbol.node, nodes.Var):
                    info.names.setdefault(part.name, symbol)

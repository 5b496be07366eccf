"""Stage 2: the program's classes, functions and types, each looked at when compiled code first needs it."""

from __future__ import annotations

import dataclasses
import inspect
import sys
from abc import ABC
from collections import deque
from dataclasses import dataclass
from enum import Enum, IntEnum
from types import FunctionType
from typing import Generic, LiteralString

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import forms
from baremetalisp.aot.analysis.exceptions import BUILT_IN_EXCEPTIONS
from baremetalisp.aot.analysis.frontend import Analysis
from baremetalisp.aot.errors import Unsupported, instead_of
from baremetalisp.aot.sources import PRIMITIVES
from baremetalisp.secure.runtime.library.deques import Deque
from baremetalisp.secure.runtime.library.packing import StructError
from baremetalisp.secure.runtime.library.texts import Base64Error

BUILTIN_TYPES: dict[object, ir.Type] = {
    bool: ir.BOOL,
    int: ir.INT,
    float: ir.FLOAT,
    str: ir.STR,
    bytes: ir.BYTES,
    bytearray: ir.BYTEARRAY,
    list: ir.LIST,
    tuple: ir.SEQUENCE,
    dict: ir.DICT,
    set: ir.SET,
    object: ir.OBJECT,
    type(None): ir.NONE,
    FunctionType: ir.FUNCTION,
}
# The type of a primitive's parameter whose argument is pasted into the C.
LITERAL = ir.Basic("a string literal")
REQUIRED = inspect.Parameter.empty
# The standard library's classes, and those of `aot/library/` that compiled code has in their place.
_STAND_INS: dict[str, type] = {
    "binascii.Error": Base64Error,
    "collections.deque": Deque,
    "struct.error": StructError,
}
_MARKER_BASES = (object, ABC, Generic, Enum)


@dataclass
class Parameter:
    name: str
    type: ir.Type
    default: object = REQUIRED
    is_keyword_only: bool = False


@dataclass(eq=False)
class Signature:
    """Something that compiled code can call, by its C name."""

    name: str
    parameters: list[Parameter]
    result: ir.Type

    def counterpart(self, position: int, overridden: Parameter) -> Parameter:
        """This override's parameter for one of the method that it overrides."""
        if not overridden.is_keyword_only:
            return self.parameters[position]
        return next(parameter for parameter in self.parameters if parameter.name == overridden.name)


def union_members(type_: types.Type) -> list[types.ProperType]:
    proper = types.get_proper_type(type_)
    if isinstance(proper, types.UnionType):
        return [member for item in proper.items for member in union_members(item)]
    return [proper.fallback if isinstance(proper, types.LiteralType) else proper]


def compares_by_value(cls: type) -> bool:
    return any("__eq__" in vars(base) for base in cls.__mro__ if dataclasses.is_dataclass(base))


def _real_bases(cls: type) -> list[type]:
    return [base for base in cls.__bases__ if base not in _MARKER_BASES]


def base_of(cls: type) -> type | None:
    """The base class that shares its layout, which leaves out `object`, `ABC` and their like."""
    return next(iter(_real_bases(cls)), None)


def is_named_tuple(cls: type) -> bool:
    return cls.__bases__ == (tuple,) and hasattr(cls, "_fields")


def lineage(cls: type) -> list[type]:
    """The class, then its bases."""
    base = base_of(cls)
    return [cls, *lineage(base)] if base else [cls]


def fits_i64(value: int) -> bool:
    return -(2**63) <= value < 2**63


class Definitions:
    def __init__(self, analysis: Analysis, has_heap: bool) -> None:
        self.analysis = analysis
        self.has_heap = has_heap
        self.int_type = ir.INT if has_heap else ir.I64
        self._names: dict[object, str] = {}
        self._taken: set[str] = set()
        self._families: dict[type, list[type]] = {}
        self._nodes: dict[FunctionType, nodes.FuncDef] = {}
        self._written = {
            str(path): list(forms.written_functions(analysis.trees[module].defs))
            for module, path in analysis.paths.items()
        }
        self._signatures: dict[FunctionType, Signature] = {}
        self._class_types: dict[type, ir.Type | None] = {}
        self.infos: dict[type, nodes.TypeInfo] = {}
        for module in analysis.paths:
            for statement in analysis.trees[module].defs:
                if isinstance(statement, nodes.ClassDef):
                    self._add_class(module, statement)
        for cls in sorted(self.infos, key=lambda cls: len(cls.__mro__)):
            if cls.__module__ in analysis.with_private_names:
                forms.mangle_private_names(self.infos[cls].defn)

    def _add_class(self, module: str, definition: nodes.ClassDef) -> None:
        """A class whose name has since been given to something else is left out, and so refused if used."""
        cls = vars(sys.modules[module]).get(definition.name)
        if isinstance(cls, type) and (cls.__module__, cls.__qualname__) == (module, definition.name):
            self.infos[cls] = definition.info

    def c_name(self, key: object, wanted: str) -> str:
        if key not in self._names:
            name = "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in wanted)
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._names[key] = name
        return self._names[key]

    def class_name(self, cls: type) -> str:
        return self.c_name(cls, f"T_{cls.__name__}")

    def resolve(self, node: nodes.SymbolNode) -> object:
        """The object that a name at the top of a module stands for."""
        if node.fullname in _STAND_INS:
            return _STAND_INS[node.fullname]
        module, _, name = node.fullname.rpartition(".")
        if (module != "builtins" and module not in self.analysis.paths) or not hasattr(
            sys.modules[module], name
        ):
            raise Unsupported(f"{node.fullname} is not part of static Python: {instead_of(node.fullname)}")
        return getattr(sys.modules[module], name)

    def family(self, cls: type) -> list[type]:
        """The class and the program's subclasses of it."""
        if cls not in self._families:
            self._families[cls] = [cls, *(other for other in self.infos if cls in other.__mro__[1:])]
        return self._families[cls]

    def used_classes(self) -> list[type]:
        return [cls for cls, type_ in self._class_types.items() if isinstance(type_, ir.Instance)]

    # Types

    def convert(self, type_: types.Type) -> ir.Type:
        members = list(dict.fromkeys(self._convert_member(member) for member in union_members(type_)))
        present = [member for member in members if member != ir.NONE]
        if len(present) > 1:
            present = [self._join(present)]
        if not present:
            return ir.NONE
        return ir.Maybe(present[0]) if ir.NONE in members and present[0] != ir.OBJECT else present[0]

    def _join(self, members: list[ir.Type]) -> ir.Type:
        if all(member in (ir.I64, ir.INT) for member in members):
            return ir.INT
        if all(member in ir.BUFFERS for member in members):
            return ir.BUFFER
        classes = [member.cls for member in members if isinstance(member, ir.Instance)]
        for base in lineage(classes[0]) if len(classes) == len(members) else []:
            if all(issubclass(cls, base) for cls in classes):
                return ir.Instance(base)
        tuples = [member.items for member in members if isinstance(member, ir.Tuple) and not member.record]
        if len(tuples) == len(members):
            return ir.SEQUENCE
        if any(isinstance(member, ir.Tuple) and member.record for member in members):
            raise Unsupported(
                "with no heap, a frozen dataclass can share a union only with None: drop frozen=True"
            )
        return ir.OBJECT

    def _convert_member(self, member: types.ProperType) -> ir.Type:
        match member:
            case types.NoneType() | types.UninhabitedType():
                return ir.NONE
            case types.TypeVarType() if not member.values:
                return self.convert(member.upper_bound)
            case types.TupleType():
                self.class_type(self.resolve(member.partial_fallback.type))
                return ir.Tuple(tuple(self.convert(item) for item in member.items))
            case types.CallableType() if not member.is_type_obj():
                return ir.FUNCTION
            case types.Instance() if member.type.fullname == "mypy_extensions.i64":
                return ir.I64
            case types.Instance() if member.type.fullname == "builtins.function":
                return ir.FUNCTION
            case types.Instance():
                type_ = self.class_type(self.resolve(member.type))
                if type_ in (ir.DICT, ir.SET):
                    self.check_key(member.args[0])
                return type_
        raise Unsupported(f"the type {member} is not part of static Python: declare a concrete type")

    def check_key(self, key: types.Type) -> None:
        """Refuse a type that the runtime cannot hash as CPython does."""
        for member in union_members(key):
            if isinstance(member, types.TupleType):
                for item in member.items:
                    self.check_key(item)
                continue
            type_ = self._convert_member(member)
            if type_ == ir.SEQUENCE and isinstance(member, types.Instance):
                self.check_key(member.args[0])
            elif type_ in (ir.OBJECT, ir.LIST, ir.DICT, ir.SET, ir.BYTEARRAY, ir.Instance(Deque)) or (
                isinstance(type_, ir.Instance) and any(map(compares_by_value, self.family(type_.cls)))
            ):
                raise Unsupported(
                    f"{ir.describe(type_)} cannot be the key of a dict or a set: use a tuple of its fields"
                )

    def class_type(self, cls: object) -> ir.Type:
        if cls in (dict, set, float) and not self.has_heap:
            raise Unsupported(
                "a dict, a set or a float needs the heap, which this profile does not have: "
                "use integers and tuples"
            )
        if cls in BUILTIN_TYPES:
            return self.int_type if cls is int else BUILTIN_TYPES[cls]
        if not isinstance(cls, type):
            raise Unsupported("a class is needed here: name it directly")
        if cls not in self._class_types:
            self._class_types[cls] = None
            try:
                self._class_types[cls] = self._new_class_type(cls)
            finally:
                if self._class_types[cls] is None:
                    del self._class_types[cls]
        type_ = self._class_types[cls]
        if type_ is None:
            raise Unsupported(
                f"with no heap, the frozen dataclass {cls.__name__} cannot contain itself: drop frozen=True"
            )
        return type_

    def _new_class_type(self, cls: type) -> ir.Type:
        if cls in self.infos:
            self._check_class(cls)
        elif cls not in BUILT_IN_EXCEPTIONS:
            raise Unsupported(
                f"the type {cls.__name__} is not part of static Python: "
                f"{instead_of(f'{cls.__module__}.{cls.__name__}')}"
            )
        if is_named_tuple(cls):
            return ir.SEQUENCE
        if issubclass(cls, IntEnum):
            if not all(fits_i64(member) for member in cls):
                raise Unsupported(f"the members of {cls.__name__} must fit an i64: use plain constants")
            return ir.Enumeration(cls)
        base = base_of(cls)
        if base and (base.__module__ == "enum" or not isinstance(self.class_type(base), ir.Instance)):
            raise Unsupported(
                f"{cls.__name__} cannot inherit from {base.__name__}: hold one in a field, or use an IntEnum"
            )
        if not self.has_heap and is_frozen(cls) and not base and self.family(cls) == [cls]:
            if dataclasses.is_dataclass(cls) and not all(field.compare for field in dataclasses.fields(cls)):
                raise Unsupported(
                    f"with no heap, every field of {cls.__name__} is compared: drop compare=False"
                )
            return ir.Tuple(tuple(self.declared_type(cls, name) for name in field_names(cls)), cls)
        return ir.Instance(cls)

    def _check_class(self, cls: type) -> None:
        if len(_real_bases(cls)) > 1:
            raise Unsupported(f"{cls.__name__} has more than one base class: hold the other in a field")
        forms.check_class(cls, self.infos[cls])
        if type(cls) is not type and any(
            issubclass(other, cls) for other in self.infos.keys() - self.family(cls)
        ):
            raise Unsupported(f"a class is registered with {cls.__name__}: inherit from it instead")

    def class_of_info(self, info: nodes.TypeInfo) -> type | None:
        return next((cls for cls, known in self.infos.items() if known is info), None)

    def declared_type(self, cls: type, name: str) -> ir.Type:
        declared = self.infos[cls].names[name].type
        if declared is None:
            raise Unsupported(f"{cls.__name__}.{name} has no type: annotate it")
        return self.convert(declared)

    def constant(self, value: object) -> ir.Const:
        """The object with the narrowest type that it has."""
        if type(value) is int:
            return ir.Const(value, ir.I64 if fits_i64(value) else ir.INT)
        return ir.Const(value, self.class_type(Deque if type(value) is deque else type(value)))

    def admits(self, type_: ir.Type, value: object) -> bool:
        """Whether a build-time object is a value of the type."""
        match type_:
            case ir.Maybe(inner):
                return value is None or self.admits(inner, value)
            case ir.Tuple(items, None):
                return isinstance(value, tuple) and len(value) == len(items)
            case ir.I64 | ir.INT:
                return isinstance(value, int)
            case ir.OBJECT:
                return True
        return ir.is_subtype(self.constant(value).type, type_)

    # Functions

    def function_node(self, function: FunctionType) -> nodes.FuncDef:
        if function not in self._nodes:
            written = self._written.get(function.__code__.co_filename, [])
            self._nodes[function] = forms.definition_of(function, written)
        return self._nodes[function]

    def signature(self, function: FunctionType) -> Signature:
        if function not in self._signatures:
            self._signatures[function] = self._new_signature(function)
        return self._signatures[function]

    def _new_signature(self, function: FunctionType) -> Signature:
        node = self.function_node(function)
        assert isinstance(node.type, types.CallableType)
        parameters = []
        for declared, real in zip(
            node.type.arg_types,
            inspect.signature(function, follow_wrapped=False).parameters.values(),
            strict=True,
        ):
            is_literal = is_primitive(function) and real.annotation is LiteralString
            parameters.append(
                Parameter(
                    real.name,
                    LITERAL if is_literal else self.convert(declared),
                    real.default,
                    real.kind is real.KEYWORD_ONLY,
                )
            )
        module = function.__module__.rpartition(".")[2]
        wanted = (
            function.__qualname__.replace(".", "__") if node.info else f"{module.lstrip('_')}__{node.name}"
        )
        name = f"prim_{module}_{node.name}" if is_primitive(function) else self.c_name(function, wanted)
        return Signature(name, parameters, ir.LIST if node.is_generator else self.convert(node.type.ret_type))


def is_primitive(function: FunctionType) -> bool:
    return function.__module__.startswith(PRIMITIVES) and "." not in function.__qualname__


def is_frozen(cls: type) -> bool:
    return bool(getattr(getattr(cls, "__dataclass_params__", None), "frozen", False))


def field_names(cls: type) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []

"""Attributes, and making instances."""

from __future__ import annotations

import dataclasses
import inspect
from enum import Enum
from functools import partial
from types import FunctionType

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import promotions
from baremetalisp.aot.analysis.definitions import (
    REQUIRED,
    Parameter,
    Signature,
    field_names,
    is_frozen,
    is_named_tuple,
    lineage,
    union_members,
)
from baremetalisp.aot.analysis.forms import is_descriptor
from baremetalisp.aot.analysis.layout import Field, initialiser_owner
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, containers, dispatch, enums, expressions, members
from baremetalisp.aot.lower.builder import Builder, number
from baremetalisp.aot.lower.conversions import coerce, items_of


@dataclasses.dataclass(frozen=True)
class Factory:
    """A default that a dataclass computes for each instance."""

    make: object


def class_of(type_: ir.Type) -> type | None:
    if isinstance(type_, ir.Tuple):
        return type_.record
    return type_.cls if isinstance(type_, ir.Instance | ir.Enumeration) else None


def has_member(b: Builder, type_: ir.Type, name: str) -> bool:
    cls = class_of(type_)
    return cls is not None and (
        hasattr(cls, name) or issubclass(cls, Enum) or b.reach.layout.is_field(cls, name)
    )


def receiver_of(b: Builder, node: nodes.MemberExpr) -> ir.Value:
    return expressions.narrowed(b, node.expr)


def attribute(b: Builder, node: nodes.MemberExpr) -> ir.Value:
    cls = expressions.named_object(b, node.expr)
    if not isinstance(cls, type):
        return get_attribute(b, node, receiver_of(b, node))
    symbol = b.definitions.infos[cls].get(node.name) if cls in b.definitions.infos else None
    value = getattr(cls, node.name, None)
    if not (symbol and isinstance(symbol.node, nodes.Var) and hasattr(cls, node.name)) or is_descriptor(
        value
    ):
        raise Unsupported(f"{cls.__name__}.{node.name} is not a constant of the class: use one of the module")
    if symbol.type:
        promotions.check_constant(value, symbol.type)
    return b.definitions.constant(value)


def named_tuple_of(b: Builder, node: nodes.Expression) -> type | None:
    """The class of an expression that is a named tuple. At run time it is a tuple like any other."""
    checked = b.checked_type(node)
    options = union_members(checked) if checked else []
    infos = {option.partial_fallback.type for option in options if isinstance(option, types.TupleType)}
    if len(infos) > 1:
        raise Unsupported("two kinds of tuple cannot be told apart: use dataclasses")
    return b.definitions.class_of_info(infos.pop()) if infos else None


def get_attribute(b: Builder, node: nodes.MemberExpr, receiver: ir.Value) -> ir.Value:
    if cls := named_tuple_of(b, node.expr):
        names = list(getattr(cls, "_fields", ()))
        if node.name in names:
            return containers.get_item(b, receiver, number(names.index(node.name)))
        return calls.invoke(
            b, calls.reach(b, dispatch.implementation(b, cls, node.name, property)), [receiver]
        )
    if has_member(b, receiver.type, node.name):
        return read(b, receiver, node.name)
    return expressions.for_each_member(b, node.expr, receiver, node, partial(read, b, name=node.name))


def read(b: Builder, receiver: ir.Value, name: str) -> ir.Value:
    cls = class_of(receiver.type)
    if cls is None:
        raise Unsupported(
            f"the attribute {name} of {ir.describe(receiver.type)} is not supported: "
            "narrow it with isinstance"
        )
    if isinstance(inspect.getattr_static(cls, name, None), property):
        return calls.invoke(b, dispatch.method(b, cls, name), [receiver])
    if issubclass(cls, Enum):
        return enums.attribute(b, cls, receiver, name)
    if name in field_names(cls) and isinstance(receiver, ir.Const) and is_frozen(cls):
        return b.definitions.constant(getattr(receiver.value, name))
    if name in field_names(cls) and isinstance(receiver.type, ir.Tuple):
        return items_of(b, receiver)[field_names(cls).index(name)]
    if name == "start" and issubclass(cls, UnicodeDecodeError):
        return b.temporary(ir.Op("((Exception *){0})->start", (receiver,), ir.I64))
    field = b.reach.layout.field(cls, name) if isinstance(receiver.type, ir.Instance) else None
    if field is None:
        raise Unsupported(
            f"{cls.__name__}.{name} is not a field: set it in __init__, or call it if it is a method"
        )
    members.check_field(b, cls, name)
    if not field.always_set:
        b.require(
            b.temporary(ir.Op(_holder(b, field) + field.flag, (receiver,), ir.BOOL)), "rt_fail_attribute"
        )
    return b.temporary(ir.Op(_holder(b, field) + field.c_name, (receiver,), field.type))


def _holder(b: Builder, field: Field) -> str:
    return f"((struct {b.definitions.class_name(field.owner)} *){{0}})->"


def set_attribute(b: Builder, node: nodes.MemberExpr, receiver: ir.Value, value: ir.Value) -> None:
    def assign(known: ir.Value) -> ir.Value:
        if cls := class_of(known.type):
            members.check_field(b, cls, node.name)
            members.check_writable(b, cls, node.name)
        return write(b, known, node.name, value)

    if has_member(b, receiver.type, node.name):
        assign(receiver)
    else:
        expressions.for_each_member(b, node.expr, receiver, node, assign)


def write(b: Builder, receiver: ir.Value, name: str, value: ir.Value) -> ir.Value:
    field = b.reach.layout.field(receiver.type.cls, name) if isinstance(receiver.type, ir.Instance) else None
    if field is None:
        raise Unsupported(f"{ir.describe(receiver.type)}.{name} is not a field: set it in __init__")
    value = expressions.store_as(b, value, field.type)
    b.emit(ir.Do(ir.Op(f"{_holder(b, field)}{field.c_name} = {{1}}", (receiver, value), ir.NONE)))
    if not field.always_set:
        b.emit(ir.Do(ir.Op(f"{_holder(b, field)}{field.flag} = true", (receiver,), ir.NONE)))
    return ir.NOTHING


def _message_of(arguments: list[ir.Value]) -> ir.Value:
    """What `str` gives for an exception with these arguments, or None if that would need `repr`."""
    is_plain = len(arguments) == 1 and arguments[0].type == ir.STR
    return arguments[0] if is_plain else ir.NOTHING if arguments else ir.Const("", ir.STR)


def _set_message(b: Builder, exception: ir.Value, message: ir.Value) -> None:
    b.emit(ir.Do(ir.Op("((Exception *){0})->message = {1}", (exception, message), ir.NONE)))


def construct(b: Builder, cls: type, arguments: calls.Arguments) -> ir.Value:
    type_ = b.definitions.class_type(cls)
    if issubclass(cls, Enum):
        return enums.member(b, cls, arguments.only())
    if is_named_tuple(cls):
        return _named_tuple(b, cls, arguments)
    if inspect.isabstract(cls):
        raise Unsupported(f"{cls.__name__} is abstract: name a subclass that has all its methods")
    owner = initialiser_owner(cls)
    if owner is None:
        given = arguments.positional
        if len(given) > 1 or (given and given[0].type != ir.STR) or arguments.named:
            raise Unsupported("a built-in exception takes one string at most: use an f-string")
        parameters: list[Parameter] = []
    elif b.reach.layout.is_generated(owner):
        parameters = _dataclass_parameters(b, owner)
    else:
        parameters = b.definitions.signature(dispatch.implementation(b, owner, "__init__")).parameters[1:]
    positional = arguments.positional
    if issubclass(cls, BaseException):
        parameters = [Parameter("message_", ir.Maybe(ir.STR)), *parameters]
        positional = [_message_of(positional), *(positional if owner else [])]
    if isinstance(type_, ir.Instance):
        b.need_heap(f"making a {cls.__name__}")
    name = b.definitions.c_name((cls, len(parameters)), f"new__{cls.__name__}")
    signature = b.schedule(Signature(name, parameters, type_), partial(_lower_constructor, cls=cls))
    return calls.invoke(b, signature, positional, arguments.named)


def _named_tuple(b: Builder, cls: type, arguments: calls.Arguments) -> ir.Value:
    parameters = [
        Parameter(name, b.definitions.declared_type(cls, name), parameter.default)
        for name, parameter in inspect.signature(cls).parameters.items()
    ]
    items = calls.bind(b, parameters, arguments.positional, arguments.named)
    return ir.Pack(tuple(items), ir.Tuple(tuple(item.type for item in items)))


def _dataclass_parameters(b: Builder, cls: type) -> list[Parameter]:
    assert dataclasses.is_dataclass(cls)
    fields = {field.name: field for field in dataclasses.fields(cls)}
    parameters = []
    for name in inspect.signature(cls).parameters:
        stored = b.reach.layout.field(cls, name)
        members.check_field(b, cls, name)
        if name not in fields or stored is None:
            raise Unsupported("InitVar is not supported: write __init__ yourself")
        parameters.append(Parameter(name, stored.type, _default_of(fields[name])))
    return parameters


def _default_of(field: dataclasses.Field[object]) -> object:
    if field.default_factory is not dataclasses.MISSING:
        return Factory(field.default_factory)
    return REQUIRED if field.default is dataclasses.MISSING else field.default


def default_value(b: Builder, default: object) -> ir.Value:
    if not isinstance(default, Factory):
        return b.definitions.constant(default)
    if isinstance(default.make, FunctionType):
        return calls.invoke(b, calls.reach(b, default.make), [])
    type_ = b.definitions.class_type(default.make)
    if isinstance(default.make, type) and class_of(type_):
        return construct(b, default.make, calls.Arguments([], {}))
    if type_ not in (ir.LIST, ir.DICT, ir.SET, ir.BYTEARRAY) or not isinstance(type_, ir.Basic):
        raise Unsupported(
            f"{ir.describe(type_)} is not supported as a default_factory: write a function that makes it"
        )
    return containers.empty(b, type_)


def _lower_constructor(b: Builder, cls: type) -> None:
    type_, owner = b.job.signature.result, initialiser_owner(cls)
    fields: dict[str, ir.Value] = {}
    hidden = issubclass(cls, BaseException)  # the message comes first
    parameters = b.parameters[hidden:]
    is_generated = owner is not None and b.reach.layout.is_generated(owner)
    if is_generated and owner and dataclasses.is_dataclass(owner):
        fields = {
            p.name: local for p, local in zip(b.job.signature.parameters[hidden:], parameters, strict=True)
        }
        for field in dataclasses.fields(owner):
            if not field.init and _default_of(field) is not REQUIRED:
                fields[field.name] = default_value(b, _default_of(field))
    instance: ir.Value
    if isinstance(type_, ir.Tuple):
        if set(fields) != set(field_names(cls)):
            raise Unsupported(
                f"with no heap, {cls.__name__} must take every field as an argument: drop init=False"
            )
        items = zip(field_names(cls), type_.items, strict=True)
        instance = b.temporary(ir.Pack(tuple(coerce(b, fields[name], item) for name, item in items), type_))
    else:
        b.reach.instantiated[cls] = None
        instance = b.temporary(ir.Op(f"RT_NEW({b.definitions.class_name(cls)})", (), type_))
        if hidden:
            _set_message(b, instance, b.parameters[0])
        defaults = {
            name: value for name, value in b.reach.layout.class_defaults(cls).items() if name not in fields
        }
        for name, value in ({n: b.definitions.constant(v) for n, v in defaults.items()} | fields).items():
            write(b, instance, name, value)
    if owner and not is_generated:
        calls.invoke(b, calls.reach(b, vars(owner)["__init__"]), [instance, *parameters])
    elif owner and hasattr(owner, "__post_init__"):
        calls.invoke(b, calls.reach(b, dispatch.implementation(b, cls, "__post_init__")), [instance])
    b.emit(ir.Return(instance))


def initialise_base(b: Builder, arguments: calls.Arguments) -> ir.Value:
    """`super().__init__(...)`."""
    assert b.owner is not None
    bases = lineage(b.owner)[1:]
    owner = initialiser_owner(bases[0]) if bases else None
    if owner is None:
        if issubclass(b.owner, BaseException):
            _set_message(b, b.parameters[0], _message_of(arguments.positional))
        return ir.NOTHING
    if b.reach.layout.is_generated(owner):
        raise Unsupported("the __init__ of a dataclass cannot be called through super(): set its fields here")
    signature = calls.reach(b, dispatch.implementation(b, owner, "__init__"))
    return calls.invoke(b, signature, [b.parameters[0], *arguments.positional], arguments.named)

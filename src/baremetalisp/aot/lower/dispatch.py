"""Calls whose target is known only at run time. With the whole program known, each is a switch."""

import dataclasses
import inspect
from collections.abc import Iterable
from functools import partial
from types import FunctionType

from mypy import types
from mypy.subtypes import is_subtype
from mypy.types import has_type_vars

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import promotions
from baremetalisp.aot.analysis.definitions import Parameter, Signature, compares_by_value, lineage
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, members, objects, operators
from baremetalisp.aot.lower.builder import Builder, infix
from baremetalisp.aot.lower.conversions import coerce, retype

EQUALITY = Signature(
    "program_objects_equal", [Parameter("left", ir.OBJECT), Parameter("right", ir.OBJECT)], ir.BOOL
)


def implementation(b: Builder, cls: type, name: str, kind: type | None = None) -> FunctionType:
    """The function that a method or property runs for an instance of exactly that class."""
    found = inspect.getattr_static(cls, name, None)
    function = found.fget if type(found) is property else found
    if not isinstance(function, FunctionType) or type(found) is not (kind or type(found)):
        raise Unsupported(
            f"{cls.__name__}.{name} is not a plain method: "
            "write it with def or @staticmethod, and no other decorator"
        )
    node = b.definitions.function_node(function)
    if node.info and b.definitions.class_of_info(node.info) not in cls.__mro__:
        raise Unsupported(
            f"{cls.__name__}.{name} is borrowed from {node.info.name}: "
            "define it with def, or in a shared base class"
        )
    return function


def _class_number(value: ir.Value) -> ir.Value:
    return ir.Call("rt_class_of", (value,), ir.I64)


def _class_key(b: Builder, cls: type) -> str:
    return f"CLASS_{b.definitions.class_name(cls)}"


def _forward(
    b: Builder, function: FunctionType, positional: list[ir.Value], named: dict[str, ir.Value]
) -> ir.Block:
    with b.into([]) as block:
        result = calls.invoke(b, calls.reach(b, function), positional, named)
        wanted = b.job.signature.result
        b.emit(ir.Return(ir.NOTHING if wanted == ir.NONE else coerce(b, result, wanted)))
    return block


def method(b: Builder, cls: type, name: str, count: int = 1, keywords: Iterable[str] = ()) -> Signature:
    """What to call with `count` positional arguments, of which the receiver is one, and these keywords."""
    declared = implementation(b, cls, name)
    members.check_method(b, cls, name)
    family = b.definitions.family(cls)
    candidates = {implementation(b, member, name) for member in family if not inspect.isabstract(member)}
    if candidates == {declared}:
        return calls.reach(b, declared)
    if not isinstance(b.definitions.class_type(cls), ir.Instance):
        raise Unsupported(
            f"a method of the enum {cls.__name__} cannot be overridden: use a function with match"
        )
    for override in sorted(candidates, key=lambda function: function.__qualname__):
        members.check_override(b, declared, override, count, list(keywords))
    signature = b.definitions.signature(declared)
    c_name = b.definitions.c_name((cls, name), f"virtual__{cls.__name__}__{name}")
    lower = partial(_lower_method_switch, cls=cls, name=name)
    return b.schedule(dataclasses.replace(signature, name=c_name), lower, open=True)


def _lower_method_switch(b: Builder, cls: type, name: str) -> None:
    receiver = b.parameters[0]
    classes: dict[FunctionType, list[type]] = {}
    for member in b.reach.instantiated:
        if issubclass(member, cls):
            classes.setdefault(implementation(b, member, name), []).append(member)
    arms = []
    for function, users in classes.items():
        own = b.definitions.signature(function)
        named: dict[str, ir.Value] = {
            own.counterpart(position, declared).name: b.parameters[position]
            for position, declared in list(enumerate(b.job.signature.parameters))[1:]
        }
        # Each member inherits the function, so it is an instance of the class that wrote it.
        block = _forward(b, function, [retype(receiver, ir.Instance(classes[function][0]))], named)
        arms.append(([_class_key(b, member) for member in users], block))
    b.emit(ir.Switch(_class_number(receiver), arms, []))
    b.fail("rt_fail_type")


def function_value(b: Builder, callable_type: types.CallableType, count: int) -> Signature:
    """What to call with a function of that type, followed by its first `count` arguments."""
    if has_type_vars(callable_type):
        raise Unsupported("a Callable with a type variable cannot be called: give it concrete types")
    parameters = [Parameter("function", ir.FUNCTION)] + [
        Parameter(f"argument{index}", b.definitions.convert(type_))
        for index, type_ in enumerate(callable_type.arg_types[:count])
    ]
    name = b.definitions.c_name((str(callable_type), count), "call__function")
    signature = Signature(name, parameters, b.definitions.convert(callable_type.ret_type))
    return b.schedule(signature, partial(_lower_function_switch, callable_type=callable_type), open=True)


def _lower_function_switch(b: Builder, callable_type: types.CallableType) -> None:
    arms = []
    for function in b.reach.function_values:
        declared = b.definitions.function_node(function).type
        fits = declared and is_subtype(declared, callable_type, ignore_pos_arg_names=True)
        if declared and fits and not promotions.promotes(declared, callable_type):
            key = f"FUNCTION_{b.definitions.signature(function).name}"
            arms.append(([key], _forward(b, function, list(b.parameters[1:]), {})))
    b.emit(ir.Switch(_class_number(b.parameters[0]), arms, []))
    b.fail("rt_fail_type")


def lower_equality(b: Builder) -> None:
    """`==` for two distinct instances of one class, which the runtime calls."""
    arms = []
    for cls in list(b.reach.instantiated):
        if compares_by_value(cls) and issubclass(cls, tuple(b.reach.compared)):
            owner = next(base for base in lineage(cls) if "__eq__" in vars(base))
            names = [field.name for field in dataclasses.fields(owner) if field.compare]
            with b.into([]) as block:
                sides = [retype(side, ir.Instance(cls)) for side in b.parameters]
                lefts, rights = ([objects.read(b, side, name) for name in names] for side in sides)
                b.emit(ir.Return(operators.all_equal(b, lefts, rights)))
            arms.append(([_class_key(b, cls)], block))
    b.emit(ir.Switch(_class_number(b.parameters[0]), arms, []))
    b.emit(ir.Return(infix(b.parameters[0], "==", b.parameters[1])))

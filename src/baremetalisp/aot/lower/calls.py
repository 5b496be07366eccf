"""Calls of the program's functions, methods and classes, and of primitives."""

import builtins as python
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import FunctionType

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import LITERAL, REQUIRED, Parameter, Signature, base_of
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import (
    builtins,
    dispatch,
    expressions,
    formatting,
    methods,
    objects,
    standard,
    statements,
)
from baremetalisp.aot.lower.builder import Builder
from baremetalisp.secure.runtime.library import hexadecimal, texts
from baremetalisp.secure.runtime.library.deques import Deque


@dataclass
class Arguments:
    positional: list[ir.Value]
    named: dict[str, ir.Value]

    def only(self) -> ir.Value:
        if len(self.positional) != 1 or self.named:
            raise Unsupported("exactly one positional argument is supported here: pass only the value")
        return self.positional[0]


def evaluate_arguments(b: Builder, node: nodes.CallExpr, narrow: bool = False) -> Arguments:
    arguments = Arguments([], {})
    for argument, name in zip(node.args, node.arg_names, strict=True):
        value = expressions.narrowed(b, argument) if narrow else expressions.lower(b, argument)
        if name:
            arguments.named[name] = value
        else:
            arguments.positional.append(value)
    return arguments


def reach(b: Builder, function: FunctionType, is_drained: bool = False) -> Signature:
    """A generator is compiled as a function that returns a list, which will do if it `is_drained` at once."""
    if b.definitions.function_node(function).is_generator and not is_drained:
        raise Unsupported(
            f"{function.__name__} is a generator, which cannot be paused: "
            f"write list({function.__name__}(...))"
        )
    return b.reach_function(function, partial(statements.lower_function, function=function))


def bind(
    b: Builder, parameters: list[Parameter], positional: list[ir.Value], named: dict[str, ir.Value]
) -> list[ir.Value]:
    """The operand for each parameter."""
    given = {p.name: value for p, value in zip(parameters, positional, strict=False)} | named
    if len(given) != len(positional) + len(named) or given.keys() - {p.name for p in parameters}:
        raise Unsupported("not all these arguments are supported: pass fewer, and by position")
    operands = []
    for parameter in parameters:
        if parameter.name not in given and parameter.default is REQUIRED:
            raise Unsupported(f"the argument {parameter.name} is missing: pass it")
        value = given.get(parameter.name) or objects.default_value(b, parameter.default)
        if parameter.type != LITERAL:
            operands.append(expressions.store_as(b, value, parameter.type))
        elif isinstance(value, ir.Const):
            operands.append(ir.Const(value.value, LITERAL))
        else:
            raise Unsupported(f"{parameter.name} must be a string literal: write it out")
    return operands


def invoke(
    b: Builder, signature: Signature, positional: list[ir.Value], named: dict[str, ir.Value] | None = None
) -> ir.Value:
    return b.call(signature.name, signature.result, *bind(b, signature.parameters, positional, named or {}))


def library(b: Builder, function: Callable[..., object], *arguments: ir.Value) -> ir.Value:
    """Call a function of `secure/runtime/library/`."""
    b.need_heap("this operation")
    assert isinstance(function, FunctionType)
    return invoke(b, reach(b, function), list(arguments))


def library_call(
    b: Builder, function: Callable[..., object], node: nodes.CallExpr, *first: ir.Value
) -> ir.Value:
    """Call a function of `secure/runtime/library/` in place of the one that `node` calls."""
    if any(node.arg_names):
        raise Unsupported("keywords are not supported here: pass the arguments by position")
    return library(b, function, *first, *evaluate_arguments(b, node, narrow=True).positional)


def lower(b: Builder, node: nodes.CallExpr) -> ir.Value:
    if node.analyzed and not isinstance(node.analyzed, nodes.OpExpr):
        raise Unsupported(
            "cast() and other special forms are not part of static Python: assert isinstance(...)"
        )
    if any(kind.is_star() for kind in node.arg_kinds):
        raise Unsupported("star arguments are not part of static Python: unpack into names first")
    callee = node.callee
    if isinstance(callee, nodes.SuperExpr):
        return _call_super(b, callee, evaluate_arguments(b, node, narrow=callee.name == "__init__"))
    plain = callee.base if isinstance(callee, nodes.IndexExpr) and callee.analyzed else callee
    if isinstance(plain, nodes.RefExpr) and (result := standard.call(b, plain.fullname, node)):
        return result
    target = expressions.named_object(b, callee)
    if isinstance(target, FunctionType):
        arguments = evaluate_arguments(b, node)
        return invoke(b, reach(b, target), arguments.positional, arguments.named)
    if isinstance(target, type) and (target in b.definitions.infos or issubclass(target, BaseException)):
        return objects.construct(
            b, target, evaluate_arguments(b, node, narrow=issubclass(target, BaseException))
        )
    if target is not None:
        name = getattr(target, "__name__", type(target).__name__)
        if getattr(python, name, None) is not target:
            raise Unsupported(f"{name} has a decorator or is not the program's own: call a plain def")
        return builtins.lower(b, name, node)
    if isinstance(callee, nodes.MemberExpr) and not expressions.is_global(callee):
        return _call_member(b, node, callee)
    return _call_value(b, node, expressions.lower(b, callee))


def _call_super(b: Builder, callee: nodes.SuperExpr, arguments: Arguments) -> ir.Value:
    if callee.call.args or b.owner is None:
        raise Unsupported("super() takes no arguments, and belongs in a method: write super().name(...)")
    if callee.name == "__init__":
        return objects.initialise_base(b, arguments)
    signature = reach(b, dispatch.implementation(b, base_of(b.owner) or object, callee.name, FunctionType))
    return invoke(b, signature, [b.parameters[0], *arguments.positional], arguments.named)


def _call_member(b: Builder, node: nodes.CallExpr, callee: nodes.MemberExpr) -> ir.Value:
    if formatting.is_formatted_string(node):
        return formatting.lower(b, node)
    cls = expressions.named_object(b, callee.expr)
    if cls is int and callee.name == "from_bytes":
        return methods.lower(b, node, None, "from_bytes")
    if cls in (bytes, bytearray) and callee.name == "fromhex":
        return library_call(b, hexadecimal.bytes_from_hex if cls is bytes else texts.bytearray_from_hex, node)
    if isinstance(cls, type):
        return _call_static(b, node, cls, callee.name)
    receiver = objects.receiver_of(b, callee)
    if (record := objects.named_tuple_of(b, callee.expr)) and callee.name in vars(record):
        arguments = evaluate_arguments(b, node)
        signature = reach(b, dispatch.implementation(b, record, callee.name, FunctionType))
        return invoke(b, signature, [receiver, *arguments.positional], arguments.named)
    call = partial(_call_method, b, node, name=callee.name)
    if objects.has_member(b, receiver.type, callee.name) or methods.exists(receiver.type, callee.name):
        return call(receiver)
    if receiver.type != ir.OBJECT and not isinstance(receiver.type, ir.Instance):
        raise methods.missing(receiver.type, callee.name)
    return expressions.for_each_member(b, callee.expr, receiver, node, call)


def _call_static(b: Builder, node: nodes.CallExpr, cls: type, name: str) -> ir.Value:
    found = inspect.getattr_static(cls, name, None)
    if not (isinstance(found, staticmethod) and isinstance(found.__func__, FunctionType)):
        raise Unsupported(
            f"{cls.__name__}.{name} is not a static method of the program: "
            "use @staticmethod, super() or a function"
        )
    arguments = evaluate_arguments(b, node)
    return invoke(b, reach(b, found.__func__), arguments.positional, arguments.named)


def _call_method(b: Builder, node: nodes.CallExpr, receiver: ir.Value, name: str) -> ir.Value:
    if receiver.type == standard.DEQUE and b.owner is not Deque:
        return standard.deque_method(b, node, receiver, name)
    cls = objects.class_of(receiver.type)
    if cls is None or (
        methods.exists(receiver.type, name) and not isinstance(getattr(cls, name), FunctionType)
    ):
        return methods.lower(b, node, receiver, name)
    found = inspect.getattr_static(cls, name, None)
    if isinstance(found, staticmethod):
        if any(inspect.getattr_static(member, name) is not found for member in b.definitions.family(cls)):
            raise Unsupported(f"the static method {name} is overridden: call it through a class")
        return _call_static(b, node, cls, name)
    if isinstance(found, property) or b.reach.layout.is_field(cls, name):
        return _call_value(b, node, objects.read(b, receiver, name))
    arguments = evaluate_arguments(b, node)
    signature = dispatch.method(b, cls, name, 1 + len(arguments.positional), arguments.named)
    return invoke(b, signature, [receiver, *arguments.positional], arguments.named)


def _call_value(b: Builder, node: nodes.CallExpr, function: ir.Value) -> ir.Value:
    arguments = evaluate_arguments(b, node)
    if isinstance(function, ir.Const) and isinstance(function.value, FunctionType):
        return invoke(b, reach(b, function.value), arguments.positional, arguments.named)
    callable_type = types.get_proper_type(b.checked_type(node.callee))
    if not isinstance(callable_type, types.CallableType) or callable_type.is_var_arg or arguments.named:
        raise Unsupported(
            "this value cannot be called: declare one fixed Callable type, and pass arguments by position"
        )
    signature = dispatch.function_value(b, callable_type, len(arguments.positional))
    return invoke(b, signature, [function, *arguments.positional])

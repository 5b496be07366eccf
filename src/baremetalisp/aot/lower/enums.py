"""Enums. A member of an `IntEnum` is its number, and one of a plain `Enum` is a static object."""

from enum import Enum

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import Parameter, Signature
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, operators
from baremetalisp.aot.lower.builder import Builder
from baremetalisp.aot.lower.conversions import coerce, to_index


def _search(
    b: Builder, cls: type[Enum], job: str, key: ir.Value, pairs: list[tuple[object, object]], result: ir.Type
) -> ir.Value:
    """Call a function that gives the second of the pair whose first equals `key`."""
    if len(b.definitions.family(cls)) > 1:
        raise Unsupported(f"{cls.__name__} has subclasses: declare the one that has the members")

    def lower(inner: Builder) -> None:
        (subject,) = inner.parameters
        if ir.is_boxed(subject.type):
            for first, second in pairs:
                with inner.when(operators.equal(inner, subject, inner.definitions.constant(first))):
                    inner.emit(ir.Return(coerce(inner, inner.definitions.constant(second), result)))
        else:
            arms: list[tuple[list[str], ir.Block]] = [
                ([f"{first:d}"], [ir.Return(ir.Const(second, result))]) for first, second in pairs
            ]
            inner.emit(ir.Switch(subject, arms, []))
        inner.fail("rt_fail_enum")

    name = b.definitions.c_name((cls, job, key.type), f"{cls.__name__}__{job}")
    return calls.invoke(b, b.schedule(Signature(name, [Parameter("value", key.type)], result), lower), [key])


def member(b: Builder, cls: type[Enum], value: ir.Value) -> ir.Value:
    """`cls(value)`."""
    if any("_missing_" in vars(base) for base in cls.__mro__ if base is not Enum):
        raise Unsupported(f"{cls.__name__} defines _missing_: remove it, and catch the ValueError instead")
    type_ = b.definitions.class_type(cls)
    if value.type == type_:
        return value
    key = (
        to_index(b, value)
        if isinstance(type_, ir.Enumeration) and ir.is_integer(value.type)
        else coerce(b, value, ir.OBJECT)
    )
    pairs: list[tuple[object, object]] = [(each.value, each) for each in cls]
    return _search(b, cls, "of", key, pairs + [(each, each) for each in cls if key.type == ir.OBJECT], type_)


def attribute(b: Builder, cls: type[Enum], receiver: ir.Value, name: str) -> ir.Value:
    if name not in ("name", "value"):
        raise Unsupported(
            f"of a member of {cls.__name__}, only name and value can be read: use a dict for {name}"
        )
    if name == "value" and isinstance(receiver.type, ir.Enumeration):
        return coerce(b, receiver, ir.I64)
    pairs: list[tuple[object, object]] = [(each, getattr(each, name)) for each in cls]
    kinds = {b.definitions.class_type(type(value)) for _, value in pairs}
    return _search(b, cls, name, receiver, pairs, kinds.pop() if len(kinds) == 1 else ir.OBJECT)

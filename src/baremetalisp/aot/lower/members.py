"""Refusing a member that is one kind of thing in a class and another in its relatives.

A field is read at a fixed place and a method is chosen by a switch, so neither can stand in for the other.
"""

import inspect
from types import FunctionType

from baremetalisp.aot.analysis.definitions import REQUIRED, field_names, is_frozen
from baremetalisp.aot.analysis.forms import is_descriptor
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower.builder import Builder


def check_field(b: Builder, cls: type, name: str) -> None:
    for member in b.definitions.family(cls):
        found = inspect.getattr_static(member, name, None)
        # What an instance holds hides a function in its class, but not a property.
        if is_descriptor(found) and not (isinstance(found, FunctionType) and name in field_names(member)):
            raise Unsupported(
                f"{name} is a field, but a method or property of {member.__name__}: "
                f"rename one, or write set_{name}()"
            )


def check_writable(b: Builder, cls: type, name: str) -> None:
    for member in b.definitions.family(cls):
        if is_frozen(member) and name in field_names(member):
            raise Unsupported(f"{member.__name__} is frozen, so {name} cannot be set: make a new instance")


def check_method(b: Builder, cls: type, name: str) -> None:
    kind = type(inspect.getattr_static(cls, name, None))
    for member in b.definitions.family(cls):
        if type(inspect.getattr_static(member, name, None)) is not kind or b.reach.layout.is_field(
            member, name
        ):
            raise Unsupported(
                f"{member.__name__}.{name} is not the same kind of member as in {cls.__name__}: "
                "define it with def in both"
            )


def check_override(
    b: Builder, declared: FunctionType, override: FunctionType, count: int, keywords: list[str]
) -> None:
    """Check that a call with `count` positional arguments and these keywords means the same to both."""
    for position, parameter in list(enumerate(b.definitions.signature(declared).parameters))[count:]:
        mine = b.definitions.signature(override).counterpart(position, parameter)
        if parameter.name in keywords and mine.name != parameter.name:
            raise Unsupported(f"{override.__qualname__} renames {parameter.name}: pass it by position")
        is_same = mine.default is parameter.default or (
            isinstance(mine.default, int | float | str | bytes | tuple)
            and repr(mine.default) == repr(parameter.default)
        )
        if parameter.name not in keywords and parameter.default is not REQUIRED and not is_same:
            raise Unsupported(
                f"{override.__qualname__} must keep the default of {parameter.name}: pass a value for it"
            )

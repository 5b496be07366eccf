"""Questions about the checker's types."""

from collections.abc import Iterator, Sequence

from baremetalisp.secure.lang.check.tree import Definition, Global
from baremetalisp.secure.lang.check.types import FUNCTION, Applied, Parameter, Type, TypeName, solved


def parts(subject: Type) -> list[Type]:
    """A type's arguments. Those of a function are its parameters and its result."""
    found = solved(subject)
    if not isinstance(found, Applied):
        return []
    return found.arguments[:-1] if found.head is FUNCTION else found.arguments


def head_of(subject: Type) -> TypeName | None:
    found = solved(subject)
    return found.head if isinstance(found, Applied) else None


def within(*subjects: Type) -> Iterator[Type]:
    """The types and all that they are made of."""
    pending = list(reversed(subjects))
    while pending:
        found = solved(pending.pop())
        yield found
        pending += reversed(parts(found))


def heads_in(*subjects: Type) -> list[TypeName]:
    return list(dict.fromkeys(each.head for each in within(*subjects) if isinstance(each, Applied)))


def variables_in(subject: Type) -> dict[int, str]:
    """The names of its type variables, by their index."""
    return {each.index: each.name for each in within(subject) if isinstance(each, Parameter)}


def fields_of(constructor: Definition) -> list[Type]:
    return parts(constructor.type)[:-1] if constructor.shape.arity > 0 else []


def is_higher_order(definition: Definition) -> bool:
    return FUNCTION in heads_in(*parts(definition.type))


def substitute(subject: Type, arguments: Sequence[Type]) -> Type:
    if isinstance(subject, Applied):
        return Applied(subject.head, [substitute(each, arguments) for each in subject.arguments])
    return arguments[subject.index] if isinstance(subject, Parameter) else subject


def type_arguments(use: Global) -> list[Type]:
    """What each variable of the signature stands for at this use."""
    found: dict[int, Type] = {}
    pending = [(use.definition.type, use.type)] if use.definition.type_parameters else []
    while pending:
        general, particular = pending.pop()
        if isinstance(general, Parameter):
            found[general.index] = particular
        else:
            pending += zip(parts(general), parts(particular), strict=True)
    return [found[index] for index in range(use.definition.type_parameters)]

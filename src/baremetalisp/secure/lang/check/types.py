"""Types, and how they are written."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.limits import MAX_CHECKING_DEPTH

LONGEST_TYPE_IN_A_MESSAGE: Final = 300


class TypeName:
    """A type constructor. Two are the same only if they are the same object, whatever they are called."""

    __slots__ = ("arity", "name")

    def __init__(self, name: str, arity: i64) -> None:
        self.name = name
        self.arity: i64 = arity


class Type:
    __slots__ = ()


class Unknown(Type):
    """A type that inference has yet to find."""

    __slots__ = ("is_number", "name", "solution")

    def __init__(self, is_number: bool = False) -> None:
        self.solution: Type | None = None
        # A number can become only Int or Float, and is Int if nothing decides.
        self.is_number = is_number
        # What a `TypeWriter` is calling it.
        self.name = ""


class Parameter(Type):
    """A signature's variable: rigid in the function's own body, and replaced at each use."""

    __slots__ = ("index", "name")

    def __init__(self, name: str, index: i64) -> None:
        self.name = name
        self.index: i64 = index


class Applied(Type):
    """A named type, a tuple, an effect or a function.

    A function's arguments are its parameters, then its result, then its effect.
    """

    __slots__ = ("arguments", "head")

    def __init__(self, head: TypeName, arguments: list[Type]) -> None:
        self.head = head
        self.arguments = arguments


FUNCTION: Final = TypeName("->", 0)
TUPLE: Final = TypeName("[]", 0)
LIST: Final = TypeName("List", 1)
OPTION: Final = TypeName("Option", 1)
ARRAY: Final = TypeName("Array", 1)
INT: Final = Applied(TypeName("Int", 0), [])
FLOAT: Final = Applied(TypeName("Float", 0), [])
BOOL: Final = Applied(TypeName("Bool", 0), [])
STRING: Final = Applied(TypeName("String", 0), [])
CHAR: Final = Applied(TypeName("Char", 0), [])
PURE: Final = Applied(TypeName("Pure", 0), [])
IO: Final = Applied(TypeName("IO", 0), [])


def function_type(parameters: list[Type], result: Type, effect: Type) -> Applied:
    return Applied(FUNCTION, parameters + [result, effect])


def parameter_count(function: Applied) -> i64:
    return len(function.arguments) - 2


def result_of(function: Applied) -> Type:
    return function.arguments[-2]


def solved(subject: Type) -> Type:
    """Return the type that inference has found for this one so far."""
    found = subject
    while isinstance(found, Unknown) and found.solution is not None:
        found = found.solution
    # Point the whole chain at its end, so that no chain is walked twice.
    while isinstance(subject, Unknown) and subject.solution is not None:
        following = subject.solution
        subject.solution = found
        subject = following
    return found


def is_io_function(subject: Type) -> bool:
    found = solved(subject)
    return isinstance(found, Applied) and found.head is FUNCTION and solved(found.arguments[-1]) is IO


class TypeWriter:
    """Writes types as source, up to a length. An open type has one name in all that a writer writes."""

    def __init__(self, limit: i64, open_prefix: str = "") -> None:
        self.limit: i64 = limit
        self.open_prefix = open_prefix
        self.named: list[Unknown] = []
        self.output = bytearray()
        self.cut = False

    def text(self, subject: Type) -> str:
        self.output = bytearray()
        self.cut = False
        self.write(subject, 0)
        return self.output.decode() + ("..." if self.cut else "")

    def forget_names(self) -> None:
        for unknown in self.named:
            unknown.name = ""
        self.named = []

    def put(self, piece: str) -> None:
        if not self.cut:
            encoded = piece.encode()
            if len(self.output) + len(encoded) > self.limit:
                self.cut = True
            else:
                self.output.extend(encoded)

    def write(self, subject: Type, depth: i64) -> None:
        subject = solved(subject)
        if depth > MAX_CHECKING_DEPTH:
            self.cut = True
        elif isinstance(subject, Unknown):
            self.put("Int" if subject.is_number else self.name_open_type(subject))
        elif isinstance(subject, Parameter):
            self.put(subject.name)
        elif isinstance(subject, Applied):
            self.write_applied(subject, depth + 1)

    def name_open_type(self, unknown: Unknown) -> str:
        if unknown.name == "":
            index = len(self.named)
            unknown.name = (
                self.open_prefix + chr(0x61 + index % 26) + (str(index // 26) if index >= 26 else "")
            )
            self.named.append(unknown)
        return unknown.name

    def write_applied(self, subject: Applied, depth: i64) -> None:
        count = len(subject.arguments)
        if subject.head is FUNCTION:
            opening = "(IO (-> (" if is_io_function(subject) else "(Pure (-> ("
            self.write_all(opening, subject, count - 2, depth)
            self.put(") ")
            if not self.cut:
                self.write(result_of(subject), depth)
            self.put("))")
        elif subject.head is TUPLE:
            self.write_all("[", subject, count, depth)
            self.put("]")
        elif count == 0:
            self.put(subject.head.name)
        else:
            self.write_all("'(" if subject.head is LIST else f"({subject.head.name} ", subject, count, depth)
            self.put(")")

    def write_all(self, opening: str, subject: Applied, count: i64, depth: i64) -> None:
        self.put(opening)
        for index in range(count):
            if self.cut:
                return
            if index > 0:
                self.put(" ")
            self.write(subject.arguments[index], depth)


def describe_types(subjects: list[Type]) -> list[str]:
    """Write types for a message. Long ones are cut short, and open ones are `?a`, `?b` and so on."""
    writer = TypeWriter(LONGEST_TYPE_IN_A_MESSAGE, "?")
    texts = [writer.text(subject) for subject in subjects]
    writer.forget_names()
    return texts


def describe_type(subject: Type) -> str:
    return describe_types([subject])[0]


def type_text(subject: Type, limit: i64) -> str | None:
    """The whole type as source, or None if that is longer than the limit or too deep to write."""
    writer = TypeWriter(limit)
    text = writer.text(subject)
    writer.forget_names()
    return None if writer.cut else text

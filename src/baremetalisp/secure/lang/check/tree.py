"""Programs once macros are expanded and names resolved. Later stages fill in types and decisions."""

from __future__ import annotations

from enum import IntEnum
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.types import TUPLE, Applied, Type
from baremetalisp.secure.lang.read.syntax import Node
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import UNIT, Record, Shape, Value

UNTYPED: Final = Applied(TUPLE, [])
# The name of a variable that the checker adds. No name in a source has a space.
UNNAMED: Final = "this value"


class Typed(Span):
    __slots__ = ("type",)

    def __init__(self, at: Span) -> None:
        self.start = at.start
        self.end = at.end
        self.type: Type = UNTYPED


class Variable(Typed):
    """A parameter or a pattern's variable."""

    __slots__ = ("captured_to", "name")

    def __init__(self, at: Span, name: str, lambdas_around: i64) -> None:
        super().__init__(at)
        self.name = name
        # While names are resolved: how many of the open lambdas, from the outermost, can reach it.
        self.captured_to: i64 = lambdas_around


class Kind(IntEnum):
    DEFINED = 0
    CONSTRUCTOR = 1
    PRIMITIVE = 2
    NATIVE = 3


class Definition(Typed):
    """A top-level function or a constructor. Its span is that of its name."""

    def __init__(self, at: Span, name: str, kind: Kind, signature: Type, type_parameters: i64) -> None:
        super().__init__(at)
        self.name = name
        self.kind = kind
        self.type = signature
        self.type_parameters: i64 = type_parameters
        self.exported = True
        # What the name evaluates to: a function value, or a constructor with no fields.
        self.value: Record = UNIT
        # A defined function's parameters and the span of its body, and the tree made from them.
        self.form: Node | None = None
        self.parameters: list[Variable] = []
        self.body: Expr | None = None
        # A constructor's shape, and those of its whole type, in the order of their tags.
        self.shape: Shape = UNIT.shape
        self.family: list[Shape] = []
        # A native's number. `call-rust` also has a form that returns an Option, whose shape is Some.
        self.native: i64 = 0
        self.optional_form: Definition | None = None
        # For `+` and its like: what the name stands for where its Ints turn out to be Floats.
        self.float_form: Definition | None = None


class Expr(Typed):
    __slots__ = ()


class Literal(Expr):
    __slots__ = ("value",)

    def __init__(self, at: Span, value: Value) -> None:
        super().__init__(at)
        self.value = value


class Local(Expr):
    __slots__ = ("variable",)

    def __init__(self, at: Span, variable: Variable) -> None:
        super().__init__(at)
        self.variable = variable


class Global(Expr):
    __slots__ = ("definition",)

    def __init__(self, at: Span, definition: Definition) -> None:
        super().__init__(at)
        self.definition = definition


class ListOf(Expr):
    __slots__ = ("items",)

    def __init__(self, at: Span, items: list[Expr]) -> None:
        super().__init__(at)
        self.items = items


class TupleOf(Expr):
    __slots__ = ("items",)

    def __init__(self, at: Span, items: list[Expr]) -> None:
        super().__init__(at)
        self.items = items


class Call(Expr):
    __slots__ = ("arguments", "callee")

    def __init__(self, at: Span, callee: Expr, arguments: list[Expr]) -> None:
        super().__init__(at)
        self.callee = callee
        self.arguments = arguments


class If(Expr):
    __slots__ = ("condition", "otherwise", "then")

    def __init__(self, at: Span, condition: Expr, then: Expr, otherwise: Expr) -> None:
        super().__init__(at)
        self.condition = condition
        self.then = then
        self.otherwise = otherwise


class Lambda(Expr):
    __slots__ = ("body", "captures", "parameters")

    def __init__(self, at: Span, parameters: list[Variable], captures: list[Variable], body: Expr) -> None:
        super().__init__(at)
        self.parameters = parameters
        self.captures = captures
        self.body = body


class Pattern(Typed):
    """The base of all patterns. An instance of this class itself is the wildcard, `_`."""

    __slots__ = ()


class Bind(Pattern):
    __slots__ = ("variable",)

    def __init__(self, variable: Variable) -> None:
        super().__init__(variable)
        self.variable = variable


class Equals(Pattern):
    """A number, a string, a character or a Boolean."""

    __slots__ = ("value",)

    def __init__(self, at: Span, value: Value) -> None:
        super().__init__(at)
        self.value = value


class Destructure(Pattern):
    """A constructor with its fields, or a tuple if there is no constructor."""

    __slots__ = ("constructor", "fields")

    def __init__(self, at: Span, constructor: Definition | None, fields: list[Pattern]) -> None:
        super().__init__(at)
        self.constructor = constructor
        self.fields = fields


class Place:
    """A part of the value being matched. It is the same object whichever tests led to it."""

    __slots__ = ("assumed", "fields", "literal", "variables")

    def __init__(self) -> None:
        self.fields: list[Place] = []
        self.variables: list[Variable] = []
        # What the tests so far say of it, from which a missing case is written.
        self.assumed: Shape | None = None
        self.literal: Value | None = None


class Decision:
    """A node of a decision tree. An instance of this class itself means that no pattern matches."""

    __slots__ = ()


class Chosen(Decision):
    __slots__ = ("arm",)

    def __init__(self, arm: i64) -> None:
        self.arm: i64 = arm


class ByShape(Decision):
    """A test of which constructor a place holds.

    `cases` has a decision for each of `family`. Shapes that no pattern names share `otherwise`.
    """

    __slots__ = ("cases", "family", "otherwise", "place")

    def __init__(self, place: Place, family: list[Shape], cases: list[Decision], otherwise: Decision) -> None:
        self.place = place
        self.family = family
        self.cases = cases
        self.otherwise = otherwise


class ByValue(Decision):
    __slots__ = ("cases", "otherwise", "place", "values")

    def __init__(self, place: Place, values: list[Value], cases: list[Decision], otherwise: Decision) -> None:
        self.place = place
        self.values = values
        self.cases = cases
        self.otherwise = otherwise


FAILURE: Final = Decision()


class Selection:
    """A value and the patterns that it is tried against: a `match`, or one binding of a `let`."""

    __slots__ = ("decision", "patterns", "root", "subject")

    def __init__(self, subject: Expr, patterns: list[Pattern]) -> None:
        self.subject = subject
        self.patterns = patterns
        self.root = Place()
        self.decision = FAILURE


class Let(Expr):
    __slots__ = ("bindings", "body")

    def __init__(self, at: Span, bindings: list[Selection], body: Expr) -> None:
        super().__init__(at)
        self.bindings = bindings
        self.body = body


class Match(Expr):
    __slots__ = ("bodies", "selection")

    def __init__(self, at: Span, selection: Selection, bodies: list[Expr]) -> None:
        super().__init__(at)
        self.selection = selection
        self.bodies = bodies


def children(expr: Expr) -> list[Expr]:
    """The expressions directly inside this one, in the order of the source."""
    if isinstance(expr, Call):
        return [expr.callee] + expr.arguments
    if isinstance(expr, ListOf):
        return expr.items
    if isinstance(expr, TupleOf):
        return expr.items
    if isinstance(expr, If):
        return [expr.condition, expr.then, expr.otherwise]
    if isinstance(expr, Lambda):
        return [expr.body]
    if isinstance(expr, Let):
        return [binding.subject for binding in expr.bindings] + [expr.body]
    if isinstance(expr, Match):
        return [expr.selection.subject] + expr.bodies
    return []

"""Makes typed calls. DuckDB gives each its type, and works out those whose arguments are constant."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Final, NoReturn

from baremetalisp.sql.datatypes import BOOLEAN, INTERVAL, MOMENTS, NUMBERS, Kind, Type
from baremetalisp.sql.errors import Place, SqlError, unsupported
from baremetalisp.sql.expressions import (
    COMPARISONS,
    SAME,
    Call,
    Column,
    Expression,
    Literal,
    Over,
    Reduction,
    null,
    text,
    with_parts,
)
from baremetalisp.sql.plan import Plan
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.workbench import Workbench, functions

_LOGIC: Final = ("and", "or", "not")
_COMPARING: Final = (*COMPARISONS, SAME, "in")
_CHOOSING: Final = ("coalesce", "greatest", "least", "list_value")


class Calls:
    """`clock` is where the statement first read the time of day, if it has."""

    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self.clock: Call | None = None

    def call(self, name: str, arguments: Sequence[Expression], place: Place | None = None) -> Expression:
        """Return a call whose arguments are cast as DuckDB would, where they must have one type."""
        if name in _LOGIC:
            return self.folded(
                Call(name, tuple(self.cast(each, BOOLEAN) for each in arguments), BOOLEAN, place)
            )
        if name in _COMPARING:
            return self.folded(Call(name, self.unified(arguments, place), BOOLEAN, place))
        if name == "case":
            return self._case(arguments, place)
        given = self.unified(arguments, place) if name in _CHOOSING and arguments else tuple(arguments)
        if name == "date_diff" and len(given) == 3:
            given = (given[0], *self.unified(given[1:], place))
        call = Call(name, given, BOOLEAN, place)
        call = replace(call, type=self.type_of(call, place))
        if name in functions().clocks and not arguments:
            self.clock = self.clock or call
        return self.folded(self._with_typed_strings(call))

    def cast(
        self, expression: Expression, type_: Type, place: Place | None = None, name: str = "cast"
    ) -> Expression:
        if expression.type == type_:
            return (
                text(expression.value)
                if isinstance(expression, Literal) and expression.untyped
                else expression
            )
        if expression.type.kind is Kind.NULL:
            return null(type_)
        return self.folded(Call(name, (expression,), type_, place))

    def unified(
        self, expressions: Sequence[Expression], place: Place | None = None
    ) -> tuple[Expression, ...]:
        """Cast expressions to the one type that DuckDB would choose among them."""
        common = self.common_type(expressions, place)
        return tuple(self.cast(each, common, place) for each in expressions)

    def common_type(self, expressions: Sequence[Expression], place: Place | None = None) -> Type:
        if len({each.type for each in expressions}) == 1:
            return expressions[0].type
        return self.type_of(Call("coalesce", tuple(expressions), BOOLEAN), place)

    def type_of(self, expression: Call | Reduction | Over, place: Place | None) -> Type:
        types: list[Type] = []

        def stand_in(part: Expression) -> Expression:
            if isinstance(part, Literal):
                return part
            types.append(part.type)
            return Column("", part.type, len(types) - 1)

        sql = _RENDERER.expression(with_parts(expression, stand_in))
        try:
            return self.bench.type_of(sql, types)
        except SqlError:
            # The statement as a whole has passed DuckDB's check, so this is a rule that we do not follow.
            name = expression.call.name if isinstance(expression, Over) else expression.name
            listed = ", ".join(map(str, types))
            construct = f"mixing {listed} with another type" if name == "coalesce" else f"{name}({listed})"
            raise unsupported(construct, place) from None

    def folded(self, call: Call) -> Expression:
        if call.name in functions().volatile or not all(isinstance(each, Literal) for each in call.arguments):
            return call
        try:
            return self.bench.constant(_RENDERER.expression(call))
        except SqlError as failure:
            if call.name == "cast":
                raise failure.at(call.place) from None
            return call  # it may be in a branch that no row takes

    def _case(self, arguments: Sequence[Expression], place: Place | None) -> Expression:
        *arms, otherwise = arguments
        otherwise, *results = self.unified([otherwise, *arms[1::2]], place)
        tests = [self.cast(each, BOOLEAN, place) for each in arms[::2]]
        paired = [each for pair in zip(tests, results, strict=True) for each in pair]
        return self.folded(Call("case", (*paired, otherwise), otherwise.type, place))

    def _with_typed_strings(self, call: Call) -> Call:
        """Give a bare string the type that arithmetic or `time_bucket` reads it as."""
        arguments = list(call.arguments)
        for index, argument in enumerate(arguments):
            if not (isinstance(argument, Literal) and argument.untyped):
                continue
            if call.name == "time_bucket" and index == 0:
                arguments[index] = self.cast(argument, INTERVAL, call.place)
            elif call.name in ("+", "-", "*", "/") and len(arguments) == 2:
                other = arguments[1 - index].type
                if other.kind in NUMBERS and call.type.kind in NUMBERS:
                    arguments[index] = self.cast(argument, call.type, call.place)
                elif other.kind in MOMENTS and call.type == INTERVAL:
                    arguments[index] = self.cast(argument, other, call.place)
                elif other.kind in MOMENTS and other.kind is not Kind.DATE:
                    arguments[index] = self.cast(argument, INTERVAL, call.place)
        return replace(call, arguments=tuple(arguments))


def _no_table(plan: Plan) -> NoReturn:
    raise AssertionError("a call's arguments stand in for their subqueries")


_RENDERER: Final = Renderer(_no_table)

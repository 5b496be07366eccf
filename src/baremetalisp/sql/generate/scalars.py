"""Generates expressions: the logic of NULL here, and each family of functions in its own file."""

from collections.abc import Callable, Sequence
from typing import Final

from baremetalisp.sql.datatypes import BOOLEAN, Kind, Type
from baremetalisp.sql.defines import Defines
from baremetalisp.sql.errors import Unsupported, unsupported
from baremetalisp.sql.expressions import (
    COMPARISONS,
    DEFINED,
    SAME,
    Call,
    Column,
    Expression,
    Literal,
    SortKey,
    Subquery,
)
from baremetalisp.sql.generate import numbers, texts
from baremetalisp.sql.generate.code import Names, Row, Value, all_of, literal
from baremetalisp.sql.generate.keys import Key, comparable, grouping_key, joint, sort_key
from baremetalisp.sql.generate.times import Times

_FEW_CHOICES: Final = 4


class Expressions:
    """`values_of` gives the values of a subquery's one column: at most one, or else all as a Map's keys."""

    def __init__(
        self, names: Names, zone: str, defines: Defines, values_of: Callable[[Subquery], Value]
    ) -> None:
        self.names = names
        self.times = Times(names, zone)
        self._defines = defines
        self._values_of = values_of

    def value(self, expression: Expression, row: Row) -> Value:
        match expression:
            case Column():
                return row[expression]
            case Literal():
                return literal(expression.value, expression.type)
            case Subquery(sought=None):
                return self._values_of(expression)
            case Subquery(sought=sought) if sought is not None:
                found = grouping_key(self.names, self.value(sought, row)).optional
                return Value(
                    f"(sql-among {found} {self._values_of(expression).code})", BOOLEAN, nullable=True
                )
        assert isinstance(expression, Call)
        try:
            return self._call(expression, [self.value(each, row) for each in expression.arguments])
        except Unsupported as refusal:
            raise refusal.at(expression.place) from None

    def holds(self, condition: Expression | None, row: Row) -> str:
        """Return code for whether a condition is true, and so neither false nor NULL."""
        if isinstance(condition, Call) and condition.name in ("and", "or"):
            parts = [self.holds(each, row) for each in condition.arguments]
            return all_of(parts) if condition.name == "and" else f"(|| {' '.join(parts)})"
        return "true" if condition is None else self.value(condition, row).is_true

    def order(self, keys: Sequence[SortKey], row: Row) -> Key:
        return joint(
            [
                sort_key(self.names, self.value(key.expression, row), key.descending, key.nulls_first)
                for key in keys
            ]
        )

    def _call(self, call: Call, values: list[Value]) -> Value:
        name, type_ = call.name, call.type
        wild = any(each.wild for each in values)
        match name, values:
            case "and" | "or", _:
                return self._logic(name, values)
            case "not", [value] if value.code in ("true", "false"):
                return literal(value.code == "false", BOOLEAN)
            case "is null", [value]:
                return Value(f"(= {value.code} None)" if value.nullable else "false", BOOLEAN)
            case "case", _:
                return self._case(values, type_)
            case "coalesce", _:
                return self._coalesce(values)
            case "in", [sought, *choices]:
                return self._among(sought, choices)
            case "greatest" | "least", _:
                return self._extreme("max" if name == "greatest" else "min", values)
            case "list_value", _ if type_.kind is Kind.LIST:
                return Value(f"'({' '.join(each.optional for each in values)})", type_, wild=wild)
            case "concat", _ if all(each.type.kind is Kind.TEXT for each in values):
                listed = " ".join(f'(unwrap-or {each.optional} "")' for each in values)
                return Value(f"(sql-concatenate '({listed}))", type_)
            case _, [_, _] if name == SAME:
                one, other = (self.names.strict([each], comparable) for each in values)
                codes = (
                    (one.optional, other.optional)
                    if one.nullable or other.nullable
                    else (one.code, other.code)
                )
                return Value(f"(= {codes[0]} {codes[1]})", BOOLEAN)
        if any(each.type.kind is Kind.NULL for each in values) and name not in ("concat", "concat_ws"):
            return self._of_null(call, values)
        return self.names.strict(values, lambda *known: self._of_known(call, list(known)))

    def _of_null(self, call: Call, values: list[Value]) -> Value:
        if call.name in (*COMPARISONS, "+", "-", "*", "/", "cast"):
            return literal(None, call.type)
        raise _refusal(call, values)

    def _of_known(self, call: Call, values: list[Value]) -> Value:
        name, type_ = call.name, call.type
        if name == "not":
            return Value(f"(not {values[0].code})", BOOLEAN)
        if name == "=" and values[0].fixed and values[0].code == values[1].code:  # as in a join on device
            return literal(True, BOOLEAN)
        if name in COMPARISONS:
            one, other = (comparable(each).code for each in values)
            return Value(f"({'!=' if name == '<>' else name} {one} {other})", BOOLEAN)
        if name.startswith(DEFINED):
            return self._defined(call, values)
        if name == "cast":
            found = (
                numbers.converted(values[0], type_)
                or self.times.converted(values[0], type_)
                or texts.converted(values[0], type_)
            )
        elif name == "try_cast":
            found = self._tried(values[0], type_)
        elif name == "+" and len(values) == 1:
            found = values[0]
        else:
            found = (
                numbers.function(name, values, type_)
                or self.times.function(name, values, type_)
                or texts.function(name, values, type_)
            )
        if found is None or type_.kind is Kind.OTHER:
            raise _refusal(call, values)
        return found

    def _tried(self, value: Value, type_: Type) -> Value | None:
        if value.type.kind in (Kind.DOUBLE, Kind.INTEGER) and type_.kind is Kind.INTEGER:
            whole = f"(round {value.code})" if value.type.kind is Kind.DOUBLE else value.code
            return Value(f"(sql-if-within {type_.limits[0]} {type_.limits[1]} {whole})", type_, nullable=True)
        return (
            numbers.converted(value, type_)
            if type_.kind is Kind.DOUBLE
            else self.times.converted(value, type_)
        )

    def _defined(self, call: Call, values: list[Value]) -> Value:
        function = self._defines.function(call.name.removeprefix(DEFINED))
        arguments = []
        for value in values:
            if value.type.kind is Kind.LIST:
                each = (
                    "(sql-finite (sql-known item))"
                    if value.type.item.kind is Kind.DOUBLE
                    else "(sql-known item)"
                )
                arguments.append(f"(map (lambda (item) {each}) {value.code})")
            else:
                arguments.append(numbers.finite(value))
        code = f"({' '.join([function.symbol, *arguments])})"
        if call.type.kind is Kind.LIST:
            code = f"(map Some {code})"
        elif call.type.kind is Kind.INTEGER and not function.is_optional:
            code = numbers.in_range(code, call.type).code
        return Value(code, call.type, nullable=function.is_optional)

    def _logic(self, name: str, values: list[Value]) -> Value:
        if not any(each.nullable for each in values):
            return Value(
                f"({'&&' if name == 'and' else '||'} {' '.join(each.code for each in values)})", BOOLEAN
            )
        decisive = "false" if name == "and" else "true"
        code = values[-1].optional
        for value in reversed(values[:-1]):
            undecided = f"(one (sql-after {decisive} one {code}))"
            code = f"(match {value.optional} ((Some {decisive}) (Some {decisive})) {undecided})"
        return Value(code, BOOLEAN, nullable=True)

    def _case(self, values: list[Value], type_: Type) -> Value:
        results = [*values[1::2], values[-1]]
        nullable = any(each.nullable for each in results)
        *arms, code = (each.optional if nullable else each.code for each in results)
        for test, result in reversed(list(zip(values[:-1:2], arms, strict=True))):
            code = f"(if {test.is_true} {result} {code})"
        return Value(code, type_, nullable, any(each.wild for each in results))

    def _coalesce(self, values: list[Value]) -> Value:
        first, *others = values
        if not first.nullable or not others:
            return first
        rest, known = self._coalesce(others), self.names.fresh("x")
        found = f"(Some {known})" if rest.nullable else known
        code = f"(match {first.code} ((Some {known}) {found}) (None {rest.code}))"
        return Value(code, first.type, rest.nullable, first.wild or rest.wild)

    def _extreme(self, function: str, values: list[Value]) -> Value:
        comparable(values[0])
        nullable = any(each.nullable for each in values)
        code, *others = (each.optional if nullable else each.code for each in values)
        for other in others:
            code = f"(sql-{function} {code} {other})" if nullable else f"({function} {code} {other})"
        return Value(code, values[0].type, nullable, any(each.wild for each in values))

    def _among(self, sought: Value, choices: list[Value]) -> Value:
        if len(choices) > _FEW_CHOICES and all(each.fixed for each in choices):
            listed = " ".join(grouping_key(self.names, each).optional for each in choices)
            members = self.names.hoist("choices", f"(fold sql-tally EmptyMap '({listed}))")
            return Value(
                f"(sql-among {grouping_key(self.names, sought).optional} {members})", BOOLEAN, nullable=True
            )
        equality = Call("=", (), BOOLEAN)
        return self.names.named(
            [sought], lambda name: self._logic("or", [self._call(equality, [name, each]) for each in choices])
        )


def _refusal(call: Call, values: list[Value]) -> Unsupported:
    if call.name in ("cast", "try_cast"):
        return unsupported(f"a cast from {values[0].type} to {call.type}", call.place)
    shown = [repr(each.constant) if isinstance(each.constant, str) else str(each.type) for each in values]
    return unsupported(f"{call.name}({', '.join(shown)})", call.place)

"""Lists the values that a key of GROUP BY can have, from its text alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Final

from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.datatypes import BOOLEAN, DOUBLE, Kind
from baremetalisp.sql.expressions import (
    FALSE,
    TRUE,
    Call,
    Column,
    Expression,
    Literal,
    null,
    text,
    walk,
    whole,
)

MOST_BUCKETS: Final = 256

_ROUNDING: Final = ("floor", "ceil", "ceiling", "round", "trunc")


def possible_values(
    key: Expression, states: Mapping[Column, Sequence[str]], calls: Calls
) -> list[Literal] | None:
    """Return every value that a key can have, or None if only the readings could say."""
    if isinstance(key, Literal):
        return [text(key.value) if key.untyped else key]
    if isinstance(key, Column):
        return [text(name) for name in states.get(key, ())] or None
    if not isinstance(key, Call):
        return None
    if key.name == "case":
        arms = [possible_values(each, states, calls) for each in (*key.arguments[1::2], key.arguments[-1])]
        return None if None in arms else [value for arm in arms for value in arm or []]
    has_null = any(isinstance(part, Literal) and part.value is None for part in walk(key))
    if key.type == BOOLEAN:
        return [FALSE, TRUE, *[null(BOOLEAN)] * has_null]
    low, high = _limits(key, calls)
    if _is_whole(key) and 0 <= high - low < MOST_BUCKETS:
        return _literals([calls.cast(whole(n), key.type) for n in range(int(low), int(high) + 1)])
    choices = [possible_values(each, states, calls) or [] for each in key.arguments]
    if not 0 < math.prod(map(len, choices)) <= MOST_BUCKETS:
        return None
    return _literals([calls.folded(replace(key, arguments=each)) for each in product(*choices)])


def _literals(expressions: list[Expression]) -> list[Literal] | None:
    found = [each for each in expressions if isinstance(each, Literal)]
    return found if len(found) == len(expressions) else None


def _limits(number: Expression, calls: Calls) -> tuple[float, float]:
    """Return the least and the greatest that `least` and `greatest` leave a number."""
    if isinstance(number, Literal) and isinstance(number.value, int | float):
        real = calls.cast(number, DOUBLE)
        assert isinstance(real, Literal)
        return real.value, real.value
    if isinstance(number, Call) and number.name in ("least", "greatest"):
        choose = min if number.name == "least" else max
        lows, highs = zip(*(_limits(each, calls) for each in number.arguments), strict=True)
        return choose(lows), choose(highs)
    return -math.inf, math.inf


def _is_whole(number: Expression) -> bool:
    match number:
        case _ if number.type.kind is Kind.INTEGER:
            return True
        case Literal(value=float(value)):
            return value.is_integer()
        case Call("least" | "greatest", arguments):
            return all(map(_is_whole, arguments))
        case Call("cast", (source,)):
            return number.type == DOUBLE and _is_whole(source)
        case Call(name, (_,)):
            return name in _ROUNDING
    return False

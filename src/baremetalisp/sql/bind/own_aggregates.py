"""The aggregates that DuckDB lacks. Each follows one device's readings in order of time."""

from dataclasses import replace
from typing import Final

from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.bind.scopes import Scope
from baremetalisp.sql.datatypes import BIGINT, DOUBLE, MOMENTS, NUMBERS, Kind
from baremetalisp.sql.errors import error
from baremetalisp.sql.expressions import (
    Call,
    Expression,
    Frame,
    Over,
    Reduction,
    SortKey,
    columns_in,
    conjunction,
    conjuncts,
    double,
    is_known,
    null,
)

NAMES: Final = ("increase", "time_weighted_avg", "peak_frequency")
# What a counter rose by since the row before. Like `peak_frequency`, it runs only on a device.
RISE: Final = "counter_rise"


def expanded(call: Reduction, scope: Scope, calls: Calls) -> Expression:
    """Return one of our aggregates in terms of windows and of simpler aggregates."""
    if call.distinct or call.order or call.arguments[0].type.kind not in (*NUMBERS, Kind.FLOAT):
        raise error("type", f"{call.name} takes one number, with neither DISTINCT nor ORDER BY", call.place)
    value = calls.cast(call.arguments[0], DOUBLE)
    time = _beside(value, "time", scope)
    if time is None or time.type.kind not in MOMENTS:
        hint = "select the column `time` in the query that it reads from"
        raise error("name", f"{call.name} needs the time of each value", call.place, hint)
    microseconds = calls.call("epoch_us", [time])
    if call.name == "peak_frequency":
        return replace(call, arguments=(value, microseconds), type=DOUBLE)
    partition = tuple(each for name in ("device", "series") if (each := _beside(value, name, scope)))

    def over(function: Reduction) -> Over:
        return Over(function, partition, (SortKey(time),), Frame())

    def total(expression: Expression) -> Reduction:
        kept = conjunction([*conjuncts(call.filter), is_known(value)])
        return Reduction("sum", (expression,), DOUBLE, kept, place=call.place)

    if call.name == "increase":
        return total(over(Reduction(RISE, (value,), DOUBLE, place=call.place)))
    following = over(Reduction("lead", (microseconds,), BIGINT, place=call.place))
    held = calls.cast(Call("-", (following, microseconds), BIGINT), DOUBLE)
    mean = calls.call("/", [total(calls.call("*", [value, held])), total(held)])
    return calls.call("case", [calls.call(">", [total(held), double(0)]), mean, null(DOUBLE)])


def _beside(value: Expression, name: str, scope: Scope) -> Expression | None:
    """Return the column of that name in the table that the value comes from, or else in any."""
    used = columns_in(value)
    tables = [each.table for each in scope.names if each.meaning in used]
    found = next(filter(None, (scope.find(name, table) for table in [*tables, ""])), None)
    return None if found is None else found.meaning

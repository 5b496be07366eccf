"""Merges the states that devices send for each primitive aggregate. generate/accumulators.py makes them."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import accumulate
from typing import Any, Final

from baremetalisp.sql.datatypes import INFINITY, Kind, held_float, true_float
from baremetalisp.sql.expressions import Literal, Reduction
from baremetalisp.sql.plan import Aggregate


def merged(plan: Aggregate, rows: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Return the Aggregate's rows, given rows that have the keys and then a list of states."""
    groups: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {} if plan.keys else {(): []}
    for row in rows:
        groups.setdefault(row[:-1], []).append(row[-1])
    rules = [(_distinct if call.distinct else _RULES[call.name], call) for _, call in plan.calls]
    return [
        (*key, *(rule(call, [each[index] for each in states]) for index, (rule, call) in enumerate(rules)))
        for key, states in groups.items()
    ]


def _total(call: Reduction, states: list[Any]) -> Any:
    if call.type.kind is Kind.INTERVAL:
        return tuple(sum(each[part] for each in states) for part in range(3))
    if call.type.kind is not Kind.DOUBLE:
        return sum(states)
    if special := [true_float(each) for each in states if abs(each) >= INFINITY]:
        return held_float(sum(special))
    return _rounded(sum(map(Fraction, states), Fraction()))


def _rounded(exact: Fraction) -> float:
    return float(exact) if abs(exact) < INFINITY else INFINITY if exact > 0 else -INFINITY


def _extreme(call: Reduction, states: list[Any]) -> Any:
    return (min if call.name == "min" else max)((each for each in states if each is not None), default=None)


def _chosen(call: Reduction, states: list[Any]) -> Any:
    found = [each for each in states if each is not None]
    if not found:
        return None
    pick, candidates = (min, found) if call.name == "first" else (max, found[::-1])
    return pick(candidates, key=lambda state: state[0])[1]


def _exact(states: list[Any]) -> list[list[Fraction]]:
    """Fractions lose nothing, so the order in which devices are merged makes no difference."""
    return [list(map(Fraction, state)) for state in states if state[0]]


def _pooled_mean(parts: list[list[Fraction]], index: int) -> Fraction:
    return sum((part[0] * part[index] for part in parts), Fraction()) / (sum(part[0] for part in parts) or 1)


def _comoment(call: Reduction, states: list[Any]) -> float:
    parts = _exact(states)
    x, y = _pooled_mean(parts, 1), _pooled_mean(parts, 2)
    return _rounded(sum((products + n * (u - x) * (v - y) for n, u, v, products in parts), Fraction()))


def _moments(call: Reduction, states: list[Any]) -> tuple[float, ...]:
    parts = _exact(states)
    centre = _pooled_mean(parts, 1)

    def about_centre(power: int, n: Fraction, mean: Fraction, *higher: Fraction) -> Fraction:
        own = (n, Fraction(), *higher)
        return sum(
            (math.comb(power, k) * own[k] * (mean - centre) ** (power - k) for k in range(power + 1)),
            Fraction(),
        )

    return tuple(
        _rounded(sum((about_centre(power, *part) for part in parts), Fraction())) for power in (2, 3, 4)
    )


def _tally(states: list[Any]) -> Counter[Any]:
    counts: Counter[Any] = Counter()
    for state in states:
        for value, count in state:
            counts[value] += count
    return +counts


def _distinct(call: Reduction, states: list[Any]) -> Any:
    return len(_tally(states)) if call.name == "count" else _total(call, list(_tally(states)))


def _quantiles(call: Reduction, states: list[Any]) -> tuple[Any, ...]:
    counts, fractions = _tally(states), call.arguments[1]
    assert isinstance(fractions, Literal)
    values = sorted(counts)
    reached = list(accumulate(counts[each] for each in values))
    if not values:
        return ()
    n = reached[-1]
    if call.name == "ranked":
        ranks = [max(0, math.ceil(each * n - 1e-9) - 1) for each in fractions.value]
    else:
        ranks = [end((n - 1) * each) for each in fractions.value for end in (math.floor, math.ceil)]
    return tuple(values[bisect_right(reached, min(rank, n - 1))] for rank in ranks)


def _mode(call: Reduction, states: list[Any]) -> Any:
    in_order_seen = (sorted(state, key=lambda entry: -entry[1][1]) for state in states)
    counts = _tally([[(value, count) for value, (count, _) in state] for state in in_order_seen])
    return max(counts, key=counts.__getitem__, default=None)


_RULES: Final[dict[str, Callable[[Reduction, list[Any]], Any]]] = {
    "count": _total,
    "total": _total,
    "min": _extreme,
    "max": _extreme,
    "first": _chosen,
    "last": _chosen,
    "comoment": _comoment,
    "moments": _moments,
    "ranked": _quantiles,
    "neighbours": _quantiles,
    "mode": _mode,
}

"""Merges the states that devices send for each primitive aggregate. generate/accumulators.py makes them."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate
from typing import Any, Final, TypeAlias

from baremetalisp.sql.datatypes import INFINITY, Kind, held_float, true_float
from baremetalisp.sql.expressions import Literal, Reduction
from baremetalisp.sql.plan import Aggregate

# A device's name, the number of its job, and that of a row in the reply. The least origin counts as first.
Origin: TypeAlias = tuple[str, int, int]


class Merger:
    """Holds one state for each group and call, however many devices have sent theirs.

    Sums are exact and ties go by origin, so the order in which replies come makes no difference.
    """

    def __init__(self, plan: Aggregate) -> None:
        self._calls = [call for _, call in plan.calls]
        self._groups: dict[tuple[Any, ...], list[_Pool]] = {} if plan.keys else {(): self._pools()}
        self._origins: dict[tuple[Any, ...], Origin] = {}

    def _pools(self) -> list["_Pool"]:
        return [(_Distinct if call.distinct else _POOLS[call.name])(call) for call in self._calls]

    def add(self, key: tuple[Any, ...], states: Iterable[Any], origin: Origin) -> None:
        if key not in self._groups:
            self._groups[key] = self._pools()
        self._origins[key] = min(origin, self._origins.get(key, origin))
        for pool, state in zip(self._groups[key], states, strict=True):
            pool.add(state, origin)

    def rows(self) -> list[tuple[Any, ...]]:
        keys = sorted(self._groups, key=lambda key: self._origins.get(key, ()))
        return [(*key, *(pool.result() for pool in self._groups[key])) for key in keys]


class _Pool(ABC):
    """What the devices have sent so far, for one call in one group."""

    def __init__(self, call: Reduction) -> None:
        self._call = call

    @abstractmethod
    def add(self, state: Any, origin: Origin) -> None: ...

    @abstractmethod
    def result(self) -> Any: ...


class _Total(_Pool):
    _sum: int | Fraction = 0
    _special = 0.0  # the sum of the infinities and NaNs
    _interval: tuple[int, ...] = (0, 0, 0)

    def add(self, state: Any, origin: Origin | None = None) -> None:
        if self._call.type.kind is Kind.INTERVAL:
            self._interval = tuple(map(sum, zip(self._interval, state, strict=True)))
        elif self._call.type.kind is not Kind.DOUBLE:
            self._sum += state
        elif abs(state) >= INFINITY:
            self._special += true_float(state)
        else:
            self._sum += Fraction(state)

    def result(self) -> Any:
        if self._call.type.kind is Kind.DOUBLE:
            return held_float(self._special) if self._special else _rounded(self._sum)
        return self._interval if self._call.type.kind is Kind.INTERVAL else self._sum


class _Extreme(_Pool):
    _best: tuple[Any, Origin] | None = None

    def add(self, state: Any, origin: Origin) -> None:
        if state is not None:
            pick = min if self._call.name == "min" else max
            self._best = pick(self._best or (state, origin), (state, origin))

    def result(self) -> Any:
        return None if self._best is None else self._best[0]


class _Chosen(_Pool):
    _best: tuple[Any, Origin, Any] | None = None

    def add(self, state: Any, origin: Origin) -> None:
        if state is not None:
            pick, entry = min if self._call.name == "first" else max, (state[0], origin, state[1])
            self._best = pick(self._best or entry, entry, key=lambda each: each[:2])

    def result(self) -> Any:
        return None if self._best is None else self._best[2]


class _Comoment(_Pool):
    """Sums about zero lose nothing as fractions."""

    _count = _xs = _ys = _products = Fraction()

    def add(self, state: Any, origin: Origin) -> None:
        count, x, y, products = map(Fraction, state)
        if count:
            self._count += count
            self._xs += count * x
            self._ys += count * y
            self._products += products + count * x * y

    def result(self) -> float:
        return _rounded(self._products - self._xs * self._ys / (self._count or 1))


class _Moments(_Pool):
    _powers: tuple[Fraction, ...] = (Fraction(),) * 5  # the sums of the powers 0 to 4, about zero

    def add(self, state: Any, origin: Origin) -> None:
        count, mean, *higher = map(Fraction, state)
        if count:
            own = _shifted((count, Fraction(), *higher), mean)
            self._powers = tuple(one + other for one, other in zip(self._powers, own, strict=True))

    def result(self) -> tuple[float, ...]:
        count, total, *_ = self._powers
        return tuple(map(_rounded, _shifted(self._powers, -total / (count or 1))[2:]))


class _Tally(_Pool):
    def __init__(self, call: Reduction) -> None:
        super().__init__(call)
        self._counts: Counter[Any] = Counter()

    def add(self, state: Any, origin: Origin) -> None:
        for value, count in state:
            if count:
                self._counts[value] += count


class _Distinct(_Tally):
    def result(self) -> Any:
        if self._call.name == "count":
            return len(self._counts)
        total = _Total(self._call)
        for value in self._counts:
            total.add(value)
        return total.result()


class _Quantiles(_Tally):
    def result(self) -> tuple[Any, ...]:
        fractions = self._call.arguments[1]
        assert isinstance(fractions, Literal)
        values = sorted(self._counts)
        reached = list(accumulate(self._counts[each] for each in values))
        if not values:
            return ()
        n = reached[-1]
        if self._call.name == "ranked":
            ranks = [max(0, math.ceil(each * n - 1e-9) - 1) for each in fractions.value]
        else:
            ranks = [end((n - 1) * each) for each in fractions.value for end in (math.floor, math.ceil)]
        return tuple(values[bisect_right(reached, min(rank, n - 1))] for rank in ranks)


class _Mode(_Tally):
    def __init__(self, call: Reduction) -> None:
        super().__init__(call)
        self._first_seen: dict[Any, tuple[Origin, int]] = {}

    def add(self, state: Any, origin: Origin) -> None:
        super().add([(value, count) for value, (count, _) in state], origin)
        for value, (_, earliness) in state:
            seen = (origin, -earliness)
            self._first_seen[value] = min(seen, self._first_seen.get(value, seen))

    def result(self) -> Any:
        return min(self._counts, key=lambda each: (-self._counts[each], self._first_seen[each]), default=None)


def _rounded(exact: Fraction | int) -> float:
    return float(exact) if -INFINITY < exact < INFINITY else INFINITY if exact > 0 else -INFINITY


def _shifted(powers: tuple[Fraction, ...], by: Fraction) -> tuple[Fraction, ...]:
    """Return the sums of the powers of some values, after a number is added to each value."""
    return tuple(
        sum((math.comb(power, k) * powers[k] * by ** (power - k) for k in range(power + 1)), Fraction())
        for power in range(len(powers))
    )


_POOLS: Final[dict[str, type[_Pool]]] = {
    "count": _Total,
    "total": _Total,
    "min": _Extreme,
    "max": _Extreme,
    "first": _Chosen,
    "last": _Chosen,
    "comoment": _Comoment,
    "moments": _Moments,
    "ranked": _Quantiles,
    "neighbours": _Quantiles,
    "mode": _Mode,
}

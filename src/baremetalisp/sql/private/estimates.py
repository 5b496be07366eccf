"""From noisy totals to each group's estimates, and the half-widths of their 95% intervals."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from statistics import NormalDist
from typing import Any, Final

from baremetalisp.sql import private
from baremetalisp.sql.private.layout import Layout, Member
from baremetalisp.sql.private.question import Measure

CONFIDENCE: Final = 0.95
# From this many draws on, their sum's quantile is the normal one to within 0.2%.
_MANY_DRAWS: Final = 100


@cache
def half_width(draws: int) -> float:
    """Return the size that a sum of Laplace draws of scale 1 stays within, 95 times in 100."""
    if draws >= _MANY_DRAWS:
        return 1.002 * NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * math.sqrt(2 * draws)
    low, high = 0.0, 3.0 * draws
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if _beyond(draws, middle) > 1 - CONFIDENCE else (low, middle)
    return high


def _beyond(draws: int, size: float) -> float:
    """The sum's size is a mixture of gamma distributions, whose tails are sums of Poisson terms."""
    tail, term, chance = 0.0, math.exp(-size), 0.0
    for shape in range(1, draws + 1):
        tail += term
        term *= size / shape
        chance += tail * math.comb(2 * draws - shape - 1, draws - 1) / 2 ** (2 * draws - shape - 1)
    return chance


class Totals:
    """The sums of some devices' vectors, in weights, with how many units and draws of noise are in each."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._sums = {tag: [0] * layout.block for tag in layout.tags.values()}
        self._draws: Counter[int] = Counter()  # by tag
        self._units: Counter[tuple[int, int]] = Counter()  # by tag and group of time

    def add_units(self, member: Member) -> None:
        for tag in member.own_tags:
            self._units.update({(tag, group): count for group, count in member.schedule.touching.items()})

    def add_vector(self, tags: Sequence[int], vector: Sequence[int], draws: int) -> None:
        block = self._layout.block
        for position, tag in enumerate(tags):
            own = vector[position * block : (position + 1) * block]
            self._sums[tag] = [one + other for one, other in zip(self._sums[tag], own, strict=True)]
            self._draws[tag] += draws

    def rows(self) -> list[tuple[Any, ...]]:
        """Return each group's device keys, time keys and buckets, and then each estimate and its error."""
        layout = self._layout
        if not self._units and not layout.question.plan.keys:
            return [(None, None) * len(layout.question.measures)]
        rows = []
        for keys, cells, units, draws in self._groups():
            error = half_width(draws) * layout.noise_scale
            estimates = [
                _estimate(measure, [next(cells) / layout.weight for _ in range(measure.cells)], units, error)
                for measure in layout.question.measures
            ]
            rows.append((*keys, *(number for pair in estimates for number in pair)))
        return rows

    def widest_errors(self) -> list[tuple[float, float]]:
        """Return the least and the most that each aggregate's error can be, if every unit has rows."""
        groups = [
            (units, half_width(draws) * self._layout.noise_scale) for _, _, units, draws in self._groups()
        ]
        ranges = []
        for measure in self._layout.question.measures:
            is_mean = measure.kind == private.AVERAGE
            errors = [measure.radius * error / (units if is_mean else 1) for units, error in groups] or [0.0]
            ranges.append((min(errors), max(errors) * (math.sqrt(2) if is_mean else 1)))
        return ranges

    def _groups(self) -> Iterator[tuple[tuple[Any, ...], Iterator[int], int, int]]:
        layout = self._layout
        buckets = layout.question.buckets
        for tags, tag in layout.tags.items():
            for group, times in enumerate(layout.timeline.groups):
                for number, bucket in enumerate(buckets if self._units[tag, group] else ()):
                    first = (group * len(buckets) + number) * layout.width
                    cells = iter(self._sums[tag][first : first + layout.width])
                    keys = (*tags, *times, *(each.value for each in bucket))
                    yield keys, cells, self._units[tag, group], self._draws[tag]


def _estimate(
    measure: Measure, cells: list[float], units: int, error: float
) -> tuple[float, float] | tuple[None, None]:
    """`cells` and `error` are in weights, of which one stands for the measure's radius."""
    if measure.kind != private.AVERAGE:
        return measure.middle * units + measure.radius * cells[0], measure.radius * error
    present = units - cells[1]
    if present < 0.5 and error < 0.5:
        return None, None
    mean = min(max(cells[0] / max(present, 1), -1), 1)
    # The estimate is off by (noise + true mean * the denominator's noise) / present.
    largest = min(1, abs(mean) + math.sqrt(2) * error / max(present, 1))
    off_by = math.hypot(1, largest) * error / present if present > 0 else math.inf
    return measure.middle + measure.radius * mean, measure.radius * min(off_by, 1 + abs(mean))

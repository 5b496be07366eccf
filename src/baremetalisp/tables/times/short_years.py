"""Weighs whether the year comes first in dates such as 25.03.10."""

import time
from collections import Counter
from typing import Final

from baremetalisp.tables.convention import Meanings
from baremetalisp.tables.times.parsing import DAY_FIRST, YEAR_FIRST
from baremetalisp.tables.times.zones import DAY

_RECENT: Final = 3 * 365 * DAY


class ShortYears:
    """How a column's dates would lie under each order of day, month and year."""

    def __init__(self) -> None:
        self._spans: dict[int, tuple[int, int]] = {}  # each order's earliest and latest time
        self._last_days: dict[int, int] = {}
        self._steps = Counter[tuple[int, bool]]()  # from one day to another, by order and direction

    def observe(self, meanings: Meanings[int]) -> None:
        for order, moment in enumerate(meanings):
            if moment is None:
                continue
            earliest, latest = self._spans.get(order, (moment, moment))
            self._spans[order] = min(earliest, moment), max(latest, moment)
            day = moment // DAY
            if day != self._last_days.setdefault(order, day):
                self._steps[order, day > self._last_days[order]] += 1
                self._last_days[order] = day

    def length(self, order: int) -> int:
        earliest, latest = self._spans.get(order, (0, 0))
        return latest - earliest

    def fit_first_better(self) -> bool:
        """Whether the dates make better sense with the year first than with the day first."""
        orders = (YEAR_FIRST, DAY_FIRST)
        turns, usual_turns = (min(self._steps[order, True], self._steps[order, False]) for order in orders)
        if 2 * self.length(YEAR_FIRST) < self.length(DAY_FIRST):
            return turns <= usual_turns or self.length(DAY_FIRST) > 20 * self.length(YEAR_FIRST)
        if self._steps:
            return turns < usual_turns and self.length(YEAR_FIRST) < 4 * self.length(DAY_FIRST)
        # With only one day to go by, it is the one that was lately.
        age, usual_age = (time.time_ns() - self._spans.get(order, (0, 0))[0] for order in orders)
        return -DAY < age < _RECENT and not -DAY < usual_age < 2 * _RECENT

"""What a store should hold, as plain lists."""

import copy
import itertools
import statistics
from dataclasses import dataclass, field

from support.store.stores import add_to_window


def present(readings):
    """The time from which ages are measured, and the latest that is believed."""
    times = sorted(time for time, _ in readings[-32:])
    leap = 4 * statistics.median_low(later - time for time, later in itertools.pairwise(times))
    believed = times[: max(1, len(times) - 15)]
    for time in times[len(believed) :]:
        if time - believed[-1] > leap:
            break
        believed.append(time)
    return min(believed[-1], times[-2]), believed[-1]


def expired(readings, retention):
    """How many readings at the front are too old, or are among a few there that are dated in the future."""
    if len(readings) < 3:
        return 0
    now, latest = present(readings)
    gone = 0
    for is_old, group in itertools.groupby(readings, lambda each: each[0] < now - retention):
        times = [time for time, _ in group]
        if not is_old and (len(times) >= 16 or min(times) <= latest or gone + len(times) == len(readings)):
            break
        gone += len(times)
    return gone


@dataclass
class ModelSeries:
    readings: list = field(default_factory=list)
    capacity: int = 10**6
    retention: int = 0
    rollup: int = 0
    dropped: int = 0
    windows: dict = field(default_factory=dict)

    def copy(self):
        twin = copy.copy(self)
        twin.readings, twin.windows = list(self.readings), dict(self.windows)
        return twin

    def trim(self):
        too_old = expired(self.readings, self.retention) if self.retention else 0
        self.drop(max(too_old, len(self.readings) - self.capacity))

    def drop(self, count):
        for time, value in self.readings[:count] if self.rollup else []:
            add_to_window(self.windows, time - time % self.rollup, 1, value, value, value)
        del self.readings[:count]
        self.dropped += count

    def delete(self, since, until):
        self.readings = [each for each in self.readings if not since <= each[0] < until]
        self.windows = {at: each for at, each in self.windows.items() if not since - self.rollup < at < until}

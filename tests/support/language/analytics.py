"""Asks a device the recipes and other library questions, and makes awkward series to ask about."""

import numpy as np
import pandas as pd
import pytest
from support.commands import EXAMPLES

from baremetalisp import Device, OwnerKey
from baremetalisp.libraries import prepare

OWNER = OwnerKey.generate()
RECIPES = EXAMPLES / "queries"


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


class Asker:
    def __init__(self, backend):
        self.device = Device.start(backend=backend, owner=OWNER.public)
        self._stored = 0

    def store(self, times, values, decimals=0, time_decimals=0):
        """Store a new series, and return its name."""
        self._stored += 1
        name = f"series {self._stored}"
        pairs = zip(map(int, times), map(int, values), strict=True)
        self.device.append(name, pairs, decimals, time_decimals=time_decimals)
        return name

    def ask(self, source, **values):
        return self.device.eval(prepare(source, values), key=OWNER, reply_size=400_000).value

    def recipe(self, name, **values):
        path = RECIPES / f"{name}.lisp"
        program = prepare(path.read_text(), values, path=path)
        return self.device.eval(program, key=OWNER, reply_size=65_536).value


class Sample:
    """A seeded series in order of time, with gaps, runs of one value and negative values."""

    def __init__(self, asker, seed, count=3000, start=None, step=None):
        random = np.random.default_rng(seed)
        self.decimals, self.time_decimals = int(random.choice([0, 1, 3, 6])), int(random.choice([0, 0, 3, 9]))
        self.per_second = 10**self.time_decimals
        start = int(random.choice([-1_200_000_000, -20_000_000, 1_700_000_000])) if start is None else start
        steps = random.integers(1, 2 * (step or 10_000) * self.per_second, count)
        steps[random.random(count) < 0.002] *= 300
        self.times = start * self.per_second + steps.cumsum()
        values = random.standard_t(3, count) * 10.0 ** random.integers(1, 7) + random.choice([0, -1e5, 1e7])
        values[random.random(count) < 0.3] = np.nan
        self.stored = pd.Series(values).ffill().fillna(0).round().to_numpy(np.int64)
        self.values = self.stored / 10**self.decimals
        self.seconds = self.times // self.per_second
        self.name = asker.store(self.times, self.stored, self.decimals, self.time_decimals)
        moments = pd.to_datetime(self.times * (10**9 // self.per_second), unit="ns", utc=True)
        self.frame = pd.Series(self.values, moments)

    def local(self, zone):
        return self.frame.tz_convert(zone)

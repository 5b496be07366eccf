"""Random appends, late readings, deletes, expiry, rollups, growth and power cuts, against plain lists.

For a longer run, set BLISP_MODEL_SEEDS to how many stores to try.
"""

import os
import random

import pytest
from support.devices.nor import Cut, NorFlash, PowerCut
from support.store.model import ModelSeries
from support.store.stores import append, merged, new_store, open_on, readings_of, room_of, rows, windows_of

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.flash.medium import AEGIS, CHACHA
from baremetalisp.secure.service.store.series.deletion import Period
from baremetalisp.secure.service.store.series.rules import Form

SEEDS = range(int(os.environ.get("BLISP_MODEL_SEEDS", 2)))
NAMES = ["a", "b", "c", "sensor"]
STEPS = 500


class GrowingFlash(NorFlash):
    """A new store takes only the first sectors, so that it is soon full."""

    def sector_count(self):
        return 40

    def most_sectors(self):
        return len(self.erases)


class Trial:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.flash = GrowingFlash(2048, 512)
        self.store = new_store(self.flash, cipher=[CHACHA, AEGIS][seed % 2])
        self.model = {"sensor": ModelSeries()}
        self.now = 0

    def readings(self, most):
        chance, batch = self.chance, []
        for _ in range(min(most, chance.choice([1, 1, 1, 3, 20, 70, 200]))):
            self.now += chance.choice([10] * 200 + [0, 3000])
            error = chance.choice([0] * 100 + [-25, -4000, -(10**8), 10**8])
            batch.append(
                (self.now + error, chance.choice([self.now % 97, chance.randrange(-(2**63), 2**63)]))
            )
        return batch

    def choose(self, name, series):
        """Change the model of a series, and return what does the same to the store."""
        chance, store = self.chance, self.store
        luck = chance.random()
        if name not in self.model or luck < 0.8:
            batch = self.readings(series.capacity)
            series.readings += batch
            series.trim()
            if name == "sensor":
                return lambda: store.appender.stage_hidden(name, Form(1, 0), rows(batch))
            return lambda: append(store, name, batch)
        if luck < 0.88:
            since = chance.choice(series.readings or [(0, 0)])[0] + chance.randint(-20, 20)
            until = since + chance.choice([1, 50, 500, 5000])
            series.delete(since, until)
            return lambda: store.delete(name, Period(since, until, 1))
        if luck < 0.92:
            series.capacity = chance.choice([5, 100, 900, 5000])
            series.trim()
            return lambda: store.set_capacity(name, series.capacity)
        if luck < 0.96:
            series.retention = chance.choice([300, 5000, 50_000])
            series.capacity = 10**9 if series.capacity == 10**6 else series.capacity
            series.trim()
            return lambda: store.set_retention(name, series.retention)
        series.rollup, series.windows = (0, {}) if series.rollup else (chance.choice([100, 2000]), {})
        series.trim()
        return lambda: store.set_rollup(name, series.rollup)

    def step(self, number):
        name = self.chance.choice(NAMES)
        old = self.model.get(name, ModelSeries())
        new = old.copy()
        had_shed = self.store.series(name).shed if name in self.model else 0
        change = self.choose(name, new)
        if self.chance.random() < 0.15:
            self.flash.cut_power(self.chance.randrange(12), self.chance.choice(list(Cut)))
        try:
            change()
            self.store.commit()
            possible = [new]
        except PowerCut:
            possible = [old, new]
        except Fault as refusal:
            assert "the store is full" in str(refusal)
            assert number < STEPS * 3 // 4 and room_of(self.store) < 5000
            self.store.rollback()
            possible = [old]
        self.flash.cut_at = None
        if len(possible) > 1 or self.chance.random() < 0.1:
            self.store = open_on(self.flash)
        if name in [each.name for each in self.store.all_series()]:
            new.drop(self.store.series(name).shed - had_shed)
            [self.model[name], *_] = [each for each in possible if self.holds(name, each)]
        else:
            assert old in possible and name not in self.model

    def holds(self, name, model):
        series = self.store.series(name)
        facts = (series.count, series.dropped, series.capacity, series.retention, series.rollup)
        return (
            facts == (len(model.readings), model.dropped, model.capacity, model.retention, model.rollup)
            and readings_of(self.store, name) == model.readings
            and windows_of(self.store, name) == model.windows
        )

    def check_all(self):
        assert all(self.holds(name, series) for name, series in self.model.items())
        every = [
            (index, *each) for index, series in enumerate(self.model.values()) for each in series.readings
        ]
        assert merged(self.store, list(self.model)) == sorted(every, key=lambda each: each[1])


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_store_matches_plain_lists(seed):
    trial = Trial(seed)
    for number in range(STEPS):
        if number == STEPS * 3 // 4:
            trial.store.grow(1)
            trial.store.commit()
        trial.step(number)
        if number % 25 == 24:
            trial.check_all()
    assert max(trial.flash.erases[3:40]) > 3 and trial.flash.erases[41] > 0

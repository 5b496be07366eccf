"""Sensors, redeliveries, refusing series, changed subscriptions and kills in a seeded order.

Each reading is stored once, or is counted with its reason. BLISP_SIMULATION_SEEDS=500 runs more seeds.
"""

import json
import os
import random
from collections import Counter

import pytest
from support.devices.live import OWNER
from support.devices.logs import HeldDevice, Killed
from support.devices.simulated_broker import Session, drain, start

from baremetalisp import OwnerKey
from baremetalisp.fleet import intake
from baremetalisp.owner import Configure, Grant, Revoke

START = 1_700_000_000
STEPS = 150
SERIES = ("timed", "bare", "constant", "small", "closed")
SUBSCRIPTIONS = [f"s/{name}={name},decimals=0" for name in SERIES]
OVERLAPPING = ["+/bare=bare,decimals=0", "+/constant=constant,decimals=0"]
APPENDER = OwnerKey.generate().public


class World:
    def __init__(self, seed, held):
        self.chance, self.held = random.Random(seed), held
        self.session = Session(window=self.chance.choice([3, 20, 8192]))
        self.sent = {name: [] for name in SERIES}
        self.bad = 0
        self.left_out = Counter()  # by the runs that have ended
        self.is_closed = False
        self.intake = start(held, self.session, *SUBSCRIPTIONS)

    def publish(self):
        for name in self.chance.choices(SERIES, k=self.chance.choice([1, 5, 40])):
            value = 7 if name == "constant" else len(self.sent[name])
            is_timed = name not in ("bare", "constant")
            payload = json.dumps({"time": START + value, "value": value}) if is_timed else value
            self.sent[name].append(value)
            for _ in range(2 if is_timed and self.chance.random() < 0.1 else 1):
                self.session.publish(f"s/{name}", payload)

    def publish_bad(self):
        self.session.publish("s/timed", f"garbage {self.bad}")
        self.bad += 1

    def gather(self):
        self.intake.gather(self.session, 0)

    def store(self):
        self.gather()
        if self.chance.random() < 0.25:
            self.held.plan_mishap(self.chance)
        self.session.loses_acknowledgements = is_dead = self.chance.random() < 0.15
        try:
            self.intake.store(self.session, at_once=True)
        except Killed:
            self.restart()
        self.held.mishap = None
        if is_dead:
            self.chance.choice([self.reconnect, self.restart])()

    def reconnect(self):
        self.session.connect()
        self.intake.subscribe(self.session)

    def restart(self, subscriptions=None):
        self.left_out += self.intake.tally.left_out
        choices = [SUBSCRIPTIONS, SUBSCRIPTIONS + OVERLAPPING, []]
        self.intake = start(self.held, self.session, *(subscriptions or self.chance.choice(choices)))

    def close_or_open_series(self):
        self.is_closed = not self.is_closed
        opening = [Revoke(holder=APPENDER), Configure(reopen=["closed"])]
        for change in [Grant(APPENDER, append=["closed"])] if self.is_closed else opening:
            self.held.device.change(change, OWNER)
        self.intake.retry_soon()

    def play(self):
        actions = [self.publish, self.store] * 5 + [self.gather] * 2
        actions += [self.publish_bad, self.reconnect, self.restart, self.close_or_open_series]
        for action in self.chance.choices(actions, k=STEPS):
            print(action.__name__)  # shown if the seed fails
            action()
        if self.is_closed:
            self.close_or_open_series()
        self.restart(SUBSCRIPTIONS)
        self.left_out += drain(self.intake, self.session).tally.left_out


@pytest.mark.parametrize("seed", range(int(os.environ.get("BLISP_SIMULATION_SEEDS", 6))))
def test_each_reading_is_stored_once_or_counted(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "_RETRY_SECONDS", 0)
    held = HeldDevice(tmp_path / "device", monkeypatch, capacity={"small": 10})
    with held.device:
        world = World(seed, held)
        world.play()
        for name, sent in world.sent.items():
            facts = held.facts(name)
            assert (name, facts["count"] + facts["dropped"]) == (name, len(sent))
            if name != "small":  # whose newest are those that were stored last
                assert sorted(held.values(name)) == sent
    assert set(world.left_out) <= {"bad", "repeat"} and world.left_out["bad"] >= world.bad
    assert world.intake.tally.waiting.total() == 0

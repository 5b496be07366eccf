"""A writer, rotations, cut tails, edits and kills in a seeded order. Each line is stored once.

BLISP_SIMULATION_SEEDS=500 runs more seeds.
"""

import os
import random
from collections import Counter
from contextlib import closing

import pytest
from support.devices.logs import HeldDevice, Killed, Logger, compress

from baremetalisp.tables.ingest import Target
from baremetalisp.tables.live import follow, trail
from baremetalisp.tables.live.follow import Follower
from baremetalisp.tables.options import Options

START = 1_700_000_000
STEPS = 120


class World:
    def __init__(self, seed, root, held):
        self.chance, self.held, self.is_timed = random.Random(seed), held, seed % 2 == 0
        self.log = Logger(
            root / "log.csv", "time,temp\n" if self.is_timed else "temp\n", appends=seed % 3 > 0
        )
        self.written = 0
        self.unwritten = ""  # the rest of a line
        self.destroyed = set()  # lines that may have gone before any follower saw them
        self.is_lagging = False
        self.may_change = False  # Two changes with no look between them may leave no line to go by.
        self.follower = self.feed = None

    def write(self):
        count = self.chance.choice([1, 3, 30, 200])
        numbers = range(self.written, self.written + count)
        text = self.unwritten + "".join(f"{START + n},{n}\n" if self.is_timed else f"{n}\n" for n in numbers)
        end = len(text) - self.chance.choice([0, 0, 1, 2])
        self.log.write(text[:end])
        self.written, self.unwritten = self.written + count, text[end:]

    def settle_writer(self):
        self.log.write(self.unwritten)
        self.unwritten = ""
        if self.is_lagging:
            self.log.reopen()
            self.is_lagging = False

    def rename(self):
        self.settle_writer()
        self.log.rename()
        self.is_lagging = True

    def copy_and_truncate(self):
        self.settle_writer()
        self.log.copy_and_truncate()

    def compress(self):
        plain = [each for each in self.log.rotations()[self.is_lagging :] if each.suffix[1:].isdecimal()]
        if plain:
            compress(plain[-1], self.chance.choice([".gz", ".xz"]), keeps_time=self.chance.random() < 0.5)

    def change(self, kept):
        self.settle_writer()
        lines = self.log.path.read_text().lstrip("\0").splitlines(keepends=True)
        header = [each for each in lines[:1] if each == self.log.header]
        lines = lines[len(header) :]
        if self.may_change and len(lines) > 100:
            self.may_change = False
            left = kept(lines)
            self.destroyed |= {int(each.split(",")[-1]) for each in {*lines} - {*left}}
            self.log.replace("".join(header + left), in_place=self.chance.random() < 0.7)

    def cut_tail(self):
        self.change(lambda lines: lines[: -self.chance.choice([1, 2, 30, 90 if self.is_timed else 40])])

    def trim(self):
        stored = set(self.held.values())
        self.change(
            lambda lines: [each for each in lines[:10] if int(each.split(",")[-1]) not in stored] + lines[10:]
        )

    def take(self):
        if self.follower is None:
            options = Options("temp", time="time" if self.is_timed else None)
            self.follower = Follower(self.log.path, self.held.folder, [Target("temp", 0)], options)
            self.feed = self.follower.open_feed()
        return self.follower.take(self.feed)

    def commit(self):
        self.take()
        if self.chance.random() < 0.3:
            self.held.plan_mishap(self.chance)
        try:
            self.follower.commit()
        except Killed:
            self.kill()
        self.held.mishap = None

    def catch_up(self):
        while self.take() is not None:
            pass
        self.follower.commit()
        self.may_change = True

    def kill(self):
        if self.feed is not None:
            self.feed.close()
        self.follower = self.feed = None

    def play(self):
        self.catch_up()
        actions = [self.write] * 6 + [self.take, self.commit, self.catch_up] * 2 + [self.settle_writer] * 2
        actions += [self.rename, self.copy_and_truncate, self.compress, self.cut_tail, self.trim, self.kill]
        for action in self.chance.choices(actions, k=STEPS):
            print(action.__name__, self.written)  # shown if the seed fails
            action()
        self.settle_writer()
        self.write()
        self.settle_writer()
        self.catch_up()
        self.kill()


@pytest.mark.parametrize("seed", range(int(os.environ.get("BLISP_SIMULATION_SEEDS", 10))))
def test_each_line_is_stored_once(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(trail, "QUIET_SECONDS", 0)
    monkeypatch.setattr(follow, "_REST_SECONDS", 0)
    held = HeldDevice(tmp_path / "device", monkeypatch)
    world = World(seed, tmp_path, held)
    with held.device, closing(world.log):
        world.play()
        counts = Counter(held.values())
    assert [value for value, count in counts.items() if count > 1 or value >= world.written] == []
    assert sorted(set(range(world.written)) - set(counts) - world.destroyed) == []

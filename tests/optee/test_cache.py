"""How many objects the store opens, on a model of OP-TEE. Each open calls Linux for every 4 KiB."""

import random

import pytest
from support.devices.nor import Board
from support.emulated.optee_model import Call, Model, new_flash
from support.store.stores import SETTINGS, readings_of, rows

from baremetalisp.secure.platforms.optee.objects import CACHE_BYTES, SECTOR_BYTES
from baremetalisp.secure.platforms.optee.platform import OpteePlatform
from baremetalisp.secure.service.store.requests import describe_usage
from baremetalisp.secure.service.store.store import create_store, open_store
from baremetalisp.secure.wire.messages import BeginAppend


@pytest.fixture
def model(monkeypatch):
    return Model(monkeypatch)


def test_many_series_are_read_and_fill_their_chunks_without_an_open_for_each_piece(model):
    """Each of 200 series has 12 pieces, and they come in another order each time."""
    store, chance = create_store(Board(new_flash()), SETTINGS, None, mebibytes=16), random.Random(1)
    expected = {f"sensor-{number}": [] for number in range(200)}

    def commit(count=72):
        names = chance.sample(list(expected), len(expected))
        for name in names:
            readings = [(len(expected[name]) + n, chance.randrange(2**62)) for n in range(count)]
            expected[name] += readings
            store.appender.begin(BeginAppend(name, 0, 0, name != names[0]))
            store.appender.add(rows(readings))
        store.appender.finish([])

    def read_all():
        opened = open_store(Board(new_flash()))
        assert all(readings_of(opened, name) == expected[name] for name in sorted(expected))

    def find_spans():
        assert len(describe_usage(store, True).series) == 201

    def find_free():
        store.ledger.find_free(store.ledger.view(), False)

    def unfinished():
        return sum(not store.series(name).pages for name in expected)

    for _ in range(12):
        commit()
    for action in (read_all, find_spans, find_free, *[lambda: commit(12)] * 14, read_all):
        model.opens, before = 0, unfinished()
        action()
        assert model.opens < 250 and before - unfinished() <= 16, action
    assert unfinished() == 0


def test_results_come_in_the_order_of_the_append(model):
    store = create_store(Board(new_flash()), SETTINGS, None)
    for counts in ({"a": 1, "b": 2}, {"c": 3, "b": 4, "a": 5}):
        for index, (name, count) in enumerate(counts.items()):
            store.appender.begin(BeginAppend(name, 0, 0, index > 0))
            store.appender.add(rows([(0, 0)] * count))
        assert [each.added for each in store.appender.finish([])] == list(counts.values())


def test_the_cache_is_bounded_and_ends_with_its_request(model):
    platform = OpteePlatform()
    platform.sessions.holder, flash = 1, platform.storage
    flash.program(3 * SECTOR_BYTES, bytes(8 * SECTOR_BYTES))
    flash.settle()
    for offset in range(3 * SECTOR_BYTES, 11 * SECTOR_BYTES, 8192):
        assert flash.read(offset, 600) == bytes(600)
    assert CACHE_BYTES // 2 < sum(len(run.data) for run in flash.objects.cache) <= CACHE_BYTES
    model.calls.append(Call(1))
    platform.reply(b"done")
    assert flash.objects.cache == []

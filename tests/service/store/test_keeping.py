import random

import pytest
from support.devices.nor import Board, NorFlash
from support.store.model import expired
from support.store.stores import SETTINGS, append, new_store, readings_of, refuses, reopen, sample

from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.service.store.store import create_store
from baremetalisp.secure.wire.messages import Limits

YEAR = 365 * 86_400


def retaining(seconds, time_decimals=0):
    store = new_store(NorFlash(2048, 40))
    append(store, "temp", [], time_decimals=time_decimals)
    store.set_retention("temp", seconds)
    store.commit()
    return store


@pytest.mark.parametrize("time_decimals", [0, 3, 9])
def test_a_retention_matches_a_plain_list(time_decimals):
    chance, second = random.Random(time_decimals), 10**time_decimals
    store = retaining(3600, time_decimals)
    kept, now, total = [], -5000 * second, 0
    for _ in range(150):
        batch = []
        for _ in range(chance.choice([1, 1, 1, 5, 40, 200])):
            now += chance.choice([0, 1, 10, 10, 10, 60] * 20 + [5000]) * second
            batch.append((now - chance.choice([0, 0, 0, 30]) * second, chance.randrange(100)))
        kept += batch
        total += len(batch)
        del kept[: expired(kept, 3600 * second)]
        assert append(store, "temp", batch, time_decimals=time_decimals).count == len(kept)
        assert readings_of(store, "temp") == kept
    assert reopen(store).series("temp").dropped == total - len(kept) > 0


@pytest.mark.parametrize("wrong", [1, 2, 15])
@pytest.mark.parametrize("error", [10 * YEAR, 86_400, -86_400, -50 * YEAR])
@pytest.mark.parametrize("before", [1, 3, 100])
@pytest.mark.parametrize("at_once", [False, True])
def test_a_few_wrong_times_neither_erase_true_readings_nor_stop_expiry(wrong, error, before, at_once):
    store = retaining(6000)
    mistimed = [(time + error, value) for time, value in sample(wrong, before)]
    stream = sample(before) + mistimed + sample(150, before + wrong)
    for count in range(1, len(stream) + 1):
        if not at_once or count not in range(before + 1, before + wrong):
            stored = store.series("temp").count + store.series("temp").dropped
            append(store, "temp", stream[stored:count])
            true = [each for each in stream[:count] if each not in mistimed]
            young = [each for each in true if each[0] >= true[-1][0] - 6000]
            assert set(young) <= set(readings_of(store, "temp"))
    assert readings_of(store, "temp") == stream[-102:]


def test_after_an_outage_expiry_goes_on_with_the_sixteenth_reading():
    store = retaining(6000)
    append(store, "temp", sample(100))
    counts = [append(store, "temp", sample(1, 10_000 + n)).count for n in range(17)]
    assert counts == [*range(101, 116), 16, 17]


def test_an_old_file_that_comes_later_does_not_erase_the_newer_readings():
    store = retaining(6000)
    append(store, "temp", sample(50, 10_000))
    append(store, "temp", sample(500))
    assert readings_of(store, "temp")[:50] == sample(50, 10_000)


def test_a_retention_drops_at_once_and_lifts_only_the_default_limit():
    store = new_store()
    append(store, "temp", sample(100))
    append(store, "wind", sample(100))
    store.set_capacity("wind", 500)
    assert [store.set_retention(name, 600) for name in ("temp", "wind")] == [88, 88]
    assert [store.series(name).capacity for name in ("temp", "wind")] == [10**9, 500]
    store.set_retention("temp", 0)
    store.commit()
    assert append(store, "temp", sample(100, 100)).count == 112


@pytest.mark.parametrize("seconds", [-1, 10**30])
def test_a_senseless_retention_is_refused(seconds):
    with refuses(ErrorKind.NATIVE, "a retention must be"):
        new_store().set_retention("sensor", seconds)


def test_limits_can_be_set_for_series_that_are_yet_to_be_made():
    limits = [Limits("", 50, 0), Limits("wind", 0, 60)]
    store = create_store(Board(NorFlash()), SETTINGS, None, limits=limits)
    append(store, "temp", sample(1))
    store.set_capacity("", 70)
    store.commit()
    append(store, "rain", sample(1))
    found = {each.name: (each.capacity, each.rolling, each.retention) for each in reopen(store).all_series()}
    assert found == {
        "wind": (50, True, 60),
        "sensor": (50, True, 0),
        "temp": (50, True, 0),
        "rain": (70, True, 0),
    }

import random

import pytest
from support.devices.nor import NorFlash
from support.store.stores import (
    JOB,
    append,
    fill,
    new_store,
    readings_of,
    refuses,
    reopen,
    rows,
    sample,
)

from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.wire.messages import BeginAppend

pytestmark = pytest.mark.usefixtures("either_code")


def test_a_rolling_series_takes_single_readings_for_ever_and_wears_the_flash_evenly():
    flash = NorFlash(2048, 20)
    store = new_store(flash)
    append(store, "temp", [])
    store.set_capacity("temp", 600)
    store.commit()
    for n in range(4000):
        append(store, "temp", sample(1, n))
        if n % 97 == 0:
            store = reopen(store)
    assert readings_of(store, "temp") == sample(600, 3400)
    wear = flash.erases[3:]
    assert max(wear) < 2 * min(wear)


@pytest.mark.parametrize("either_code", ["python"], indirect=True)  # copying so large a flash is slow
@pytest.mark.parametrize(("size", "room"), [(1, 9.5), (10, 8.5), (60, 3), (1024, 2.2)])
def test_small_appends_take_little_room_and_few_small_writes(size, room):
    flash = NorFlash(65536, 32)
    store = new_store(flash)
    appends = max(8, 2048 // size)
    flash.traffic = []
    for n in range(appends):
        append(store, "temp", sample(size, n * size))
    assert store.series("temp").size() < room * size * appends
    if size == 1:
        lengths = [length for operation, _, length in flash.traffic if operation == "program"]
        assert len(lengths) < 4.2 * appends and sum(lengths) < 700 * appends


def test_a_full_store_refuses_loses_nothing_and_recovers_after_a_drop():
    store = new_store()
    append(store, "old", sample(2000))
    taken = fill(store, "temp")
    store = reopen(store)
    with refuses(ErrorKind.STORAGE, "the store is full"):
        append(store, "temp", sample(2000))
    assert (readings_of(store, "old"), readings_of(store, "temp")) == (sample(2000), taken)
    store.drop_series("old")
    store.record_job(1, JOB, bytes(256))
    store.commit()
    assert append(store, "temp", sample(1000)).count == len(taken) + 1000


@pytest.mark.parametrize("either_code", ["python"], indirect=True)  # copying so large a flash is slow
@pytest.mark.parametrize(("sector_size", "sector_count"), [(65536, 240), (262144, 64)])
def test_the_owner_can_store_the_largest_texts_when_readings_have_filled_the_store(sector_size, sector_count):
    store = new_store(NorFlash(sector_size, sector_count))
    chance = random.Random(1)
    noise = [(chance.getrandbits(63), chance.getrandbits(63)) for _ in range(10_000)]
    with refuses(ErrorKind.STORAGE, "the store is full"):
        while True:
            append(store, "noise", noise)
    for version in range(1, 4):
        text = bytes([version]) * MAX_TEXT_BYTES
        store.set_api(text, version)
        store.commit()
        store.record_job(version, JOB, text)
        store.commit()
    store = reopen(store)
    assert store.api_text() == store.last_reply(JOB) == text


def test_abandoned_appends_use_no_space_for_good():
    store = new_store(NorFlash(2048, 40))
    for _ in range(30):
        store.appender.begin(BeginAppend("temp", 1, 0, False))
        store.appender.add(rows(sample(3000)))
    assert append(store, "temp", sample(3000)).count == 3000


def test_an_append_survives_the_commits_and_compactions_that_happen_meanwhile():
    flash = NorFlash()
    store = new_store(flash)
    append(store, "temp", sample(50))
    store.appender.begin(BeginAppend("temp", 1, 0, False))
    for n, (time, value) in enumerate(sample(1500, 50)):
        store.appender.add(rows([(time, value)]))
        if n % 1000 < 200:
            store.appender.stage_hidden("sensor", Form(0, 0), rows([(n, n)]))
            store.commit()
    store.appender.finish([])
    assert max(flash.erases[3:]) > 1, "the log went round the flash"
    assert readings_of(reopen(store), "temp") == sample(1550)
    assert readings_of(store, "sensor") == [(n, n) for n in range(1500) if n % 1000 < 200]


@pytest.mark.parametrize(
    ("either_code", "seed"), [("python", 0), ("python", 1), ("compiled", 2)], indirect=["either_code"]
)
def test_random_use_matches_plain_lists(seed):
    chance = random.Random(seed)
    store = new_store(NorFlash(2048, 80))
    lists, capacities, api = {}, {}, None
    for step in range(800):
        name = chance.choice("abcd")
        action = chance.random()
        if name not in lists or action < 0.8:
            batch = sample(min(chance.choice([0, 1, 1, 5, 40, 300]), capacities.get(name, 300)), step)
            append(store, name, batch)
            lists[name] = (lists.get(name, []) + batch)[-capacities.get(name, 10**6) :]
        elif action < 0.9:
            capacities[name] = chance.randint(1, 1000)
            store.set_capacity(name, capacities[name])
            lists[name] = lists[name][-capacities[name] :]
        elif action < 0.92:
            store.drop_series(name)
            del lists[name]
            capacities.pop(name, None)
        elif action < 0.95:
            api = chance.randbytes(chance.randrange(3000))
            store.set_api(api, step)
        else:
            store = reopen(store)
        store.commit()
        if name in lists:
            assert readings_of(store, name) == lists[name]
    assert {name: readings_of(reopen(store), name) for name in lists} == lists
    assert store.api_text() == api

"""The room that the store reports is what it takes, and who gives way when there is none."""

import dataclasses
import random

import pytest
from support.devices.nor import NorFlash
from support.store.stores import SETTINGS, append, new_store, readings_of, refuses, reopen, room_of, rows

from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.wire.messages import BeginAppend

NO_SENSOR = dataclasses.replace(SETTINGS, sensors=[])


def noise(count, start=0):
    return [(60 * n, random.getrandbits(62)) for n in range(start, start + count)]


def append_together(store, names, readings):
    for index, name in enumerate(names):
        store.appender.begin(BeginAppend(name, 0, 0, index > 0))
        store.appender.add(rows(readings))
    return store.appender.finish([])


def small_store(settings=NO_SENSOR, **retentions):
    store = new_store(NorFlash(4096, 48), settings=settings)
    for name, seconds in retentions.items():
        if name not in settings.sensors:
            append(store, name, [])
        store.set_retention(name, seconds)
        store.commit()
    return store


@pytest.mark.parametrize(("series", "size"), [(1, 1024), (1, 700), (1, 15), (30, 12)])
def test_the_room_foretells_how_much_more_is_taken(series, size):
    """With series that are fed together, all finish their chunks in the same commit."""
    store = new_store(NorFlash(65536, 32), settings=NO_SENSOR)
    names = [f"series {number}" for number in range(series)]
    append_together(store, names, [])
    rooms = [room_of(store)]
    with refuses(ErrorKind.STORAGE, "the store is full"):
        while True:
            append_together(store, names, noise(size, size * len(rooms)))
            rooms.append(room_of(store))
    each = series * size * (8 if size >= 16 else 16)
    assert 0 <= rooms[-1] < 1.2 * each + 200 * series
    assert 0.9 * rooms[0] < each * (len(rooms) - 1) <= rooms[0]


def test_a_full_store_takes_from_each_series_only_its_own_oldest_readings():
    store = small_store(fast=10**9, slow=10**9)
    append(store, "fixed", noise(500))
    stored, counts = {"fast": [], "slow": []}, []
    for turn in range(700):
        for name, size in [("fast", 20), ("slow", 1)]:
            stored[name] += (batch := noise(size, turn * size))
            append(store, name, batch)
        counts.append([store.series(name).count for name in stored])
    for name, readings in stored.items():
        series = reopen(store).series(name)
        assert readings_of(store, name) == readings[series.shed :] and series.dropped == series.shed > 0
    assert all(
        last > 0.95 * most for last, most in zip(counts[-1], map(max, zip(*counts, strict=True)), strict=True)
    )
    assert store.series("fixed").count == 500
    with refuses(ErrorKind.STORAGE, "the store is full"):
        append(store, "fixed", noise(20))


def test_a_series_gets_its_room_back_after_an_outage_from_one_that_can_never_have_enough():
    store = small_store(modest=60 * 1999, greedy=10**9)
    counts = []
    for turn in range(500):
        append(store, "greedy", noise(32, turn * 32))
        if not 300 <= turn < 340:
            counts.append(append(store, "modest", noise(32, turn * 32)).count)
    assert store.series("greedy").shed > 0 and min(counts[300:]) < 1000
    assert counts[-1] >= 0.98 * counts[100] == 0.98 * 2001


def test_unsigned_appends_leave_what_a_sensors_retention_will_need():
    store = small_store(SETTINGS, sensor=60 * 2999)

    def sense(start):
        store.appender.stage_hidden("sensor", Form(0, 0), rows(noise(50, start)))
        store.commit()

    sense(0)
    with refuses(ErrorKind.STORAGE, "the store is full"):
        while True:
            append(store, "noise", noise(20))
    for start in range(50, 4000, 50):
        sense(start)
    assert (store.series("sensor").count, store.series("sensor").shed) == (3001, 0)


@pytest.mark.parametrize("whose", ["sensor", "owner"])
def test_an_append_that_never_ends_keeps_nobody_out(whose):
    def begin(store, chunks):
        store.appender.begin(BeginAppend("endless", 0))
        for count in range(chunks):
            store.appender.add(rows(noise(64)))
            taken[:] = [count + 1]

    taken = []
    with refuses(ErrorKind.STORAGE, "the store is full"):
        begin(small_store(SETTINGS), 10_000)
    begin(store := small_store(SETTINGS), taken[0])
    if whose == "sensor":
        store.appender.stage_hidden("sensor", Form(0, 0), rows(noise(1000)))
    else:
        store.set_api(bytes(20_000), 1)
    store.commit()
    with refuses(ErrorKind.INPUT, "no append"):
        store.appender.finish([])

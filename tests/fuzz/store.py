"""The store, against a model: changes, power cuts and restarts, then damage to the flash and salvage."""

import random

from support.devices.nor import Board, Cut, NorFlash, PowerCut
from support.store.stores import JOB, append, new_store, readings_of, rows, sample, state_of

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.service.store.store import open_store
from fuzz.choices import Choices

NAMES = ["a", "b", "sensor"]
MAX_STEPS = 24


def seeds():
    return [random.Random(seed).randbytes(length) for seed, length in enumerate([8, 40, 100, 200])]


def run(data):
    random.seed(0)  # the model board's entropy
    choices = Choices(data)
    flash = NorFlash(2048, 16)
    store = new_store(flash, api=b"api")
    history = [state_of(store)]
    for _ in range(choices.number() % MAX_STEPS):
        store = change(store, flash, choices, history)
    damage(flash, choices, store.volume.heads[0])
    check_damaged(flash, history)


def change(store, flash, choices, history):
    """One transaction, which must leave exactly the old state or exactly the new one."""
    before = history[-1]
    step = choices.pick([add, add, add, set_capacity, drop, set_api, record_job, add_hidden, wipe])
    after, act = step(before, choices.pick(NAMES), choices)
    if choices.number() % 4 == 1:
        flash.cut_power(choices.number() % 32, choices.pick(list(Cut)))
    try:
        act(store)
        store.commit()
        possible = [after]
    except Fault as refusal:
        assert "damaged" not in str(refusal)
        store.rollback()
        possible = [before]
    except PowerCut:
        possible = [before, after]
    flash.cut_at = None
    if len(possible) > 1 or choices.number() % 2:
        store = open_store(Board(flash))
    history.append(state_of(store))
    assert history[-1] in possible
    return store


EMPTY = (0, 0, 1_000_000, False, 0, [])


def with_series(state, name, decimals, capacity, rolling, dropped, readings):
    kept = readings[max(0, len(readings) - capacity) :]
    series = (decimals, len(kept), capacity, rolling, dropped + len(readings) - len(kept), kept)
    return (state[0] | {name: series}, *state[1:])


def add(state, name, choices):
    batch = sample(choices.number(), choices.number())
    batch += [(choices.number(8, signed=True), choices.number(8, signed=True))] * (choices.number() % 2)
    _, _, capacity, rolling, dropped, readings = state[0].get(name, EMPTY)
    after = with_series(state, name, 1, capacity, rolling, dropped, readings + batch)
    return after, lambda store: append(store, name, batch)


def add_hidden(state, name, choices):
    batch = sample(choices.number() % 40, choices.number())
    _, _, capacity, rolling, dropped, readings = state[0].get(name, EMPTY)
    after = with_series(state, name, 1, capacity, rolling, dropped, readings + batch)
    return after, lambda store: store.appender.stage_hidden(name, Form(1, 0), rows(batch))


def wipe(state, name, choices):
    return ({"sensor": EMPTY}, *state[1:4], None), lambda store: store.wipe()


def set_capacity(state, name, choices):
    capacity = choices.number() * 2
    decimals, _, _, _, dropped, readings = state[0].get(name, EMPTY)
    after = with_series(state, name, decimals, capacity, True, dropped, readings)
    return after, lambda store: store.set_capacity(name, capacity)


def drop(state, name, choices):
    others = {other: series for other, series in state[0].items() if other != name}
    return ({"sensor": EMPTY} | others, *state[1:]), lambda store: store.drop_series(name)


def set_api(state, name, choices):
    text, version = name.encode() * choices.number() * 4, state[2] + 1
    return (state[0], text, version, *state[3:]), lambda store: store.set_api(text, version)


def record_job(state, name, choices):
    serial, reply = state[3] + 1, name.encode() * choices.number() * 4
    return (*state[:3], serial, reply), lambda store: store.record_job(serial, JOB, reply)


def damage(flash, choices, head):
    for _ in range(choices.number() % 4):
        offset = choices.pick([0, 2048, 4096, 6144, max(0, head - 512)]) + choices.number(2) % 2048
        length = 1 + choices.number()
        source = choices.number(2) % len(flash.data)
        new = choices.pick(
            [choices.take(2), bytes(length), b"\xff" * length, flash.data[source : source + length]]
        )
        new = new[: max(0, len(flash.data) - offset)]
        flash.data[offset : offset + len(new)] = new


def check_damaged(flash, history):
    """An erased end of the journal brings back an older state. Nothing brings one that never was."""
    try:
        store = open_store(Board(flash))
    except Fault as refusal:
        assert refusal.diagnostic.kind is ErrorKind.STORAGE
        return
    if store is None:
        return
    try:
        assert state_of(store) in history
    except Fault as refusal:
        assert refusal.diagnostic.kind is ErrorKind.STORAGE
        store.salvage()
        store.commit()
        check_salvaged(open_store(Board(flash)), history)


def check_salvaged(store, history):
    for series in store.all_series():
        readings = readings_of(store, series.name)
        assert len(readings) == series.count
        assert set(readings) <= {each for state in history for each in state[0].get(series.name, EMPTY)[5]}

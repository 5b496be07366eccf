"""Format 3's columns, index, summaries and rollups. The store writes each object, so each is authentic."""

import random

from support.devices.nor import NorFlash
from support.store.stores import (
    add_to_window,
    append,
    merged,
    new_store,
    readings_of,
    reopen,
    rows,
    windows_of,
)

from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, Form
from baremetalisp.secure.service.store.series.sweeps import Summaries
from fuzz.choices import Choices

NAME = "series"


def seeds():
    return [random.Random(seed).randbytes(20 + 12 * seed) for seed in range(8)]


def column(choices, count, most_bits):
    """Numbers with a start, a step and a spread that the input chooses."""
    chance = random.Random(choices.number())
    start, step, spread = (chance.getrandbits(choices.number() % (most_bits + 1)) for _ in range(3))
    numbers = (start + step * index + chance.randint(0, spread) for index in range(count))
    return [(number + 2 ** (most_bits - 1)) % 2**most_bits - 2 ** (most_bits - 1) for number in numbers]


def run(data):
    random.seed(0)  # the model board's entropy
    choices, store, stored = Choices(data), new_store(NorFlash(4096, 256)), []
    width, capacity = choices.pick([1, 60, 86_400]), choices.pick([10**6, 1, 100, 400])
    append(store, NAME, [])
    store.set_rollup(NAME, width)
    store.set_capacity(NAME, capacity)
    store.commit()
    for _ in range(1 + choices.number() % 5):
        count = min(choices.number(), capacity)
        batch = list(zip(column(choices, count, 62), column(choices, count, 64), strict=True))
        if choices.number() % 2:
            append(store, NAME, batch)
        else:
            store.append_hidden(NAME, Form(1, 0), rows(batch))
            store.commit()
        stored += batch
    store = reopen(store)
    dropped, kept = stored[:-capacity], stored[-capacity:]
    assert readings_of(store, NAME) == kept
    assert [row[1:] for row in merged(store, [NAME])] == sorted(kept, key=lambda reading: reading[0])
    windows = {}
    for time, value in dropped:
        add_to_window(windows, time - time % width, 1, value, value, value)
    assert windows_of(store, NAME) == windows
    ends = [EARLIEST, AFTER_LATEST, *(time for time, _ in kept)]
    check_summaries(store, kept, *sorted([choices.pick(ends), choices.pick(ends)]))


def check_summaries(store, kept, start, end):
    sweep = Summaries([start, end, EARLIEST, AFTER_LATEST, 0, 0], Meter(10**9))
    sweep.run(store.scanner, store.series(NAME), 0)
    values = [value for time, value in kept if start <= time < end]
    found = [sum(sweep.numbers[at::7]) for at in (2, 3, 6)]
    assert found == [len(values), sum(values), sum(value * value for value in values)]

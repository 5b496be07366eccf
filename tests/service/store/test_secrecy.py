"""Nothing that can be seen of the flash tells of earlier readings."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.devices.nor import NorFlash
from support.store.stores import (
    append,
    fill,
    flash_of,
    merged,
    new_store,
    open_on,
    readings_of,
    reopen,
    room_of,
    rows,
    sample,
    windows_of,
)

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.series.deletion import Period
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, Form


def attempt(store, name, readings):
    try:
        return append(store, name, readings)
    except Fault as refusal:
        return str(refusal)


@pytest.mark.parametrize("earlier", [1, 15, 16, 20])
def test_a_guess_at_the_last_reading_leaves_the_same_room_whether_it_is_near_or_far(earlier):
    """The attack on format 1: append guesses to a nearly full store, and see how much more it takes."""
    secret = 1_234_567
    store = new_store(NorFlash(2048, 16))
    append(store, "temp", [(60 * n, secret) for n in range(earlier)])
    append(store, "ballast", sample(200))
    fill(store, "filler")
    store.drop_series("ballast")
    store.commit()

    def outcome(guess):
        flash = flash_of(store).copy()
        flash.traffic = []
        probed = open_on(flash)
        answers = [attempt(probed, "temp", [(6000, guess)] * size) for size in (1, 15, 16) * 8]
        return answers, len(fill(probed, "filler")), flash.traffic

    exact = outcome(secret)
    assert any("full" in str(answer) for answer in exact[0]) and exact[0][0].added == 1
    for guess in (secret + 1, secret + 64, secret - 8192, 0, -(2**31)):
        assert outcome(guess) == exact


def any_word(chance):
    return chance.choice([0, EARLIEST, AFTER_LATEST - 1, chance.getrandbits(chance.randint(1, 63))])


def secret_readings(kind, size, chance):
    """Readings of which the store may show the kind and the size, and nothing else."""
    if kind == "hidden":
        return [(any_word(chance), any_word(chance)) for _ in range(size)]
    if kind == "few":
        return [(chance.getrandbits(32), chance.randint(-(2**31), 2**31 - 1)) for _ in range(size % 16)]
    # Many at once are packed by how much they vary among themselves, at any level.
    time, value = (chance.randint(-(2**62), 2**62) >> chance.randrange(62) for _ in range(2))
    return [(time + 60 * n, value + n % 2) for n in range(32 * (1 + size % 3))]


STEPS = st.lists(
    st.tuples(st.sampled_from(["hidden", "few", "many", "seen", "restart"]), st.integers(1, 70)),
    min_size=4,
    max_size=12,
)


def traffic_of(steps, capacity, seed):
    flash = NorFlash(2048, 20)
    flash.traffic = []
    store = new_store(flash)
    append(store, "temp", [])
    store.set_capacity("temp", capacity)
    store.commit()
    chance, answers, stored = random.Random(seed), [], []
    for kind, size in steps * (120 // len(steps)):
        readings = sample(size) if kind == "seen" else secret_readings(kind, size, chance)
        try:
            if kind == "restart":
                store = reopen(store)
                continue
            if kind == "hidden":
                store.append_hidden("temp", Form(1, 0), rows(readings))
                store.commit()
            else:
                append(store, "temp", readings)
            stored += readings
        except Fault as refusal:
            store.rollback()
            answers.append(str(refusal))
        answers.append((store.commit_number(), store.series("temp").count, room_of(store)))
    traffic, flash.traffic = flash.traffic, None
    series = store.series("temp")
    assert readings_of(store, "temp") == stored[series.dropped :]
    assert series.count == min(capacity, len(stored)) or series.shed > 0
    return answers, traffic


@settings(derandomize=True, deadline=None, max_examples=15, database=None, phases=[Phase.generate])
@given(STEPS, st.sampled_from([100, 700, 100_000]))
def test_stores_that_differ_only_in_earlier_readings_have_the_same_traffic(steps, capacity):
    """Through merging, rolling, reclaiming and a full store."""
    assert traffic_of(steps, capacity, seed=1) == traffic_of(steps, capacity, seed=2)


def test_summaries_rollups_deletes_and_merges_show_nothing_of_the_values():
    def traffic(value):
        flash = NorFlash(2048, 24)
        store = new_store(flash)
        store.set_rollup("sensor", 600)
        store.set_retention("sensor", 20_000)
        store.commit()
        flash.traffic = []
        for start in range(0, 1200, 20):
            store.appender.stage_hidden(
                "sensor", Form(0, 0), rows((60 * n, value()) for n in range(start, start + 20))
            )
            store.delete("sensor", Period(60 * (start - 50), 60 * (start - 48), 1))
            store.commit()
        return len(merged(store, ["sensor"])), len(windows_of(store, "sensor")), room_of(store), flash.traffic

    chance = random.Random(0)
    assert traffic(lambda: 0) == traffic(lambda: any_word(chance))


def test_the_comparison_would_notice_readings_that_took_different_room():
    def traffic(value):
        flash = NorFlash()
        store = new_store(flash)
        append(store, "temp", [(0, value)])
        flash.traffic = []
        append(store, "temp", [(1, 1)])
        return flash.traffic

    assert traffic(0) == traffic(2**31 - 1) != traffic(2**31)

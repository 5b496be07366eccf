"""What a commit writes, what opening reads, and what the index says."""

import random

import pytest
from support.devices.nor import Board, NorFlash
from support.store.stores import append, flash_of, new_store, open_on, readings_of, reopen, sample, state_of

from baremetalisp.secure.service.store.flash.medium import AEGIS, CHACHA
from baremetalisp.secure.service.store.series.chunks import read_chunk, read_page
from baremetalisp.secure.service.store.series.deletion import Period
from baremetalisp.secure.service.store.series.summaries import Summary, decode_summary
from baremetalisp.secure.service.store.store import open_store


def programmed(flash):
    return sum(length for operation, _, length in flash.traffic if operation == "program")


@pytest.mark.parametrize("series", [1, 200])
def test_a_commit_of_one_reading_writes_as_little_among_many_series_as_alone(series):
    flash = NorFlash(65536, 64)
    store = new_store(flash, cipher=AEGIS)
    for number in range(series):
        append(store, f"series {number}", sample(15))
    flash.traffic, before = [], store.ledger.medium.written()
    for turn in range(1200):
        append(store, f"series {turn % series}", sample(1, turn))
    assert programmed(flash) < 500 * 1200
    assert store.ledger.medium.written() - before == pytest.approx(programmed(flash), abs=16)
    assert reopen(store).ledger.medium.written() == pytest.approx(before + programmed(flash), abs=24)


def test_opening_and_appending_read_no_more_of_a_large_store_than_of_a_small_one():
    def bytes_read(count):
        flash = NorFlash(2048, 1024)
        append(new_store(flash), "temp", sample(count))
        flash.bytes_read = 0
        append(open_on(flash), "temp", sample(1))
        return flash.bytes_read

    assert bytes_read(100_000) < 1.2 * bytes_read(1000)


def test_a_flash_that_keeps_order_is_synced_once_for_each_commit():
    flash = NorFlash()
    store = new_store(flash)
    flash.keeps_order = lambda: True
    for turn in range(60):
        flash.traffic = []
        append(store, "temp", sample(3, 3 * turn))
        assert [each for each in flash.traffic if each[0] == "sync"] == flash.traffic[-1:]


def test_the_loss_of_any_one_sector_leaves_the_catalog_and_the_upper_index():
    store = new_store(NorFlash(2048, 48))
    append(store, "temp", sample(1500))
    for turn in range(40):
        append(store, "wind", sample(1, turn))
    for sector in range(3, 48):
        flash = flash_of(store).copy()
        flash.data[sector * 2048 : (sector + 1) * 2048] = bytes(2048)
        harmed = open_on(flash)
        assert (harmed.damage, harmed.series("wind").count) == ("", 40)
        read_page(harmed.volume, "temp", harmed.series("temp").pages[0])


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("cipher", [CHACHA, AEGIS])
def test_every_summary_is_exact_and_either_code_opens_what_the_other_wrote(cipher):
    def check(extent):
        if extent.height == 0:
            values = read_chunk(twin.volume, "temp", extent).values
        else:
            values = [value for each in read_page(twin.volume, "temp", extent) for value in check(each)]
        exact = Summary(min(values), max(values), sum(values), sum(value**2 for value in values))
        assert (decode_summary(extent.summary), len(extent.summary)) == (exact, 56)
        return values

    chance = random.Random(0)
    store = new_store(NorFlash(2048, 64), cipher=cipher)
    for size in [1, 20, 200, 31, 400, 7] * 2:
        kinds = chance.choice([[-(2**63)], [2**63 - 1], [-(2**63), -5, 0, 2**62, 2**63 - 1], range(-9, 9)])
        append(store, "temp", [(chance.randrange(1000), chance.choice(kinds)) for _ in range(size)])
    store.set_capacity("temp", 1100)
    store.delete("temp", Period(10, 12, 1))
    store.commit()
    twin = open_store(Board(flash_of(store)))
    values = [value for page in twin.series("temp").pages for value in check(page)]
    kept = values[twin.series("temp").skipped :]
    assert len(kept) > 1000 and kept == [value for _, value in readings_of(store, "temp")][: len(kept)]
    append(twin, "temp", sample(100))
    assert state_of(reopen(store)) == state_of(twin)

import dataclasses
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.devices.nor import Board, NorFlash
from support.store.stores import (
    JOB,
    SETTINGS,
    append,
    new_store,
    readings_of,
    refuses,
    reopen,
    rows,
    sample,
    state_of,
)

from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.service.store.flash import header
from baremetalisp.secure.service.store.series import rules
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.service.store.store import AFTER_LATEST, EARLIEST, create_store, open_store
from baremetalisp.secure.wire.messages import BeginAppend

WORDS = st.integers(EARLIEST, AFTER_LATEST - 1) | st.sampled_from([EARLIEST, AFTER_LATEST - 1, 0])


def test_everything_survives_a_restart():
    store = new_store(api=b"first")
    append(store, "temp", sample(500))
    store.set_api(b"second" * 1000, 7)
    store.record_job(1234, JOB, b"reply" * 500)
    store.commit()
    again = reopen(store)
    assert (again.settings, again.signing_seed) == (SETTINGS, store.signing_seed)
    assert readings_of(again, "temp") == sample(500)
    assert state_of(again)[1:] == (b"second" * 1000, 7, 1234, b"reply" * 500)
    assert again.last_reply(b"another job") is None


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.lists(st.tuples(WORDS, WORDS), max_size=70), min_size=1, max_size=5), WORDS, WORDS)
def test_any_readings_come_back_exactly_and_in_order(batches, start, end):
    store = new_store()
    for batch in batches:
        append(store, "temp", batch)
    readings = [reading for batch in batches for reading in batch]
    assert readings_of(reopen(store), "temp") == readings
    assert readings_of(store, "temp", start, end) == [r for r in readings if start <= r[0] < end]


def test_flash_holds_nothing_readable():
    store = new_store(api=b"(export secret-recipe)")
    append(store, "heart-rate", [(0, 0)] * 500)
    for plaintext in (b"heart-rate", b"secret-recipe", bytes(32)):
        assert plaintext not in store.volume.flash.data


@pytest.mark.parametrize("fill", [0xFF, 0x00])
def test_new_flash_has_no_store_until_one_is_created(fill):
    flash = NorFlash(fill=fill)
    assert open_store(Board(flash)) is None
    assert flash.operations == 0
    append(new_store(flash), "temp", sample(100))
    assert readings_of(open_store(Board(flash)), "temp") == sample(100)


def test_a_store_cannot_be_created_over_another():
    with refuses(ErrorKind.DENIED, "already"):
        new_store(new_store().volume.flash)


def test_no_keys_are_made_without_entropy():
    flash = NorFlash()
    with refuses(ErrorKind.STORAGE, "entropy"):
        create_store(Board(flash, has_entropy=False), SETTINGS, None)
    assert flash.operations == 0


def test_a_newer_format_is_refused_by_its_number():
    store = new_store()
    later = dataclasses.replace(store.ledger.header, version=4)
    store.volume.flash.erase(0)
    header.write_header(store.volume.flash, header.encode_header(store.volume.flash, later))
    with refuses(ErrorKind.STORAGE, "has format 4"):
        reopen(store)


def test_a_flash_of_another_shape_is_refused():
    other = NorFlash(4096, 16)
    other.data[:] = new_store().volume.flash.data
    with refuses(ErrorKind.STORAGE, "32 sectors of 2048 bytes"):
        open_store(Board(other))


def test_staged_changes_are_seen_at_once_and_rolled_back_together():
    store = new_store()
    append(store, "temp", sample(200))
    append(store, "wind", sample(5))
    before = state_of(store)
    assert store.set_capacity("temp", 10) == 190
    store.drop_series("wind")
    store.record_job(5, JOB, b"reply")
    assert readings_of(store, "temp") == sample(10, 190)
    store.rollback()
    assert state_of(store) == state_of(reopen(store)) == before


def test_an_unfinished_append_stores_nothing():
    store = new_store()
    store.appender.begin(BeginAppend("temp", 0, 0, False))
    store.appender.add(rows(sample(500)))
    append(store, "wind", sample(3))
    assert [series.name for series in reopen(store).all_series()] == ["sensor", "wind"]


def test_a_series_takes_a_million_readings_in_flat_memory_and_refuses_one_more():
    store = new_store(NorFlash(65536, 64))
    append(store, "temp", ((n, n % 50) for n in range(999_999)))
    assert append(store, "temp", [(0, 0)]).count == 1_000_000
    with refuses(ErrorKind.STORAGE, 'series "temp" is full: it holds 1000000'):
        append(store, "temp", [(0, 0)])
    tracemalloc.start()
    found = readings_of(reopen(store), "temp", 700_000, 700_002)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [(700_000, 0), (700_001, 1)]
    assert peak < 200_000


def test_a_range_reads_only_the_chunks_that_it_overlaps():
    flash = NorFlash(2048, 96)
    store = new_store(flash)
    append(store, "temp", sample(10_000))
    flash.bytes_read = 0
    assert readings_of(store, "temp", 60 * 5000, 60 * 5010) == sample(10, 5000)
    assert flash.bytes_read < 2000


def test_an_empty_range_reads_nothing_wherever_it_lies():
    store = new_store()
    append(store, "temp", sample(100))
    append(store, "temp", sample(5, 100))
    for start, end in [(600, 600), (660, 600), (6180, 6060)]:
        assert store.read("temp", 0, start, end) is None


def test_opening_reads_neither_the_readings_nor_the_free_space():
    flash = NorFlash(2048, 256)
    store = new_store(flash)
    append(store, "temp", sample(5000))
    flash.bytes_read = 0
    reopen(store)
    assert flash.bytes_read < 6 * 2048


def test_capacity_keeps_the_newest_and_counts_the_dropped():
    store = new_store()
    append(store, "temp", sample(300))
    assert store.set_capacity("temp", 250) == 50
    store.commit()
    total = 300
    for size in (1, 31, 32, 200, 250, 7):
        appended = append(store, "temp", sample(size, total))
        total += size
        assert (appended.added, appended.dropped, appended.count) == (size, size, 250)
        assert readings_of(store, "temp") == sample(250, total - 250)
    assert reopen(store).series("temp").dropped == total - 250


def test_raising_the_capacity_brings_nothing_back():
    store = new_store()
    append(store, "temp", sample(20))
    store.set_capacity("temp", 5)
    store.set_capacity("temp", 100)
    store.commit()
    append(store, "temp", sample(1, 20))
    assert readings_of(store, "temp") == sample(6, 15)
    assert readings_of(store, "temp", 0, 60 * 15) == []


@pytest.mark.parametrize("size", [11, 500])
def test_a_batch_larger_than_the_capacity_is_refused_whole(size):
    store = new_store()
    append(store, "temp", sample(10))
    store.set_capacity("temp", 10)
    store.commit()
    with refuses(ErrorKind.STORAGE, "larger than the capacity"):
        append(store, "temp", sample(size, 10))
    with refuses(ErrorKind.INPUT, "no append"):
        store.appender.finish([])
    assert readings_of(store, "temp") == sample(10)


@pytest.mark.parametrize("capacity", [0, -1, 10**9 + 1, 10**30])
def test_a_senseless_capacity_is_refused(capacity):
    with refuses(ErrorKind.NATIVE, "from 1 to 1000000000"):
        new_store().set_capacity("sensor", capacity)


def test_a_dropped_series_is_unknown_and_its_name_is_free():
    store = new_store()
    append(store, "temp", sample(100))
    store.drop_series("temp")
    store.commit()
    with refuses(ErrorKind.NATIVE, 'no series "temp"'):
        reopen(store).series("temp")
    assert append(store, "temp", sample(1), decimals=4).count == 1


def test_only_the_sensor_feeds_its_series_even_after_a_drop():
    store = new_store()
    store.appender.stage_hidden("sensor", Form(2, 0), rows([(1, 10), (2, 20)]))
    assert (store.series("sensor").decimals, readings_of(store, "sensor")) == (2, [(1, 10), (2, 20)])
    store.drop_series("sensor")
    store.commit()
    assert store.series("sensor").count == 0
    with refuses(ErrorKind.DENIED, "secure UART"):
        append(store, "sensor", sample(1))


@pytest.mark.parametrize(
    ("name", "readings", "decimals", "message"),
    [
        ("temp", [(0, 0)], 2, "has 1 decimals, but these readings have 2"),
        ("new", [(0, 0)], 19, "from 0 to 18"),
        ("new", [(0, 0)], -1, "from 0 to 18"),
        ("", [], 0, "from 1 to 255 bytes"),
        ("é" * 128, [], 0, "from 1 to 255 bytes"),
        ("a\x1b[2J", [], 0, "control characters"),
    ],
)
def test_a_bad_append_is_refused_and_changes_nothing(name, readings, decimals, message):
    store = new_store()
    append(store, "temp", sample(3))
    before = state_of(store)
    with refuses(ErrorKind.INPUT, message):
        append(store, name, readings, decimals)
    assert state_of(store) == before


def test_the_number_of_series_is_limited(monkeypatch):
    monkeypatch.setattr(rules, "MAX_SERIES", 2)
    store = new_store()
    append(store, "second", [])
    with refuses(ErrorKind.STORAGE, "limit of 2 series"):
        append(store, "third", [])

"""The flash that is made of OP-TEE's objects, on a model of them."""

import random
from contextlib import suppress
from itertools import count

import pytest
from support.devices.nor import Board, PowerCut
from support.emulated.optee_model import Model, new_flash
from support.store.stores import SETTINGS, append, readings_of, refuses, sample

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.platforms.optee.flash import LOG_BYTES
from baremetalisp.secure.platforms.optee.objects import LIST_NAME, SECTOR_BYTES
from baremetalisp.secure.service.store.store import create_store, open_store


@pytest.fixture
def model(monkeypatch):
    return Model(monkeypatch)


def store_with(batches):
    store = create_store(Board(new_flash()), SETTINGS, None)
    for number in range(batches):
        append(store, "temp", sample(10, 10 * number))
    return store


def test_it_reads_back_as_nor_flash_does(model):
    flash, chance, expected = new_flash(), random.Random(1), bytearray(b"\xff" * (5 * SECTOR_BYTES))
    for _ in range(1500):
        offset = 4 * chance.randrange(len(expected) // 4)
        length = min(4 * chance.choice([1, 20, 3000, 20_000]), len(expected) - offset)
        action = chance.choice(["program"] * 4 + ["read"] * 4 + ["erase", "restart"])
        if action == "program" and expected.count(0xFF, offset, offset + length) == length:
            expected[offset : offset + length] = data = chance.randbytes(length)
            flash.program(offset, data)
        elif action == "erase":
            start = offset - offset % SECTOR_BYTES
            expected[start : start + SECTOR_BYTES] = b"\xff" * SECTOR_BYTES
            flash.erase(offset // SECTOR_BYTES)
        elif action == "restart":
            flash.sync()
            flash = new_flash()
        else:
            assert flash.read(offset, length) == expected[offset : offset + length]
    assert flash.read(0, len(expected)) == expected


@pytest.mark.parametrize(("offset", "length"), [(-4, 4), (0, -1), (2**32 - 3, 4)])
def test_nothing_lies_outside_it(model, offset, length):
    with refuses(ErrorKind.STORAGE, "outside the flash"):
        new_flash().read(offset, length)


def test_a_commit_is_one_write_except_when_the_log_is_settled(model):
    store, costs = store_with(2), []
    for number in range(130):
        model.writes.clear()
        append(store, "temp", sample(1, 20 + number))
        costs.append(len(model.writes))
    assert costs.count(1) == 128 and max(costs) <= 6
    assert readings_of(open_store(Board(new_flash())), "temp") == sample(150)


def test_a_large_append_is_not_held_in_memory_nor_written_twice(model):
    flash = new_flash()
    for offset in range(3 * SECTOR_BYTES, 7 * SECTOR_BYTES, 16_384):
        flash.program(offset, bytes(16_384))
        assert sum(len(run.data) for run in flash.runs) <= LOG_BYTES
    flash.sync()
    assert sum(model.writes) < 4 * SECTOR_BYTES + LOG_BYTES


def test_an_erase_writes_no_bytes(model):
    flash = new_flash()
    flash.program(3 * SECTOR_BYTES, bytes(SECTOR_BYTES))
    flash.settle()
    model.writes.clear()
    flash.erase(3)
    flash.erase(4)
    assert (model.writes, model.objects["sector 3"]) == ([0], b"")


def test_the_log_does_not_bring_back_what_was_erased(model):
    flash = new_flash()
    flash.program(3 * SECTOR_BYTES + 4, b"gone")
    flash.sync()
    flash.erase(3)
    flash.program(3 * SECTOR_BYTES, b"anew")
    flash.sync()
    assert new_flash().read(3 * SECTOR_BYTES, 8) == b"anew\xff\xff\xff\xff"


@pytest.mark.parametrize("size", [10, 3000], ids=["logged", "overflowing the log"])
def test_a_power_cut_at_any_write_keeps_all_that_was_acknowledged(model, monkeypatch, size):
    monkeypatch.setattr("baremetalisp.secure.platforms.optee.flash.LOG_WRITES", 3)
    monkeypatch.setattr("baremetalisp.secure.platforms.optee.flash.LOG_BYTES", 40_000)
    for writes in count():
        model.objects, model.writes, model.writes_before_cut, acknowledged = {}, [], writes, 0
        with suppress(PowerCut):
            store = store_with(0)
            for number in range(5):
                acknowledged = append(store, "temp", sample(size, size * number)).count
            break
        model.writes_before_cut = None
        store = open_store(Board(new_flash())) or store_with(0)
        kept = append(store, "temp", sample(1, 10**5)).count - 1
        assert kept in (acknowledged, acknowledged + size)
        assert readings_of(open_store(Board(new_flash())), "temp") == sample(kept) + sample(1, 10**5)
    assert writes > 15


def test_a_full_disk_refuses_an_append_and_loses_nothing(model):
    store = store_with(1)
    model.writes_before_full = len(model.writes)
    with refuses(ErrorKind.STORAGE, "secure storage is full"):
        append(store, "temp", sample(10, 10))
    model.writes_before_full = None
    assert readings_of(open_store(Board(new_flash())), "temp") == sample(10)


def test_an_object_that_optee_deleted_never_brings_back_an_older_store(model):
    """The journal has moved to its second sector, and the last commit is in the log."""
    store = store_with(1)
    store.ledger.journal.next_slot = store.ledger.journal.slot_count
    append(store, "temp", sample(10, 10))
    store.volume.flash.settle()
    append(store, "temp", sample(10, 20))
    intact, outcomes = dict(model.objects), {}
    for name in intact:
        model.objects, model.changed_by_linux = dict(intact), {name}
        for start in ("as OP-TEE finds it", "once it is gone"):
            try:
                assert readings_of(open_store(Board(new_flash())), "temp") == sample(30), (name, start)
                outcomes[name] = "whole"
            except Fault as refusal:
                assert "damaged" in str(refusal)
                outcomes[name] = "refused"
    assert [outcomes[name] for name in (LIST_NAME, "sector 2", "log")] == ["whole", "refused", "refused"]


@pytest.mark.parametrize("also_lost", [set(), {LIST_NAME}])
def test_salvage_after_losing_the_log_keeps_all_that_was_settled(model, also_lost):
    store = store_with(2)
    store.volume.flash.settle()
    append(store, "temp", sample(10, 20))
    model.changed_by_linux = {"log", *also_lost}
    store = open_store(Board(new_flash()))
    with refuses(ErrorKind.STORAGE, "damaged"):
        readings_of(store, "temp")
    store.salvage()
    store.commit()
    append(store, "temp", sample(5, 20))
    assert readings_of(open_store(Board(new_flash())), "temp") == sample(25)


def test_a_lost_sector_reads_as_zeros_until_it_is_erased(model):
    flash, start = new_flash(), 3 * SECTOR_BYTES
    flash.program(start, b"some")
    flash.settle()
    flash.program(start + 4, b"more")
    flash.sync()
    model.changed_by_linux.add("sector 3")
    flash = new_flash()
    assert flash.read(start, 8) == bytes(8)
    flash.erase(3)
    flash.program(start, b"anew")
    assert flash.read(start, 8) == b"anew\xff\xff\xff\xff"


def test_a_commit_is_refused_if_the_log_is_lost_meanwhile(model):
    store = store_with(1)
    store.volume.flash.objects.close()
    model.changed_by_linux.add("log")
    with refuses(ErrorKind.STORAGE, "0xf0100001"):
        append(store, "temp", sample(10, 10))

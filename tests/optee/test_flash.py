"""The flash that is made of OP-TEE's objects, on a model of them."""

import random

import pytest
from support.devices.nor import Board, PowerCut
from support.emulated.optee_model import Model
from support.store.stores import SETTINGS, append, readings_of, refuses, sample

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.platforms.optee.flash import LIST_NAME, SECTOR_BYTES, ObjectFlash
from baremetalisp.secure.platforms.optee.sessions import Sessions
from baremetalisp.secure.service.store.store import create_store, open_store

SECTORS = 16


@pytest.fixture
def model(monkeypatch):
    return Model(monkeypatch)


def new_flash():
    sessions = Sessions()
    sessions.holder = 1
    return ObjectFlash(sessions, SECTORS)


def store_with(batches):
    store = create_store(Board(new_flash()), SETTINGS, None)
    for number in range(batches):
        append(store, "temp", sample(10, 10 * number))
    return store


def test_it_reads_back_as_nor_flash_does(model):
    flash, chance, expected = new_flash(), random.Random(1), bytearray(b"\xff" * (3 * SECTOR_BYTES))
    for _ in range(600):
        offset = 4 * chance.randrange(len(expected) // 4)
        length = min(4 * chance.choice([1, 20, 3000, 20_000]), len(expected) - offset)
        action = chance.choice(["program"] * 4 + ["read"] * 4 + ["erase", "restart"])
        if action == "program":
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


@pytest.mark.parametrize(("offset", "length"), [(-4, 4), (0, -1), (SECTORS * SECTOR_BYTES - 3, 4)])
def test_nothing_lies_outside_it(model, offset, length):
    with refuses(ErrorKind.STORAGE, "outside the flash"):
        new_flash().read(offset, length)


def test_a_small_append_costs_three_small_writes(model):
    store = store_with(2)
    model.writes.clear()
    append(store, "temp", sample(1, 20))
    assert len(model.writes) == 3
    assert max(model.writes) < 1024


def test_an_erase_writes_no_bytes(model):
    flash = new_flash()
    flash.program(SECTOR_BYTES, bytes(SECTOR_BYTES))
    flash.sync()
    model.writes.clear()
    flash.erase(1)
    flash.erase(2)
    assert (model.writes, model.objects["sector 1"]) == ([0], b"")


def test_a_power_cut_at_any_write_keeps_all_that_was_acknowledged(model):
    store_with(4)
    for writes in range(len(model.writes)):
        model.objects, model.writes, model.writes_before_cut, acknowledged = {}, [], writes, 0
        with pytest.raises(PowerCut):
            store = store_with(0)
            for number in range(4):
                acknowledged = append(store, "temp", sample(10, 10 * number)).count
        model.writes_before_cut = None
        store = open_store(Board(new_flash())) or store_with(0)
        count = append(store, "temp", sample(1, 1000)).count - 1
        assert count in (acknowledged, acknowledged + 10)
        assert readings_of(store, "temp") == sample(count) + sample(1, 1000)


def test_a_full_disk_refuses_an_append_and_loses_nothing(model):
    store = store_with(1)
    model.writes_before_full = len(model.writes)
    with refuses(ErrorKind.STORAGE, "secure storage is full"):
        append(store, "temp", sample(10, 10))
    model.writes_before_full = None
    assert readings_of(open_store(Board(new_flash())), "temp") == sample(10)


def test_an_object_that_optee_deleted_never_brings_back_an_older_store(model):
    """The journal has moved to its second sector, so the first holds an older commit that would open."""
    store = store_with(1)
    store.ledger.journal.next_slot = store.ledger.journal.slot_count
    append(store, "temp", sample(10, 10))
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
    assert (outcomes[LIST_NAME], outcomes["sector 2"], outcomes["sector 3"]) == (
        "whole",
        "refused",
        "refused",
    )


def test_a_lost_sector_takes_no_data_until_it_is_erased(model):
    flash = new_flash()
    flash.program(0, b"keys")
    flash.sync()
    model.changed_by_linux.add("sector 0")
    flash = new_flash()
    flash.program(4, b"more")
    with refuses(ErrorKind.STORAGE, "0xf0100001"):
        flash.sync()
    flash.erase(0)
    flash.program(0, b"anew")
    assert flash.read(0, 8) == b"anew\xff\xff\xff\xff"

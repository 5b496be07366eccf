"""Stores that keep their data in the plugin's file, and growth into it, on a model of OP-TEE."""

from contextlib import suppress
from itertools import count

import pytest
from support.devices.nor import Board, PowerCut
from support.emulated.optee_model import Model, Plugin, new_flash
from support.store.stores import SETTINGS, append, readings_of, refuses

from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.platforms.optee.objects import SECTOR_BYTES
from baremetalisp.secure.service.store.store import create_store, open_store


def sample(count, start=0):
    """Readings that do not pack."""
    return [(n, n * n * 3**39 % 2**62) for n in range(start, start + count)]


# More than a sector of them.
MANY = sample(40_000)


@pytest.fixture
def model(monkeypatch):
    model = Model(monkeypatch)
    model.plugin = Plugin()
    return model


def new_store(mebibytes=0):
    return create_store(Board(new_flash()), SETTINGS, None, mebibytes=mebibytes)


def reopened():
    return open_store(Board(new_flash()))


def mebibytes_of(store):
    return store.ledger.header.sector_count * SECTOR_BYTES // 2**20


def grow(store, mebibytes):
    store.grow(mebibytes)
    store.commit()


def test_the_last_byte_of_4_gib_can_be_reached(model):
    flash = new_flash()
    flash.erase(flash.most_sectors() - 1)
    flash.program(2**32 - 4, b"last")
    flash.sync()
    model.plugin.lose_power()
    assert new_flash().read(2**32 - 8, 8) == b"\xff\xff\xff\xfflast"


def test_64_mib_need_no_plugin_and_more_are_refused_with_the_remedy(model):
    model.plugin = None
    with refuses(ErrorKind.STORAGE, "needs a plugin") as refusal:
        new_store(65)
    assert "--plugin" in refusal.value.diagnostic.hint and model.objects == {}
    store = new_store()
    grow(store, 64)
    append(store, "temp", MANY)
    with refuses(ErrorKind.STORAGE, "needs a plugin"):
        grow(store, 65)
    append(store, "temp", sample(1, len(MANY)))
    assert mebibytes_of(reopened()) == 64 and readings_of(reopened(), "temp") == sample(len(MANY) + 1)


def test_a_disk_without_room_refuses_growth(model):
    model.plugin.room = 100 * 2**20
    store = new_store()
    with refuses(ErrorKind.STORAGE, "the disk has no room"):
        grow(store, 101)
    grow(store, 100)
    assert mebibytes_of(reopened()) == 100


def test_the_file_shows_no_key_or_name_and_a_commit_is_one_write_to_secure_storage(model):
    store = new_store(4096)
    append(store, "a telling name", MANY)
    store.volume.flash.settle()
    model.writes.clear()
    append(store, "a telling name", sample(1, len(MANY)))
    assert len(model.writes) == 1
    held, header = b"".join(model.plugin.durable.values()), store.ledger.header
    assert len(held.replace(b"\xff", b"")) > len(MANY)
    for secret in (header.storage_key, header.signing_seed, b"telling"):
        assert secret not in held


def test_an_older_file_is_refused_and_the_right_one_opens_again(model):
    store = new_store(4096)
    append(store, "temp", MANY)
    older = dict(model.plugin.sectors)
    append(store, "temp", sample(20_000, len(MANY)))
    newer, model.plugin.sectors = model.plugin.sectors, older
    with refuses(ErrorKind.STORAGE, "damaged"):
        readings_of(reopened(), "temp")
    model.plugin.sectors = newer
    assert readings_of(reopened(), "temp") == sample(60_000)


def test_a_plugin_that_has_gone_is_named_and_cannot_be_salvaged_away(model):
    append(new_store(4096), "temp", MANY)
    store, plugin = reopened(), model.plugin
    model.plugin = None
    with refuses(ErrorKind.STORAGE, "needs a plugin"):
        readings_of(reopened(), "temp")
    with refuses(ErrorKind.STORAGE, "needs a plugin"):
        store.salvage()
        model.plugin = plugin
        store.commit()
    model.plugin = plugin
    assert readings_of(reopened(), "temp") == MANY


def test_a_sector_moves_to_the_file_when_it_is_next_erased(model):
    store, start = new_store(), 15 * SECTOR_BYTES
    flash = store.volume.flash
    flash.program(start, b"held")
    grow(store, 65)
    assert flash.read(start, 4) == b"held"
    flash.erase(15)
    flash.program(start, b"anew")
    flash.sync()
    assert model.objects["sector 15"] == b"" and model.plugin.durable[15].startswith(b"anew")
    assert new_flash().read(start, 8) == b"anew\xff\xff\xff\xff"


@pytest.mark.parametrize("file_keeps_all", [False, True])
def test_growth_is_whole_or_not_at_all_at_every_power_cut(model, file_keeps_all):
    append(new_store(), "temp", sample(100))
    before, outcomes = dict(model.objects), set()
    for writes in count():
        model.objects, model.plugin, model.writes, model.writes_before_cut = (
            dict(before),
            Plugin(),
            [],
            writes,
        )
        with suppress(PowerCut):
            store = reopened()
            grow(store, 4096)
            append(store, "more", MANY)
            break
        model.writes_before_cut, plugin = None, model.plugin
        if not file_keeps_all:
            plugin.lose_power()
        store = reopened()
        if mebibytes_of(store) == 4:
            model.plugin = None  # A store that has not grown must not have come to need it.
        append(store, "temp", sample(1, 100))
        store = reopened()
        assert readings_of(store, "temp") == sample(101)
        has_more = "more" in [series.name for series in store.all_series()]
        assert not has_more or readings_of(store, "more") == MANY
        outcomes.add(mebibytes_of(store))
    model.writes_before_cut = None
    model.plugin.lose_power()
    assert outcomes == {4, 4096} and model.plugin.sectors and readings_of(reopened(), "more") == MANY

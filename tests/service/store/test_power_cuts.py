"""Each change is run again and again, with the power cut at each of its flash operations in turn."""

import contextlib
import functools
import itertools

import pytest
from support.devices.nor import Cut, NorFlash, PowerCut
from support.store.stores import (
    JOB,
    append,
    flash_of,
    new_store,
    open_on,
    readings_of,
    refuses,
    reopen,
    rows,
    sample,
    state_of,
    whole_state_of,
)

from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.series.deletion import Period
from baremetalisp.secure.wire.messages import BeginAppend, Bookmark

pytestmark = pytest.mark.usefixtures("either_code")


def append_many(store):
    append(store, "temp", sample(700, 1000))


def append_one(store):
    append(store, "temp", sample(1, 1000))


def change_capacity(store):
    store.set_capacity("temp", 40)
    store.record_job(2, JOB, b"new reply" * 40)
    store.commit()


def roll_up_and_delete(store):
    store.set_rollup("temp", 600)
    store.set_capacity("temp", 200)
    store.delete("temp", Period(60 * 95, 60 * 140, 1))
    store.commit()


def drop(store):
    store.drop_series("temp")
    store.record_job(2, JOB, b"dropped")
    store.commit()


def update(store):
    store.set_api(b"new api " * 400, 2)
    store.commit()


def append_two_series(store):
    store.appender.begin(BeginAppend("temp", 1, 0, False))
    store.appender.add(rows(sample(50, 1000)))
    store.appender.begin(BeginAppend("wind", 0, 3, True))
    store.appender.add(rows(sample(3)))
    store.appender.finish([Bookmark("log", b"line 53")])


def transfer(store):
    store.set_settings(Settings(b"S" * 32, b"X" * 32, False, ["sensor"]))
    store.set_policy(b"the new owner's")
    store.record_job(0, JOB, b"transferred")
    store.commit()


def sell(store):
    store.wipe()
    transfer(store)


@functools.cache
def used_flash():
    store = new_store(NorFlash(2048, 20), api=b"old api " * 30)
    store.record_job(1, JOB, b"old reply")
    store.commit()
    append(store, "temp", sample(300))
    return flash_of(store)


def flash_just_before(event):
    """A used flash on which the next small append will cause `event`."""
    flash = used_flash().copy()
    for n in range(2000):
        before = flash.copy()
        store = open_on(flash)
        entry = store.ledger.journal.newest
        append_one(store)
        if n > 100 and event(entry, store.ledger.journal.newest):
            return before
    raise AssertionError("it never happened")


@functools.cache
def flash_before_compaction():
    return flash_just_before(lambda old, new: new.commit.sequence > old.commit.sequence + 1)


@functools.cache
def flash_before_checkpoint():
    flash = used_flash().copy()
    while not open_on(flash).ledger.log.is_long():
        append_one(open_on(flash))
    return flash


@functools.cache
def flash_before_handover():
    return flash_just_before(lambda old, new: new.sector != old.sector)


@functools.cache
def flash_just_handed_over():
    """The power failed between the handover and the first record of the other sector."""
    for flash in cut_flashes(flash_before_handover(), on_store(append_one), Cut.BEFORE):
        if open_on(flash).ledger.journal.is_handed_over():
            return flash
    raise AssertionError("it never happened")


def cut_flashes(start, change, how):
    """What is left on flash after a cut at each operation of `change`."""
    for operation in itertools.count():
        flash = start.copy()
        flash.cut_power(operation, how)
        try:
            change(flash)
        except PowerCut:
            yield flash
        else:
            assert operation > 3
            return


def on_store(change):
    return lambda flash: change(open_on(flash))


@pytest.mark.parametrize("how", Cut, ids=lambda how: how.name.lower())
@pytest.mark.parametrize(
    ("start", "change"),
    [
        (used_flash, append_many),
        (used_flash, change_capacity),
        (used_flash, roll_up_and_delete),
        (used_flash, drop),
        (used_flash, update),
        (used_flash, append_two_series),
        (used_flash, transfer),
        (used_flash, sell),
        (flash_before_handover, sell),
        (flash_just_handed_over, sell),
        (flash_before_compaction, append_one),
        (flash_before_compaction, update),
        (flash_before_handover, append_one),
        (flash_before_checkpoint, append_one),
    ],
)
def test_a_power_cut_leaves_the_old_state_or_the_new_and_a_working_store(start, change, how):
    store = open_on(start().copy())
    old = whole_state_of(store)
    change(store)
    new = whole_state_of(store)
    seen = []
    for flash in cut_flashes(start(), on_store(change), how):
        store = open_on(flash)
        seen.append(whole_state_of(store))
        if seen[-1] == old:
            change(store)
        append(store, "later", sample(40))
        store.drop_series("later")
        store.commit()
        assert whole_state_of(reopen(store)) == new
    assert all(state in (old, new) for state in seen)
    assert (seen[0], seen[-1]) == (old, new)


@pytest.mark.parametrize("how", Cut, ids=lambda how: how.name.lower())
def test_a_second_cut_during_the_retry_does_no_harm_either(how):
    start = flash_before_handover()
    old = readings_of(open_on(start.copy()), "temp")
    for once in cut_flashes(start, on_store(append_one), how):
        for twice in cut_flashes(once, on_store(append_one), how):
            found = readings_of(open_on(twice), "temp")
            assert found in [old + sample(1, 1000) * added for added in range(3)]


@pytest.mark.parametrize("how", Cut, ids=lambda how: how.name.lower())
def test_two_cuts_during_a_sale_leave_exactly_one_owner_and_only_the_old_one_has_readings(how):
    def owner_of(flash):
        store = open_on(flash.copy())
        return store.settings.owner_signing_key[:1], store.policy(), len(store.all_series())

    for once in cut_flashes(used_flash(), on_store(sell), how):
        owner = owner_of(once)
        assert owner in [(b"s", b"", 2), (b"S", b"the new owner's", 1)]
        for operation in range(10):
            twice = once.copy()
            twice.cut_power(operation, how)
            with contextlib.suppress(PowerCut):
                open_on(twice)
            assert owner_of(twice) == owner


@pytest.mark.parametrize("how", [Cut.BEFORE, Cut.GARBAGE], ids=lambda how: how.name.lower())
def test_a_cut_during_a_salvage_neither_loses_the_older_commits_nor_hides_the_loss(how):
    """The damaged record is the first of its sector, and the new header's note needs the other sector."""

    def salvage(store):
        losses = store.salvage()
        transfer(store)
        return losses

    start = flash_before_handover().copy()
    old = readings_of(open_on(start), "temp")
    append_one(open_on(start))
    journal = open_on(start).ledger.journal
    start.data[journal.offset(journal.newest.sector, 0) + 30] ^= 1
    for flash in cut_flashes(start, on_store(salvage), how):
        store = open_on(flash)
        if store.policy() == b"":
            assert salvage(store)[0].startswith("the latest changes")
        assert readings_of(store, "temp") == old


def test_an_acknowledged_append_survives_the_loss_of_every_cached_write():
    flash = used_flash().copy()
    append_many(open_on(flash))
    for offset, old, _ in reversed(flash.undo):
        flash.data[offset : offset + len(old)] = old
    assert readings_of(open_on(flash), "temp") == sample(300) + sample(700, 1000)


def test_a_whole_sector_of_torn_commits_is_survived():
    flash = used_flash().copy()
    program = flash.program

    def tear_commit_records(offset, data):
        if not data.startswith(b"BLJ1"):
            return program(offset, data)
        program(offset, data[:20])
        raise PowerCut

    flash.program = tear_commit_records
    for _ in range(60):
        with pytest.raises(PowerCut):
            append_one(open_on(flash))
    flash.program = program
    append_one(open_on(flash))
    assert readings_of(open_on(flash), "temp") == sample(300) + sample(1, 1000)


@pytest.mark.parametrize("how", Cut, ids=lambda how: how.name.lower())
def test_a_cut_during_creation_leaves_a_whole_store_or_none(how):
    create = functools.partial(new_store, api=b"api")
    for flash in cut_flashes(NorFlash(fill=0), create, how):
        store = open_on(flash) or create(flash)
        assert (store.api_text(), append(store, "temp", sample(3)).count) == (b"api", 3)


def test_after_a_failed_write_the_running_store_agrees_with_the_flash():
    for failing in itertools.count():
        flash = used_flash().copy()
        store = open_on(flash)
        operate = flash.operate

        def fail_once(*arguments, flash=flash, operate=operate, failing=failing, **keywords):
            operate(*arguments, **keywords)
            if flash.operations == failing + 1:
                raise fault(ErrorKind.STORAGE, "the disk is full")

        flash.operate = fail_once
        with refuses(ErrorKind.STORAGE, "the disk is full"):
            append_one(store)
        assert state_of(store) == state_of(open_on(flash.copy()))
        if store.series("temp").count == 301:
            break
        append_one(store)
        assert readings_of(reopen(store), "temp") == sample(300) + sample(1, 1000)

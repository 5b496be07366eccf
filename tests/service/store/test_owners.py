"""What the store keeps for the policy: its record, each key's reply, the settings, and wiping."""

import dataclasses

import pytest
from support.devices.nor import NorFlash
from support.store.stores import (
    JOB,
    SETTINGS,
    append,
    flash_of,
    new_store,
    readings_of,
    refuses,
    reopen,
    rows,
    sample,
    spoil,
    whole_state_of,
)

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.service.store.flash.header import read_header
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.wire.messages import BeginAppend

pytestmark = pytest.mark.usefixtures("either_code")

BUYER = dataclasses.replace(SETTINGS, owner_signing_key=b"S" * 32, allow_unsigned=True)
NOISE = [(n**13 % 2**63, n**11 % 2**63) for n in range(64)]


def full_store():
    store = new_store(NorFlash(4096, 24), api=b"api " * 100)
    for size in (64, 1):
        with refuses(ErrorKind.STORAGE, "full"):
            while True:
                append(store, "temp", NOISE[:size])
    return store


def test_each_key_has_one_last_reply():
    store = new_store()
    store.record_job(5, JOB, b"the owner's")
    store.record_reply(b"ann", b"first", b"1")
    store.record_reply(b"bob", b"second", b"2")
    store.record_reply(b"ann", b"third", b"3")
    store.commit()
    store = reopen(store)
    replies = [store.last_reply(job) for job in (JOB, b"first", b"second", b"third")]
    assert (replies, store.last_serial()) == ([b"the owner's", None, b"2", b"3"], 5)


def test_a_full_store_answers_a_holder_for_ever_and_no_holder_can_block_the_owner():
    store = full_store()
    readings = readings_of(store, "temp")
    for n in range(100):
        store.set_policy(b"spent %d" % n)
        store.record_reply(b"ann", JOB, bytes(256))
        store.commit()
    with refuses(ErrorKind.STORAGE, "full"):
        for n in range(100):
            store.record_reply(b"holder %d" % n, b"job", bytes(600))
            store.commit()
    store.rollback()
    for n in range(30):
        store.set_policy(b"revoked")
        store.record_job(n, JOB, bytes(256))
        store.commit()
    assert (reopen(store).policy(), readings_of(store, "temp")) == (b"revoked", readings)


def test_signed_batches_cannot_creep_into_the_owners_room():
    store = full_store()
    for _ in range(100):
        try:
            store.appender.stage_hidden("temp", Form(1, 0), rows(sample(8)))
        except Fault:
            store.rollback()
        store.record_reply(b"meter", JOB, bytes(200))
        store.commit()
    store.set_api(bytes(2000), 1)
    store.commit()


def test_a_wipe_of_a_full_store_destroys_the_key_and_keeps_the_device():
    store = full_store()
    store.record_reply(b"ann", b"hers", b"reply")
    store.commit()
    flash, number = flash_of(store), store.commit_number()
    old_key = read_header(flash).storage_key
    store.wipe()
    store.set_settings(BUYER)
    store.set_policy(b"serials")
    store.record_job(0, JOB, b"wiped")
    store.commit()
    assert old_key not in flash.data
    for each in (store, reopen(store)):
        empty = {"sensor": (0, 0, 1_000_000, False, 0, [])}
        assert whole_state_of(each) == ((empty, b"api " * 100, 0, 0, b"wiped"), BUYER, b"serials", {}, {})
        assert (each.last_reply(b"hers"), each.signing_seed) == (None, store.signing_seed)
        assert each.commit_number() > number
    assert append(store, "temp", NOISE * 20).added == 1280


@pytest.mark.parametrize("wipes", [False, True])
def test_an_owner_who_fills_every_corner_cannot_prevent_a_transfer(wipes):
    store = full_store()
    for change in (
        lambda size: store.set_policy(bytes(size // 4)),
        lambda size: store.set_api(bytes(size), 1),
        lambda size: store.record_job(1, JOB, bytes(size)),
        lambda size: store.set_policy(store.policy() + bytes(size)),
    ):
        for size in range(24_000, 0, -1000):
            try:
                change(size)
                store.commit()
                break
            except Fault:
                store.rollback()
    api = store.api_text()
    if wipes:
        store.wipe()
    store.set_settings(BUYER)
    store.record_job(0, JOB, bytes(256))
    store.record_reply(b"recovery", b"transfer", b"done")
    old_key = read_header(flash_of(store)).storage_key
    store.commit()
    store = reopen(store)
    assert (store.settings, store.api_text(), store.last_reply(b"transfer")) == (BUYER, api, b"done")
    assert (old_key not in flash_of(store).data, len(store.all_series()) == 1) == (wipes, wipes)


def test_a_wipe_and_new_settings_can_be_rolled_back():
    store = new_store()
    append(store, "temp", sample(100))
    before = whole_state_of(store)
    store.wipe()
    store.set_settings(BUYER)
    assert store.settings == SETTINGS
    store.rollback()
    append(store, "temp", [])
    assert whole_state_of(reopen(store)) == before


def test_a_wipe_cancels_an_append():
    store = new_store()
    store.appender.begin(BeginAppend("temp", 0, 0, False))
    store.appender.add(rows(sample(100)))
    store.wipe()
    store.commit()
    with refuses(ErrorKind.INPUT, "no append"):
        store.appender.finish([])


def test_no_damage_to_the_journal_brings_back_an_old_owner():
    store = new_store()
    append(store, "temp", sample(100))
    store.set_settings(BUYER)
    store.commit()
    assert readings_of(reopen(store), "temp") == sample(100)
    flash_of(store).data[2048:6144] = bytes(4096)
    store = reopen(store)
    store.salvage()
    store.commit()
    assert reopen(store).settings == BUYER


def test_the_policy_of_a_damaged_store_is_the_newest_that_can_be_read():
    store = new_store()
    store.set_policy(b"policy")
    store.commit()
    append(store, "temp", sample(1))
    spoil(flash_of(store), store.ledger.log.root)
    assert reopen(store).policy() == b"policy"

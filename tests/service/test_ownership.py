"""Transfers, wipes and the recovery key, with the power cut at every step."""

import itertools

import pytest
from support.devices.household import (
    BUYER,
    DAY,
    METER,
    OWNER,
    READER,
    RECOVERY,
    RESEARCHER,
    TOTAL,
    outcome,
    private_sum,
)
from support.devices.nor import Cut, PowerCut
from support.errors import refused

from baremetalisp.owner import Configure, Grant, Revoke, Transfer, Wipe, sign_update
from baremetalisp.secure.service.access import changes
from baremetalisp.secure.wire.framing import LARGEST_INTEGER

API = "(export f () (Pure (-> () Int)) 1)"


def test_nothing_that_the_old_owner_signed_works_even_if_the_device_comes_back(home):
    home.result(sign_update(home.service.state.builtin_api, 5, OWNER))
    old = [home.job(TOTAL, clear=True), home.signed_change(Wipe()), sign_update(API, 4, OWNER)]
    old.append(home.signed_change(Transfer(BUYER.public)))
    home.result(old[-1])
    assert [outcome(lambda each=each: home.result(each)) for each in old] == ["verification"] * 4
    assert home.sharing().grants == ()
    home.change(Transfer(OWNER.public), BUYER)
    assert [outcome(lambda each=each: home.result(each)) for each in old] == ["denied"] * 4
    assert home.answer(TOTAL) == "430"


def test_a_thief_cannot_keep_the_recovery_key_out(home):
    home.result(sign_update(API, LARGEST_INTEGER, OWNER))
    for key in (READER, RESEARCHER):
        home.change(Revoke(holder=key.public))
    home.change(Configure(allow_unsigned=True))
    home.change(Transfer(READER.public))
    home.change(Transfer(BUYER.public), RECOVERY)
    assert not home.info().allow_unsigned
    assert home.value(sign_update(API, 1, BUYER), BUYER) == "1"
    assert home.sharing().recovery_hash == RECOVERY.public.fingerprint


def test_a_transfer_by_the_recovery_key_works_once(home):
    recovering = home.signed_change(Transfer(BUYER.public), RECOVERY)
    assert home.result(recovering) == home.result(recovering)
    home.change(Transfer(READER.public), BUYER)
    with refused("denied", "serial"):
        home.result(recovering)


@pytest.mark.parametrize(
    "change", [Revoke(holder=RESEARCHER.public), Wipe(), Transfer(BUYER.public, wipe=True)]
)
def test_serials_revocations_and_spending_survive(home, change):
    paid, batch, revoked = (
        home.job(private_sum(0.75), RESEARCHER),
        home.batch([(1, 1)]),
        home.job("1", READER),
    )
    home.result(paid), home.result(batch), home.result(home.batch([(2, 2)]))
    home.change(Revoke(job=revoked))
    home.change(change)
    home.restart()
    owner = BUYER if isinstance(change, Transfer) else OWNER
    home.change(Grant(RESEARCHER.public, series="power", epsilon=1, unit=DAY), owner)
    home.change(Grant(READER.public, series="power"), owner)
    home.change(Grant(METER.public, append="power"), owner)
    home.result(home.batch([(3, 3)]))
    assert home.left() == 0.25
    for signed, key in [(paid, RESEARCHER), (batch, METER), (revoked, READER)]:
        with refused("denied"):
            home.value(signed, key)


def test_only_a_sale_reopens_a_closed_series(home):
    home.change(Wipe())
    home.change(Transfer(READER.public))
    assert home.sharing().closed_series == ("power",)
    home.change(Transfer(BUYER.public, wipe=True), READER)
    assert home.append("power", [(1, 1)]).count == 1


def test_a_wipe_destroys_the_storage_key_and_keeps_the_devices(home):
    storage_key = home.service.state.store().ledger.header.storage_key
    assert storage_key in home.board.chip.data
    home.change(Wipe())
    home.restart()
    assert storage_key not in home.board.chip.data
    assert (home.info().series, home.info().device_key) == ([], home.key.raw)
    assert (home.sharing().grants, home.sharing().recovery_hash) == ((), RECOVERY.public.fingerprint)


@pytest.mark.parametrize("how", [Cut.BEFORE, Cut.GARBAGE, Cut.CACHED])
@pytest.mark.parametrize("wipe", [False, True])
def test_a_power_cut_leaves_exactly_one_owner(first_home, how, wipe):
    transfer = first_home.signed_change(Transfer(BUYER.public, wipe=wipe))
    states = set()
    for operations in itertools.count():
        home = first_home.copy()
        home.board.chip.cut_power(operations, how)
        try:
            home.result(transfer)
            break
        except PowerCut:
            home.restart()
        owners = [key for key in (OWNER, BUYER) if outcome(lambda key=key: home.answer("1", key)) == "yes"]  # noqa: B023
        shared = home.sharing()
        states.add((*owners, len(shared.grants), len(home.info().series), shared.recovery_hash is None))
    assert states == {(OWNER, 3, 2, False), (BUYER, 0, 0 if wipe else 2, wipe)}


def test_a_thief_cannot_stop_the_recovery_keys_transfer_by_revoking_it_or_by_using_up_keys(home, monkeypatch):
    recovering = home.signed_change(Transfer(BUYER.public), RECOVERY)
    home.change(Revoke(job=recovering))
    home.change(Transfer(RECOVERY.public))
    monkeypatch.setattr(changes, "MAX_ACCOUNTS", 1)
    assert home.value(recovering, RECOVERY) == "true"
    with refused("size"):
        home.change(Transfer(READER.public), BUYER)

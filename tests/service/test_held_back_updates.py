"""An update that the normal world has held back stops with the rest of its owner's jobs."""

import pytest
from support.devices.household import BUYER, OWNER
from support.errors import refused

from baremetalisp.owner import Revoke, Transfer, sign_update
from baremetalisp.owner.envelope import sign
from baremetalisp.secure.wire.formats import CHANGE_AAD, UPDATE_AAD

API = "(export one () (Pure (-> () Int)) 1)"


def update(home, version):
    return sign_update(API, version, OWNER, serial=next(home.serials))


def update_of_an_older_tool(home, version):
    return sign(OWNER.signing, UPDATE_AAD, {"api": API, "version": version})


def revoke_all_jobs(home):
    home.change(Revoke(all_jobs=True))


def transfer_away_and_back(home):
    home.change(Transfer(BUYER.public))
    home.change(Transfer(OWNER.public), BUYER)


@pytest.mark.parametrize("stop", [revoke_all_jobs, transfer_away_and_back])
@pytest.mark.parametrize("make", [update, update_of_an_older_tool])
def test_it_is_stopped_and_a_new_one_is_not(home, stop, make):
    held_back = make(home, 9)
    stop(home)
    home.restart()
    with refused("denied", "revoked"):
        home.result(held_back)
    assert home.value(update(home, 1)) == "1"


def test_an_owner_with_only_older_tools_can_still_update_after_revoking(home):
    held_back = update(home, 9)
    fields = {"action": "revoke-all-jobs", "device": home.key.raw, "serial": next(home.serials)}
    home.value(sign(OWNER.signing, CHANGE_AAD, fields))
    with refused("denied", "revoked"):
        home.result(held_back)
    assert home.value(update_of_an_older_tool(home, 1)) == "1"

"""Damage and salvage give nobody more than they had, and leave the recovery key its power."""

import pytest
from support.devices.damage import ALL, lose_commits
from support.devices.household import (
    BUYER,
    DAY,
    METER,
    NO_NOISE,
    OWNER,
    READER,
    RECOVERY,
    RESEARCHER,
    TOTAL,
    ClockedBoard,
    Household,
    outcome,
    private_sum,
)
from support.errors import refused

from baremetalisp.owner import Configure, Grant, Revoke, Transfer, sign_salvage, sign_update
from baremetalisp.secure.service.access import anchor
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.secure.wire import messages, replies

DEPTHS = pytest.mark.parametrize("depth", [1, 2, ALL])


def signed_salvage(home, key=OWNER):
    return sign_salvage(key, home.key, serial=next(home.serials))


def salvage(home, key=OWNER):
    return home.value(signed_salvage(home, key), key)


@DEPTHS
def test_lost_commits_bring_back_no_reader_job_or_unsigned_read(home, depth):
    home.change(Configure(unsigned_reply_time=50))
    question = home.job(TOTAL, clear=True)
    home.change(Revoke(job=question))
    home.change(Revoke(holder=READER.public))
    lose_commits(home, depth)
    assert "all grants, all jobs and updates that were signed until now, and unsigned reads" in salvage(home)
    assert (home.sharing().grants, home.info().allow_unsigned) == ((), False)
    assert outcome(lambda: home.answer(TOTAL, READER)) == "verification"
    assert outcome(lambda: home.result(question)) == "denied"
    assert home.answer("(+ 1 2)") == "3"


@DEPTHS
def test_closed_series_stay_closed(home, depth):
    home.change(Grant(METER.public, append="gas"))
    lose_commits(home, depth)
    salvage(home)
    for name in ("power", "gas"):
        with refused("denied"):
            home.append(name, [(1, 1)])


def test_open_series_stay_open_while_the_list_of_closed_ones_is_known(home):
    lose_commits(home, 1)
    assert "closed" not in salvage(home)
    assert home.append("other", [(1, 1)]).added == home.append("new", [(1, 1)]).added == 1


def test_the_reply_says_how_to_open_series_again(home):
    lose_commits(home, ALL)
    assert "--reopen ''" in salvage(home)
    with refused("denied", "new series"):
        home.append("other", [(1, 1)])
    home.change(Configure(reopen=""))
    assert home.append("other", [(1, 1)]).added == 1


def test_a_header_of_an_older_release_vouches_for_no_series(monkeypatch):
    with monkeypatch.context() as patch:
        for module in (anchor.__name__, "baremetalisp.secure.service.server"):
            patch.setattr(f"{module}.encode_anchor", lambda *_: b"")
        home = Household(ClockedBoard()).set_up()
        home.change(Grant(METER.public, append="other"))
    lose_commits(home, 1)
    salvage(home, RECOVERY)
    with refused("denied", "only signed batches"):
        home.append("other", [(1, 1)])


def test_budget_that_a_lost_commit_spent_does_not_come_back(home):
    grant = Grant(RESEARCHER.public, series="power", epsilon=100_000, unit=DAY)
    home.change(grant)
    home.answer(private_sum(NO_NOISE), RESEARCHER)
    lose_commits(home, 3)
    assert "budget" in salvage(home)
    home.change(grant)
    assert home.left() == 0
    home.change(Grant(RESEARCHER.public, series="power", epsilon=100_001, unit=DAY))
    assert home.left() == 1


@DEPTHS
def test_an_old_salvage_cannot_be_used_to_replay_a_grant(home, depth):
    held_back = signed_salvage(home)
    grant = home.signed_change(Grant(BUYER.public, series="power"))
    home.value(grant)
    home.change(Revoke(holder=BUYER.public))
    lose_commits(home, depth)
    assert outcome(lambda: home.value(held_back)) == "denied"
    salvage(home)
    assert outcome(lambda: home.value(grant)) == "denied"


@DEPTHS
def test_an_api_that_was_replaced_does_not_come_back(home, depth):
    old = sign_update(API_TEXT + "(export old () (Pure (-> () Int)) 1)", 1, OWNER)
    home.value(old)
    home.value(sign_update(API_TEXT, 2, OWNER))
    lose_commits(home, depth)
    salvage(home)
    assert outcome(lambda: home.value(old)) == "denied"
    assert (home.info().api_version, outcome(lambda: home.answer("(old)"))) == (2, "name")


def test_the_image_api_does_not_stand_in_for_a_lost_one_with_the_grants_still_in_force(home):
    home.value(sign_update("(export one () (Pure (-> () Int)) 1)", 1, OWNER))
    home.board.chip.data[home.service.state.store().ledger.committed.api.offset] ^= 1
    home.restart()
    assert "all grants" in salvage(home)
    assert outcome(lambda: home.answer(TOTAL, READER)) == "verification"


@DEPTHS
@pytest.mark.parametrize("salvages_first", [False, True])
def test_the_recovery_key_takes_back_a_store_that_a_thief_has_damaged(home, depth, salvages_first):
    rescue = signed_salvage(home, RECOVERY)
    home.change(Revoke(job=rescue))
    lose_commits(home, depth)
    if salvages_first:
        assert "the latest changes" in home.value(rescue, RECOVERY)
    assert home.change(Transfer(BUYER.public), RECOVERY)
    assert (home.info().damage, home.answer("1", BUYER)) == ("", "1")
    assert outcome(lambda: home.answer("1")) == "verification"
    assert home.sharing().recovery_hash is not None


def test_a_transfer_by_the_recovery_key_cannot_be_replayed_after_damage(home):
    transfer = home.signed_change(Transfer(BUYER.public), RECOVERY)
    home.value(transfer, RECOVERY)
    home.change(Transfer(READER.public), BUYER)
    lose_commits(home, ALL)
    assert outcome(lambda: home.value(transfer, RECOVERY)) == "denied"


def test_the_recovery_key_can_do_nothing_else_with_a_job(home):
    with refused("denied", "whole"):
        salvage(home, RECOVERY)
    with refused("denied"):
        home.answer('(salvage-store) (drop-series "power")', RECOVERY)
    assert salvage(home) == "'()"
    assert len(home.sharing().grants) == 3


@pytest.mark.parametrize(
    ("wipe", "key", "stays"), [(False, OWNER, True), (True, OWNER, False), (False, RECOVERY, False)]
)
def test_a_sale_or_a_recovery_takes_away_the_api_and_unsigned_reads(wipe, key, stays):
    api = API_TEXT + "(export theirs () (Pure (-> () Int)) 1)"
    home = Household(ClockedBoard()).set_up(api=api.encode(), unsigned_reply_time=50)
    assert home.answer("(theirs)") == "1"
    home.change(Transfer(BUYER.public, wipe=wipe), key)
    for _ in range(2):
        assert (outcome(lambda: home.answer("(theirs)", BUYER)) == "yes") == stays
        reply = home.exchange(messages.Eval(100_000, 4096, TOTAL.encode()))
        assert isinstance(reply, replies.Sealed) == home.info().allow_unsigned == stays
        home.restart()

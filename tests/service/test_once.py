"""An approved total gives away no reading by being repeated, if it is `complete` or runs once."""

import pytest
from support.devices.household import (
    BUYER,
    METER,
    OWNER,
    READER,
    RESEARCHER,
    STRANGER,
    TOTAL,
    outcome,
    private_sum,
)
from support.devices.nor import PowerCut
from support.errors import refused

from baremetalisp.libraries import prepare
from baremetalisp.owner import Revoke, Transfer, sign_job
from baremetalisp.owner.envelope import sign
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire.formats import JOB_AAD

UTILITY = STRANGER
LATER = 10**6
HOURS = [(LATER + hour, 100 + hour * hour) for hour in range(6)]


def one_time(home, to=UTILITY):
    return home.job(TOTAL, to=to.public, once=True)


def answers_while_batches_are_held_back_and_then_roll_off(home, job):
    home.answer('(set-capacity "power" 6)')
    answers = []
    for reading in HOURS + [(2 * LATER + hour, 0) for hour in range(6)]:
        home.value(home.batch([reading]), METER)
        answers.append(home.value(job, UTILITY))
    return answers


def test_a_plain_total_gives_away_each_reading_and_a_complete_one_none(home):
    def question(reducer):
        within = f"(lambda (time _) (and (<= {LATER} time) (< time {2 * LATER})))"
        source = f'(import stats) (import series) (over "power" (where {within} {reducer}))'
        return home.job(prepare(source).text, to=UTILITY.public)

    totals = answers_while_batches_are_held_back_and_then_roll_off(home.copy(), question("total"))
    assert [float(totals[hour]) - float(totals[hour + 1]) for hour in range(5, 11)] == [v for _, v in HOURS]
    answers = answers_while_batches_are_held_back_and_then_roll_off(home, question("(complete 6 total)"))
    assert set(answers) == {"None", f"(Some {float(sum(value for _, value in HOURS))})"}


@pytest.mark.parametrize("source", [TOTAL, '(reading-count "power")', "(/ 1 0)"])
def test_a_repeat_gets_the_same_bytes_whatever_has_happened_since(home, source):
    job = home.job(source, to=UTILITY.public, once=True)
    first = home.result(job)
    home.value(home.batch(HOURS), METER)
    home.answer('(set-capacity "power" 3)')
    home.result(one_time(home, BUYER))
    home.restart()
    assert home.result(job) == first


def test_it_is_not_stopped_by_what_the_owner_does_before_it_is_submitted(home):
    job = one_time(home)
    home.change(Revoke(holder=READER.public))
    home.result(one_time(home, BUYER))
    assert home.value(job, UTILITY) == home.answer(TOTAL)


def test_an_earlier_job_for_the_same_reader_is_refused(home):
    first = one_time(home)
    home.result(first)
    home.result(one_time(home))
    with refused("denied", "has run already"):
        home.result(first)


def test_it_is_used_up_before_it_reads(home, monkeypatch):
    def cut(*_):
        raise PowerCut

    job = one_time(home)
    with monkeypatch.context() as patch, pytest.raises(PowerCut):
        patch.setattr(Store, "read", cut)
        home.result(job)
    home.restart()
    with refused("denied", "has run already"):
        home.result(job)


def test_its_kept_reply_is_not_given_once_it_is_revoked_or_the_owner_has_changed(home):
    job = one_time(home)
    home.result(job)
    other = home.copy()
    home.change(Revoke(job=job))
    other.change(Transfer(BUYER.public))
    other.change(Transfer(OWNER.public), BUYER)
    assert [outcome(lambda each=each: each.result(job)) for each in (home, other)] == ["denied"] * 2


def test_a_private_job_can_be_one_time_too_and_is_charged_once(home):
    job = home.job(private_sum("0.25"), RESEARCHER, once=True)
    assert home.result(job) == home.result(job)
    assert home.left() == 0.75


def test_it_must_name_its_device(home):
    with refused("input", "device"):
        sign_job(TOTAL, OWNER, once=True)
    fields = {"source": TOTAL, "fuel": 9999, "serial": 1, "reply-size": 256, "once": True}
    with refused("input", '"once" needs "device"'):
        home.result(sign(OWNER.signing, JOB_AAD, fields))

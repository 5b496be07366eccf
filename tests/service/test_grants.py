"""Readers, appenders and revocations."""

import pytest
from support.devices.household import (
    DAY,
    METER,
    OWNER,
    READER,
    READINGS,
    RECOVERY,
    RESEARCHER,
    STRANGER,
    TOTAL,
    ClockedBoard,
    Household,
    key_named,
    private_sum,
)
from support.devices.service import packed
from support.errors import refused

from baremetalisp import BLispError, Device
from baremetalisp.owner import (
    Configure,
    DevicePublicKey,
    Grant,
    OwnerPublicKey,
    Revoke,
    Transfer,
    sign_batch,
    sign_change,
    sign_update,
    verify_token,
)
from baremetalisp.secure.service.access import changes
from baremetalisp.secure.service.access.serials import dated
from baremetalisp.secure.service.natives.context import Access, Native
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.framing import LARGEST_INTEGER


def total(since, until):
    return str(sum(value for time, value in READINGS if since <= time < until))


def test_a_reader_sees_only_its_times_and_alone_opens_the_result(home):
    assert home.answer(TOTAL, READER) == total(DAY, 3 * DAY)
    between = '(fold-between "power" {} {} (lambda (t v all) (+ v all)) 0)'
    assert home.answer(between.format(2 * DAY, 9 * DAY), READER) == total(2 * DAY, 3 * DAY)
    assert home.answer(between.format(3 * DAY, 9 * DAY), READER) == "0"
    with refused("verification", "sealed to a different"):
        home.opened(home.job(TOTAL, READER), OWNER)


def test_a_readers_fuel_does_not_show_where_readings_lie_outside_its_times(home):
    between = '(fold-between "power" {} {} (lambda (t v all) (+ v all)) 0)'
    last = READINGS[-1][0]
    ranges = [(last, 2**40), (last + 1, 2**40), (-(2**40), 0), (-(2**40), 1)]
    assert (
        len({home.opened(home.job(between.format(*each), READER), READER).answers[0].fuel for each in ranges})
        == 1
    )


def test_no_other_fold_reaches_outside_a_grant(home):
    page = home.answer('(next-readings "power" 0)', READER)
    assert page.endswith(" (array 10 11 12 13 20 21 22 23)])]") and page.count("array") == 2
    for first, second in [("power", "other"), ("other", "power")]:
        with refused("denied", "not in this key's grant"):
            home.answer(f'(fold-pairs "{first}" "{second}" (lambda (t a b all) (+ a b)) 0)', READER)


def test_a_grants_times_are_seconds_whatever_the_series_counts(home):
    home.change(Grant(METER.public, append="fast"))
    home.value(home.batch([(999, 1), (1000, 2), (1999, 4), (2000, 8)], series="fast", time_decimals=3), METER)
    home.change(Grant(READER.public, series="fast", since=1, until=2))
    assert home.answer(TOTAL.replace("power", "fast"), READER) == "6"
    with refused("denied"):  # The new grant has replaced the old one.
        home.answer(TOTAL, READER)


@pytest.mark.parametrize("name", ["peek", "store-read"])
def test_a_holder_cannot_call_a_modules_secret_native_whatever_its_name(name):
    natives = [Native(name, "(-> () Int)", Access.SECRET, lambda context, arguments: 42)]
    api = f"(extern {name} (-> () Int)) (export f () (IO (-> () Int)) ({name}))".encode()
    home = Household(ClockedBoard(), natives).set_up(api=api)
    assert home.answer("(f)") == "42"
    for key in (READER, RESEARCHER):
        with refused("denied", "no grant covers"):
            home.answer("(f)", key)


def test_plain_unsigned_requests_and_a_series_grant_exclude_each_other(home):
    with refused("denied", "--allow-unsigned"):
        home.change(Configure(allow_unsigned=True))
    for key in (READER, RESEARCHER):
        home.change(Revoke(holder=key.public))
    home.change(Configure(allow_unsigned=True))
    with refused("denied", "--allow-unsigned"):
        home.change(Grant(READER.public, series="power"))
    home.change(Configure(unsigned_reply_time=50))
    assert home.change(Grant(READER.public, series="power"))
    assert home.info().allow_unsigned and home.sharing().unsigned_reply_time == 50


def test_a_grant_cannot_take_over_another_key(home):
    for victim in (READER, OWNER, RECOVERY):
        with refused("denied"):
            home.change(Grant(OwnerPublicKey(victim.public.signing, STRANGER.public.sealing), series="power"))
    assert home.answer(TOTAL, READER) == total(DAY, 3 * DAY)


def test_no_key_can_block_anothers_serials(home):
    home.answer(private_sum(0.1), RESEARCHER, serial=LARGEST_INTEGER)
    home.value(sign_batch("power", [(1, 1)], METER, home.key, serial=LARGEST_INTEGER), METER)
    home.answer('(set-capacity "other" 9)')
    home.answer('(set-capacity "other" 8)', serial=LARGEST_INTEGER)
    assert home.change(Transfer(STRANGER.public), RECOVERY)
    home.answer('(set-capacity "other" 7)', STRANGER)


def test_a_change_takes_effect_once_and_on_one_device(home):
    grant = home.signed_change(Grant(STRANGER.public, series="power"))
    assert home.result(grant) == home.result(grant)
    assert home.change(Revoke(holder=STRANGER.public))
    assert not home.change(Revoke(holder=STRANGER.public))
    with refused("denied", "serial"):
        home.result(grant)
    with refused("denied", "another device"):
        home.result(sign_change(Revoke(all_jobs=True), OWNER, DevicePublicKey(STRANGER.public.signing)))


def test_a_revoked_job_stops_and_others_go_on(home):
    question, other, update = home.job(TOTAL, clear=True), home.job(TOTAL), sign_update("", 1, OWNER)
    holders = home.job(TOTAL, READER)
    for signed in (question, update, holders):
        assert home.change(Revoke(job=signed))
        home.restart()
        with refused("denied", "revoked"):
            home.result(signed)
    assert home.value(other) == total(0, 5 * DAY)
    home.change(Revoke(all_jobs=True))
    for signed in (question, other, update, holders):
        with refused("denied", "revoked"):
            home.result(signed)
    assert len(home.sharing().revoked_jobs) == 2
    assert home.answer(TOTAL) == total(0, 5 * DAY)


def test_a_full_list_of_revocations_has_a_way_out(home, monkeypatch):
    monkeypatch.setattr(changes, "MAX_REVOCATIONS", 2)
    for _ in range(2):
        home.change(Revoke(job=home.job("1")))
    with refused("size", "limit"):
        home.change(Revoke(job=home.job("1")))
    home.change(Revoke(all_jobs=True))
    for _ in range(2):
        assert home.change(Revoke(job=home.job("1", READER)))
    home.change(Transfer(STRANGER.public), RECOVERY)
    assert home.change(Revoke(job=home.job("1", STRANGER)), STRANGER)


def test_the_number_of_holders_is_limited(home, monkeypatch):
    monkeypatch.setattr(changes, "MAX_HOLDERS", 3)
    with refused("size", "holders"):
        home.change(Grant(key_named("fourth").public, series="power"))
    assert len(home.sharing().grants) == 3


def test_revoking_works_on_a_store_that_appends_and_holders_have_filled(home):
    noise = home.board.random
    for count in (2000, 100, 1):
        with refused("storage", "full"):
            while True:
                home.append("junk", [(noise.getrandbits(60), noise.getrandbits(60)) for _ in range(count)])
    for size in (60_000, 8000, 256):
        home.opened(home.job(private_sum(0.1), RESEARCHER, reply_size=size), RESEARCHER)
    for change in (Revoke(job=home.job("1")), Revoke(holder=READER.public), Revoke(all_jobs=True)):
        assert home.change(change)
    assert home.change(Transfer(STRANGER.public, wipe=True), RECOVERY)


def test_a_batch_takes_effect_once(home):
    first, second = home.batch([(1, 1), (2, 2)]), home.batch([(3, 3)])
    assert home.value(first, METER) == home.value(first, METER) == "[2 0 22]"
    home.result(second)
    home.change(Revoke(holder=METER.public))
    home.change(Grant(METER.public, append="power"))
    for batch in (first, second):
        with refused("denied", "serial"):
            home.result(batch)
    assert home.answer('(reading-count "power")') == "23"


def test_a_batchs_length_and_its_writes_depend_only_on_its_count(first_home):
    seen = []
    for values in ([0, 0, 0], [2**63 - 1, -(2**63), 12345]):
        home = first_home.copy()
        batch = home.batch(list(enumerate(values)))
        assert packed(enumerate(values))[8:24] not in batch
        home.result(batch)
        seen.append((len(batch), home.board.seen))
    assert seen[0] == seen[1]


def test_a_series_has_one_appender_and_stays_closed_until_it_is_reopened(home):
    with refused("denied", "may not append"):
        home.result(home.batch([(1, 1)], series="other"))
    home.change(Grant(STRANGER.public, append="power"))
    with pytest.raises(BLispError):
        home.result(home.batch([(1, 1)]))
    with refused("denied", "still has an appender"):
        home.change(Configure(reopen="power"))
    home.change(Revoke(holder=STRANGER.public))
    with refused("denied", "signed batches"):
        home.append("power", [(1, 1)])
    home.change(Configure(reopen="power"))
    assert home.append("power", [(1, 1)]).count == 21


def test_an_append_that_began_before_the_grant_cannot_finish(home):
    home.ask(messages.BeginAppend("other", 0), replies.Done)
    home.ask(messages.AppendReadings(packed([(1, 1)])), replies.Done)
    home.change(Grant(METER.public, append="other"))
    with refused("input"):
        home.ask(messages.FinishAppend(), replies.Appended)


def test_a_fast_clock_is_explained_in_dates_with_a_remedy_that_works(home):
    home.answer('(set-capacity "other" 9)', serial=4_102_444_800_000)
    with refused("denied", "2100-01-01 00:00:00 UTC") as raised:
        home.answer("(salvage-store)", serial=1_709_251_199_000)
    assert "2024-02-29 23:59:59 UTC" in raised.value.message
    assert "--serial 4102444800001" in raised.value.hint and "again" not in raised.value.hint
    assert home.answer("(salvage-store)", serial=4_102_444_800_001) == "'()"


def test_serials_are_dated_as_the_calendar_has_it():
    from datetime import UTC, datetime

    for seconds in range(0, 250_000_000_000, 999_999_937):
        expected = datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
        assert dated(seconds * 1000) == f"{seconds * 1000} ({expected})"


def test_sharing_works_on_every_backend_and_shows_in_the_token(backend):
    with Device.start(backend=backend, owner=OWNER.public, recovery=RECOVERY.public, version=4) as device:
        device.change(Grant(METER.public, append="power"), OWNER)
        device.change(Grant(READER.public, series="power", since=-5, until=DAY), OWNER)
        device.change(Grant(RESEARCHER.public, series="power", epsilon=150_000, unit=DAY), OWNER)
        assert device.append_signed("power", READINGS, METER).count == 20
        assert device.eval(TOTAL, key=READER, encrypt=True, reply_time=400).text == total(0, DAY)
        assert device.eval(private_sum("100000.0"), key=RESEARCHER).text == total(0, 5 * DAY)
        assert device.eval("(privacy-left 0 86400)", key=RESEARCHER).value == 50_000
        with refused("denied", "overspend"):
            device.eval(private_sum("100000.0"), key=RESEARCHER)
        claims = verify_token(device.attest(bytes(8)), device.public_key, bytes(8))
        assert claims.sharing == device.sharing() and claims.api_version == 4
        assert claims.sharing.recovery_hash == RECOVERY.public.fingerprint
        assert [(each.since, each.epsilon, each.append) for each in claims.sharing.grants] == [
            (None, None, ("power",)),
            (-5, None, ()),
            (None, 150_000, ()),
        ]
        assert device.change(Transfer(STRANGER.public, wipe=True), RECOVERY)
        assert device.info()["series"] == {} and device.info()["owner"] == STRANGER.public.fingerprint.hex()

"""Who may change a device, and what a replay does."""

import pytest
from support.devices.service import Bench
from support.errors import refused

from baremetalisp import Device, DevicePublicKey, OwnerKey
from baremetalisp.owner import open_result, sign_job
from baremetalisp.secure.service.store.faults import full
from baremetalisp.secure.wire import messages, replies

ELSEWHERE = DevicePublicKey(OwnerKey.generate().public.signing)


def capacity_job(device, owner, series, capacity, **options):
    return sign_job(f'(set-capacity "{series}" {capacity})', owner, device=device.public_key, **options)


def error_of(device, owner, job):
    return open_result(device.submit(job), owner, device.public_key, job=job).error


def test_an_unsigned_request_cannot_change_anything(owned):
    with refused("denied", "a job that the owner signed"):
        owned.eval('(drop-series "temp")')


def test_a_job_for_any_device_can_read_but_not_change(owned, owner):
    assert error_of(owned, owner, sign_job('(fold-readings "temp" (lambda (t v a) v) 0)', owner)) is None
    error = error_of(owned, owner, sign_job('(drop-series "temp")', owner))
    assert (error.kind, "temp" in owned.info()["series"]) == ("denied", True)


def test_a_job_for_another_device_does_not_run(owned, owner):
    with refused("denied", "another device"):
        owned.submit(sign_job('(drop-series "temp")', owner, device=ELSEWHERE))


def test_a_strangers_job_does_not_run(owned):
    with refused("verification", "not that of this device's owner"):
        owned.submit(sign_job("1", OwnerKey.generate()))


def test_a_device_without_an_owner_takes_no_job(device, owner):
    with refused("denied", "no owner"):
        device.submit(sign_job("1", owner))


def test_a_repeated_job_gets_the_same_reply_and_changes_nothing_even_after_a_restart(
    backend, owner, tmp_path
):
    with Device.create(tmp_path / "device", owner.public, backend=backend) as device:
        device.append("temp", [(1, 1)])
        job = sign_job('(drop-series "temp") 7', owner, device=device.public_key)
        result = device.submit(job)
        device.append("temp", [(2, 2)])
        assert device.submit(job) == result
    with Device.open(tmp_path / "device") as device:
        assert device.submit(job) == result
        assert device.eval('(reading-count "temp")').value == 1
        assert open_result(result, owner, device.public_key).answers[-1].text == "7"


def test_a_job_that_is_not_newer_than_the_last_change_changes_nothing(owned, owner, series):
    owned.append(series, [])
    first = capacity_job(owned, owner, series, 10)
    late = capacity_job(owned, owner, series, 20)
    assert error_of(owned, owner, first) is None
    assert error_of(owned, owner, capacity_job(owned, owner, series, 30)) is None
    equal = capacity_job(owned, owner, series, 40, serial=owned.info()["last-serial"])
    assert [error_of(owned, owner, job).kind for job in (first, late, equal)] == ["denied"] * 3
    assert owned.call("capacity", series).value == 30


def test_an_old_job_may_still_read(owned, owner, series):
    owned.append(series, [(1, 1)])
    reading = sign_job(f'(fold-readings "{series}" (lambda (t v a) v) 0)', owner, device=owned.public_key)
    owned.call("set-capacity", series, 5, key=owner)
    assert error_of(owned, owner, reading) is None


@pytest.mark.parametrize(("ending", "kind"), [("(/ 1 0)", "arithmetic"), ("(pow 10 5000)", "size")])
def test_a_job_that_fails_takes_back_all_of_its_changes(owned, owner, series, ending, kind):
    owned.append(series, [(1, 1), (2, 2)])
    before = owned.info()
    with refused(kind):
        owned.eval(f'(set-capacity "{series}" 1) (drop-series "temp") {ending}', key=owner)
    assert owned.info() == before


def test_a_job_sees_its_own_changes(owned, owner, series):
    owned.append(series, [(1, 1), (2, 2)])
    assert owned.eval(f'(set-capacity "{series}" 1) (reading-count "{series}")', key=owner).value == 1


def test_a_job_whose_commit_fails_reports_that_and_not_its_answer(owner, monkeypatch):
    def refuse(offset, data):
        raise full()

    bench = Bench().provision(owner)
    bench.append("temp", [(1, 1)])
    monkeypatch.setattr(bench.board.chip, "program", refuse)
    opened = bench.run('(drop-series "temp")')
    assert (opened.answers, opened.error.kind) == ([], "storage")
    assert [series.name for series in bench.info().series] == ["temp"]


def test_the_owner_and_the_api_cannot_be_replaced_without_a_signature(owned):
    stranger = OwnerKey.generate().public
    for request in (
        messages.Provision(stranger.signing, stranger.sealing, True, [], None),
        messages.StartThrowAway(b""),
    ):
        with refused("denied", "already been initialised"):
            owned._link.ask(request, replies.Done)

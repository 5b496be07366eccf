"""Devices and messages that release 2 and later ones wrote, which must open whole. Never write them anew."""

from contextlib import contextmanager

import pytest
from compatibility import kept
from compatibility.kept import DAY, METER, OWNER, READER, RELEASES, SERIES, START, TEMP, read_json, unpacked
from compatibility.pinning.devices import guest_device
from compatibility.pinning.modelled_optee import modelled_device

from baremetalisp import BLispError, Device, DevicePublicKey, OwnerKey, OwnerPublicKey
from baremetalisp.owner import Grant, Revoke, Transfer, open_result, verify_token

TOTAL = sum(value for _, value in TEMP)
# Each job that only reads, with the key that opens its result, and its answer.
QUESTIONS = {
    "plain": (OWNER, TOTAL),
    "encrypted": (OWNER, TOTAL),
    "approved": (READER, TOTAL),
    "clear": (None, TOTAL),
    "reader": (READER, sum(value for _, value in TEMP[24:48])),
}
# What describes the running service, or depends on how the store is laid out.
NOT_STORED = ("backend", "image", "protection", "room", "warnings", "trusted-os")


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


class Kept:
    """A copy of a kept device. `optee` is the tests' model of OP-TEE, and `optee-guest` is Debian's own."""

    def __init__(self, release, runs_on, folder):
        layout = {"python": "process", "native": "process"}.get(runs_on, runs_on)
        self.runs_on, self.folder = runs_on, unpacked(release / layout, folder)
        self.public_key = DevicePublicKey.load(folder / "device.pub")

    def open(self):
        if self.runs_on == "optee":
            return modelled_device(self.folder / "objects")
        if self.runs_on == "optee-guest":
            return guest_device(self.folder / "storage")
        return Device.open(self.folder, self.runs_on)

    def message(self, name):
        return (self.folder / "messages" / name).read_bytes()

    def submit(self, device, name, key):
        message = self.message(name)
        opened = open_result(device.submit(message), key, self.public_key, job=message)
        if opened.error is not None:
            raise opened.error
        return [answer.text for answer in opened.answers]


@contextmanager
def denied():
    with pytest.raises(BLispError) as refusal:
        yield
    assert refusal.value.kind in ("denied", "verification")


def assert_has(found, expected, where="info"):
    """A later release may say more than an earlier one, but nothing else."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_has(found[name], value, f"{where}.{name}")
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_has(one, other, where)
    else:
        assert found == expected, where


def assert_same_info(device, folder, but=()):
    was, now = read_json(folder / "info.json"), device.info()
    assert_has(now, {name: value for name, value in was.items() if name not in (*NOT_STORED, *but)})
    assert now["series"].keys() == was["series"].keys()


def assert_holds_its_readings(device):
    for name, (readings, decimals, time_decimals) in SERIES.items():
        found = device.read(name, OWNER)
        assert (list(found), found.decimals, found.time_decimals) == (readings, decimals, time_decimals), name
    in_place = "(lambda (time value n) (if (and (= time n) (= value (* 3 n))) (+ n 1) -1))"
    assert device.eval(f'(fold-readings "long" {in_place} 0)', key=OWNER).value == len(kept.LONG)
    assert device.bookmarks() == kept.BOOKMARKS
    assert device.eval("(motto)").value == "kept"


def assert_keeps_its_rules(device, old):
    for name, (key, answer) in QUESTIONS.items():
        assert old.submit(device, f"{name}.job", key) == [str(answer)], name
    for name in ("outdated.job", "revoked.job", "former.job"):
        with denied():
            old.submit(device, name, OWNER)
    with denied():
        old.submit(device, "first.batch", METER)
    with denied():
        device.eval('(fold-readings "humidity" (lambda (t v a) v) 0)', key=READER)
    for holder in (kept.RESEARCHER, kept.DISMISSED):
        with denied():
            device.eval(kept.TOTAL, key=holder)
    for series in ("power", "closed"):
        with denied():
            device.append(series, [(2, 20)])
    assert budgets(device, kept.RESEARCHER) == [0.25, 0.25, 0.75, 0.75, 1.0]
    assert device.submit(old.message("private.job")) == old.message("private.result")
    assert device.submit(old.message("second.batch")) == old.message("second.result")


def budgets(device, holder):
    days = " ".join(f"(privacy-left {START + n * DAY} {START + (n + 1) * DAY})" for n in range(5))
    return [each.value for each in device.eval_all(days, key=holder)]


def assert_opens_whole(old):
    with old.open() as device:
        assert_same_info(device, old.folder)
        assert_holds_its_readings(device)
        assert device.submit(old.message("last.change")) == old.message("last.result")
        assert_keeps_its_rules(device, old)
        with device.appending() as batch:  # The first change is what migrates a store.
            batch.bookmark("weather.csv", b"line 3")
        with device.appending() as batch:
            batch.bookmark("weather.csv", kept.BOOKMARKS["weather.csv"])
    with old.open() as device:
        assert_same_info(device, old.folder, but=["commit"])
        assert_holds_its_readings(device)
        assert device.submit(old.message("last.change")) == old.message("last.result")
        assert_keeps_its_rules(device, old)


def assert_goes_on(old):
    with old.open() as device:
        old.submit(device, "held.batch", METER)
        old.submit(device, "held.change", OWNER)
        old.submit(device, "held.update", OWNER)
        assert device.append("temp", [(START, 1)]).count == len(TEMP) + 1
        assert device.append("rolling", [(1150, -1150)]).dropped == 1
        assert device.append("recent", [(START + 60 * 200, 200)]).dropped == 1
        device.append("new", [(1, 2)])
    with old.open() as device:
        assert list(device.read("power", OWNER)) == SERIES["power"][0] + kept.HELD_BACK_READINGS
        assert list(device.read("temp", OWNER)) == [*TEMP, (START, 1)]
        assert list(device.read("rolling", OWNER)) == [(n, -n) for n in range(1051, 1151)]
        assert list(device.read("humidity", READER)) == SERIES["humidity"][0]
        assert device.eval('[(motto) (capacity "new")]').value == ("updated", 5000)
        device.change(Grant(kept.DISMISSED.public, series="temp", epsilon=1, unit=DAY), OWNER)
        assert budgets(device, kept.DISMISSED) == [0.5, 0.5, 1.0, 1.0, 1.0]
        device.change(Transfer(kept.FORMER_OWNER.public), kept.RECOVERY)
        assert device.info()["api-version"] == 7


@pytest.mark.parametrize("check", [assert_opens_whole, assert_goes_on])
def test_a_kept_device(release, backend, tmp_path, check):
    check(Kept(release, backend, tmp_path))


@pytest.mark.parametrize("check", [assert_opens_whole, assert_goes_on])
def test_kept_objects_of_optee(release, tmp_path, check):
    check(Kept(release, "optee", tmp_path))


@pytest.mark.optee
def test_the_kept_secure_storage_of_a_guest(release, tmp_path):
    assert_opens_whole(Kept(release, "optee-guest", tmp_path))


def test_a_kept_sensors_series_takes_more_lines_and_nothing_else(release, tmp_path):
    with Kept(release, "qemu", tmp_path).open() as device:
        device.feed_sensor("pulse 13 60.0\n")
        assert list(device.read("pulse", OWNER)) == [*kept.SENSED, (13, 600)]
        with denied():
            device.append("pulse", [(14, 610)])


@pytest.mark.parametrize("layout", ["process", "qemu", "optee", "optee-guest"])
def test_kept_results_open_and_a_kept_token_verifies(release, tmp_path, layout):
    old = Kept(release, layout, tmp_path)
    for name, (key, answer) in QUESTIONS.items():
        opened = open_result(
            old.message(f"{name}.result"), key, old.public_key, job=old.message(f"{name}.job")
        )
        assert ([each.text for each in opened.answers], opened.stamp) == ([str(answer)], b"kept")
    claims = verify_token(old.message("device.token"), old.public_key, kept.NONCE, owner=OWNER.public)
    assert claims.api_version == 2
    assert claims.sharing.recovery_hash == kept.RECOVERY.public.fingerprint
    assert_has(claims.sharing.record()["grants"], read_json(old.folder / "info.json")["grants"])


def test_kept_keys_load(release):
    keys = release / "keys"
    loaded = [OwnerKey.load(keys / "owner.key"), OwnerKey.load(keys / "locked.key", kept.PASSPHRASE)]
    found = [OwnerPublicKey.load(keys / "owner.pub"), *(key.public for key in loaded)]
    assert found == [OWNER.public] * 3


@pytest.mark.parametrize("runs_on", ["python", "native"])
def test_a_kept_full_store_opens_and_its_owner_can_revoke_and_make_room(release, tmp_path, runs_on):
    readings = kept.filling(read_json(release / "full" / "info.json")["series"]["filling"]["count"])
    with Device.open(unpacked(release / "full", tmp_path), runs_on) as device:
        assert_same_info(device, tmp_path, but=["api"])  # It has the built-in one, which grows.
        assert device.change(Revoke(holder=READER.public), OWNER)
    with Device.open(tmp_path, runs_on) as device:
        assert list(device.read("filling", OWNER)) == readings
        with denied():
            device.read("spare", READER)
        device.eval('(drop-series "filling")', key=OWNER)
        device.append("spare", readings[:2000])
        assert list(device.read("spare", OWNER)) == [(1, 2), *readings[:2000]]

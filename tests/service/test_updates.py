import hashlib

import pytest
from support.errors import refused

from baremetalisp import Device, DevicePublicKey, OwnerKey
from baremetalisp.owner import open_result, sign_update, verify_token

NONCE = b"a fresh nonce"


def api(number):
    return f"""(extern store-count (-> (String) Int))
               (export which () (IO (-> () [Int Int])) [{number} (store-count "temp")])"""


@pytest.fixture(scope="module")
def updated(backend, owner):
    with Device.start(backend=backend, owner=owner.public) as device:
        device.append("temp", [(1, 1)])
        device.update(api(5), 5, owner)
        yield device


def test_an_update_and_the_readings_survive_a_restart(backend, owner, tmp_path):
    with Device.create(tmp_path / "device", owner.public, api(0), backend) as device:
        device.append("temp", [(1, 1)])
        assert (device.eval("(which)").value, device.info()["api-version"]) == ((0, 1), 0)
        device.update(api(1), 1, owner)
        assert device.eval("(which)").value == (1, 1)
    with Device.open(tmp_path / "device") as device:
        device.append("temp", [(2, 2)])
        assert (device.eval("(which)").value, device.info()["api-version"]) == ((1, 2), 1)


def test_the_old_exports_are_gone(updated):
    assert list(updated.exports()) == ["which"]
    with refused("name"):
        updated.eval('(reading-count "temp")')


def test_the_token_names_the_new_api(updated):
    assert verify_token(updated.attest(NONCE), updated.public_key, NONCE, api=api(5)).api_version == 5


def test_a_repeat_of_the_last_update_is_answered_again(updated, owner):
    update = sign_update(api(5), 5, owner, device=updated.public_key)
    opened = open_result(updated.submit(update), owner, updated.public_key, job=update)
    assert ([answer.text for answer in opened.answers], opened.error) == (["5"], None)
    assert opened.api_hash == hashlib.sha256(api(5).encode()).digest()


STRANGER = OwnerKey.generate()
REFUSALS = {
    "same version": (lambda key: sign_update(api(6), 5, key), "denied", "not above"),
    "older version": (lambda key: sign_update(api(5), 4, key), "denied", "not above"),
    "stranger": (lambda key: sign_update(api(6), 6, STRANGER), "verification", "owner"),
    "other device": (
        lambda key: sign_update(api(6), 6, key, device=DevicePublicKey(STRANGER.public.signing)),
        "denied",
        "another device",
    ),
    "ill-typed": (lambda key: sign_update(api("true"), 6, key), "type", ""),
    "unknown native": (lambda key: sign_update("(extern launch (-> () Int))", 6, key), "name", "launch"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refused_update_leaves_the_old_api_running(updated, owner, case):
    make, kind, words = REFUSALS[case]
    with refused(kind, words):
        updated.submit(make(owner))
    assert (updated.eval("(which)").value, updated.info()["api-version"]) == ((5, 1), 5)

import hashlib
import json
import subprocess
from pathlib import Path

import pytest
from support.devices.service import Bench, ModelBoard
from support.errors import refused

from baremetalisp import Device, DevicePublicKey, OwnerKey
from baremetalisp.owner import Grant, sign_job, verify_token
from baremetalisp.owner.envelope import Fields
from baremetalisp.owner.protections import ASPECTS, Protections, decode_protections
from baremetalisp.secure.service import platform
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.secure.service.platform import Known
from baremetalisp.secure.wire import messages, replies

NONCE = bytes(range(16))
STRANGER = OwnerKey.generate().public

# The `cwt` package needs an older cbor2 than ours, so scripts/test gives it an environment of its own.
CWT_PYTHON = Path(__file__).parents[2] / ".venv-cwt" / "bin" / "python"
CWT_VERIFIER = """
import json, sys, cbor2, cwt
key = cwt.COSEKey.from_pem(sys.argv[1])
payload = cwt.COSE.new().decode(sys.stdin.buffer.read(), key)
print(json.dumps(cbor2.loads(payload), default=bytes.hex))
"""


@pytest.fixture(scope="module")
def token(owned):
    return owned.attest(NONCE)


def verify_with_cwt(token, key):
    assert CWT_PYTHON.exists(), "run scripts/test once to install the cwt package"
    command = [CWT_PYTHON, "-I", "-c", CWT_VERIFIER, key.pem().decode()]
    return subprocess.run(command, input=token, capture_output=True, timeout=120)


def test_the_cwt_package_alone_verifies_a_token(owned, owner, token, backend):
    verifier = verify_with_cwt(token, owned.public_key)
    assert verifier.returncode == 0, verifier.stderr
    assert json.loads(verifier.stdout) == {
        "10": NONCE.hex(),
        "256": "01" + hashlib.sha256(owned.public_key.raw).hexdigest(),
        "265": "urn:baremetalisp:token:1",
        "image": owned.info()["image"],
        "api": hashlib.sha256(API_TEXT.encode()).hexdigest(),
        "owner": hashlib.sha256(owner.public.signing + owner.public.sealing).hexdigest(),
        "api-version": 0,
        "backend": backend,
        "allow-unsigned": False,
        "trusted-os": "baremetalisp" if backend == "qemu" else "none",
        "emulator": "yes" if backend == "qemu" else "no",
        "protected": {"memory": "no", "storage": "no", "rollback": "no", "boot": "no"},
    }
    assert b"VerifyError" in verify_with_cwt(token, DevicePublicKey(STRANGER.signing)).stderr


def test_a_token_verifies_against_all_that_it_names(owned, owner, token, backend):
    image = bytes.fromhex(owned.info()["image"])
    claims = verify_token(token, owned.public_key, NONCE, api=API_TEXT, image_hash=image, owner=owner.public)
    assert (claims.backend, claims.api_version, claims.allow_unsigned) == (backend, 0, False)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"nonce": bytes(16)}, "different nonce"),
        ({"api": API_TEXT + " "}, "different API"),
        ({"image_hash": bytes(32)}, "different image"),
        ({"owner": STRANGER}, "different owner"),
        ({"device": DevicePublicKey(STRANGER.signing)}, "does not match this device's key"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_mismatch_has_its_own_message(owned, token, wrong, words):
    with refused("verification", words):
        verify_token(token, **{"device": owned.public_key, "nonce": NONCE} | wrong)


def test_a_result_cannot_pass_for_a_token(owned, owner):
    with refused("verification"):
        verify_token(owned.submit(sign_job("1", owner)), owned.public_key, NONCE)


@pytest.mark.parametrize(("fitting", "unfitting"), [(8, 7), (64, 65)])
def test_a_nonce_has_from_8_to_64_bytes(owned, fitting, unfitting):
    assert verify_token(owned.attest(bytes(fitting)), owned.public_key, bytes(fitting)).api_version == 0
    with refused("input", "from 8 to 64"):
        owned.attest(bytes(unfitting))


def test_a_token_shows_what_has_been_granted(owner, backend):
    with Device.start(backend=backend, owner=owner.public) as device:
        device.change(Grant(STRANGER, series="temp"), owner)
        sharing = verify_token(device.attest(NONCE), device.public_key, NONCE).sharing
        assert sharing == device.sharing()
    assert [(each.holder, each.series) for each in sharing.grants] == [(STRANGER.fingerprint, ("temp",))]


def test_info_says_what_the_token_says_even_before_there_is_a_store(device, owned, token):
    said = verify_token(token, owned.public_key, NONCE).protections.record()
    assert said.items() <= owned.info().items()
    assert said.items() <= device.info().items()


def verify_board(emulator, require):
    board = ModelBoard()
    board.protections = lambda: platform.Protections(
        "x", emulator, Known.YES, Known.NO, Known.UNKNOWN, Known.YES
    )
    bench = Bench(board).provision(OwnerKey.generate())
    return verify_token(
        bench.ask(messages.Attest(NONCE), replies.Token).token, bench.key, NONCE, require=require
    )


def test_require_fails_on_anything_but_yes():
    assert verify_board(Known.NO, ["memory", "boot"]).protections == Protections(
        "x", "no", "yes", "no", "unknown", "yes"
    )
    with refused("verification", "protecting: storage (no), rollback (unknown)"):
        verify_board(Known.NO, ASPECTS)
    with refused("input", "no protection 'emulator'"):
        verify_board(Known.YES, "emulator")


@pytest.mark.parametrize("aspect", ASPECTS)
def test_an_emulator_protects_nothing_whatever_its_platform_says(aspect):
    with refused("verification", f"{aspect} (no)"):
        verify_board(Known.YES, [aspect])


def test_a_device_too_old_to_say_is_unknown_but_its_emulator_is_still_called_one():
    assert set(decode_protections(None, "raspi3").record().values()) == {"unknown"}
    assert decode_protections(None, "qemu") == Protections(emulator="yes")


@pytest.mark.parametrize("answer", ["maybe", True, None])
def test_an_answer_that_is_not_one_of_the_three_is_refused(answer):
    claims = {"trusted-os": "x", "emulator": "no", "protected": dict.fromkeys(ASPECTS, answer)}
    with refused("verification"):
        Protections.from_fields(Fields("token", claims), "optee")

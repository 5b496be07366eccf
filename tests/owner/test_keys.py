import base64
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from support.errors import refused

from baremetalisp.owner import DevicePublicKey, OwnerKey, OwnerPublicKey

OWNER = OwnerKey.generate()
DEVICE = DevicePublicKey(OWNER.public.signing)


def test_keys_come_back_from_their_files(tmp_path):
    OWNER.save(tmp_path / "owner.key")
    OWNER.public.save(tmp_path / "owner.pub")
    DEVICE.save(tmp_path / "device.pub")
    assert OwnerKey.load(tmp_path / "owner.key").public == OWNER.public
    assert OwnerPublicKey.load(tmp_path / "owner.pub") == OWNER.public
    assert DevicePublicKey.load(tmp_path / "device.pub") == DEVICE


def test_only_its_user_can_read_a_private_key(tmp_path):
    OWNER.save(tmp_path / "owner.key")
    assert (tmp_path / "owner.key").stat().st_mode & 0o777 == 0o600


def test_a_key_is_never_overwritten(tmp_path):
    path = tmp_path / "owner.key"
    OWNER.save(path)
    with refused("input", "never overwritten"):
        OwnerKey.generate().save(path)
    assert OwnerKey.load(path).public == OWNER.public


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_key_file_may_have_been_saved_by_any_editor(tmp_path, encoding):
    path = tmp_path / "owner.pub"
    path.write_text("A note\n" + OWNER.public.pem().decode(), encoding=encoding, newline="\r\n")
    assert OwnerPublicKey.load(path) == OWNER.public


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        (OwnerKey, OWNER.public.pem(), "is not an owner's private key"),
        (OwnerPublicKey, DEVICE.pem(), "is not an owner's public key"),
        (DevicePublicKey, OWNER.public.pem(), "is not a device's public key"),
        (DevicePublicKey, b"", "is not a device's public key"),
        (DevicePublicKey, DEVICE.pem().replace(b"MCow", b"AAAA"), "damaged"),
        (DevicePublicKey, DEVICE.pem().replace(b"MCow", b"M"), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_wrong_file_is_named(tmp_path, kind, content, words):
    (tmp_path / "file").write_bytes(content)
    with refused("input", words):
        kind.load(tmp_path / "file")


def test_a_path_that_cannot_be_used_is_an_input_error(tmp_path):
    with refused("input", "cannot read"):
        OwnerKey.load(tmp_path)
    with refused("input", "cannot write"):
        OWNER.save(tmp_path / "missing" / "owner.key")


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys") / "owner.key"
    OWNER.save(path, "caf\u00e9")
    return path


def test_an_encrypted_key_opens_with_its_passphrase_however_the_accent_was_typed(locked, monkeypatch):
    monkeypatch.setenv("BLISP_KEY_PASSPHRASE", "cafe\u0301")
    assert OwnerKey.load(locked).public == OWNER.public


def test_an_encrypted_key_is_standard_pkcs8(locked):
    key = serialization.load_pem_private_key(locked.read_bytes(), "caf\u00e9".encode())
    assert key.public_key().public_bytes_raw() == OWNER.public.signing


def test_an_encrypted_key_has_release_2s_algorithms_and_rounds(locked):
    def without_secrets(path):
        der = base64.b64decode(path.read_text().split("-----")[2])
        return der[:35] + der[51:-98], len(der)  # the salt, and then the IV and the ciphertext

    kept = Path(__file__).parents[1] / "compatibility" / "v2" / "keys" / "locked.key"
    assert without_secrets(locked) == without_secrets(kept)
    assert (600_000).to_bytes(3) in without_secrets(locked)[0]


@pytest.mark.parametrize(
    ("passphrase", "words"), [(None, "is encrypted"), ("tea", "is wrong"), ("", "empty")]
)
def test_an_encrypted_key_needs_its_passphrase(locked, monkeypatch, passphrase, words):
    monkeypatch.delenv("BLISP_KEY_PASSPHRASE", raising=False)
    with refused("input", words):
        OwnerKey.load(locked, passphrase)


def test_an_encrypted_key_is_not_taken_for_a_public_one(locked):
    with refused("input", "is not an owner's public key"):
        OwnerPublicKey.load(locked)

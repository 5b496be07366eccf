"""A device's key may be stolen, so what it signs is checked like any other input."""

import hashlib
import json

import cbor2
import pytest
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from support.devices.stock_cose import sign1
from support.errors import refused

from baremetalisp.owner import DevicePublicKey, OwnerKey, open_result, verify_token
from baremetalisp.secure.wire.formats import RESULT_AAD, TOKEN_AAD, TOKEN_PROFILE

OWNER = OwnerKey.generate()
STOLEN = Ed25519PrivateKey.generate()
DEVICE = DevicePublicKey(STOLEN.public_key().public_bytes_raw())
ANSWER = {"ok": True, "text": "1", "type": "Int", "fuel": 1}
FAILURE = {"ok": False, "error": "type", "message": "no", "line": 2, "column": 3, "length": 1}


def opened(*records):
    job = hashlib.sha256(b"").digest()
    suite = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
    plaintext = "\n".join(map(json.dumps, records)).encode().ljust(256)
    sealed = suite.encrypt(plaintext, OWNER.sealing.public_key(), RESULT_AAD + job + DEVICE.raw)
    payload = cbor2.dumps({"job": job, "api": job, "sealed": sealed})
    return open_result(sign1(STOLEN, RESULT_AAD, payload), OWNER, DEVICE)


def verified(version):
    claims = {10: b"nonce", 256: b"", 265: TOKEN_PROFILE, "image": b"", "api": b"", "owner": b""}
    claims |= {"backend": "native", "allow-unsigned": False, "api-version": version}
    return verify_token(sign1(STOLEN, TOKEN_AAD, cbor2.dumps(claims)), DEVICE, b"nonce")


@pytest.mark.parametrize(
    "records",
    [[], [ANSWER | {"text": '"\ud800"'}], [FAILURE | {"hint": "\udfff"}], [FAILURE | {"error": "\x1b[2J"}]],
    ids=["no lines", "surrogate in a value", "surrogate in a hint", "unknown kind"],
)
def test_a_result_that_no_service_would_write_is_refused(records):
    with refused("verification", "not the expected JSON Lines"):
        opened(*records)


@pytest.mark.parametrize(("line", "kept"), [(2, 2), (0, None), (-99, None)])
def test_an_error_keeps_its_position_only_if_that_can_be_one(line, kept):
    assert opened(ANSWER, FAILURE | {"line": line}).error.line == kept


def test_a_token_has_only_a_version_that_an_update_could_have():
    assert verified(2**63 - 1).api_version == 2**63 - 1
    for version in (-1, 2**63):
        with refused("verification", "api-version"):
            verified(version)

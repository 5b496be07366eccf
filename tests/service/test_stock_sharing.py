"""Grants, batches and secret questions, made and opened with `cbor2`, `cryptography` and libsodium alone."""

import struct

import cbor2
import pytest
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey
from nacl.bindings import crypto_sign_ed25519_pk_to_curve25519
from support.devices.household import METER, OWNER, READER, STRANGER, TOTAL, private_sum
from support.devices.stock_cose import lines_of, plaintext_of, sign1, verified_payload
from support.errors import refused

from baremetalisp import Device

JOB, UPDATE, CHANGE, BATCH = (
    f"baremetalisp {kind} 1".encode() for kind in ("job", "update", "change", "batch")
)
SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
LIMITS = {"fuel": 10**6, "reply-size": 256}


def raw(key):
    return key.signing.public_key().public_bytes_raw() + key.sealing.public_key().public_bytes_raw()


def encrypted(device, key, aad, plaintext):
    recipient = X25519PublicKey.from_public_bytes(crypto_sign_ed25519_pk_to_curve25519(device))
    return SUITE.encrypt(plaintext, recipient, aad + raw(key)[:32] + device)


def test_everything_is_made_and_opened_with_stock_libraries(backend):
    with Device.start(backend=backend, owner=OWNER.public) as device:
        address = device.public_key.raw
        device_key = Ed25519PublicKey.from_public_bytes(address)

        def send(key, aad, serial, fields, reader=None):
            payload = cbor2.dumps({"device": address, "serial": serial} | fields)
            signed = sign1(key.signing, aad, payload, cbor2.dumps({1: -19}))
            result = device.submit(signed)
            if "clear" in fields:
                return lines_of(verified_payload(result, device_key)["clear"])[0]
            return lines_of(plaintext_of(result, signed, device_key, (reader or key).sealing))[0]

        grants = [
            {"holder": raw(METER), "append": ["power"]},
            {"holder": raw(READER), "series": ["power"], "since": -1, "until": 2},
            {"holder": raw(STRANGER), "series": ["power"], "epsilon": 10**11, "unit": 10},
        ]
        for serial, grant in enumerate(grants, 1):
            assert send(OWNER, CHANGE, serial, {"action": "grant"} | grant)["text"] == "true"
        readings = encrypted(address, METER, BATCH, struct.pack("<4q", 1, 30, 2, 12))
        batch = {"series": "power", "decimals": 0, "encrypted-readings": readings}
        assert send(METER, BATCH, 1, batch)["text"] == "[2 0 2]"
        secret = {"encrypted-source": encrypted(address, READER, JOB, TOTAL.encode()), "reply-time": 300}
        assert send(READER, JOB, 0, LIMITS | secret)["text"] == "30"
        assert send(STRANGER, JOB, 1, LIMITS | {"source": private_sum(100000.0, until=10)})["text"] == "42"
        answer = {"ok": True, "text": "42", "type": "Int"}
        assert send(OWNER, JOB, 4, LIMITS | {"source": TOTAL, "to": raw(METER)[32:]}, METER) == answer
        assert send(OWNER, JOB, 4, LIMITS | {"source": TOTAL, "clear": True}) == answer


GRANT = {"action": "grant", "holder": raw(STRANGER), "series": ["power"]}
MALFORMED_CHANGES = [
    {"action": "promote"},
    {"action": b"wipe"},
    {"action": "wipe", "device": None},
    {"action": "wipe", "serial": None},
    {"action": "wipe", "serial": 2**63},
    {"action": "wipe", "series": ["power"]},
    {"action": "transfer", "owner": raw(STRANGER)[:63]},
    {"action": "transfer", "owner": raw(STRANGER)[:32] + bytes(32)},
    {"action": "transfer", "owner": raw(STRANGER), "wipe": 1},
    {"action": "revoke-job", "job": bytes(31)},
    {"action": "revoke-job", "job": bytes(32), "job-serial": -1},
    {"action": "configure", "allow-unsigned": False, "unsigned-reply-time": 5},
    {"action": "configure", "allow-unsigned": True, "unsigned-reply-time": 0},
    GRANT | {"series": None},
    GRANT | {"series": []},
    GRANT | {"series": "power"},
    GRANT | {"series": [""]},
    GRANT | {"epsilom": 5, "unit": 5},
    GRANT | {"epsilon": 5},
    GRANT | {"unit": 5},
    GRANT | {"epsilon": 0, "unit": 5},
    GRANT | {"epsilon": 5, "unit": 0},
    GRANT | {"since": 5, "until": 5},
    GRANT | {"since": -(2**64)},
    GRANT | {"series": None, "append": ["power"], "until": 5},
]
MALFORMED_JOBS = [
    {"source": "1", "to": bytes(32)},
    {"source": "1", "to": raw(METER)},
    {"source": "1", "to": raw(METER)[32:], "clear": True},
    {"source": "1", "clear": 1},
    {"source": "1", "reply-time": 0},
    {"source": "1", "reply-time": 2**64 - 1},
    {"source": "1", "encrypted-source": bytes(60)},
    {"encrypted-source": bytes(60), "device": None},
]


def refuse(home, key, aad, fields, kind="input"):
    given = {"device": home.key.raw, "serial": 10**9} | fields
    before = bytes(home.board.chip.data)
    with refused(kind):
        home.result(sign1(key.signing, aad, cbor2.dumps({k: v for k, v in given.items() if v is not None})))
    assert home.board.chip.data == before


def test_a_malformed_change_or_job_is_refused_and_changes_nothing(home):
    for fields in MALFORMED_CHANGES:
        refuse(home, OWNER, CHANGE, fields)
    for fields in MALFORMED_JOBS:
        refuse(home, OWNER, JOB, LIMITS | fields)


@pytest.mark.parametrize(
    "fields",
    [{"decimals": 19}, {"decimals": 1}, {"time-decimals": 2}, {"time-decimals": 2**64 - 1}, {"x": 1}],
)
def test_a_batch_with_a_bad_field_is_refused(home, fields):
    batch = {
        "series": "power",
        "decimals": 0,
        "encrypted-readings": encrypted(home.key.raw, METER, BATCH, bytes(16)),
    }
    refuse(home, METER, BATCH, batch | fields)


def test_a_batch_with_bad_readings_is_refused(home):
    def batch(content):
        return {"series": "power", "decimals": 0, "encrypted-readings": content}

    for length in (15, 16 * 65_537):
        refuse(home, METER, BATCH, batch(encrypted(home.key.raw, METER, BATCH, bytes(length))))
    good = encrypted(home.key.raw, METER, BATCH, bytes(16))
    for content in (
        b"",
        good[:32],
        good[:-1],
        bytes(32) + good[32:],
        encrypted(home.key.raw, METER, JOB, bytes(16)),
    ):
        refuse(home, METER, BATCH, batch(content), "verification")

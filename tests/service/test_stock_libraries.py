"""A cloud service that has only `cbor2` and `cryptography` can make jobs and open results."""

import cbor2
import pytest
from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from support.devices.stock_cose import (
    lines_of,
    load_private_keys,
    make_job,
    plaintext_of,
    sign1,
    verified_payload,
)
from support.errors import refused

from baremetalisp import DevicePublicKey, OwnerKey
from baremetalisp.owner import open_result, sign_job

SUM = '(fold-readings "temp" (lambda (time value sum) (+ value sum)) 0)'


@pytest.fixture(scope="module")
def keys(owner, tmp_path_factory):
    """The signing key and the sealing key, as read from the owner's file."""
    path = tmp_path_factory.mktemp("keys") / "owner.key"
    owner.save(path)
    return load_private_keys(path)


@pytest.fixture(scope="module")
def device_key(owned):
    return load_pem_public_key(owned.public_key.pem())


def flipped(data, index):
    return data[:index] + bytes([data[index] ^ 1]) + data[index + 1 :]


def test_a_job_is_made_and_its_result_opened_with_stock_libraries_alone(owned, keys, device_key):
    job = make_job(keys[0], f"{SUM}\n (/ 1 0)", {"device": device_key.public_bytes_raw()})
    plaintext = plaintext_of(owned.submit(job), job, device_key, keys[1])
    assert len(plaintext) == 512
    answer, failure = lines_of(plaintext)
    assert answer == {"ok": True, "text": "35", "type": "Int", "fuel": answer["fuel"]}
    assert (failure["ok"], failure["error"], failure["line"]) == (False, "arithmetic", 2)
    assert 0 < answer["fuel"] <= failure["fuel"]


def test_any_text_stays_on_one_line_of_json(owned, keys, device_key):
    source = '"\\"\\\\ \\n \x01 \x1b \x1c \x7f \x85 \u2028 \u2029 é 🌡"'
    job = make_job(keys[0], source)
    [line] = lines_of(plaintext_of(owned.submit(job), job, device_key, keys[1]))
    assert line["text"] == owned.eval(source).text


def test_a_job_with_any_byte_changed_is_refused(owned, keys):
    job = make_job(keys[0], "1")
    for index in range(0, len(job), 3):
        with refused("verification"):
            owned.submit(flipped(job, index))


def test_a_signature_cannot_be_rewritten_to_give_the_job_a_new_hash(owned, keys):
    job = make_job(keys[0], "1")
    group_order = 2**252 + 27742317777372353535851937790883648493
    twin = job[:-32] + (int.from_bytes(job[-32:], "little") + group_order).to_bytes(32, "little")
    with refused("verification"):
        owned.submit(twin)


def test_a_result_with_any_byte_changed_is_refused(owned, owner, device_key):
    result = owned.submit(sign_job(SUM, owner, reply_size=256))
    with pytest.raises(InvalidSignature):
        verified_payload(flipped(result, 200), device_key)
    for damaged in [flipped(result, index) for index in range(len(result))] + [
        result[:-1],
        result + b"\0",
        b"",
    ]:
        with refused("verification"):
            open_result(damaged, owner, owned.public_key)


def test_a_result_opens_only_with_the_right_keys_and_job(owned, owner, device_key):
    job = sign_job(SUM, owner)
    result = owned.submit(job)
    stranger = OwnerKey.generate()
    with pytest.raises(InvalidTag):
        plaintext_of(result, job, device_key, X25519PrivateKey.generate())
    with refused("verification", "different owner's key"):
        open_result(result, stranger, owned.public_key)
    with refused("verification", "does not match this device's key"):
        open_result(result, owner, DevicePublicKey(stranger.public.signing))
    with refused("verification", "different job"):
        open_result(result, owner, owned.public_key, job=sign_job(SUM, owner))


def test_another_device_cannot_pass_a_result_off_as_its_own(owned, owner, device_key):
    payload = verified_payload(owned.submit(sign_job(SUM, owner)), device_key)
    impostor = OwnerKey.generate()
    copied = sign1(impostor.signing, b"baremetalisp result 1", cbor2.dumps(payload))
    with refused("verification"):
        open_result(copied, owner, DevicePublicKey(impostor.public.signing))


@pytest.mark.parametrize(
    ("fields", "kind", "words"),
    [
        ({"devcie": bytes(32)}, "input", "only the fields"),
        ({"source": b"1"}, "input", '"source" as a text string'),
        ({"fuel": -1}, "input", '"fuel" as an unsigned integer'),
        ({"fuel": 2**64 - 1}, "fuel", "at most"),
        ({"serial": 2**63}, "input", "serial"),
        ({"reply-size": 2**20 + 1}, "input", "reply size"),
        ({"device": b""}, "denied", "another device"),
    ],
)
def test_a_signed_job_with_a_bad_field_is_refused(owned, keys, fields, kind, words):
    with refused(kind, words):
        owned.submit(make_job(keys[0], "1", fields))


def test_a_job_cannot_pass_for_an_update(owned, keys):
    with refused("input", "only the fields"):
        owned.submit(sign1(keys[0], b"baremetalisp job 1", cbor2.dumps({"api": "", "version": 9})))

"""Jobs and results as docs/reference/formats.md describes them, with `cbor2` and `cryptography` alone."""

import hashlib
import json

import cbor2
from cryptography.hazmat.primitives import hpke, serialization

EDDSA = cbor2.dumps({1: -8})


def load_private_keys(path):
    blocks = [b"-----BEGIN" + block for block in path.read_bytes().split(b"-----BEGIN")[1:]]
    return [serialization.load_pem_private_key(block, password=None) for block in blocks]


def sign1(key, aad, payload, protected=EDDSA):
    signature = key.sign(cbor2.dumps(["Signature1", protected, aad, payload]))
    return cbor2.dumps(cbor2.CBORTag(18, [protected, {}, payload, signature]))


def make_job(key, source, fields=None):
    payload = {"reply-size": 512, "serial": 1, "fuel": 1_000_000, "source": source} | (fields or {})
    return sign1(key, b"baremetalisp job 1", cbor2.dumps(payload))


def verified_payload(result, device_key):
    protected, unprotected, payload, signature = cbor2.loads(result).value
    assert (protected, dict(unprotected)) == (EDDSA, {})
    device_key.verify(signature, cbor2.dumps(["Signature1", protected, b"baremetalisp result 1", payload]))
    return cbor2.loads(payload)


def plaintext_of(result, job, device_key, sealing_key):
    payload = verified_payload(result, device_key)
    assert payload["job"] == hashlib.sha256(job).digest()
    info = b"baremetalisp result 1" + payload["job"] + device_key.public_bytes_raw()
    suite = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
    return suite.decrypt(payload["sealed"], sealing_key, info)


def lines_of(plaintext):
    return [json.loads(line) for line in plaintext.decode().splitlines()]

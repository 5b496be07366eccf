"""Single-shot HPKE (RFC 9180) in base mode, with X25519, HKDF-SHA256 and ChaCha20-Poly1305."""

from typing import Final

from baremetalisp.prim.crypto import (
    KEY_BYTES,
    NONCE_BYTES,
    aead_open,
    aead_seal,
    hkdf_expand,
    hkdf_extract,
    wipe,
    x25519_public,
    x25519_shared,
)
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault

KEM_SUITE: Final = b"KEM\x00\x20"
HPKE_SUITE: Final = b"HPKE\x00\x20\x00\x01\x00\x03"
MODE_BASE: Final = b"\x00"


def seal(recipient: bytes, randomness: bytes, info: bytes, aad: bytes, plaintext: bytes) -> bytes:
    """Return `enc ‖ ciphertext`. The ephemeral key comes from `randomness`, which must not be used again."""
    ephemeral = extract_and_expand(randomness, b"dkp_prk", b"sk", b"")
    encapsulated = x25519_public(ephemeral)
    exchanged = x25519_shared(ephemeral, recipient)
    wipe(ephemeral)
    if exchanged is None:
        raise fault(ErrorKind.INPUT, "that X25519 key has small order, so nothing can be sealed to it")
    key, nonce = key_schedule(exchanged, encapsulated + recipient, info)
    try:
        return encapsulated + aead_seal(key, nonce, aad, plaintext)
    finally:
        wipe(key)


def unseal(secret: bytes, info: bytes, sealed: bytes) -> bytes | None:
    """Open `enc ‖ ciphertext`, which has no associated data. Returns None if it is not authentic."""
    encapsulated = sealed[:KEY_BYTES]
    exchanged = x25519_shared(secret, encapsulated) if len(encapsulated) == KEY_BYTES else None
    if exchanged is None:
        return None
    key, nonce = key_schedule(exchanged, encapsulated + x25519_public(secret), info)
    try:
        return aead_open(key, nonce, b"", sealed[KEY_BYTES:])
    finally:
        wipe(key)


def key_schedule(exchanged: bytes, public_keys: bytes, info: bytes) -> tuple[bytes, bytes]:
    """Derive the key and the nonce (sections 4.1 and 5.1, with no pre-shared key), and wipe `exchanged`."""
    shared_secret = extract_and_expand(exchanged, b"eae_prk", b"shared_secret", public_keys)
    wipe(exchanged)
    psk_id_hash = labeled_extract(HPKE_SUITE, b"", b"psk_id_hash", b"")
    context = MODE_BASE + psk_id_hash + labeled_extract(HPKE_SUITE, b"", b"info_hash", info)
    secret = labeled_extract(HPKE_SUITE, shared_secret, b"secret", b"")
    key = labeled_expand(HPKE_SUITE, secret, b"key", context, KEY_BYTES)
    nonce = labeled_expand(HPKE_SUITE, secret, b"base_nonce", context, NONCE_BYTES)
    wipe(shared_secret)
    wipe(secret)
    return key, nonce


def extract_and_expand(material: bytes, extract_label: bytes, expand_label: bytes, info: bytes) -> bytes:
    extracted = labeled_extract(KEM_SUITE, b"", extract_label, material)
    expanded = labeled_expand(KEM_SUITE, extracted, expand_label, info, KEY_BYTES)
    wipe(extracted)
    return expanded


def labeled_extract(suite: bytes, salt: bytes, label: bytes, material: bytes) -> bytes:
    labeled = b"".join([b"HPKE-v1", suite, label, material])
    extracted = hkdf_extract(salt, labeled)
    wipe(labeled)
    return extracted


def labeled_expand(suite: bytes, key: bytes, label: bytes, info: bytes, length: i64) -> bytes:
    return hkdf_expand(key, b"".join([bytes([0, length]), b"HPKE-v1", suite, label, info]), length)

"""Single-shot HPKE (RFC 9180) in base mode, with X25519, HKDF-SHA256 and ChaCha20-Poly1305."""

from typing import Final

from baremetalisp.prim import crypto
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault

KEM_SUITE: Final = b"KEM\x00\x20"
HPKE_SUITE: Final = b"HPKE\x00\x20\x00\x01\x00\x03"
MODE_BASE: Final = b"\x00"


def seal(recipient: bytes, randomness: bytes, info: bytes, aad: bytes, plaintext: bytes) -> bytes:
    """Return `enc ‖ ciphertext`. The ephemeral key comes from `randomness`, which must not be used again."""
    ephemeral = extract_and_expand(randomness, b"dkp_prk", b"sk", b"")
    encapsulated = crypto.x25519_public(ephemeral)
    exchanged = crypto.x25519_shared(ephemeral, recipient)
    crypto.wipe(ephemeral)
    if exchanged is None:
        raise fault(ErrorKind.INPUT, "that X25519 key has small order, so nothing can be sealed to it")
    key, nonce = key_schedule(exchanged, encapsulated + recipient, info)
    try:
        return encapsulated + crypto.aead_seal(key, nonce, aad, plaintext)
    finally:
        crypto.wipe(key)


def unseal(secret: bytes, info: bytes, sealed: bytes) -> bytes | None:
    """Open `enc ‖ ciphertext`, which has no associated data. Returns None if it is not authentic."""
    encapsulated = sealed[: crypto.KEY_BYTES]
    exchanged = crypto.x25519_shared(secret, encapsulated) if len(encapsulated) == crypto.KEY_BYTES else None
    if exchanged is None:
        return None
    key, nonce = key_schedule(exchanged, encapsulated + crypto.x25519_public(secret), info)
    try:
        return crypto.aead_open(key, nonce, b"", sealed[crypto.KEY_BYTES :])
    finally:
        crypto.wipe(key)


def key_schedule(exchanged: bytes, public_keys: bytes, info: bytes) -> tuple[bytes, bytes]:
    """Derive the key and the nonce (sections 4.1 and 5.1, with no pre-shared key), and wipe `exchanged`."""
    shared_secret = extract_and_expand(exchanged, b"eae_prk", b"shared_secret", public_keys)
    crypto.wipe(exchanged)
    psk_id_hash = labeled_extract(HPKE_SUITE, b"", b"psk_id_hash", b"")
    context = MODE_BASE + psk_id_hash + labeled_extract(HPKE_SUITE, b"", b"info_hash", info)
    secret = labeled_extract(HPKE_SUITE, shared_secret, b"secret", b"")
    key = labeled_expand(HPKE_SUITE, secret, b"key", context, crypto.KEY_BYTES)
    nonce = labeled_expand(HPKE_SUITE, secret, b"base_nonce", context, crypto.NONCE_BYTES)
    crypto.wipe(shared_secret)
    crypto.wipe(secret)
    return key, nonce


def extract_and_expand(material: bytes, extract_label: bytes, expand_label: bytes, info: bytes) -> bytes:
    extracted = labeled_extract(KEM_SUITE, b"", extract_label, material)
    expanded = labeled_expand(KEM_SUITE, extracted, expand_label, info, crypto.KEY_BYTES)
    crypto.wipe(extracted)
    return expanded


def labeled_extract(suite: bytes, salt: bytes, label: bytes, material: bytes) -> bytes:
    labeled = b"".join([b"HPKE-v1", suite, label, material])
    extracted = crypto.hkdf_extract(salt, labeled)
    crypto.wipe(labeled)
    return extracted


def labeled_expand(suite: bytes, key: bytes, label: bytes, info: bytes, length: i64) -> bytes:
    return crypto.hkdf_expand(key, b"".join([bytes([0, length]), b"HPKE-v1", suite, label, info]), length)

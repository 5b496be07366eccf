"""Cryptographic primitives: `cryptography` under CPython, Zig's standard library when compiled.

Each body imports what it needs, so that a device that never touches a key starts without it.
Keys are 32 bytes, nonces 12 and signatures 64, but AEGIS has 16 bytes of key and of nonce. Any other length
is a bug, and raises `ValueError`.
"""

from typing import Final

from baremetalisp.prim.integers import i64

HASH_BYTES: Final = 32
KEY_BYTES: Final = 32
NONCE_BYTES: Final = 12
TAG_BYTES: Final = 16
SIGNATURE_BYTES: Final = 64
AEGIS_KEY_BYTES: Final = 16
AEGIS_NONCE_BYTES: Final = 16
AEGIS_TAG_BYTES: Final = 32


def sha256(data: bytes) -> bytes:
    import hashlib

    return hashlib.sha256(data).digest()


def sha512(data: bytes) -> bytes:
    import hashlib

    return hashlib.sha512(data).digest()


def hkdf_extract(salt: bytes, material: bytes) -> bytes:
    """HKDF-Extract (RFC 5869) with SHA-256."""
    import hmac

    return hmac.digest(salt, material, "sha256")


def hkdf_expand(key: bytes, info: bytes, length: i64) -> bytes:
    """HKDF-Expand (RFC 5869) with SHA-256."""
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

    return HKDFExpand(SHA256(), length, info).derive(key)


def aead_seal(key: bytes, nonce: bytes, associated: bytes, plaintext: bytes) -> bytes:
    """ChaCha20-Poly1305 (RFC 8439): the ciphertext, then the tag."""
    from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

    return ChaCha20Poly1305(key).encrypt(nonce, plaintext, associated)


def aead_open(key: bytes, nonce: bytes, associated: bytes, sealed: bytes) -> bytes | None:
    """None if `sealed` is not authentic, or is shorter than a tag."""
    from cryptography.exceptions import InvalidTag
    from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

    try:
        return ChaCha20Poly1305(key).decrypt(nonce, sealed, associated)
    except InvalidTag:
        return None


def aegis_seal(key: bytes, nonce: bytes, associated: bytes, plaintext: bytes) -> bytes:
    """AEGIS-128L: the ciphertext, then the tag."""
    from nacl.bindings import crypto_aead_aegis128l_encrypt

    return crypto_aead_aegis128l_encrypt(plaintext, associated, nonce, key)


def aegis_open(key: bytes, nonce: bytes, associated: bytes, sealed: bytes) -> bytes | None:
    """None if `sealed` is not authentic, or is shorter than a tag."""
    from nacl.bindings import crypto_aead_aegis128l_decrypt
    from nacl.exceptions import CryptoError

    if len(sealed) < AEGIS_TAG_BYTES:
        return None
    try:
        return crypto_aead_aegis128l_decrypt(sealed, associated, nonce, key)
    except CryptoError:
        return None


def has_aes_instructions() -> bool:
    """Whether this code was compiled to use them. AEGIS works without, but is then the slower cipher."""
    return False


def x25519_public(secret: bytes) -> bytes:
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

    return X25519PrivateKey.from_private_bytes(secret).public_key().public_bytes_raw()


def x25519_shared(secret: bytes, peer: bytes) -> bytes | None:
    """None if `peer` has small order, which would make the shared secret all zeros."""
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

    ours = X25519PrivateKey.from_private_bytes(secret)
    theirs = X25519PublicKey.from_public_bytes(peer)
    try:
        return ours.exchange(theirs)
    except ValueError:
        return None


def ed25519_public(seed: bytes) -> bytes:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    return Ed25519PrivateKey.from_private_bytes(seed).public_key().public_bytes_raw()


def ed25519_sign(seed: bytes, message: bytes) -> bytes:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    return Ed25519PrivateKey.from_private_bytes(seed).sign(message)


def ed25519_verify(public: bytes, signature: bytes, message: bytes) -> bool:
    """False also if `public` is not a point on the curve."""
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    try:
        Ed25519PublicKey.from_public_bytes(public).verify(signature, message)
    except InvalidSignature:
        return False
    return True


def wipe(secret: bytes) -> None:
    """Overwrite a secret that the caller made, shares with nobody and will not read again.

    Compiled code zeroes it in place. CPython cannot, which is one reason that it is only for debugging.
    """

"""Encrypting a private key under a passphrase, as PKCS#8 that OpenSSL can read (RFC 5958, RFC 8018).

`cryptography` reads this form. It also writes it, but only with 2,048 rounds of PBKDF2, which lets a thief
try passphrases some 300 times as fast as the rounds used here. So we name the parts, and it encodes them.
"""

import base64
import os
import textwrap
from typing import Final

from cryptography.hazmat import asn1
from cryptography.hazmat.primitives import hashes, padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC
from cryptography.x509 import ObjectIdentifier

_ROUNDS: Final = 600_000

_PBES2: Final = ObjectIdentifier("1.2.840.113549.1.5.13")
_PBKDF2: Final = ObjectIdentifier("1.2.840.113549.1.5.12")
_HMAC_SHA256: Final = ObjectIdentifier("1.2.840.113549.2.9")
_AES_256_CBC: Final = ObjectIdentifier("2.16.840.1.101.3.4.1.42")


@asn1.sequence
class _Hmac:
    algorithm: ObjectIdentifier
    parameters: asn1.Null


@asn1.sequence
class _Pbkdf2Parameters:
    salt: bytes
    rounds: int
    hmac: _Hmac


@asn1.sequence
class _Derivation:
    algorithm: ObjectIdentifier
    parameters: _Pbkdf2Parameters


@asn1.sequence
class _Encryption:
    algorithm: ObjectIdentifier
    iv: bytes


@asn1.sequence
class _Pbes2Parameters:
    derivation: _Derivation
    encryption: _Encryption


@asn1.sequence
class _Scheme:
    algorithm: ObjectIdentifier
    parameters: _Pbes2Parameters


@asn1.sequence
class _EncryptedPrivateKeyInfo:
    scheme: _Scheme
    ciphertext: bytes


def encrypted_pem(private_der: bytes, passphrase: bytes) -> bytes:
    """Return an `ENCRYPTED PRIVATE KEY` block that holds the PKCS#8 key `private_der`."""
    salt, iv = os.urandom(16), os.urandom(16)
    secret = PBKDF2HMAC(hashes.SHA256(), 32, salt, _ROUNDS).derive(passphrase)
    padder = padding.PKCS7(128).padder()
    encryptor = Cipher(algorithms.AES(secret), modes.CBC(iv)).encryptor()
    ciphertext = encryptor.update(padder.update(private_der) + padder.finalize()) + encryptor.finalize()

    hmac = _Hmac(algorithm=_HMAC_SHA256, parameters=asn1.Null())
    pbkdf2 = _Pbkdf2Parameters(salt=salt, rounds=_ROUNDS, hmac=hmac)
    pbes2 = _Pbes2Parameters(
        derivation=_Derivation(algorithm=_PBKDF2, parameters=pbkdf2),
        encryption=_Encryption(algorithm=_AES_256_CBC, iv=iv),
    )
    info = _EncryptedPrivateKeyInfo(scheme=_Scheme(algorithm=_PBES2, parameters=pbes2), ciphertext=ciphertext)
    body = base64.b64encode(asn1.encode_der(info)).decode()
    lines = ["-----BEGIN ENCRYPTED PRIVATE KEY-----", *textwrap.wrap(body, 64)]
    return "\n".join([*lines, "-----END ENCRYPTED PRIVATE KEY-----\n"]).encode()

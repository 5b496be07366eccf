"""The key pairs of owners and holders, the public keys of devices, and their PEM files."""

from __future__ import annotations

import base64
import binascii
import hashlib
import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from baremetalisp.errors import BLispError
from baremetalisp.owner.passphrases import encrypted_pem

StrPath = str | os.PathLike[str]

PASSPHRASE_VARIABLE = "BLISP_KEY_PASSPHRASE"

_ENCRYPTED = b"ENCRYPTED PRIVATE KEY"
_PEM_BLOCK = re.compile(rb"-----BEGIN ([A-Z ]+)-----([^-]*)-----END \1-----")
_LARGEST_KEY_FILE = 65_536


@dataclass(frozen=True)
class DevicePublicKey:
    """The Ed25519 key that checks a device's results and tokens."""

    raw: bytes

    @classmethod
    def load(cls, path: StrPath) -> DevicePublicKey:
        match _read_keys(path):
            case [Ed25519PublicKey() as key]:
                return cls(key.public_bytes_raw())
        raise _wrong_file(path, "a device's public key", "device.pub holds one Ed25519 public key")

    def sealing_key(self) -> X25519PublicKey:
        """Return this key in its X25519 form, to which secret questions and batches are encrypted."""
        from nacl.bindings import crypto_sign_ed25519_pk_to_curve25519
        from nacl.exceptions import CryptoError

        try:
            return X25519PublicKey.from_public_bytes(crypto_sign_ed25519_pk_to_curve25519(self.raw))
        except CryptoError:
            raise BLispError("input", "the device's public key is not one that a device could make") from None

    def pem(self) -> bytes:
        return _public_pem(Ed25519PublicKey.from_public_bytes(self.raw))

    def save(self, path: StrPath) -> None:
        """Write the key to a new file."""
        _write_new(path, self.pem(), 0o644)


@dataclass(frozen=True)
class OwnerPublicKey:
    """An owner's or holder's raw keys: Ed25519, which checks their jobs, and X25519, to seal results to."""

    signing: bytes
    sealing: bytes

    @classmethod
    def load(cls, path: StrPath) -> OwnerPublicKey:
        match _read_keys(path):
            case [Ed25519PublicKey() as signing, X25519PublicKey() as sealing]:
                return cls(signing.public_bytes_raw(), sealing.public_bytes_raw())
        raise _wrong_file(path, "an owner's public key", "use the NAME.pub that `blisp keygen NAME` writes")

    def pem(self) -> bytes:
        signing = Ed25519PublicKey.from_public_bytes(self.signing)
        return _public_pem(signing) + _public_pem(X25519PublicKey.from_public_bytes(self.sealing))

    def save(self, path: StrPath) -> None:
        """Write the key to a new file."""
        _write_new(path, self.pem(), 0o644)

    @property
    def fingerprint(self) -> bytes:
        """The hash by which `info` and attestation tokens name the key."""
        return hashlib.sha256(self.signing + self.sealing).digest()


@dataclass(frozen=True, repr=False, eq=False)
class OwnerKey:
    """An owner's or holder's private keys: one signs, and the other opens results."""

    signing: Ed25519PrivateKey
    sealing: X25519PrivateKey

    @classmethod
    def generate(cls) -> OwnerKey:
        return cls(Ed25519PrivateKey.generate(), X25519PrivateKey.generate())

    @classmethod
    def load(cls, path: StrPath, passphrase: str | Callable[[], str] | None = None) -> OwnerKey:
        """Read a key file. If it is encrypted, `passphrase` is used or called, or else the environment's."""
        blocks = _read_blocks(path)
        password = None
        if any(label == _ENCRYPTED for label, _ in blocks):
            password = _password(_find_passphrase(path, passphrase))
        match _parse_keys(path, blocks, password):
            case [Ed25519PrivateKey() as signing, X25519PrivateKey() as sealing]:
                return cls(signing, sealing)
        raise _wrong_file(path, "an owner's private key", "use the NAME.key that `blisp keygen NAME` writes")

    def save(self, path: StrPath, passphrase: str | None = None) -> None:
        """Write the keys to a new file that only this user can read, encrypted if there is a passphrase."""
        _write_new(
            path, _private_pem(self.signing, passphrase) + _private_pem(self.sealing, passphrase), 0o600
        )

    @property
    def public(self) -> OwnerPublicKey:
        return OwnerPublicKey(
            self.signing.public_key().public_bytes_raw(), self.sealing.public_key().public_bytes_raw()
        )


def _public_pem(key: Ed25519PublicKey | X25519PublicKey) -> bytes:
    return key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def _private_pem(key: Ed25519PrivateKey | X25519PrivateKey, passphrase: str | None) -> bytes:
    encoding = serialization.Encoding.PEM if passphrase is None else serialization.Encoding.DER
    plain = key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return plain if passphrase is None else encrypted_pem(plain, _password(passphrase))


def _find_passphrase(path: StrPath, given: str | Callable[[], str] | None) -> str:
    if given is not None:
        return given() if callable(given) else given
    if PASSPHRASE_VARIABLE not in os.environ:
        message = f"{os.fspath(path)} is encrypted, and needs its passphrase"
        raise BLispError("input", message, hint=f"pass it to `load`, or set {PASSPHRASE_VARIABLE}")
    return os.environ[PASSPHRASE_VARIABLE]


def _password(passphrase: str) -> bytes:
    """Encode a passphrase, so that an accent gives the same bytes whichever keyboard typed it."""
    if not passphrase:
        raise BLispError("input", "the passphrase is empty")
    return unicodedata.normalize("NFC", passphrase).encode(errors="surrogateescape")


def _wrong_file(path: StrPath, wanted: str, hint: str) -> BLispError:
    return BLispError("input", f"{os.fspath(path)} is not {wanted}", hint=hint)


def _read_keys(path: StrPath) -> list[object]:
    """Read a file of public keys. A private key gives None, so that no passphrase is asked for."""
    blocks = _read_blocks(path)
    return [None] if any(label == _ENCRYPTED for label, _ in blocks) else _parse_keys(path, blocks, None)


def _read_blocks(path: StrPath) -> list[tuple[bytes, bytes]]:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_LARGEST_KEY_FILE)
    except OSError as error:
        raise BLispError("input", f"cannot read {os.fspath(path)}: {error.strerror}") from error
    # PEM is ASCII, so a file that was saved as UTF-16 or UTF-32 differs only by zero bytes.
    return _PEM_BLOCK.findall(content.replace(b"\0", b""))


def _parse_keys(path: StrPath, blocks: list[tuple[bytes, bytes]], password: bytes | None) -> list[object]:
    try:
        return [_parse_key(label, base64.b64decode(body), password) for label, body in blocks]
    except (ValueError, TypeError, binascii.Error, UnsupportedAlgorithm) as error:
        if password is not None:
            message = f"the passphrase for {os.fspath(path)} is wrong, or the file is damaged"
        else:
            message = f"{os.fspath(path)} holds a key that is damaged or of an unknown type"
        raise BLispError("input", message) from error


def _parse_key(label: bytes, der: bytes, password: bytes | None) -> object:
    if label == b"PUBLIC KEY":
        return serialization.load_der_public_key(der)
    return serialization.load_der_private_key(der, password if label == _ENCRYPTED else None)


def _write_new(path: StrPath, content: bytes, mode: int) -> None:
    """Write a key file. A lost key cannot be made again, so none is overwritten or left half written."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(descriptor)
        except OSError:
            Path(path).unlink()
            raise
    except FileExistsError as error:
        raise BLispError("input", f"{os.fspath(path)} exists, and a key is never overwritten") from error
    except OSError as error:
        raise BLispError("input", f"cannot write {os.fspath(path)}: {error.strerror}") from error

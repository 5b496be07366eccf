"""The owner's key pair, the public keys of owners and devices, and their PEM files."""

from __future__ import annotations

import base64
import binascii
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from baremetalisp.protocol.errors import BLispError

StrPath = str | os.PathLike[str]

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

    def pem(self) -> bytes:
        return _public_pem(Ed25519PublicKey.from_public_bytes(self.raw))

    def save(self, path: StrPath) -> None:
        """Write the key to a new file."""
        _write_new(path, self.pem(), 0o644)


@dataclass(frozen=True)
class OwnerPublicKey:
    """The raw Ed25519 key that checks the owner's jobs, and the raw X25519 key that results are sealed to."""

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
        """The hash by which `info` and attestation tokens name the owner."""
        return hashlib.sha256(self.signing + self.sealing).digest()


@dataclass(frozen=True, repr=False, eq=False)
class OwnerKey:
    """The owner's private keys: one signs jobs and updates, the other opens results."""

    signing: Ed25519PrivateKey
    sealing: X25519PrivateKey

    @classmethod
    def generate(cls) -> OwnerKey:
        return cls(Ed25519PrivateKey.generate(), X25519PrivateKey.generate())

    @classmethod
    def load(cls, path: StrPath) -> OwnerKey:
        match _read_keys(path):
            case [Ed25519PrivateKey() as signing, X25519PrivateKey() as sealing]:
                return cls(signing, sealing)
        raise _wrong_file(path, "an owner's private key", "use the NAME.key that `blisp keygen NAME` writes")

    def save(self, path: StrPath) -> None:
        """Write the keys to a new file that only this user can read."""
        _write_new(path, _private_pem(self.signing) + _private_pem(self.sealing), 0o600)

    @property
    def public(self) -> OwnerPublicKey:
        return OwnerPublicKey(
            self.signing.public_key().public_bytes_raw(), self.sealing.public_key().public_bytes_raw()
        )


def _public_pem(key: Ed25519PublicKey | X25519PublicKey) -> bytes:
    return key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def _private_pem(key: Ed25519PrivateKey | X25519PrivateKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _wrong_file(path: StrPath, wanted: str, hint: str) -> BLispError:
    return BLispError("input", f"{os.fspath(path)} is not {wanted}", hint=hint)


def _read_keys(path: StrPath) -> list[object]:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_LARGEST_KEY_FILE)
    except OSError as error:
        raise BLispError("input", f"cannot read {os.fspath(path)}: {error.strerror}") from error
    # PEM is ASCII, so a file that was saved as UTF-16 or UTF-32 differs only by zero bytes.
    blocks = _PEM_BLOCK.findall(content.replace(b"\0", b""))
    try:
        return [_parse_key(label, base64.b64decode(body)) for label, body in blocks]
    except (ValueError, TypeError, binascii.Error, UnsupportedAlgorithm) as error:
        raise BLispError(
            "input", f"{os.fspath(path)} holds a key that is damaged, encrypted or of an unknown type"
        ) from error


def _parse_key(label: bytes, der: bytes) -> object:
    if label == b"PUBLIC KEY":
        return serialization.load_der_public_key(der)
    return serialization.load_der_private_key(der, password=None)


def _write_new(path: StrPath, content: bytes, mode: int) -> None:
    """A lost key cannot be made again, so a key file is never overwritten, nor left half written."""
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

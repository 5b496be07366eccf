"""The signed file that OP-TEE loads, which its `signed_hdr.h` calls a bootstrap TA."""

import hashlib
import os
import struct
import uuid
from pathlib import Path
from typing import Final

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa, utils

from baremetalisp.errors import BLispError
from baremetalisp.owner.keys import PASSPHRASE_VARIABLE
from baremetalisp.secure.platforms.firmware.optee import SERVICE_UUID_FIRST, SERVICE_UUID_SECOND
from baremetalisp.secure.platforms.optee import record

SERVICE_UUID: Final = uuid.UUID(bytes=struct.pack("<QQ", SERVICE_UUID_FIRST, SERVICE_UUID_SECOND))
FILE_NAME: Final = f"{SERVICE_UUID}.ta"

_HEADER: Final = struct.Struct("<4sIIIHH")  # magic, kind, ELF size, algorithm, hash size, signature size
_IDENTITY: Final = struct.Struct("<16sI")  # UUID, version
_MAGIC: Final = b"HSTO"
_BOOTSTRAP_TA: Final = 1
_RSA_PSS_SHA256: Final = 0x70414930
_LEAST_KEY_BITS: Final = 2048

# SHA-256 of the modulus of the key in OP-TEE's own repository, which a kit need not carry.
_PUBLISHED_KEY: Final = "bc5c24a3c79f65ac783b4d6d091ac29bfac51578a3a13b675c253eb4a4057cef"


def load_signing_key(path: Path) -> rsa.RSAPrivateKey:
    """Read an RSA key in PEM. If it is encrypted, the passphrase comes from the environment."""
    hint = f"`openssl genrsa -out KEY.pem {_LEAST_KEY_BITS}` makes one, and OP-TEE must be built with it"
    try:
        # PEM is ASCII, so this also reads a copy that Windows saved as UTF-16.
        pem = path.read_bytes().replace(b"\0", b"").lstrip(b"\xff\xfe")
        passphrase = os.environb.get(PASSPHRASE_VARIABLE.encode()) if b"ENCRYPTED" in pem else None
        key = serialization.load_pem_private_key(pem, passphrase or None)
    except OSError as error:
        raise BLispError("input", f"cannot read {path}: {error.strerror}") from None
    except (TypeError, ValueError, UnsupportedAlgorithm):
        if b"ENCRYPTED" in pem:
            message, hint = f"cannot decrypt {path}", f"put its passphrase in {PASSPHRASE_VARIABLE}"
            raise BLispError("input", message, hint=hint) from None
        raise BLispError("input", f"{path} is not a private key in PEM", hint=hint) from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.key_size < _LEAST_KEY_BITS:
        raise BLispError("input", f"{path} is not an RSA key of {_LEAST_KEY_BITS} bits or more", hint=hint)
    return key


def is_public(key: rsa.RSAPrivateKey, kit_keys: list[Path]) -> bool:
    """Whether `key` is OP-TEE's published one, or one that comes with the kit, under whatever name."""
    known = [_PUBLISHED_KEY, *(_fingerprint(load_signing_key(path)) for path in kit_keys)]
    return _fingerprint(key) in known


def sign(elf: bytes, key: rsa.RSAPrivateKey, version: int) -> bytes:
    """Once OP-TEE has loaded one `version`, it refuses lower ones."""
    sha256 = hashes.SHA256()
    sizes = (sha256.digest_size, (key.key_size + 7) // 8)
    header = _HEADER.pack(_MAGIC, _BOOTSTRAP_TA, len(elf), _RSA_PSS_SHA256, *sizes)
    body = _IDENTITY.pack(SERVICE_UUID.bytes, version) + elf
    digest = hashlib.sha256(header + body).digest()
    signature = key.sign(
        digest, padding.PSS(padding.MGF1(sha256), sha256.digest_size), utils.Prehashed(sha256)
    )
    return header + digest + signature + body


def with_image_hash(elf: bytes) -> bytes:
    """Fill in the hash in the application's build record, which must be zeros."""
    return _with_hash_field(elf, hashlib.sha256(elf).digest())


def image_hash(image: bytes) -> bytes:
    """Return the hash that a device running `image` reports, whichever board it is for.

    An application cannot read its own file, and a file cannot hold its own hash. So an application's is the
    hash of the ELF file inside it, with zeros in the place where that hash is kept.
    """
    if image.startswith(_MAGIC) and len(image) > _HEADER.size:
        _, _, elf_bytes, _, _, _ = _HEADER.unpack_from(image)
        elf = image[-elf_bytes:]
        if record.MAGIC in elf:
            image = _with_hash_field(elf, bytes(record.HASH_END - record.HASH_START))
    return hashlib.sha256(image).digest()


def _with_hash_field(elf: bytes, value: bytes) -> bytes:
    start = elf.index(record.MAGIC)
    return elf[: start + record.HASH_START] + value + elf[start + record.HASH_END :]


def _fingerprint(key: rsa.RSAPrivateKey) -> str:
    return hashlib.sha256(key.public_key().public_numbers().n.to_bytes((key.key_size + 7) // 8)).hexdigest()

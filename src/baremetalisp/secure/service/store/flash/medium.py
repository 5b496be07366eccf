"""The flash as the store sees it: its regions, and encryption that is bound to an offset."""

from typing import Final

from baremetalisp.prim.crypto import (
    AEGIS_KEY_BYTES,
    AEGIS_NONCE_BYTES,
    AEGIS_TAG_BYTES,
    NONCE_BYTES,
    TAG_BYTES,
    aead_open,
    aead_seal,
    aegis_open,
    aegis_seal,
    sha256,
)
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Flash, Platform
from baremetalisp.secure.service.store.encoding import Writer

# Sector 0 is the header.
FIRST_JOURNAL_SECTOR: Final = 1
SECOND_JOURNAL_SECTOR: Final = 2
FIRST_DATA_SECTOR: Final = 3

# The ciphers of objects. Commit records always have the first.
CHACHA: Final = 1
AEGIS: Final = 2
CIPHER_NAMES: Final = ["", "ChaCha20-Poly1305", "AEGIS-128L"]


def blank(length: i64) -> bytes:
    return b"\xff" * length


def is_blank(data: bytes) -> bool:
    return data == blank(len(data))


def whole_words(length: i64) -> i64:
    """Round a length up to the four bytes in which flash is programmed."""
    return (length + 3) & ~3


def padded(data: bytes) -> bytes:
    return data + blank(whole_words(len(data)) - len(data))


def random_bytes(platform: Platform, length: i64) -> bytes:
    data = platform.entropy(length)
    if data is None:
        raise fault(
            ErrorKind.STORAGE, "this board has no source of entropy, so it cannot make keys or nonces"
        )
    return data


def binding(offset: i64) -> bytes:
    writer = Writer()
    writer.unsigned(offset)
    return writer.finish()


class Key:
    """A storage key, and the one that AEGIS derives from it."""

    def __init__(self, secret: bytes) -> None:
        self.secret = secret
        self.for_aegis = sha256(b"baremetalisp store AEGIS-128L" + secret)[:AEGIS_KEY_BYTES]


class Medium:
    """A flash and its key. What is sealed for one offset opens at no other."""

    def __init__(self, platform: Platform, flash: Flash, key: bytes, cipher: i64, sector_count: i64) -> None:
        self.platform = platform
        self.flash = flash
        self.key = Key(key)
        self.sealing_key = self.key  # the next key, while a wipe copies what it keeps
        self.cipher: i64 = cipher
        self.sector_size: i64 = flash.sector_size()
        self.sector_count: i64 = sector_count
        self.programmed: i64 = 0

    def written(self) -> i64:
        """How many bytes have gone to the flash since the store was made or migrated."""
        return self.programmed + self.flash.overhead()

    def set_written(self, written: i64) -> None:
        self.programmed = written - self.flash.overhead()

    def new_nonce(self) -> bytes:
        """A random nonce. A counter would repeat after a power cut or a restored image."""
        return random_bytes(self.platform, NONCE_BYTES)

    def tag_bytes(self) -> i64:
        return AEGIS_TAG_BYTES if self.cipher == AEGIS else TAG_BYTES

    def seal(self, offset: i64, nonce: bytes, plaintext: bytes) -> bytes:
        key = self.sealing_key
        if self.cipher == AEGIS:
            return aegis_seal(
                key.for_aegis, nonce.ljust(AEGIS_NONCE_BYTES, b"\0"), binding(offset), plaintext
            )
        return aead_seal(key.secret, nonce, binding(offset), plaintext)

    def open(self, offset: i64, nonce: bytes, sealed: bytes) -> bytes | None:
        key = self.key
        if self.cipher == AEGIS:
            return aegis_open(key.for_aegis, nonce.ljust(AEGIS_NONCE_BYTES, b"\0"), binding(offset), sealed)
        return aead_open(key.secret, nonce, binding(offset), sealed)

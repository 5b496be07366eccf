"""The flash as the store sees it: its regions, and encryption that is bound to an offset."""

from typing import Final

from baremetalisp.prim.crypto import NONCE_BYTES, aead_open, aead_seal
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Flash, Platform
from baremetalisp.secure.service.store.encoding import Writer

# Sector 0 is the header.
FIRST_JOURNAL_SECTOR: Final = 1
SECOND_JOURNAL_SECTOR: Final = 2
FIRST_DATA_SECTOR: Final = 3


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


class Medium:
    """A flash and its key. What is sealed for one offset opens at no other."""

    def __init__(self, platform: Platform, flash: Flash, key: bytes, sector_count: i64) -> None:
        self.platform = platform
        self.flash = flash
        self.key = key
        self.sealing_key = key  # the next key, while a wipe copies what it keeps
        self.sector_size: i64 = flash.sector_size()
        self.sector_count: i64 = sector_count

    def new_nonce(self) -> bytes:
        """A random nonce. A counter would repeat after a power cut or a restored image."""
        return random_bytes(self.platform, NONCE_BYTES)

    def seal(self, offset: i64, nonce: bytes, plaintext: bytes) -> bytes:
        return aead_seal(self.sealing_key, nonce, binding(offset), plaintext)

    def open(self, offset: i64, nonce: bytes, sealed: bytes) -> bytes | None:
        return aead_open(self.key, nonce, binding(offset), sealed)

"""The first sector: the keys and the settings, in two copies. `replacement` is the only way to change it."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import HASH_BYTES, sha256
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Flash
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.medium import CHACHA, padded

FORMAT_VERSION: Final = 3
MAGIC: Final = b"BLISPSTO"
PREFIX_BYTES: Final = 10  # the magic, then the body's length in two bytes
MAX_COPY_BYTES: Final = 16_384


@dataclass(slots=True)
class Settings:
    """The owner's choices. Both keys are empty on a device that has no owner."""

    owner_signing_key: bytes
    owner_sealing_key: bytes
    allow_unsigned: bool
    sensors: list[str]
    anchor: bytes = b""  # It means nothing to the store, and is left out if the sensors leave no room.


@dataclass(slots=True)
class Header:
    sector_size: i64
    sector_count: i64
    storage_key: bytes
    signing_seed: bytes
    settings: Settings
    cipher: i64
    version: int = FORMAT_VERSION

    def changed(self, storage_key: bytes, settings: Settings) -> "Header":
        """The same device's header in today's format, with these in place of its own."""
        return Header(
            self.sector_size, self.sector_count, storage_key, self.signing_seed, settings, self.cipher
        )


def copy_size(flash: Flash) -> i64:
    return min(flash.sector_size() // 2, MAX_COPY_BYTES)


def encode_header(flash: Flash, header: Header) -> bytes:
    body = Writer()
    body.unsigned(header.version)
    body.unsigned(header.sector_size)
    body.unsigned(header.sector_count)
    body.unsigned(header.cipher)
    body.sized(header.storage_key)
    body.sized(header.signing_seed)
    body.sized(header.settings.owner_signing_key)
    body.sized(header.settings.owner_sealing_key)
    body.flag(header.settings.allow_unsigned)
    body.unsigned(len(header.settings.sensors))
    for name in header.settings.sensors:
        body.text(name)
    if PREFIX_BYTES + len(body.data) + len(header.settings.anchor) + HASH_BYTES <= copy_size(flash):
        body.raw(header.settings.anchor)
    length = len(body.data)
    if PREFIX_BYTES + length + HASH_BYTES > copy_size(flash):
        raise fault(ErrorKind.INPUT, "the names of the sensor series do not fit in the store's header")
    copy = Writer()
    copy.raw(MAGIC)
    copy.data.append(length & 0xFF)
    copy.data.append(length >> 8)
    copy.raw(body.finish())
    copy.raw(sha256(copy.finish()))
    return padded(copy.finish())


def write_header(flash: Flash, encoded: bytes) -> None:
    flash.program(0, encoded)
    flash.program(copy_size(flash), encoded)
    flash.sync()


def read_header(flash: Flash) -> Header | None:
    """The first intact copy, if there is one."""
    for copy in range(2):
        body = intact_body(flash, copy * copy_size(flash))
        if body is not None:
            header = decode_header(Reader(body))
            check_geometry(flash, header)
            return header
    return None


def intact_body(flash: Flash, offset: i64) -> bytes | None:
    prefix = flash.read(offset, PREFIX_BYTES)
    end = PREFIX_BYTES + (prefix[8] | (prefix[9] << 8))
    if prefix[: len(MAGIC)] != MAGIC or end + HASH_BYTES > copy_size(flash):
        return None
    copy = flash.read(offset, end + HASH_BYTES)
    return copy[PREFIX_BYTES:end] if sha256(copy[:end]) == copy[end:] else None


def decode_header(body: Reader) -> Header:
    version = body.unsigned()
    if version < 1 or version > FORMAT_VERSION:
        raise fault(
            ErrorKind.STORAGE,
            f"the store has format {version}, and this release reads formats 1 to {FORMAT_VERSION}",
            "open it with a newer release",
        )
    sector_size = body.unsigned()
    sector_count = body.unsigned()
    cipher = body.unsigned() if version >= 3 else CHACHA
    storage_key = body.sized()
    signing_seed = body.sized()
    owner_signing_key = body.sized()
    owner_sealing_key = body.sized()
    allow_unsigned = body.flag()
    sensors = [body.text() for _ in range(body.unsigned())]
    settings = Settings(owner_signing_key, owner_sealing_key, allow_unsigned, sensors, body.rest())
    return Header(sector_size, sector_count, storage_key, signing_seed, settings, cipher, version)


def check_geometry(flash: Flash, header: Header) -> None:
    if header.sector_size != flash.sector_size() or header.sector_count > flash.most_sectors():
        raise fault(
            ErrorKind.STORAGE,
            f"the store was made for {header.sector_count} sectors of {header.sector_size} bytes, "
            f"but this flash has {flash.most_sectors()} of {flash.sector_size()}",
        )

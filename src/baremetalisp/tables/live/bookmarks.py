"""A follower's place in its file, as the bookmark that it keeps in a device."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple, TypeAlias

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from baremetalisp.errors import BLispError
from baremetalisp.tables.live.rotations import rotated
from baremetalisp.tables.live.shelf import FOLLOWER_NAME

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey

FORMAT: Final = 1
_PLAIN, _ENCRYPTED = b"p", b"e"
_NONCE_BYTES: Final = 12
_MOST_BYTES: Final = 1024
_PADDED_BYTES: Final = 995  # which the kind, the nonce and the tag bring to the most

State: TypeAlias = dict[str, Any]


def full_path(path: Path) -> str:
    return str(path.parent.resolve() / path.name)


def bookmark_name(path: Path, series: Sequence[str]) -> str:
    feed = json.dumps([full_path(path), sorted(series)])
    return f"follow {hashlib.sha256(feed.encode()).hexdigest()[:24]}"


class Codec:
    """Anyone can read a bookmark, and its offset and checksums give readings away. A key encrypts it."""

    def __init__(self, name: str, key: OwnerKey | None) -> None:
        self._name = name.encode()
        self._cipher = None
        if key is not None:
            derivation = HKDF(SHA256(), 32, salt=None, info=b"baremetalisp bookmark 1")
            self._cipher = ChaCha20Poly1305(derivation.derive(key.signing.private_bytes_raw()))

    def encode(self, record: dict[str, Any]) -> bytes:
        packed = zlib.compress(json.dumps({"format": FORMAT} | record, separators=(",", ":")).encode())
        if self._cipher is None:
            return _PLAIN + packed
        nonce = os.urandom(_NONCE_BYTES)
        return (
            _ENCRYPTED + nonce + self._cipher.encrypt(nonce, packed.ljust(_PADDED_BYTES, b"\0"), self._name)
        )

    def encode_fitting(self, record: dict[str, Any], path: Path, series: Sequence[str]) -> bytes:
        """Encode a record with the file's name, and leave out what only helps until it fits."""
        record = record | {"file": full_path(path), "series": list(series)}
        for name in ("before", "series", "file", "state"):
            if len(encoded := self.encode(record)) <= _MOST_BYTES:
                return encoded
            if name in ("series", "file"):
                del record[name]
            elif record.get(name):
                record[name] = {part: value for part, value in record[name].items() if part != "recent"}
        return self.encode(record)

    def decode(self, bookmark: bytes) -> dict[str, Any]:
        kind, packed = bookmark[:1], bookmark[1:]
        try:
            if kind == _ENCRYPTED and self._cipher is not None:
                packed = self._cipher.decrypt(packed[:_NONCE_BYTES], packed[_NONCE_BYTES:], self._name)
            elif kind != _PLAIN or self._cipher is not None:
                raise InvalidTag
            record: dict[str, Any] = json.loads(zlib.decompressobj().decompress(packed))
        except (InvalidTag, ValueError, zlib.error):
            message = "the device's place in this file was saved with another --key, or is damaged"
            hint = (
                "use the same key as before, or remove the place with `blisp bookmarks` to start from the top"
            )
            raise BLispError("input", message, hint=hint) from None
        if record["format"] != FORMAT:
            message = f"the device's place in this file has format {record['format']}"
            raise BLispError("input", message, hint="upgrade baremetalisp")
        return record


class Description(NamedTuple):
    """What a bookmark shows. Release 2 did not note the file, and a key hides all but the name."""

    name: str
    file: str | None = None
    series: Sequence[str] = ()
    line: int | None = None

    def is_gone(self) -> bool:
        """Whether the file has gone, with its rotations. A folder that has gone may only be unmounted."""
        path = Path(self.file or "")
        return bool(self.file) and path.parent.is_dir() and not path.exists() and not rotated(path)


def describe(name: str, bookmark: bytes, key: OwnerKey | None) -> Description:
    if FOLLOWER_NAME.fullmatch(name):
        with suppress(BLispError, KeyError, TypeError):
            record = Codec(name, key if bookmark.startswith(_ENCRYPTED) else None).decode(bookmark)
            table = record["state"]["table"]
            return Description(name, record.get("file"), record.get("series", ()), table and table["line"])
    return Description(name)

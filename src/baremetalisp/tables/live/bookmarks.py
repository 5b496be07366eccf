"""A follower's place in its file, as the bookmark that it keeps in a device."""

from __future__ import annotations

import json
import os
import zlib
from typing import TYPE_CHECKING, Any, Final

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey

FORMAT: Final = 1
_PLAIN, _ENCRYPTED = b"p", b"e"
_NONCE_BYTES: Final = 12
_PADDED_BYTES: Final = 960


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
            hint = "use the same key as before, or follow the file under a new name to store it from its top"
            raise BLispError("input", message, hint=hint) from None
        if record["format"] != FORMAT:
            message = f"the device's place in this file has format {record['format']}"
            raise BLispError("input", message, hint="upgrade baremetalisp")
        return record

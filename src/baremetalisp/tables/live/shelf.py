"""A device's bookmarks, with those of followers that its store has no more room for."""

import re
import secrets
from collections.abc import Collection
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.appending import Appending
from baremetalisp.host.device import Device
from baremetalisp.host.durable import sync_folder, write_durably

FOLDER: Final = "bookmarks"
FOLLOWER_NAME: Final = re.compile(r"follow [0-9a-f]{24}")
# This bookmark names the subfolder, so that a wipe of the store voids the shelved ones too.
_SHELF: Final = "follow shelf"
_SUBFOLDER: Final = re.compile(rb"[0-9a-f]{16}")
# A store holds 256. Some are left for other programs.
_CROWDED: Final = 240
_SHELVED_AT_ONCE: Final = 16


class Shelf:
    """The bookmarks as they are now. One in the store goes before one of the same name in the folder."""

    def __init__(self, device: Device, folder: Path) -> None:
        self._device = device
        self._root = folder / FOLDER
        self._stored = device.bookmarks()
        subfolder = self._stored.pop(_SHELF, b"")
        self._subfolder = subfolder.decode() if _SUBFOLDER.fullmatch(subfolder) else None

    def get(self, name: str) -> bytes | None:
        if name in self._stored or self._subfolder is None or not FOLLOWER_NAME.fullmatch(name):
            return self._stored.get(name)
        try:
            return (self._root / self._subfolder / name).read_bytes()
        except FileNotFoundError:
            return None

    def all(self) -> dict[str, bytes]:
        paths = [] if self._subfolder is None else sorted((self._root / self._subfolder).glob("follow *"))
        return {path.name: path.read_bytes() for path in paths} | self._stored

    def put(self, batch: Appending, name: str, value: bytes) -> None:
        """Set a bookmark in `batch`. If it is one too many, others move to the folder in the same commit."""
        if name not in self._stored and len(self._stored) >= _CROWDED:
            self._shelve(batch, list(filter(FOLLOWER_NAME.fullmatch, self._stored))[:_SHELVED_AT_ONCE])
        batch.bookmark(name, value)

    def remove(self, names: Collection[str]) -> None:
        for name in filter(FOLLOWER_NAME.fullmatch, names):
            if self._subfolder is not None:
                (self._root / self._subfolder / name).unlink(missing_ok=True)
        with self._device.appending() as batch:
            for name in self._stored.keys() & names:
                batch.bookmark(name, b"")

    def _shelve(self, batch: Appending, names: list[str]) -> None:
        if not names:
            return
        subfolder = self._root / (self._subfolder or secrets.token_hex(8))
        try:
            subfolder.mkdir(0o700, parents=True, exist_ok=True)
            for name in names:
                write_durably(subfolder / name, self._stored[name])
            sync_folder(self._root)
            sync_folder(self._root.parent)
        except OSError as error:
            message = (
                f"the store has no room for a bookmark, and {subfolder} cannot be written: {error.strerror}"
            )
            raise BLispError("storage", message, hint="remove some with `blisp bookmarks --remove`") from None
        for name in names:
            batch.bookmark(name, b"")
        batch.bookmark(_SHELF, subfolder.name.encode())

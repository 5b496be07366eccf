"""A device's folder: its settings, its public key, its flash file and a copy of its natives module."""

import fcntl
import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple, Self

from baremetalisp.errors import BLispError
from baremetalisp.host.backends import BACKENDS

FORMAT: Final = 1
LOCK_WAIT_SECONDS = 10.0
_LOCK_POLL_SECONDS: Final = 0.02

SETTINGS: Final = "device.json"
PUBLIC_KEY: Final = "device.pub"
FLASH: Final = "flash.img"
NATIVES: Final = "natives.py"
# Made first, and renamed to SETTINGS last. While it is there, the folder holds nothing of value.
UNFINISHED: Final = "device.json.unfinished"


class Settings(NamedTuple):
    backend: str
    key: bytes
    natives: Path | None


def read_settings(folder: Path) -> Settings:
    path = folder / SETTINGS
    try:
        record = json.loads(path.read_bytes())
        if record["format"] != FORMAT:
            raise BLispError(
                "input",
                f"{folder} has format {record['format']!r}, but this version reads format {FORMAT}",
                hint="upgrade baremetalisp",
            )
        natives = folder / NATIVES if record["natives"] else None
        return Settings(str(record["backend"]), bytes.fromhex(record["key"]), natives)
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {SETTINGS}" if folder.is_dir() else "there is no such folder"
        if (folder / UNFINISHED).exists():
            reason = "making it did not finish"
        raise BLispError(
            "input", f"{folder} is not a device: {reason}", hint="`blisp init` makes a device"
        ) from None
    except OSError as error:
        raise BLispError("input", f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise BLispError("storage", f"{path} is damaged: it does not hold a device's settings") from None


def check_key(folder: Path, settings: Settings, found: bytes) -> None:
    """Refuse a flash file that is not the one that the device was made with."""
    if found == settings.key:
        return
    if BACKENDS[settings.backend].resident:
        raise BLispError(
            "storage", f"{folder} was made for another store than this machine's secure world has"
        )
    problem = "belongs to another device" if found else "holds no store"
    raise BLispError("storage", f"{folder / FLASH} {problem}", hint="restore it from a backup")


def lock_flash(folder: Path) -> int:
    """Open the flash file once no other client holds it. Closing the descriptor gives it up."""
    try:
        flash = os.open(folder / FLASH, os.O_RDWR)
    except OSError as error:
        raise BLispError("storage", f"cannot open {folder / FLASH}: {error.strerror}") from None
    try:
        wait_for_lock(flash, folder)
    except BaseException:
        os.close(flash)
        raise
    return flash


def wait_for_lock(descriptor: int, device: Path) -> None:
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                message = f"{device} is busy: another client has held it for {LOCK_WAIT_SECONDS:g} s"
                raise BLispError("device", message) from None
        except OSError as error:
            raise BLispError("device", f"cannot lock {device}: {error.strerror}") from None
        time.sleep(_LOCK_POLL_SECONDS)


class NewFolder:
    """A folder that becomes a device at `finish`. If the `with` block fails, all that was made goes.

    If the process is killed instead, the next `begin` clears away what it left.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._claim: int | None = None
        self._made: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure is not None:
            self._discard()
        if self._claim is not None:
            os.close(self._claim)

    def begin(self) -> int:
        """Make the folder and its empty flash file, and return that, locked."""
        try:
            for path in reversed([self._folder, *self._folder.parents]):
                if not path.exists():
                    path.mkdir()
                    self._made.append(path)
            self._claim = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY)
            wait_for_lock(self._claim, self._folder)
            self._clear_leftovers()
        except OSError as error:
            raise BLispError("input", f"cannot make a device in {self._folder}: {error.strerror}") from None
        self._write(UNFINISHED, b"")
        self._write(FLASH, b"", mode=0o600)
        return lock_flash(self._folder)

    def finish(self, settings: Settings, public_key: bytes) -> None:
        record = {
            "format": FORMAT,
            "backend": settings.backend,
            "key": settings.key.hex(),
            "natives": settings.natives is not None,
        }
        if settings.natives is not None:
            self._write(NATIVES, settings.natives.read_bytes())
        self._write(PUBLIC_KEY, public_key)
        self._write(UNFINISHED, json.dumps(record, indent=2).encode() + b"\n", exists=True)
        self._made.append(self._folder / SETTINGS)
        os.rename(self._folder / UNFINISHED, self._folder / SETTINGS)
        assert self._claim is not None
        with suppress(OSError):  # Not every file system can sync a folder.
            os.fsync(self._claim)
        os.close(self._claim)
        self._claim = None

    def _clear_leftovers(self) -> None:
        names = {path.name for path in self._folder.iterdir()}
        if SETTINGS in names:
            raise BLispError("input", f"{self._folder} already holds a device")
        if names and not (UNFINISHED in names and names <= {UNFINISHED, FLASH, NATIVES, PUBLIC_KEY}):
            hint = "name a new or empty folder"
            if FLASH in names:
                hint += f", or remove {self._folder / FLASH} if it holds nothing that you need"
            raise BLispError("input", f"{self._folder} is not empty", hint=hint)
        for name in sorted(names, key=lambda name: name == UNFINISHED):
            (self._folder / name).unlink()

    def _discard(self) -> None:
        for path in reversed(self._made):
            with suppress(OSError):
                if path.is_dir():
                    path.rmdir()
                else:
                    path.unlink()

    def _write(self, name: str, contents: bytes, mode: int = 0o666, exists: bool = False) -> None:
        path = self._folder / name
        flags = os.O_WRONLY if exists else os.O_WRONLY | os.O_CREAT | os.O_EXCL
        try:
            with open(os.open(path, flags, mode), "wb") as file:
                self._made.append(path)
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise BLispError("input", f"cannot write {path}: {error.strerror}") from None

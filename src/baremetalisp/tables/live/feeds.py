"""Sources of lines that are still being written: a growing file that may be rotated, or a stream."""

import gzip
import os
import re
import shutil
import stat
import sys
import tempfile
import termios
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from select import select
from typing import BinaryIO, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables.limits import LINE_CHARACTERS

_CHECKED_BYTES: Final = 1024
_BUFFERED_BYTES: Final = 32 << 20
_QUIET_SECONDS: Final = 0.05
_BREAK: Final = re.compile(rb"\r\n?|\n")


class Piece(NamedTuple):
    """Whole lines. Only a line that is too long, or a file's very last, can lack its line break."""

    data: bytes
    starts_file: bool = False


class Place(NamedTuple):
    """How far a file has been read, and enough to know that file again under another name."""

    inode: int
    modified: int
    offset: int = 0
    head: int = 0  # a checksum of the file's first bytes
    tail: int = 0  # and of those before `offset`


def _whole_lines(data: bytes, size: int) -> bytes:
    """The whole lines within `size` bytes, or else the first line, or else one that is too long."""
    end = max(data.rfind(b"\n", 0, size), data.rfind(b"\r", 0, size)) + 1
    if end == 0:
        found = _BREAK.search(data)
        end = found.end() if found else len(data) if len(data) > LINE_CHARACTERS else 0
    return data[:end]


def _after(previous: bytes, data: bytes) -> bytes:
    """Drop the rest of a line break, or of an over-long line, whose start was in the previous piece."""
    if previous == b"\r":
        return data.removeprefix(b"\n")
    if previous not in (b"", b"\n"):
        found = _BREAK.search(data)
        return data[found.end() :] if found else b""
    return data


class GrowingFile:
    """Goes on from a place, through the files into which the log has been rotated since."""

    has_ended = False

    def __init__(self, path: Path, place: Place | None, warn: Callable[[str], None]) -> None:
        self._path = path
        self._warn = warn
        self._later: list[BinaryIO] = []  # rotated files to read before the one at `path`
        self._offset = 0
        self._file = _open(path) if place is None else self._find(place)
        self.place = place or self._place_at(0)

    def close(self) -> None:
        for file in (self._file, *self._later):
            file.close()

    def read(self, size: int) -> Piece | None:
        """Return what is new, or None if there is nothing yet."""
        while True:
            is_over = self._is_over()  # asked first, so that the read sees all that came before the end
            data = os.pread(self._file.fileno(), size, self._offset)
            if len(data) == size and not _BREAK.search(data):
                data = os.pread(self._file.fileno(), LINE_CHARACTERS + 1, self._offset)
            previous = os.pread(self._file.fileno(), 1, self._offset - 1) if self._offset else b""
            data = _whole_lines(data, size) or (data if is_over else b"")
            place = self._place_at(self._offset + len(data))
            if self._offset and not _has(self._file, self.place):  # it was truncated, perhaps after a copy
                self._move()
            elif data:
                piece = Piece(_after(previous, data), starts_file=self._offset == 0)
                self._offset, self.place = place.offset, place
                return piece
            elif is_over:
                self._move_on()
            else:
                return None

    def _is_over(self) -> bool:
        """Whether the logger has moved to another file. It has not until it writes there."""
        try:
            current = self._path.stat()
        except OSError:
            return bool(self._later)
        is_other = not os.path.samestat(current, os.fstat(self._file.fileno()))
        return bool(self._later) or (is_other and current.st_size > 0)

    def _move(self) -> None:
        self.close()
        self._file = self._find(self.place)

    def _move_on(self) -> None:
        done = self._file
        if not self._later:
            # The log may have been rotated more than once since the last look.
            end, rotated = self._place_at(self._offset), _rotated(self._path)
            name = next((each for each in rotated if _inode(each) == end.inode), None)
            name = name or next((each for each in reversed(rotated) if _is_copy(each, end)), None)
            self._later = _open_all(_newer(rotated, name, end.modified))
        try:
            self._file = self._later.pop(0) if self._later else _open(self._path)
        except BLispError:
            if self._path.exists():
                raise
            return  # It is being rotated again.
        done.close()
        # An editor or rsync replaces a file with a longer copy, whose start has been read already.
        is_copy = self._offset and not self._later and self._was_replaced(self.place)
        self._offset = self.place.offset if is_copy else 0

    def _was_replaced(self, done_place: Place) -> bool:
        kept = any(_inode(each) == done_place.inode for each in _siblings(self._path))
        return not kept and _has(self._file, done_place)

    def _find(self, place: Place) -> BinaryIO:
        """Open the file that `place` is in, and line up those that came after it."""
        rotated = _rotated(self._path)
        same = [each for each in _siblings(self._path) if _inode(each) == place.inode]
        # A file of which nothing was read may have been copied and truncated since, which leaves no trace.
        names = [*same, self._path, *reversed(rotated)] if place.offset else set(same) - {self._path}
        for name in names:
            for file in _open_all([name]):
                size = os.fstat(file.fileno()).st_size
                # A copy lacks whatever was read between the copying and the truncation.
                is_short_copy = name in rotated and _CHECKED_BYTES <= size < place.offset
                if _has(file, place) or (is_short_copy and _checksum(file, 0, _CHECKED_BYTES) == place.head):
                    modified = name.stat().st_mtime_ns
                    self._later = [] if name == self._path else _open_all(_newer(rotated, name, modified))
                    self._offset = min(place.offset, size)
                    self.place = _place_in(file, self._offset)
                    return file
                file.close()
        if place.offset:
            self._warn(f"{self._path} has started again, and no rotated file holds its earlier lines")
        self._later, self._offset = _open_all(_newer(rotated, None, place.modified)), 0
        return self._later.pop(0) if self._later else _open(self._path)

    def _place_at(self, offset: int) -> Place:
        return _place_in(self._file, offset)


def _place_in(file: BinaryIO, offset: int) -> Place:
    status = os.fstat(file.fileno())
    length = min(offset, _CHECKED_BYTES)
    head, tail = _checksum(file, 0, length), _checksum(file, offset - length, length)
    return Place(status.st_ino, status.st_mtime_ns, offset, head, tail)


def _checksum(file: BinaryIO, start: int, length: int) -> int:
    return zlib.crc32(os.pread(file.fileno(), length, start))


def _has(file: BinaryIO, place: Place) -> bool:
    found = _place_in(file, place.offset)
    return (found.head, found.tail) == (place.head, place.tail)


def _is_copy(path: Path, place: Place) -> bool:
    for file in _open_all([path] if place.offset else []):
        with file:
            return _has(file, place)
    return False


def _inode(path: Path) -> int | None:
    with suppress(OSError):
        return path.stat().st_ino
    return None


def _siblings(path: Path) -> list[Path]:
    with suppress(OSError):
        return [each for each in path.parent.iterdir() if each.is_file()]
    return [path]


def _rotated(path: Path) -> list[Path]:
    """The files such as log.csv.1, log.csv-20250217.gz and log.1.csv, the oldest first."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    form = re.compile(
        rf"(?:{name}[-._](\d[\d_T.:-]*?|old)|{stem}(?:\.(\d+)|[-._]\d{{4}}[\d_T-]{{4,}}){suffix})(?:\.gz)?"
    )
    found = {}
    for each in _siblings(path):
        if match := form.fullmatch(each.name):
            label = match[1] or match[2] or ""
            with suppress(OSError):
                found[each] = (
                    each.stat().st_mtime_ns,
                    -int(label) if label.isdecimal() and len(label) < 5 else 0,
                )
    return sorted(found, key=lambda each: (found[each], each.name))


def _newer(rotated: list[Path], name: Path | None, modified: int) -> list[Path]:
    if name in rotated:
        later = rotated[rotated.index(name) + 1 :]
        return [each for each in later if each.name != f"{name.name}.gz"]
    return [each for each in rotated if _inode(each) and each.stat().st_mtime_ns > modified]


def _open(path: Path) -> BinaryIO:
    try:
        if path.suffix != ".gz":
            return path.open("rb", buffering=0)
        unpacked = tempfile.TemporaryFile()  # noqa: SIM115
        with gzip.open(path) as packed:
            shutil.copyfileobj(packed, unpacked)
        unpacked.flush()
        return unpacked
    except (OSError, EOFError, zlib.error) as error:
        raise BLispError(
            "input", f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _open_all(paths: list[Path]) -> list[BinaryIO]:
    """Open those that can be. One may just have been removed, or be half compressed."""
    files = []
    for path in paths:
        with suppress(BLispError):
            files.append(_open(path))
    return files


class Stream:
    """A pipe or a serial port. A thread empties it, so that nothing overflows while the device is busy."""

    place = None

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._warn = warn
        self._buffer = bytearray()
        self._previous = b""
        self._is_closed = False
        self._failure: BLispError | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._fill, daemon=True).start()

    @property
    def has_ended(self) -> bool:
        return self._is_closed and not self._buffer

    def close(self) -> None:
        self._is_closed = True

    def read(self, size: int) -> Piece | None:
        with self._changed:
            if self._failure is not None:
                raise self._failure
            waiting = bytes(self._buffer[: max(size, LINE_CHARACTERS + 1)])
            data = _whole_lines(waiting, size) or (waiting if self._is_closed else b"")
            del self._buffer[: len(data)]
            self._changed.notify()
        if not data:
            return None
        previous, self._previous = self._previous, data[-1:]
        return Piece(_after(previous, data))

    def _fill(self) -> None:
        try:
            descriptor = self._open()
        except (OSError, termios.error) as error:
            self._failure = BLispError("input", f"cannot read {self._path}: {error.args[-1]}")
            return
        try:
            while not self._is_closed and (data := os.read(descriptor, 1 << 16)):
                with self._changed:
                    self._changed.wait_for(lambda: len(self._buffer) < _BUFFERED_BYTES)
                    self._buffer += data
        except OSError as error:
            self._warn(f"{self._path} has gone: {error.strerror}")
        finally:
            self._is_closed = True
            os.close(descriptor)

    def _open(self) -> int:
        if str(self._path) == "-":
            return os.dup(sys.stdin.fileno() if sys.stdin else -1)
        is_port = stat.S_ISCHR(self._path.stat().st_mode)
        # A port would wait for a modem's carrier.
        descriptor = os.open(self._path, os.O_RDONLY | os.O_NOCTTY | (os.O_NONBLOCK if is_port else 0))
        os.set_blocking(descriptor, True)
        if os.isatty(descriptor):
            waiting = select([descriptor], [], [], 0)[0]
            _make_raw(descriptor)
            if not waiting and select([descriptor], [], [], _QUIET_SECONDS)[0]:
                self._previous = b"?"
                self._warn(f"{self._path} may have been opened in the middle of a line, which is left out")
        return descriptor


def _make_raw(port: int) -> None:
    """Keep the port's speed, but stop it from echoing to the sensor and from editing its lines."""
    settings = termios.tcgetattr(port)
    settings[0] &= ~(termios.ICRNL | termios.INLCR | termios.IGNCR | termios.IXON | termios.ISTRIP)
    settings[2] |= termios.CLOCAL | termios.CREAD
    settings[3] &= ~(termios.ECHO | termios.ECHONL | termios.ICANON | termios.ISIG | termios.IEXTEN)
    settings[6][termios.VMIN], settings[6][termios.VTIME] = 1, 0
    termios.tcsetattr(port, termios.TCSANOW, settings)


def is_stream(path: Path) -> bool:
    return str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir())

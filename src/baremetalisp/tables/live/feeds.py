"""Pieces of lines that are still being written, and a stream as a source of them."""

import os
import re
import stat
import sys
import termios
import threading
from collections.abc import Callable
from pathlib import Path
from select import select
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables.limits import LINE_CHARACTERS

BREAK: Final = re.compile(rb"\r\n?|\n")
_BUFFERED_BYTES: Final = 32 << 20
_QUIET_SECONDS: Final = 0.05


class Piece(NamedTuple):
    """Whole lines. Only a line that is too long, or a file's very last, can lack its line break."""

    data: bytes
    starts_file: bool = False
    line: int | None = None  # how many lines are above it, if it does not follow the last piece
    top: bytes = b""  # the file's first lines, if they have changed since they were read
    is_same_log: bool | None = False  # whether a file that starts was read before, or None if it may be
    is_late: bool = False  # whether it is from the file before


def whole_lines(data: bytes, size: int) -> bytes:
    """The whole lines within `size` bytes, or else the first line, or else one that is too long."""
    end = max(data.rfind(b"\n", 0, size), data.rfind(b"\r", 0, size)) + 1
    if end == 0:
        found = BREAK.search(data)
        end = found.end() if found else len(data) if len(data) > LINE_CHARACTERS else 0
    return data[:end]


def without_leftover(previous: bytes, data: bytes) -> bytes:
    """Drop the rest of a line break, or of an over-long line, whose start was in the previous piece."""
    if previous == b"\r":
        return data.removeprefix(b"\n")
    if previous not in (b"", b"\n"):
        found = BREAK.search(data)
        return data[found.end() :] if found else b""
    return data


class Stream:
    """A pipe or a serial port. A thread empties it, so that nothing overflows while the device is busy."""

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

    def memory(self) -> None:
        """A stream cannot be read again, so there is no place to remember."""

    def close(self) -> None:
        self._is_closed = True

    def read(self, size: int) -> Piece | None:
        with self._changed:
            if self._failure is not None:
                raise self._failure
            waiting = bytes(self._buffer[: max(size, LINE_CHARACTERS + 1)])
            data = whole_lines(waiting, size) or (waiting if self._is_closed else b"")
            del self._buffer[: len(data)]
            self._changed.notify()
        if not data:
            return None
        previous, self._previous = self._previous, data[-1:]
        return Piece(without_leftover(previous, data))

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

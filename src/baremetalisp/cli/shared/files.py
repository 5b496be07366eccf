"""Reads the user's files, and writes ours without ever leaving half of one."""

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final

from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.output import STANDARD_STREAM, SourceError
from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.reading import decode, detect_encoding
from baremetalisp.libraries.program import PlacedError

# Well above any source, job, result or key, so that the exact limits are left to their readers.
_MAX_FILE_BYTES: Final = 16 * 1024 * 1024


def read_bytes(path: Path) -> bytes:
    """A small file, or standard input for `-`."""
    try:
        if str(path) != STANDARD_STREAM:
            with path.open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
        elif sys.stdin is None:
            raise BLispError("input", "standard input is closed")
        else:
            data = sys.stdin.buffer.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BLispError("input", f"cannot read {path}: {error.strerror}") from error
    if len(data) > _MAX_FILE_BYTES:
        raise BLispError("size", f"{path} is far too large: a request or an API file holds at most 1 MiB")
    return data


def read_source(path: Path) -> Source:
    """BLisp text from a file, or from standard input for `-`."""
    return decode_source("<stdin>" if str(path) == STANDARD_STREAM else str(path), read_bytes(path))


def standard_input_lines() -> Iterator[str]:
    """Each line as it comes, without its end. Only UTF-8 can be cut into lines before it is decoded."""
    if sys.stdin is None:
        return
    stream = sys.stdin.buffer
    data = stream.readline(_MAX_FILE_BYTES)
    if detect_encoding(data)[1] != "utf-8":
        data += stream.read(_MAX_FILE_BYTES)
    while data:
        yield from decode_source("<stdin>", data).text.removesuffix("\n").split("\n")
        data = stream.readline(_MAX_FILE_BYTES)


def decode_source(name: str, data: bytes) -> Source:
    """Return the same text whichever Unicode encoding and line ends it was saved with."""
    try:
        return Source(name, decode(name, data).data.decode())
    except PlacedError as error:
        raise SourceError(error, Source(name, error.source.data.decode())) from None


def check_writable(path: Path) -> None:
    """Refuse now what `write_atomically` would fail on, or should not replace, after the work is done."""
    if str(path) == STANDARD_STREAM:
        return
    try:
        problem = _why_unwritable(path)
    except OSError as error:
        problem = error.strerror or str(error)
    if problem:
        raise BLispError("input", f"cannot write {path}: {problem}")


def _why_unwritable(path: Path) -> str:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if is_stream(path):
        return ""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        return f"there is no folder {path.parent}"
    if target.exists():
        from baremetalisp.host.folder import FLASH, NATIVES, PUBLIC_KEY, SETTINGS

        with target.open("rb") as file:
            if b"KEY-----" in file.read(256).replace(b"\0", b""):
                return "it holds a key"
        if target.name in (FLASH, NATIVES, SETTINGS) and target.with_name(PUBLIC_KEY).exists():
            return "it is part of a device"
    probe = _temporary_beside(target)
    probe.touch(exist_ok=False)
    probe.unlink()
    return ""


def write_atomically(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Write a file, which then holds either its old content or all of `data`. `-` is standard output."""
    pieces = [data] if isinstance(data, bytes) else data
    try:
        if str(path) == STANDARD_STREAM:
            sys.stdout.buffer.writelines(pieces)
            sys.stdout.buffer.flush()
        elif is_stream(path):
            with path.open("wb") as stream:
                stream.writelines(pieces)
        else:
            _replace(Path(os.path.realpath(path)), pieces)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BLispError("input", f"cannot write {path}: {error.strerror}") from error


def _replace(target: Path, pieces: Iterable[bytes]) -> None:
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as file:
            if target.exists():
                temporary.chmod(target.stat().st_mode & 0o777)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/null, must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".blisp-{os.urandom(8).hex()}.tmp")

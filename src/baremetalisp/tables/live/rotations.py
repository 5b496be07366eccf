"""The files into which a log has been rotated: their names, their order, and their text."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import IO, Any, Final, NamedTuple, Self

from baremetalisp.errors import BLispError

# Files that were compressed in one go have times this close, which then say nothing of their order.
_ONE_GO_NANOSECONDS: Final = 60 * 10**9
_DAMAGE: Final = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _unpack_by(opener: Callable[[IO[bytes]], Any]) -> Callable[[IO[bytes], IO[bytes]], None]:
    def unpack(packed: IO[bytes], unpacked: IO[bytes]) -> None:
        with opener(packed) as text:
            shutil.copyfileobj(text, unpacked)

    return unpack


def _unpack_zip(packed: IO[bytes], unpacked: IO[bytes]) -> None:
    with zipfile.ZipFile(packed) as archive:
        for name in archive.namelist()[:1]:
            with archive.open(name) as member:
                shutil.copyfileobj(member, unpacked)


def _unpack_with(program: str) -> Callable[[IO[bytes], IO[bytes]], None]:
    """For a format that Python has no module for. Whatever compressed the file is on this machine."""

    def unpack(packed: IO[bytes], unpacked: IO[bytes]) -> None:
        if shutil.which(program) is None:
            raise ValueError(f"that needs the program {program}")
        command = [program, "-d", "-c"]
        if subprocess.run(command, stdin=packed, stdout=unpacked, stderr=subprocess.DEVNULL).returncode:
            raise ValueError(f"{program} finds it damaged")

    return unpack


_UNPACKERS: Final[dict[str, Callable[[IO[bytes], IO[bytes]], None]]] = {
    ".gz": _unpack_by(gzip.open),
    ".xz": _unpack_by(lzma.open),
    ".lzma": _unpack_by(lzma.open),
    ".bz2": _unpack_by(bz2.open),
    ".zip": _unpack_zip,
    ".zst": _unpack_with("zstd"),
    ".lz4": _unpack_with("lz4"),
}


class LogFile:
    """An open log. A compressed one is read from an unpacked copy, but keeps its own inode and time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._packed: os.stat_result | None = None
        try:
            self._file: IO[bytes] = path.open("rb", buffering=0)
            if is_compressed(path):
                self._unpack()
        except _DAMAGE as error:
            reason = getattr(error, "strerror", None) or error
            raise BLispError("input", f"cannot read {path}: {reason}") from None
        self.descriptor = self._file.fileno()

    def _unpack(self) -> None:
        with self._file as packed:
            self._packed = os.fstat(packed.fileno())
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            try:
                _UNPACKERS[self.path.suffix](packed, self._file)
                self._file.flush()
            except BaseException:
                self._file.close()
                raise

    @property
    def inode(self) -> int:
        return (self._packed or os.fstat(self.descriptor)).st_ino

    @property
    def modified(self) -> int:
        return (self._packed or os.fstat(self.descriptor)).st_mtime_ns

    @property
    def size(self) -> int:
        return os.fstat(self.descriptor).st_size

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self.descriptor, length, offset)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Entry(NamedTuple):
    """What a folder says of a file. It is another value once the file has changed."""

    path: Path
    inode: int
    modified: int
    size: int
    changed: int  # when it was last written or renamed


def is_compressed(path: Path) -> bool:
    return path.suffix in _UNPACKERS


def entry_of(path: Path) -> Entry | None:
    with suppress(OSError):
        status = path.stat()
        return Entry(path, status.st_ino, status.st_mtime_ns, status.st_size, status.st_ctime_ns)
    return None


def renamed(path: Path, inode: int) -> Entry | None:
    """The file beside `path` that has this inode, whatever its name."""
    with suppress(OSError), os.scandir(path.parent) as listing:
        for each in listing:
            if each.inode() == inode and each.name != path.name and each.is_file():
                return entry_of(path.with_name(each.name))
    return None


def rotated(path: Path) -> list[Entry]:
    """The files such as log.csv.1, log.csv-20250217.gz and log.1.csv, the oldest first.

    Compressing a file may change its time, so names decide the order among those of one form.
    """
    labels = _labels(path)
    # While a file is being compressed it is there twice, and only the plain one is whole.
    names = [name for name in labels if not is_compressed(Path(name)) or Path(name).stem not in labels]
    entries = filter(None, (entry_of(path.with_name(name)) for name in names))
    by_time = sorted(entries, key=lambda each: (each.modified, each.path.name))
    forms: dict[str, list[Entry]] = {}
    for each in by_time:
        forms.setdefault(_form(labels[each.path.name]), []).append(each)
    in_order = {form: iter(_in_order(form, members, labels)) for form, members in forms.items()}
    return [next(in_order[_form(labels[each.path.name])]) for each in by_time]


def _labels(path: Path) -> dict[str, str]:
    """The number or the date in the name of each rotated file."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    endings = "|".join(map(re.escape, _UNPACKERS))
    form = re.compile(
        rf"(?:{name}[-._](\d[\d_T.:-]*?|old)|{stem}(?:\.(\d+)|[-._](\d{{4}}[\d_T-]{{4,}})){suffix})(?:{endings})?"
    )
    try:
        matches = [form.fullmatch(each) for each in os.listdir(path.parent)]
    except OSError:
        return {}
    return {each[0]: each[1] or each[2] or each[3] for each in matches if each}


def _form(label: str) -> str:
    if label.isdecimal() and len(label) < 5:
        return "number"
    # Only a date that starts with its year sorts as text.
    return re.sub(r"\d", "9", label) if re.match(r"(?:19|20)\d\d\D?[01]\d|1\d{9}", label) else "other"


def _in_order(form: str, by_time: list[Entry], labels: dict[str, str]) -> list[Entry]:
    if form == "other":
        return by_time
    if form != "number":
        return sorted(by_time, key=lambda each: labels[each.path.name])
    rising = sorted(by_time, key=lambda each: int(labels[each.path.name]))
    return rising if _counts_upwards(rising) else rising[::-1]


def _counts_upwards(rising: list[Entry]) -> bool:
    """Whether the logger gives each new file the next number, where logrotate always calls it 1."""
    steps = [later.modified - earlier.modified for earlier, later in pairwise(rising)]
    packed = [is_compressed(each.path) for each in rising]
    if all(packed):
        return len(steps) > 1 and min(steps) > _ONE_GO_NANOSECONDS
    plain = [each for each in rising if not is_compressed(each.path)]
    if len(plain) > 2 or not any(packed):
        # A writer that lags may touch an older file. But logrotate renames the newest last.
        ups = [high.modified > low.modified and high.changed > low.changed for low, high in pairwise(plain)]
        return 2 * sum(ups) > len(ups)
    return packed[0] and not packed[-1] and min(steps) > 0

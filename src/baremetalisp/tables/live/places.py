"""A place in a log, and how to find it again once the log has been moved, cut, trimmed or edited."""

import os
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import Final, NamedTuple

from baremetalisp.tables.limits import LINE_CHARACTERS
from baremetalisp.tables.live.rotations import LogFile

RECENT_LINES: Final = 64
MARK_BYTES: Final = 3
_CHECKED_BYTES: Final = 1024
_RECENT_BYTES: Final = 1 << 16
_CHUNK_BYTES: Final = 1 << 18
# Lines with no time recur by chance. This much variety among those that match rules that out.
_TELLING_VARIETY: Final = 12
# Below this many comparisons, two marks are not likely to be equal by chance.
_FEW_COMPARISONS: Final = 20_000
_DIGIT: Final = re.compile(rb"\d")
_READING_START: Final = re.compile(rb"""[\0\s"']*[-+]?[\d{\[]""")
# Saving a file again may change its quotes, delimiters and line breaks.
_PUNCTUATION: Final = bytes(each for each in range(256) if not bytes([each]).isalnum() and each != ord("-"))


class Place(NamedTuple):
    """How far a file has been read, and enough to know that file again under another name."""

    inode: int
    modified: int
    offset: int = 0
    head: int = 0  # a checksum of the file's first bytes
    tail: int = 0  # and of those before `offset`


class Recent(NamedTuple):
    """Short checksums of the last lines that were read."""

    marks: Sequence[int] = ()
    start: int = 0  # the offset of the first of them

    def is_distinctive(self, has_times: bool) -> bool:
        """Whether a file that has these very lines is surely the same log, and not one that repeats them."""
        count = len(self.marks)
        needed = min(count, 2) if has_times else max(2, min(_TELLING_VARIETY, count // 2 + 1))
        return count > 0 and _variety(self.marks) >= needed


class _Line(NamedTuple):
    mark: int
    start: int
    end: int


def place_in(file: LogFile, offset: int) -> Place:
    length = min(offset, _CHECKED_BYTES)
    head, tail = zlib.crc32(file.read(0, length)), zlib.crc32(file.read(offset - length, length))
    return Place(file.inode, file.modified, offset, head, tail)


def holds(file: LogFile, place: Place) -> bool:
    """Whether the file has the same first bytes as that of `place`, and the same ones before its offset."""
    found = place_in(file, place.offset)
    return (found.head, found.tail) == (place.head, place.tail)


def starts_alike(file: LogFile, place: Place) -> bool:
    """Whether the file starts as that of `place` did, with readings and not just with a long header."""
    head = file.read(0, _CHECKED_BYTES)
    readings = set(filter(starts_like_reading, head.splitlines()[:-1]))
    return place.offset >= _CHECKED_BYTES and zlib.crc32(head) == place.head and len(readings) > 2


def starts_like_reading(line: bytes) -> bool:
    return _READING_START.match(line) is not None


def recent_lines(file: LogFile, offset: int) -> Recent:
    for length in (4 * _CHECKED_BYTES, _RECENT_BYTES):
        start = max(0, offset - length)
        lines = list(_lines(file, start, offset))[1 if start else 0 :][-RECENT_LINES:]
        if len(lines) == RECENT_LINES or start == 0:
            break
    return Recent([each.mark for each in lines], lines[0].start if lines else 0)


def after_recent(file: LogFile, place: Place, recent: Recent, has_times: bool, is_wary: bool) -> int | None:
    """Return the offset behind the last of the recent lines that the file still has, or None.

    With `is_wary` the file is most likely a new one, and it takes more to show that it is not.
    """
    if not recent.is_distinctive(has_times):
        return None
    # An edit does not move the lines far down. Further on they could only match by chance.
    limit = 2 * place.offset + (_CHECKED_BYTES if has_times else 0)
    positions: dict[int, list[int]] = {}
    for position, mark in enumerate(recent.marks):
        positions.setdefault(mark, []).append(position)
    votes: Counter[int] = Counter()
    count = 0
    for count, line in enumerate(_lines(file, 0, limit)):
        if line.mark in positions:
            votes.update(count - position for position in positions[line.mark])
    if not votes:
        return None
    shift = votes.most_common(1)[0][0]
    wanted = range(shift - RECENT_LINES, shift + 2 * RECENT_LINES)
    near = [line for index, line in enumerate(_lines(file, 0, limit)) if index in wanted]
    matched = _matching(near, recent.marks, shortest=1 if has_times else min(3, len(recent.marks) // 2))
    if has_times:
        needed = 1 if count * len(recent.marks) < _FEW_COMPARISONS else 2
    elif is_wary:
        needed = _TELLING_VARIETY
    else:
        needed = max(2, min(_TELLING_VARIETY, _variety(recent.marks) // 2))
    return matched[-1].end if _variety([each.mark for each in matched]) >= needed else None


def after_cut(file: LogFile, place: Place, recent: Recent) -> int | None:
    """Return where the file stops having the recent lines at their old offsets, or None if too few are."""
    kept = []
    for line, mark in zip(_lines(file, recent.start, place.offset), recent.marks, strict=False):
        if line.mark != mark:
            break
        kept.append(line)
    is_enough = 2 * len(kept) >= len(recent.marks) or starts_alike(file, place)
    return kept[-1].end if kept and is_enough else None


def lines_above(file: LogFile, offset: int) -> int:
    chunks = (file.read(start, min(_CHUNK_BYTES, offset - start)) for start in range(0, offset, _CHUNK_BYTES))
    return sum(chunk.count(b"\n") or chunk.count(b"\r") for chunk in chunks)


def line_start(file: LogFile, offset: int) -> int:
    """Return the start of the line that `offset` is in."""
    start = max(0, offset - LINE_CHARACTERS)
    data = file.read(start, offset - start)
    return start + max(data.rfind(b"\n"), data.rfind(b"\r")) + 1


def past_nuls(file: LogFile, offset: int) -> int:
    """Step over the NULs that a power cut leaves, or a writer whose file was truncated under it."""
    if file.read(offset, 2) != b"\0\0":
        return offset
    try:
        offset = os.lseek(file.descriptor, offset, os.SEEK_DATA)
    except OSError:  # There is only a hole from here on.
        return file.size
    while (data := file.read(offset, _CHUNK_BYTES)) and not data.strip(b"\0"):
        offset += len(data)
    return offset + len(data) - len(data.lstrip(b"\0"))


def _lines(file: LogFile, start: int, end: int) -> Iterator[_Line]:
    """The whole lines that may be readings. A header or a blank line says nothing of where we are."""
    position = start
    while (position := past_nuls(file, position)) < end:
        data = file.read(position, min(_CHUNK_BYTES, end - position))
        lines = data.splitlines(keepends=True)
        if len(data) == _CHUNK_BYTES and len(lines) == 1:
            position += len(data)
            continue
        if lines and not lines[-1].endswith((b"\n", b"\r")):
            lines.pop()
        if not lines:
            return
        for line in lines:
            if _DIGIT.search(line) if position else starts_like_reading(line):
                mark = zlib.crc32(line.translate(None, _PUNCTUATION)) % 256**MARK_BYTES
                yield _Line(mark, position, position + len(line))
            position += len(line)


def _matching(lines: list[_Line], marks: Sequence[int], shortest: int) -> list[_Line]:
    """The lines that are among the marks in the same order, in runs of at least `shortest`."""
    matcher = SequenceMatcher(None, [each.mark for each in lines], marks, autojunk=False)
    runs = [run for run in matcher.get_matching_blocks() if run.size >= shortest]
    return [line for run in runs for line in lines[run.a : run.a + run.size]]


def _variety(marks: Sequence[int]) -> int:
    """How many different lines there are, or runs of four if those are more."""
    runs = zip(marks, marks[1:], marks[2:], marks[3:], strict=False)
    return max(len(set(marks)), len(set(runs)))

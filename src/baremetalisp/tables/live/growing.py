"""Reads a log that grows, and that may be rotated, cut or edited at any time."""

import base64
import re
from pathlib import Path
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.limits import LINE_CHARACTERS
from baremetalisp.tables.live import places
from baremetalisp.tables.live.feeds import BREAK, Piece, whole_lines, without_leftover
from baremetalisp.tables.live.places import MARK_BYTES, Place, Recent
from baremetalisp.tables.live.rotations import Entry, LogFile, entry_of, is_compressed, rotated
from baremetalisp.tables.live.tally import Reason, Tally
from baremetalisp.tables.live.trail import Finished, Found, Trail

_TOP_BYTES: Final = 1 << 14


class GrowingFile:
    """Goes on from a `memory`, through the files into which the log has been rotated since."""

    has_ended = False

    def __init__(self, path: Path, memory: dict[str, Any] | None, has_times: bool, tally: Tally) -> None:
        self._path = path
        self._has_times = has_times
        self._tally = tally
        self._trail = Trail(path, has_times, self._count_unreadable)
        self._file: LogFile | None = None  # the one that has the place, unless that is still to be found
        self._finished_file: LogFile | None = None
        self._is_original = True  # whether the writer had this very file open, and not one it is a copy of
        self._truncated: int | None = None  # the inode of the file that was last copied and truncated
        self._rotated: list[Entry] = []  # when the place was last found
        self._fruitless: object = None  # the state of the files in which there was nothing to go on with
        self._recent: Recent | None = Recent()
        if memory is None:
            self._trail.pass_over_rotated()
            self._rotated = rotated(path)
            self._file = LogFile(path)
            self._place = places.place_in(self._file, 0)
        else:
            self._resume(memory)

    def _resume(self, memory: dict[str, Any]) -> None:
        self._place = Place(*memory["place"])
        self._recent = _decode_recent(*memory["recent"]) if "recent" in memory else None
        if memory.get("finished"):
            end, is_distinctive, may_grow = memory["finished"]
            self._trail.finished = Finished(Place(*end), is_distinctive, may_grow)
            self._finished_file = self._trail.open_finished()
        if self._path.exists() or not rotated(self._path):
            LogFile(self._path).close()  # A wrong path or permission is an error now.

    def memory(self) -> dict[str, Any]:
        """All that a later run needs in order to go on behind the last piece."""
        memory: dict[str, Any] = {"place": self._place, "finished": self._trail.finished}
        return memory if self._recent is None else memory | {"recent": _encode_recent(self._recent)}

    def close(self) -> None:
        for file in filter(None, (self._file, self._finished_file)):
            file.close()

    def read(self, size: int) -> Piece | None:
        """Return what is new, or None if there is nothing yet. An empty piece only moves the place."""
        if late := self._late_lines(size):
            return late
        if self._file is not None:
            place = self._place
            piece = self._take(self._file, place.offset, size, expected=place)
            if piece is not None:
                return piece
            if self._is_still_in(self._file, place):
                return self._move_on(self._file, size)
            self._file.close()
            self._file = self._fruitless = None
        return self._find(size)

    def _take(self, file: LogFile, offset: int, size: int, expected: Place | None = None) -> Piece | None:
        """Read the whole lines at `offset`, and move the place behind them."""
        start, data = _lines_at(file, offset, size)
        if not data:
            return None
        end = start + len(data)
        place, recent = places.place_in(file, end), places.recent_lines(file, end)
        previous = file.read(offset - 1, 1) if offset else b""
        # Asked last, since the file may have been truncated at any moment until now.
        if file.read(start, len(data)) != data or (expected and not self._is_still_in(file, expected)):
            return None
        self._place, self._recent, self._fruitless = place, recent, None
        nuls = b"\0\0" if 0 < offset < start else b""  # so that the table notes them
        return Piece(without_leftover(previous, nuls + data), starts_file=offset == 0)

    def _is_still_in(self, file: LogFile, place: Place) -> bool:
        """Lines that repeat look the same after a truncation. Then only a new rotated file shows it."""
        if not places.holds(file, place):
            return False
        return self._is_distinctive() or not self._is_live(file) or rotated(self._path) == self._rotated

    def _is_distinctive(self) -> bool:
        return self._recent is not None and self._recent.is_distinctive(self._has_times)

    def _is_live(self, file: LogFile) -> bool:
        live = entry_of(self._path)
        return live is not None and live.inode == file.inode

    def _is_copy(self) -> bool:
        """Whether the rotated files that are being read were made by copying, as the log is the same file."""
        live = entry_of(self._path)
        return live is not None and live.inode == self._truncated

    def _has_changed(self) -> bool:
        """Whether any file is other than at the last call. Looking through them again may take long."""
        before, self._fruitless = self._fruitless, (rotated(self._path), entry_of(self._path))
        return self._fruitless != before

    def _find(self, size: int) -> Piece | None:
        if not self._has_changed():
            return None
        self._rotated = rotated(self._path)
        found = self._trail.find(self._place, self._recent)
        if found is None:
            return None
        if found.file.inode != self._place.inode:
            self._truncated = self._place.inode
        self._is_original = found.file.inode == self._place.inode or self._is_live(found.file)
        if self._recent is None and found.offset and self._is_live(found.file):
            self._trail.pass_over_rotated()
        # A file that is being written anew may yet get its old lines back, so the old place is kept for now.
        is_early = (
            found.change and not found.is_unsure and self._is_distinctive() and self._is_live(found.file)
        )
        if is_early and not _lines_at(found.file, found.offset, size)[1]:
            found.file.close()
            return None
        return self._enter(found, size)

    def _enter(self, found: Found, size: int) -> Piece:
        file, offset = found.file, found.offset
        if found.is_unsure:
            self._tally.leave_out(Reason.GAP, found.change)
        elif found.change:
            self._tally.log.warning("%s", found.change)
        self._file, self._fruitless = file, None
        old, self._place = self._place, places.place_in(file, offset)
        self._recent = places.recent_lines(file, offset)
        piece = self._take(file, offset, size, expected=self._place) or Piece(b"", starts_file=offset == 0)
        if offset == 0:
            return piece._replace(is_same_log=found.is_same_log)
        if not found.change:
            return piece
        has_same_top = old.head == self._place.head or places.starts_alike(file, old)
        top = b"" if has_same_top else _lines_at(file, 0, min(offset, _TOP_BYTES))[1]
        return piece._replace(line=places.lines_above(file, offset), top=top)

    def _move_on(self, done: LogFile, size: int) -> Piece | None:
        """At the end of a file, go to the next if the writer has."""
        if self._is_live(done) or not self._has_changed():
            return None
        is_distinctive = self._is_distinctive()
        end = self._place._replace(modified=done.modified)
        # A copy that grows has been overwritten by a later one, which only distinctive lines would show.
        may_grow = self._is_original or is_distinctive or not self._is_copy()
        finished = Finished(end, is_distinctive, may_grow)
        listed = rotated(self._path)
        kept, later = self._trail.split_at(finished)
        following = next(self._trail.opened([*later, *filter(None, [entry_of(self._path)])]), None)
        if following is None:
            return None
        start = places.past_nuls(done, end.offset)
        rest = done.read(start, LINE_CHARACTERS + 1).rstrip(b"\0")
        is_awaited = bool(self._is_original or rest) and not _has_reading(following, done)
        if (is_awaited and not later) or BREAK.search(rest) or rotated(self._path) != listed:
            following.close()
            return None
        found = self._overlap(following, is_kept=kept is not None)
        if found is None and rest and not self._continues(following, done):
            following.close()
            self._fruitless, self._place = None, places.place_in(done, start + len(rest))
            return Piece(without_leftover(done.read(end.offset - 1, 1) if end.offset else b"", rest))
        if found is not None and kept is None:
            done.close()
        else:
            self._finish(done, finished, kept, has_rest=bool(rest))
        self._rotated, self._is_original = listed, self._is_live(following)
        piece = self._enter(found or Found(following, 0), size)
        return piece._replace(data=rest + piece.data) if found is None and rest else piece

    def _overlap(self, following: LogFile, is_kept: bool) -> Found | None:
        """Where to go on if the next file is no new log: an editor or rsync replaces a file with a copy."""
        place = self._place
        if place.offset == 0 or (is_kept and not self._is_distinctive()):
            return None
        if places.holds(following, place):
            return Found(following, place.offset)
        found = self._trail.find_in(following, place, self._recent, is_wary=is_kept)
        return found if found or is_kept else Found(following, 0, is_same_log=None)

    def _continues(self, following: LogFile, done: LogFile) -> bool:
        """Whether the next file starts with the rest of a line in whose middle the log was truncated."""
        start, data = _lines_at(following, 0, _TOP_BYTES)
        if not data or start:
            return bool(data) and start == done.size
        first = data.splitlines()[0]
        is_header = not places.starts_like_reading(first) and first == _first_line(done)
        return (following.inode == self._truncated or self._is_copy()) and not is_header

    def _finish(self, done: LogFile, finished: Finished, kept: Entry | None, has_rest: bool) -> None:
        if self._finished_file is not None:
            self._finished_file.close()
        end = places.place_in(done, done.size) if has_rest else finished.end
        if kept is not None:
            end = end._replace(inode=kept.inode, modified=kept.modified)
        self._trail.finished = finished._replace(end=end)
        self._finished_file = done
        if not finished.may_grow or is_compressed(done.path):
            self._finished_file = None
            done.close()

    def _late_lines(self, size: int) -> Piece | None:
        """What a writer has added to the finished file, because it has not yet opened the new one."""
        file, finished = self._finished_file, self._trail.finished
        if file is None or finished is None or file.size <= finished.end.offset:
            return None
        offset = finished.end.offset
        start, data = _lines_at(file, offset, size)
        if not data or not places.holds(file, finished.end) or self._is_live(file):
            return None
        self._trail.finished = finished._replace(end=places.place_in(file, start + len(data)))
        return Piece(without_leftover(file.read(offset - 1, 1) if offset else b"", data), is_late=True)

    def _count_unreadable(self, error: BLispError) -> None:
        self._tally.leave_out(Reason.GAP, f"left out a rotated file: {error.message}")


def _lines_at(file: LogFile, offset: int, size: int) -> tuple[int, bytes]:
    """The whole lines that follow any NULs at `offset`, and where they start."""
    start = places.past_nuls(file, offset)
    data = file.read(start, size)
    if len(data) == size and not BREAK.search(data):
        data = file.read(start, LINE_CHARACTERS + 1).rstrip(b"\0")
    return start, whole_lines(data, size)


def _first_line(file: LogFile) -> bytes:
    return next(iter(_lines_at(file, 0, _TOP_BYTES)[1].splitlines()), b"")


def _has_reading(following: LogFile, done: LogFile) -> bool:
    """Whether the writer has moved to the next file. Whoever rotated the log may have put a header there."""
    header = _first_line(done)
    lines = _lines_at(following, 0, _TOP_BYTES)[1].splitlines()
    return len(lines) > 2 or any(
        places.starts_like_reading(line) or (line != header and re.search(rb"\d", line)) for line in lines
    )


def _encode_recent(recent: Recent) -> tuple[str, int]:
    packed = b"".join(mark.to_bytes(MARK_BYTES) for mark in recent.marks)
    return base64.b64encode(packed).decode(), recent.start


def _decode_recent(text: str, start: int) -> Recent:
    packed = base64.b64decode(text)
    starts = range(0, len(packed), MARK_BYTES)
    return Recent([int.from_bytes(packed[each : each + MARK_BYTES]) for each in starts], start)

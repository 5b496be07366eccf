"""Which of a log's rotated files have been read, and in which file a follower's place now lies."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables.live import places
from baremetalisp.tables.live.places import Place, Recent
from baremetalisp.tables.live.rotations import Entry, LogFile, entry_of, is_compressed, renamed, rotated

# A file that changed more recently may be in the middle of being copied or rewritten.
QUIET_SECONDS: float = 0.3
_LONGEST_WAIT_SECONDS: Final = 2.0
_SECOND: Final = 10**9


class Finished(NamedTuple):
    """The end of the last file that was read through. All rotated files up to it are done with."""

    end: Place
    is_distinctive: bool
    may_grow: bool  # whether a writer may still have it open


class Found(NamedTuple):
    """Where to go on reading."""

    file: LogFile
    offset: int
    change: str = ""  # what has happened to the log, unless it has only grown or moved
    is_same_log: bool | None = False  # as in a piece
    is_unsure: bool = False  # whether lines may be lost or doubled here


class Trail:
    def __init__(self, path: Path, has_times: bool, on_unreadable: Callable[[BLispError], None]) -> None:
        self.finished: Finished | None = None
        self._path = path
        self._has_times = has_times
        self._on_unreadable = on_unreadable
        self._unreadable: set[tuple[int, int]] = set()

    def pass_over_rotated(self) -> None:
        """Take all the rotated files that there are now for read."""
        for entry in rotated(self._path)[-1:]:
            self.finished = Finished(Place(entry.inode, entry.modified), False, False)
            with suppress(BLispError), LogFile(entry.path) as file:
                is_distinctive = places.recent_lines(file, file.size).is_distinctive(self._has_times)
                self.finished = Finished(places.place_in(file, file.size), is_distinctive, False)

    def unread(self, since: int) -> list[Entry]:
        """The rotated files that follow the finished one. If that has gone, those changed `since`."""
        entries = rotated(self._path)
        index = None if self.finished is None else self._index_of(self.finished, entries)
        if index is not None:
            return entries[index + 1 :]
        if self.finished is not None:
            since = max(since, self.finished.end.modified + 1)
        return [each for each in entries if _is_as_new(each, since)]

    def split_at(self, done: Finished) -> tuple[Entry | None, list[Entry]]:
        """Return the file that has just been read through, if it is still there, and those after it."""
        entries = self.unread(0)
        index = self._index_of(done, entries)
        if index is None and done.is_distinctive:  # The file before it may have been mistaken.
            entries = rotated(self._path)
            index = self._index_of(done, entries)
        if index is not None:
            return entries[index], entries[index + 1 :]
        later = [each for each in entries if each.modified > done.end.modified]
        return renamed(self._path, done.end.inode), later

    def _index_of(self, finished: Finished, entries: list[Entry]) -> int | None:
        """Which of the entries is that file, which may have been renamed, compressed or added to."""
        end = finished.end
        for index, entry in enumerate(entries):
            if (entry.inode, entry.modified) == (end.inode, end.modified):
                return index
        for index in self._likely_indexes(finished, entries):
            for file in self.opened([entries[index]], is_quiet=True):
                with file:
                    if places.holds(file, end):
                        return index
        return None

    def _likely_indexes(self, finished: Finished, entries: list[Entry]) -> Iterator[int]:
        """The likeliest first, since any file holds a header, or lines that repeat."""
        end = finished.end
        grown = [index for index, each in enumerate(entries) if each.inode == end.inode and finished.may_grow]
        if finished.is_distinctive:
            yield from grown
            yield from (index for index, each in enumerate(entries) if _is_as_new(each, end.modified))
            return
        # Compressing makes a file look new. But it cannot be ours if an older one comes after it.
        older = [index for index, each in enumerate(entries) if not _is_as_new(each, end.modified)]
        later = range(max(older, default=-1) + 1, len(entries))
        packed = [index for index in later if is_compressed(entries[index].path)]
        # It also frees the inode, which a later file may have now.
        for index in sorted({*grown, *packed}):
            if index in grown or self._text_size(entries[index]) == end.offset:
                yield index
        if finished.may_grow:
            yield from packed

    def _text_size(self, entry: Entry) -> int | None:
        for file in self.opened([entry], is_quiet=True):
            with file:
                return file.size
        return None

    def open_finished(self) -> LogFile | None:
        """The finished file, if a writer may have added to it or may yet do so."""
        if self.finished is None or not self.finished.may_grow:
            return None
        entries = [*rotated(self._path), *filter(None, [renamed(self._path, self.finished.end.inode)])]
        index = self._index_of(self.finished, entries)
        return None if index is None else next(self.opened([entries[index]], is_quiet=True), None)

    def opened(self, entries: list[Entry], is_quiet: bool = False) -> Iterator[LogFile]:
        """Open one after the other. One that is still there and cannot be read is reported, once."""
        for entry in entries:
            try:
                yield LogFile(entry.path)
            except BLispError as error:
                identity = (entry.inode, entry.modified)
                if not is_quiet and entry_of(entry.path) == entry and identity not in self._unreadable:
                    self._unreadable.add(identity)
                    self._on_unreadable(error)

    def find(self, place: Place, recent: Recent | None) -> Found | None:
        """Return where to go on, or None if the log has no file at all. Release 2 kept no `recent`."""
        while True:
            before = rotated(self._path)
            found = self._find_unchanged(place, recent)
            if found is None and _wait_for_quiet(self._path):
                found = self._find_unchanged(place, recent)
            found = found or self._find_changed(place, recent)
            if _names(rotated(self._path)) == _names(before):
                return found
            if found is not None:  # The log was rotated while we looked.
                found.file.close()

    def _find_unchanged(self, place: Place, recent: Recent | None) -> Found | None:
        entries = self._candidates(place)
        if place.offset == 0:
            return next((Found(file, 0) for file in self.opened(entries)), None)
        if recent is None or recent.is_distinctive(self._has_times):
            # The file itself is the likeliest. A copy of it may be only a backup.
            others = [each for each in rotated(self._path) if _is_as_new(each, place.modified)]
            entries = sorted(dict.fromkeys(entries + others), key=lambda each: each.inode != place.inode)
        elif len(entries) > 1 and _wait_for_quiet(entries[-2].path):
            entries = self._candidates(place)  # By now the copy is whole, and the file truncated.
        for file in self.opened(entries, is_quiet=True):
            if places.holds(file, place):
                return Found(file, place.offset)
            file.close()
        return None

    def _find_changed(self, place: Place, recent: Recent | None) -> Found | None:
        entries = self._candidates(place)
        # If the log itself still has the last lines, a copy of it is only a backup.
        for candidates, is_wary in ((entries[1:][-1:], True), (entries, False)):
            for file in self.opened(candidates):
                found = self.find_in(file, place, recent, is_wary)
                if found is not None and (found.offset or not is_wary):
                    return found
                file.close()
        change = f"{self._path} has started again, and no rotated file holds its earlier lines"
        return next((Found(file, 0, change, None) for file in self.opened(entries)), None)

    def find_in(
        self, file: LogFile, place: Place, recent: Recent | None, is_wary: bool = False
    ) -> Found | None:
        """Return where to go on in a file that may be a changed form of the one that `place` is in."""
        change = f"{file.path} was cut, trimmed or edited"
        if recent is not None:
            offset = places.after_recent(file, place, recent, self._has_times, is_wary)
            if offset is None and not is_wary:
                offset = places.after_cut(file, place, recent)
            if offset is not None:
                return Found(file, offset, f"{change}; what was stored from it stays as it was")
        if not places.starts_alike(file, place) or (is_wary and not self._has_times):
            return None
        if recent is not None and self._has_times:
            return Found(file, 0, f"{change}, so it is read again for rows with later times", True)
        offset = places.line_start(file, min(place.offset, file.size))
        if file.path != self._path and file.inode != place.inode and file.size < place.offset:
            return Found(file, offset)  # A copy lacks what was read between the copying and the truncation.
        unsure = "nothing shows which of its lines are new, so those above its old end are left out"
        return Found(file, offset, f"{change}, and {unsure}", is_unsure=True)

    def _candidates(self, place: Place) -> list[Entry]:
        """The files that may have unread lines, in the order in which they were written."""
        entries = self.unread(place.modified)
        moved = renamed(self._path, place.inode)
        # A deleted file's inode is soon given to another.
        if moved is not None and place.offset and moved not in rotated(self._path):
            for file in self.opened([moved], is_quiet=True):
                with file:
                    if places.holds(file, place) or places.starts_alike(file, place):
                        entries.insert(0, moved)
        return [*entries, *filter(None, [entry_of(self._path)])]


def _is_as_new(entry: Entry, modified: int) -> bool:
    """Some compressors keep only the whole seconds of a file's time."""
    return entry.modified >= modified or entry.modified == modified // _SECOND * _SECOND


def _names(entries: list[Entry]) -> set[tuple[Path, int]]:
    return {(each.path, each.inode) for each in entries}


def _wait_for_quiet(path: Path) -> bool:
    """Wait, but not for long, until the file stops changing. Returns whether there was any need."""
    give_up, has_waited = time.monotonic() + _LONGEST_WAIT_SECONDS, False
    with suppress(OSError):
        while 0 <= time.time() - path.stat().st_ctime < QUIET_SECONDS and time.monotonic() < give_up:
            time.sleep(QUIET_SECONDS / 10)
            has_waited = True
    return has_waited

"""Knows, by their times, the rows that were stored before in a log that is read again from its top."""

import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, Final

# Rows of several sensors may be a little out of order. A longer step back is a clock that was reset.
_JITTER_NANOSECONDS: Final = 60 * 10**9


@dataclass
class Overlap:
    first: int | None = None  # a checksum of the file's first row
    latest: int | None = None  # the time of the last row that was stored
    ties: int = 0  # how many rows had that time
    rows: int = 0  # how many the file has had
    is_in_old_rows: bool | None = False  # None until the first row shows it
    passed: int = 0  # rows since the top, while in old ones
    passed_ties: int = 0
    passed_time: int | None = None

    def memory(self) -> list[Any]:
        return list(astuple(self))

    def start_file(self, is_same_log: bool | None) -> None:
        self.is_in_old_rows, self.passed, self.passed_ties, self.passed_time = is_same_log, 0, 0, None
        if is_same_log is False:
            self._forget()

    def count_old(self, times: Sequence[int | None], values: Sequence[Sequence[object]]) -> int:
        """Take note of some rows, and return how many at their front were stored before."""
        timed = [(index, time) for index, time in enumerate(times) if time is not None]
        if not timed:
            return 0
        if self.first is None or self.is_in_old_rows is None:
            index, time = timed[0]
            self._note_first(zlib.crc32(repr((time, [_digits(each[index]) for each in values])).encode()))
        old = 0
        while old < len(timed) and self.is_in_old_rows and self._is_old(timed[old][1]):
            old += 1
        if old == len(timed):
            return len(times)
        if self.is_in_old_rows:
            self.is_in_old_rows, self.rows = False, self.passed
        for _, time in timed[old:]:
            self.latest, self.ties = time, self.ties + 1 if time == self.latest else 1
        self.rows += len(timed) - old
        return timed[old][0] if old else 0

    def _note_first(self, checksum: int) -> None:
        if self.is_in_old_rows is None:
            self.is_in_old_rows = checksum == self.first
            if not self.is_in_old_rows:
                self._forget()
        self.first = checksum

    def _forget(self) -> None:
        self.first, self.latest, self.ties, self.rows = None, None, 0, 0

    def _is_old(self, time: int) -> bool:
        went_back = self.passed_time is not None and time < self.passed_time - _JITTER_NANOSECONDS
        if self.latest is None or went_back or self.passed >= self.rows:
            return False
        if time > self.latest or (time == self.latest and self.passed_ties >= self.ties):
            return False
        self.passed, self.passed_time = self.passed + 1, time
        self.passed_ties += time == self.latest
        return True


def _digits(value: object) -> str:
    """Without the zeros at their ends, since saving a file again may turn 21.50 into 21.5."""
    return "".join(filter(str.isdecimal, str(value[0] if isinstance(value, tuple) else value))).strip("0")

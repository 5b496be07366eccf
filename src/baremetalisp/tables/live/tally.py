"""What became of a live feed's readings: each is stored, waits, or is left out for a reason."""

import logging
import time
from collections import Counter
from enum import StrEnum
from typing import Final

_LINES_PER_PERIOD: Final = 10
_PERIOD_SECONDS: Final = 60.0


class Reason(StrEnum):
    """Why something was left out. A count is of readings, unless it says otherwise here."""

    BAD = "bad"  # lines, messages or readings that cannot be read
    EMPTY = "empty"  # cells or messages with no value
    REPEAT = "repeat"  # rows or messages that were stored before
    WRONG_CLOCK = "wrong-clock"
    REFUSED = "refused"  # by the series, with no room to wait in
    UNCLAIMED = "unclaimed"  # messages that no subscription took, with no room to wait in
    OVERFLOW = "overflow"  # QoS 0 messages that came faster than they could be taken
    GAP = "gap"  # occasions on which an unknown number was lost


class Tally:
    """The counts of one run of a follower or an agent. Nothing is left out but through here."""

    def __init__(self, log: logging.Logger) -> None:
        self.log = log
        self.stored: Counter[str] = Counter()  # by series, as are the next two
        self.dropped: Counter[str] = Counter()  # old readings that the new ones pushed out
        self.waiting: Counter[str] = Counter()  # readings that are kept until their series takes them
        self.left_out: Counter[Reason] = Counter()
        self._logged: Counter[Reason] = Counter()  # in this period, as is the next
        self._unlogged: Counter[Reason] = Counter()
        self._period_start = time.monotonic()

    def count_stored(self, series: str, added: int, dropped: int) -> None:
        self.stored[series] += added
        self.dropped[series] += dropped

    def leave_out(self, reason: Reason, text: str = "", count: int = 1) -> None:
        """Count, and log `text`. Each bad line is named, but a flood for another reason is summed up."""
        if count == 0:
            return
        self.left_out[reason] += count
        if not text:
            return
        self.sum_up()
        self._logged[reason] += 1
        if reason == Reason.BAD or self._logged[reason] <= _LINES_PER_PERIOD:
            self.log.warning("%s", text)
        else:
            self._unlogged[reason] += count

    def sum_up(self, is_last: bool = False) -> None:
        """Log what has only been counted, once in a period."""
        if is_last or time.monotonic() >= self._period_start + _PERIOD_SECONDS:
            for reason, count in self._unlogged.items():
                self.log.warning("left out %d more (%s), and %d in all", count, reason, self.left_out[reason])
            self._logged.clear()
            self._unlogged.clear()
            self._period_start = time.monotonic()

"""Doubts about a column of times that only the whole column can settle."""

import re
import time
from typing import Final

from baremetalisp.tables.cells import BadCell, Cell, Column, quoted
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.times.parsing import days_or_seconds
from baremetalisp.tables.times.zones import DAY, HOUR, SECOND

_SPREADSHEET_DAYS: Final = range(10_000, 55_000)  # as days, 1927 to 2050; as seconds, a few hours of 1970
_YEAR_1990: Final = 631_152_000
_MONTH_AND_DAY: Final = r"(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_EIGHT_DIGIT_DATE: Final = re.compile(rf"\d{{4}}{_MONTH_AND_DAY}")
_SHORT_YEAR: Final = "%y%m%d%H%M"
# Numbers that are Unix seconds by the rule, but may well have been meant as dates.
_DATE_LIKE: Final = {
    "%Y": re.compile(r"(?:1[6-9]|20)\d\d"),
    "%Y%m": re.compile(r"(?:1[6-9]|20)\d\d(?:0[1-9]|1[0-2])"),
    "%Y%m%d%H": re.compile(rf"(?:19|20)\d\d{_MONTH_AND_DAY}[0-2]\d"),
    _SHORT_YEAR: re.compile(rf"\d\d{_MONTH_AND_DAY}(?:[01]\d|2[0-4])[0-5]\d"),
    "%y%m%d": re.compile(rf"\d\d{_MONTH_AND_DAY}"),
}
_UNITS: Final = {
    "unix-ms": re.compile(r"(?i:milli|(?<![a-z])(?:ms|msecs?)(?![a-z]))|[a-z]Ms\b"),
    "unix-us": re.compile(r"micro|(?<![a-z])(?:us|usecs?|μs)(?![a-z])"),
    "unix-ns": re.compile(r"nano|(?<![a-z])(?:ns|nsecs?)(?![a-z])"),
}
_SECONDS: Final = re.compile(r"unix|epoch|(?<![a-z])(?:s|secs?|seconds)(?![a-z])", re.IGNORECASE)


class BareNumbers:
    """Bare numbers are read as Unix seconds. This notices when they may be something else."""

    def __init__(self) -> None:
        self.like_dates = list(_DATE_LIKE)  # the forms that every number so far has
        self._first: tuple[int, Cell] | None = None
        self._least = self._most = 0
        self.is_settled = False

    def observe(self, line: int, cell: Cell, seconds: int) -> None:
        if self._first is None:
            self._first, self._least, self._most = (line, cell), seconds, seconds
        self._least, self._most = min(self._least, seconds), max(self._most, seconds)
        if self.like_dates:
            self.like_dates = [
                form for form in self.like_dates if _DATE_LIKE[form].fullmatch(str(cell).strip())
            ]

    def settle(self, column: Column, titles: str, notes: Notes) -> None:
        if self._first is None or self.is_settled:
            return
        self.is_settled = True
        next_year = time.time() + 366 * 86_400
        is_early, is_late = abs(self._least) < _YEAR_1990 and self._least >= 0, self._most > next_year
        unit = next((name for name, words in _UNITS.items() if words.search(titles)), None)
        if unit is not None and (self._least < 10**9 or is_late):
            hint = f"say what it counts with --time-format {unit}, or --time-format unix"
            raise column.error(
                *self._first, BadCell("would be read as seconds, against the column's title", hint)
            )
        if self._least in _SPREADSHEET_DAYS and self._most in _SPREADSHEET_DAYS:
            raise column.error(*self._first, days_or_seconds())
        if self.like_dates == [_SHORT_YEAR] and is_late:
            hint = f"say which with --time-format {_SHORT_YEAR} or --time-format unix"
            raise column.error(*self._first, BadCell("could be a date, or Unix seconds in the future", hint))
        for form in self.like_dates:
            notes.add(f"the times were read as Unix seconds; if they are dates, give --time-format {form}")
        if not self.like_dates and (is_late or (is_early and not _SECONDS.search(titles))):
            year = time.gmtime(self._most if is_late else self._least).tm_year
            notes.add(
                f"the times were read as Unix seconds, which puts some in {year}; "
                "if they count something else, say what with --time-format, such as unix-ms",
                "seconds",
            )


def needs_plus(text: str, is_first: bool) -> bool:
    """Whether Unix seconds would be misread or refused without a plus sign.

    A sign holds for all later rows, so only the first such time needs one.
    """
    whole, point, _ = text.partition(".")
    if text.startswith("-"):
        return False
    if len(whole) > 11 or (len(whole) <= 8 and point) or _EIGHT_DIGIT_DATE.fullmatch(whole):
        return True
    is_late = int(whole) > time.time() and _DATE_LIKE[_SHORT_YEAR].fullmatch(whole) is not None
    return is_first and (is_late or int(whole) in _SPREADSHEET_DAYS)


class DashedClocks:
    """Tells whether the 08:00 in "07:00-08:00" ends a period or is an offset from UTC."""

    def __init__(self) -> None:
        self.are_periods: bool | None = None
        self._first: tuple[int, Cell] | None = None
        self._no_offset: tuple[int, Cell] | None = None
        self._no_period = False
        self._ends: set[int] = set()
        self._lengths: set[int] = set()

    def observe(self, line: int, cell: Cell, start: int, end: int) -> None:
        self._first = self._first or (line, cell)
        if not 0 < end <= 12 * HOUR or end % (1800 * SECOND):
            self._no_offset = self._no_offset or (line, cell)
        self._no_period |= end < start % DAY and (end - start) % DAY > 12 * HOUR
        self._ends.add(end)
        self._lengths.add((end - start) % DAY)

    def settle(self, in_own_column: bool, notes: Notes) -> None:
        """An offset stays the same from row to row, but for summer time, and a period's end moves on."""
        if self._first is None or self.are_periods is not None:
            return
        moves = len(self._ends) > 1 and (
            len(self._lengths) == 1 or (len(self._ends) > 2 and not self._no_period)
        )
        if self._no_offset is not None or moves:
            self.are_periods = True
            return
        is_clear = self._no_period or len(self._lengths) > len(self._ends) or "T" in str(self._first[1])
        self.are_periods = in_own_column and not is_clear
        if self.are_periods:
            notes.add(
                f"{quoted(self._first[1])} was read as a period; a --time-format with %z says otherwise"
            )
        elif not is_clear:
            text = f"{quoted(self._first[1])} was read as a time and its offset from UTC"
            notes.add(f"{text}; if it is a period, give --time-format period")

"""Times in the form of a `strptime` pattern, read in the same way on every machine."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell

_DIRECTIVE: Final = re.compile(r"%(.)")
_ZONE_WORD: Final = re.compile(r"[A-Za-z]+(?:/[\w/-]+)?|[-+]\d\d(?:\d\d)?\b")
_LITERAL_UTC: Final = re.compile(r"(?<!%)(?:Z|UTC|GMT)$")


class Pattern:
    def __init__(self, pattern: str, year: int | None) -> None:
        self._shown = pattern
        self._directives = set(_DIRECTIVE.findall(pattern))
        self._prefix = ""
        if self._directives.isdisjoint("YyGcx"):
            if year is None:
                hint = "give it with --year, as in --year 2025"
                if self._directives.isdisjoint("mbBj"):
                    hint = "name the date's column with --time, and the clock's with --time-of-day"
                raise BLispError("input", f"the --time-format {pattern} has no year", hint=hint)
            self._prefix, pattern = f"{year:04} ", f"%Y {pattern}"
        elif year is not None:
            raise BLispError("input", f"the --time-format {pattern} has a year", hint="leave --year out")
        if "I" in self._directives and "p" not in self._directives:
            hint = "add %p for AM and PM, or use %H for a 24-hour clock"
            raise BLispError("input", f"the --time-format {self._shown} has a 12-hour clock only", hint=hint)
        if {"H", "p"} <= self._directives:  # strptime would pass over the PM
            hint = "write %I for the hour of a 12-hour clock"
            raise BLispError("input", f"the --time-format {self._shown} has both %H and %p", hint=hint)
        self._pattern = pattern

    def parse(self, text: str) -> tuple[datetime, str | None]:
        """Return the time, and what stood for %Z if that is still to be applied."""
        text = self._prefix + text
        # strptime knows only the names of the machine's own zone, and drops even those.
        names = _ZONE_WORD.findall(text)[::-1] if "Z" in self._directives else [None]
        for name in names:
            moment = _parse(text, self._pattern.replace("%Z", name or ""))
            if moment is None:
                continue
            if moment.tzinfo is not None:
                return moment, None
            if (name or "").upper() in ("UTC", "GMT", "UT", "Z") or _LITERAL_UTC.search(self._pattern):
                return moment.replace(tzinfo=UTC), None
            if name and name[0] in "+-":
                return moment.replace(tzinfo=datetime.strptime(name.ljust(5, "0"), "%z").tzinfo), None
            return moment, name
        raise BadCell(f"does not fit the --time-format {self._shown}")


def _parse(text: str, pattern: str) -> datetime | None:
    with suppress(ValueError, re.error):
        moment = datetime.strptime(text, pattern)
        # With no separators, strptime takes the hour 24 for 2 and the start of the minutes.
        if "%H%M" not in pattern or moment.hour != 2 or _midnight(text, pattern) is None:
            return moment
    return _midnight(text, pattern)


def _midnight(text: str, pattern: str) -> datetime | None:
    """Read 24:00 as the end of its day."""
    if "%H" in pattern and "24" in text:
        with suppress(ValueError, OverflowError, re.error):
            moment = datetime.strptime(text, pattern.replace("%H", "24"))
            if (moment.minute, moment.second, moment.microsecond) == (0, 0, 0):
                return moment + timedelta(days=1)
    return None

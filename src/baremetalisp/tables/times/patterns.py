"""Times in the form of a `strptime` pattern, read in the same way on every machine."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.times.halves import with_english_half

_DIRECTIVE: Final = re.compile(r"%(.)")
_ZONE_WORD: Final = re.compile(r"[A-Za-z]+(?:/[\w/-]+)?|[-+]\d\d(?:\d\d)?\b")
_LITERAL_UTC: Final = re.compile(r"(?<!%)(?:Z|UTC|GMT)$")
_WIDTHS: Final = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "I": 2, "M": 2, "S": 2}
_PIECE: Final = re.compile(r"(?:%[YymdjHIMS])+|%.|\s+|.", re.DOTALL)


class TimePattern:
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
        pieces = _PIECE.findall(pattern)
        self._runs = [piece[1::2] for piece in pieces if _is_run(piece)]
        self._outline = re.compile("".join(map(_outline_of, pieces)), re.IGNORECASE) if self._runs else None

    def _padded(self, text: str) -> str:
        """Put back the leading zeros of fields with nothing between them. strptime reads 100 as 10:00."""
        match = self._outline.fullmatch(text) if self._outline else None
        if match is None:
            return text
        for group, run in reversed(list(enumerate(self._runs, 1))):
            digits, width = match[group], sum(_WIDTHS[field] for field in run)
            if len(digits) >= width or (run[0] == "Y" and len(run) == 2):
                continue
            if run[0] == "Y" or (run[0] not in "HIM" and width - len(digits) >= _WIDTHS[run[0]]):
                raise BadCell(f"has too few digits for the --time-format {self._shown}")
            text = text[: match.start(group)] + digits.zfill(width) + text[match.end(group) :]
        return text

    def parse(self, text: str) -> tuple[datetime, str | None]:
        """Return the time, and what stood for %Z if that is still to be applied."""
        if "p" in self._directives:
            text = with_english_half(text, in_place=True)
        text = self._padded(self._prefix + text)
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


def _is_run(piece: str) -> bool:
    return piece.startswith("%") and len(piece) > 2


def _outline_of(piece: str) -> str:
    """A regular expression for a piece of a pattern, which captures the digits of a run of fields."""
    if _is_run(piece):
        return r"(\d++)"
    if len(piece) == 2 and piece[0] == "%":
        return r" ?\d++" if piece[1] in _WIDTHS or piece[1] == "f" else r"(?:[^\W\d]++|\S+?)"
    return r"\s++" if piece.isspace() else re.escape(piece)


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

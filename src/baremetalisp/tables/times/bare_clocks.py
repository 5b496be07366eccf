"""Times of day that are bare numbers: hours, or HHMM or HHMMSS that may have lost their leading zeros."""

import re
from typing import Final

from baremetalisp.tables.cells import BadCell

_BARE: Final = re.compile(r"(\d{1,6})(?:\.0)?")
_WIDTHS: Final = (2, 4, 6)
_HINT: Final = "write the times of day as 07:30, or give a --time-format that ends in %H%M or %H%M%S"
_FAR_MORE: Final = 10


def _parts(digits: str, width: int) -> list[str] | None:
    """The hour, minute and second at this width, if those are valid."""
    padded = digits.zfill(width).ljust(6, "0")
    parts = [padded[:2], padded[2:4], padded[4:]]
    return parts if len(digits) <= width and padded <= "240000" and max(parts[1:]) < "60" else None


class BareClocks:
    """Reads a column at one width, since 15 is 15:00 among hours, but 00:15 among clocks such as 130."""

    def __init__(self, width: int | None = None) -> None:
        self.wider: int | None = None  # the width that a clock needed, after others were read at a lesser one
        self._width = width
        self._seen: dict[str, int] = {}  # the first line of each clock

    def with_colons(self, clock: str, line: int | None) -> str:
        """Write a bare clock in the usual way. One with no `line` shows nothing about the column."""
        match = _BARE.fullmatch(clock)
        if match is None:
            return clock
        digits = match[1]
        if not digits.strip("0"):
            return "00:00"
        least = next((width for width in _WIDTHS if _parts(digits, width)), None)
        width = self._width or least or 0
        parts = _parts(digits, width)
        if parts is None:
            if least is None or least < width:
                raise BadCell("has no such time of day")
            if line is not None:
                self.wider = least
            raise _in_doubt(digits)
        if line is not None:
            self._width = width
            self._seen.setdefault(digits, line)
        return ":".join(parts)

    def doubt(self) -> tuple[int, str, BadCell] | None:
        """Where short and long clocks first meet, unless the column shows that the short ones lost zeros."""
        width = self._width or 2
        short = [digits for digits in self._seen if len(digits) <= width - 2]
        full = [digits for digits in self._seen if len(digits) > width - 2]
        if not short:
            return None
        ends = {digits[2 - width :].lstrip("0") for digits in full}
        is_shown = len(full) > 0 and (
            any(digits.lstrip("0") in ends or not _parts(digits, width - 2) for digits in short)
            or len(full) >= _FAR_MORE * len(short)
        )
        digits = max([short[0], *full[:1]], key=self._seen.__getitem__)
        return None if is_shown else (self._seen[digits], digits, _in_doubt(digits))


def _in_doubt(digits: str) -> BadCell:
    return BadCell(f"has the time of day {digits}, which could be hours or minutes", _HINT)

"""Notices times that lie far from all others and from now, as a clock that was reset leaves them."""

import time
from collections.abc import Sequence
from typing import Final, NamedTuple

from baremetalisp.tables.notes import Notes
from baremetalisp.tables.times.time_column import time_as_text
from baremetalisp.tables.times.zones import DAY

_YEAR: Final = 367 * DAY  # so that readings a leap year apart are neighbours
STRAY_TIME: Final = "is over a year from the others"


class _Span(NamedTuple):
    earliest: int
    latest: int
    rows: int
    first: tuple[int, int]  # the line and the time of its first row

    def joined(self, other: "_Span") -> "_Span":
        earliest, latest = min(self.earliest, other.earliest), max(self.latest, other.latest)
        return _Span(earliest, latest, self.rows + other.rows, min(self.first, other.first))


class StrayTimes:
    def __init__(self) -> None:
        self._spans: dict[int, _Span] = {}  # by the year in which each starts

    def observe(self, lines: Sequence[int], times: Sequence[int], is_sorted: bool) -> None:
        ends = (times[0], times[-1]) if is_sorted else times
        earliest, latest = min(ends), max(ends)
        if latest - earliest > _YEAR:
            middle = len(times) // 2
            self.observe(lines[:middle], times[:middle], is_sorted)
            self.observe(lines[middle:], times[middle:], is_sorted)
            return
        span, year = _Span(earliest, latest, len(times), (lines[0], times[0])), earliest // _YEAR
        self._spans[year] = span.joined(self._spans[year]) if year in self._spans else span

    def report(self, notes: Notes) -> None:
        groups: list[_Span] = []
        for span in sorted(self._spans.values()):
            is_near = groups and span.earliest - groups[-1].latest <= _YEAR
            groups.append(span.joined(groups.pop()) if is_near else span)
        now = time.time_ns()
        far = [group for group in groups if not group.earliest - _YEAR <= now <= group.latest + _YEAR]
        largest = max((group.rows for group in groups), default=0)
        if len(far) == len(groups) and largest == 1:  # such as a census: there are no others to be far from
            return
        # Among groups of one size, that nearest to now is the likeliest to be right.
        main = max(groups, key=lambda group: (group.rows, -abs(group.latest - now)), default=None)
        if strays := [group for group in far if group is not main]:
            line, first = min(group.first for group in strays)
            more = sum(group.rows for group in strays) - 1
            text = f"the time on line {line}, {time_as_text(first)}, {STRAY_TIME}"
            text += " and from this machine's clock" + f", like {more} more" * (more > 0)
            notes.add(f"{text}; the logger's clock may have been wrong")

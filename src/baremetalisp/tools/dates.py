"""Recognises a table's column of Unix times, and writes them as dates in a zone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Final

# From 1973 to 2100. A smaller number is more likely a count, an hour or a year.
LIKELY_SECONDS: Final = (100_000_000, 4_102_444_800)
# The years 2 to 9998, which every zone can show.
_POSSIBLE_SECONDS: Final = (-62_104_060_800, 253_370_764_799)
_LIKELY_YEARS: Final = range(1800, 2300)
_TIME_DECIMALS: Final = (0, 3, 6, 9)
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Moment:
    """A Unix time and the zone in which to show it. As text it is ISO 8601, with every digit kept."""

    seconds: Decimal
    zone: tzinfo

    def __str__(self) -> str:
        whole = math.floor(self.seconds)
        text = (_EPOCH + timedelta(seconds=whole)).astimezone(self.zone).isoformat()
        fraction = f"{self.seconds - whole:f}"[1:]
        end_of_seconds = len("1970-01-01T00:00:00")
        return text[:end_of_seconds] + fraction + text[end_of_seconds:]


def as_moments(column: Sequence[object], name: str, zone: tzinfo) -> list[Moment] | None:
    """Return the column as moments, or None if it does not look like times.

    It does if all of it is likely as seconds, milliseconds, microseconds or nanoseconds. Failing that, a
    column that is named `time` or `date` counts as seconds.
    """
    numbers = [Decimal(str(cell)) for cell in column if isinstance(cell, Decimal | float)]
    if not numbers or len(numbers) < len(column):
        return None
    readings = [(decimals, LIKELY_SECONDS) for decimals in _TIME_DECIMALS]
    if name.lower() in ("time", "date"):
        readings.append((0, _POSSIBLE_SECONDS))
    for decimals, (earliest, latest) in readings:
        if earliest * 10**decimals <= min(numbers) and max(numbers) <= latest * 10**decimals:
            return [Moment(number.scaleb(-decimals), zone) for number in numbers]
    return None


def as_dates(items: Sequence[object]) -> tuple[list[date], int]:
    """Return the dates of `[year month result]` or `[year month day result]`, and how many fields spell each.

    Items of any other shape, or that are not in order of date, give no dates.
    """
    dates, width = [], 0
    for item in items:
        if not isinstance(item, tuple) or len(item) not in (3, 4):
            return [], 0
        width = len(item) - 1
        year, month, day = (*item[:width], 1)[:3]
        if any(type(field) is not int for field in (year, month, day)) or year not in _LIKELY_YEARS:
            return [], 0
        try:
            dates.append(date(year, month, day))
        except (ValueError, OverflowError):
            return [], 0
    return (dates, width) if dates == sorted(set(dates)) else ([], 0)

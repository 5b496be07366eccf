"""Dates and times as people write them, as Unix seconds."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Final

from baremetalisp.host.tables.cells import BadCell, Cell, cell_content
from baremetalisp.host.tables.convention import Meanings
from baremetalisp.host.tables.numbers import number_meanings

# A column's convention is one of these orders, or else that it counts seconds.
DATE_ORDERS: Final = ("dmy", "mdy", "ymd")
DAY_FIRST, MONTH_FIRST, YEAR_FIRST, SECONDS = range(4)

_MAX_CHARACTERS: Final = 200
_DAY: Final = 86_400
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)

# For each format that counts: its unit in seconds, and the Unix time of its zero.
COUNTING_FORMATS: Final = {
    "unix": (Fraction(1), 0),
    "unix-ms": (Fraction(1, 10**3), 0),
    "unix-us": (Fraction(1, 10**6), 0),
    "unix-ns": (Fraction(1, 10**9), 0),
    "excel": (Fraction(_DAY), -25_569 * _DAY),
}

_FORMAT_HINT: Final = "--time-format takes a pattern such as '%d %b %Y %H.%M'"

_COUNT: Final = re.compile(r"[-+]?\d[\d,]*(?:\.\d*)?(?:[eE][-+]?\d+)?")
_CLOCK: Final = re.compile(
    r"""(?:T|\bat\ |(?<![\d:+]))
    (?P<hour>\d{1,2})
    (?: [:時](?P<minute>\d{1,2}) (?:[:分](?P<second>\d{1,2}) (?:[.,](?P<fraction>\d+))?)? [分秒]?
      | 時 | (?=\ ?[ap]\.?m\b)  # an hour alone must show that it is one
    )
    (?:\ ?(?P<half>[ap])\.?m\b\.?)?
    (?:\ ?(?:Z|UTC?|GMT)(?![a-z]))?
    (?: \ ?(?P<sign>[-+]) (?P<zone_hour>\d{1,2}) (?::?(?P<zone_minute>\d{2}))? (?!\d)
        (?:\ ?(?:UTC|\([^)]*\)|\[[^]]*\]))?  # the zone's name adds nothing to its offset
    )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_NUMERIC_DATE: Final = re.compile(r"(\d{1,4}) ?[-/.年] ?(\d{1,2}) ?[-/.月] ?(\d{1,4})[.日]?")
_YEAR_AND_MONTH: Final = re.compile(r"(\d{4})[-/年](\d{1,2})月?")
_ISO_START: Final = re.compile(r"\d{4}(?:-\d\d-\d\d|\d{4}|-?W\d\d-?\d)(?:$|[T ]\d\d(?::|\d\d|$))")
_ZONE_NAME: Final = re.compile(r"\b(?!SAT\b|OCT\b|SEPT\b)[A-Z]{2,3}T\b")


class TimeParser:
    def __init__(self, time_format: str | None) -> None:
        self.time_format = time_format
        self.cut_fractions = False  # whether any time had a fraction of a second, which the store cannot hold

    def meanings(self, cell: Cell) -> Meanings[int]:
        """The time under each convention."""
        text = cell_content(cell) if isinstance(cell, str) else f"{cell:f}"
        if not text:
            raise BadCell("is empty, but its row has a value")
        if len(text) > _MAX_CHARACTERS:
            raise BadCell("is too long for a time")
        if self.time_format in COUNTING_FORMATS:
            return (self._counted(text, self.time_format),) * 4
        if self.time_format is not None:
            return (self._patterned(text, self.time_format),) * 4
        if _ISO_START.match(text):
            with suppress(ValueError):
                return _dated(self._seconds(datetime.fromisoformat(text)))
        return self._bare_number(text) if _COUNT.fullmatch(text) else self._written(text)

    def _seconds(self, moment: datetime) -> int:
        self.cut_fractions |= moment.microsecond != 0
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)

    def _patterned(self, text: str, pattern: str) -> int:
        try:
            return self._seconds(datetime.strptime(text, pattern))
        except (ValueError, re.error) as error:
            raise BadCell(f"does not fit the --time-format {pattern}") from error

    def _counted(self, text: str, time_format: str) -> int:
        unit, zero = COUNTING_FORMATS[time_format]
        units, decimals = next(filter(None, number_meanings(text)))
        seconds: Fraction = zero + unit * units / 10**decimals
        if time_format == "excel":  # a fraction of a day is seldom written exactly
            return round(seconds)
        self.cut_fractions |= seconds.denominator != 1
        return math.floor(seconds)

    def _bare_number(self, text: str) -> Meanings[int]:
        units, decimals = (int(text), 0) if text.isdecimal() else next(filter(None, number_meanings(text)))
        seconds, fraction = divmod(units, 10**decimals)
        digits = str(seconds)
        if "e" in text.lower():
            hint = "save the column with all of its digits, or accept it with --time-format unix"
            raise BadCell("seems to have been shortened by a spreadsheet", hint)
        if fraction and abs(seconds) < 10**8:
            raise days_or_seconds()
        if len(digits) == 8 or (len(digits) in (12, 14) and digits.startswith(("18", "19", "20"))):
            with suppress(ValueError):
                return _dated(self._seconds(datetime.fromisoformat(f"{digits[:8]}T{digits[8:] or '00'}")))
        if abs(seconds) >= 10**11:
            hint = "say what it counts with --time-format unix, unix-ms, unix-us or unix-ns"
            raise BadCell("is thousands of years away as Unix seconds", hint)
        self.cut_fractions |= fraction != 0
        # Among dates a short number is a mistake, as is 20100231.
        return (seconds,) * 4 if abs(seconds) >= 10**8 else (None, None, None, seconds)

    def _written(self, text: str) -> Meanings[int]:
        clock = _CLOCK.search(text)
        seconds = 0
        if clock is not None:
            text = f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,_")
            seconds = _clock_seconds(clock)
            self.cut_fractions |= bool((clock["fraction"] or "").strip("0"))
        return (*(None if day is None else day * _DAY + seconds for day in _days(text)), None)


def days_or_seconds() -> BadCell:
    hint = "say which with --time-format excel or --time-format unix"
    return BadCell("could count a spreadsheet's days, or seconds", hint)


def _dated(seconds: int) -> Meanings[int]:
    return (seconds, seconds, seconds, None)


def _clock_seconds(clock: re.Match[str]) -> int:
    """Seconds since the date's midnight in UTC."""
    hour, minute, second, zone_hour, zone_minute = (
        int(part or 0) for part in clock.group("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    if minute > 59 or second > 60 or (hour, minute, second) > ((12, 59, 60) if clock["half"] else (24, 0, 0)):
        raise BadCell("has no such time of day")
    if zone_hour > 23 or zone_minute > 59:
        raise BadCell("has no such offset from UTC")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    offset = (zone_hour * 60 + zone_minute) * (-60 if clock["sign"] == "-" else 60)
    return hour * 3600 + minute * 60 + second - offset


@lru_cache(maxsize=4096)
def _days(text: str) -> Meanings[int]:
    """Days since 1970, for each of the date orders."""
    if not text:
        raise BadCell("has no date", "name the date's column with --time, and this one with --time-of-day")
    if zone := _ZONE_NAME.search(text):
        raise BadCell(
            f"names the zone {zone[0]}, and such names mean different offsets in different countries",
            "write the offset, as in -05:00",
        )
    if match := _NUMERIC_DATE.fullmatch(text):
        a, b, c = match.groups()
        days = (_day(a, b, c),) * 3 if len(a) == 4 else (_day(c, b, a), _day(c, a, b), _day(a, b, c))
    elif match := _YEAR_AND_MONTH.fullmatch(text):
        days = (_day(match[1], match[2], "1"),) * 3
    elif len(text) == 8 and text.isdecimal():
        days = (_day(text[:4], text[4:6], text[6:]),) * 3
    else:
        days = (_named_day(text),) * 3
    if days == (None, None, None):
        raise BadCell("is not a day of the calendar")
    return days


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return (date(_full_year(year), int(month), int(day)) - _EPOCH.date()).days
    except ValueError:
        return None


def _full_year(year: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    return int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100


def _named_day(text: str) -> int | None:
    """A date with a month's name. Without a day, it is the first of the month."""
    from dateutil import parser

    numbers = re.findall(r"\d+", text)
    has_full_year = any(len(number) == 4 for number in numbers)
    has_month = any(parser.parserinfo().month(word) for word in re.findall(r"[A-Za-z]+", text))
    # dateutil would make up whatever is missing, and take a third number for the hour.
    if not has_month or not (len(numbers) == 2 or (len(numbers) == 1 and has_full_year)):
        raise BadCell("is not a date that can be recognised", _FORMAT_HINT)
    try:
        day = parser.parse(text, default=datetime(1, 1, 1), ignoretz=True)
    except (ValueError, OverflowError) as error:
        raise BadCell("is not a date that can be recognised", _FORMAT_HINT) from error
    if day.year == 1 or day.hour or day.minute:
        return None
    year = f"{day.year:04}"
    return _day(year if has_full_year else year[2:], str(day.month), str(day.day))

"""Dates and times as people write them, as nanoseconds since 1970."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Final, NamedTuple

from baremetalisp.tables.cells import BadCell, Cell, cell_content
from baremetalisp.tables.convention import Meanings
from baremetalisp.tables.numbers.parsing import as_text, number_meanings
from baremetalisp.tables.options import Options
from baremetalisp.tables.times.dates import days_since_1970
from baremetalisp.tables.times.halves import with_english_half
from baremetalisp.tables.times.patterns import TimePattern
from baremetalisp.tables.times.zones import DAY, HOUR, SECOND, Zone

# A column's convention is one of the date orders, or else that it counts seconds.
DAY_FIRST, MONTH_FIRST, YEAR_FIRST, SECONDS = range(4)

# A time's tail says where it is. One from 0 up is the 14:00 of "13:00-14:00": an end, or an offset.
UNIVERSAL, LOCAL = -1, -2

_MAX_CHARACTERS: Final = 200
EPOCH: Final = datetime(1970, 1, 1)
UTC_EPOCH: Final = EPOCH.replace(tzinfo=UTC)
MICROSECOND: Final = timedelta(microseconds=1)

# For each format that counts: its unit, and the time of its zero.
COUNTING_FORMATS: Final = {
    "unix": (SECOND, 0),
    "unix-ms": (10**6, 0),
    "unix-us": (10**3, 0),
    "unix-ns": (1, 0),
    "excel": (DAY, -25_569 * DAY),
}
PERIOD_FORMAT: Final = "period"

_COUNT: Final = re.compile(r"[-+]?\d[\d,]*(?:\.\d*)?(?:[eE][-+]?\d+)?")
_SMALL_FRACTION: Final = re.compile(r"-\d{1,8}\.\d+")
_CLOCK: Final = re.compile(
    r"""(?:T|\bat\ |(?<=\d{4}):(?=\d\d:\d\d:)|(?P<japanese_half>午[前後])\ ?|(?<![\d:+]))
    (?P<hour>\d{1,2})
    (?: [:時时h](?P<minute>\d{1,2}) (?:[:分](?P<second>\d{1,2}) (?:[.,](?P<fraction>\d+))?)? [分秒]?
      | 時 | (?=\ ?[ap]\.?\ ?m\b)  # an hour alone must show that it is one
    )
    (?:\ ?(?P<half>[ap])\.?\ ?m\b\.?)?
    (?:\ ?\(?(?P<utc>Z|UTC?|GMT)(?![a-z])\)?)?
    (?: \ ?(?P<sign>[-+]) (?P<zone_hour>\d{1,2}) (?::?(?P<zone_minute>\d{2}))? (?!\d)
        (?:\ ?(?:UTC|[A-Z]{2,3}T$|\([^)]*\)|\[[^]]*\]))?  # the zone's name adds nothing to its offset
    )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
# A clock with no colons, as in "14.3.2010 klo 15.09" and "2010-03-14_15-09-00", follows a whole date.
_LOOSE_CLOCK: Final = re.compile(
    r"(\d+[-/.]\w+[-/.]\d+(?:[ _T]|,? [a-z]+\.? ))(\d\d?)([-.])(\d\d)(?:\3(\d\d))?(?![-\d])"
)
_ISO_START: Final = re.compile(r"\d{4}(?:-\d\d-\d\d|\d{4}|-?W\d\d-?\d)(?:$|[T _]\d\d(?::|\d\d|$))")
_PLAINLY_ISO: Final = re.compile(r"[-+:.\d TZ]*")
_BELOW_MICROSECONDS: Final = re.compile(r"[.,]\d{6}(\d{1,3})")
_COMPACT_MIDNIGHT: Final = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d)[T _]?24(?:00){0,2}(Z?)")
# Two clocks of one form with only a dash between them.
_DASHED: Final = re.compile(
    r"(.*[ T]\d\d?(?P<mark>[:.])\d\d(?P<long>:\d\d)?)-(\d\d?)(?P=mark)(\d\d)(?(long):\d\d)"
)
_BETWEEN: Final = re.compile(
    r" (?:-+>?|to|until|till|bis|tot|au|al|/) | ?[~→] ?|(?<=[\dZ])(?:/|--)(?=\d{4}-\d\d-\d\d|P\w+$|\d\d:\d\d)"
    r"|(?<=:\d\d)-(?=\d+[-./]\d+[-./]\d)"
    r"|(?<=[AP]M)-(?=\d\d?(?::\d\d)? ?[AP]M)|(?<=:\d\d)-(?=\d\d?:\d\d ?[AP]M)",
    re.IGNORECASE,
)
_DURATION: Final = re.compile(r"P(?:T?\d+[YMWDHS])+")


class ParsedTime(NamedTuple):
    meanings: Meanings[int]  # under each convention
    tail: int


class _Clock(NamedTuple):
    time: int  # since midnight
    offset: int | None
    has_half: bool  # whether it says AM or PM


class TimeParser:
    def __init__(self, options: Options, zone: Zone | None) -> None:
        self.saw_period = False
        self.saw_sign = False  # after which every bare number is Unix seconds
        self._format = options.time_format
        self._zone = zone
        self._excel_unit = 10**6 if options.time_decimals else SECOND
        is_pattern = self._format is not None and "%" in self._format
        self._pattern = TimePattern(self._format or "", options.year) if is_pattern else None

    def parse(self, cell: Cell) -> ParsedTime:
        text = (
            cell_content(cell)
            if isinstance(cell, str)
            else as_text(next(filter(None, number_meanings(cell))))
        )
        if not text:
            raise BadCell("is empty, but its row has a value")
        if len(text) > _MAX_CHARACTERS:
            raise BadCell("is too long for a time")
        if self._format in COUNTING_FORMATS:
            return self._counted(text, self._format)
        if self._pattern is not None:
            moment, name = self._pattern.parse(text)
            return self._in_named_zone(_from_datetime(moment, conventions=4), name)
        name = None
        if not _PLAINLY_ISO.fullmatch(text):
            text = with_english_half(text)
        if self._zone is not None and (match := self._zone.abbreviations.search(text)):
            name, text = match[1], self._zone.abbreviations.sub("", text)
        return self._in_named_zone(self._without_zone_name(text), name)

    def _in_named_zone(self, moment: ParsedTime, name: str | None) -> ParsedTime:
        zone = self._zone
        if name is None or moment.tail == UNIVERSAL or (zone is not None and name == zone.name):
            return moment
        if zone is None or not zone.abbreviations.fullmatch(name):
            hint = "name the place with --time-zone, as in --time-zone Europe/Berlin"
            if zone is not None:
                raise BadCell(f"names the zone {name}, which {zone.name} does not have", hint)
            raise BadCell(
                f"names the zone {name}, and such names mean different offsets in different countries", hint
            )
        times = (None if time is None else time - zone.named_offset(name, time) for time in moment.meanings)
        return ParsedTime(tuple(times), UNIVERSAL)

    def _without_zone_name(self, text: str) -> ParsedTime:
        if dashed := _DASHED.fullmatch(text):
            start = self._one_time(dashed[1])
            if dashed["long"] or dashed["mark"] == "." or self._format == PERIOD_FORMAT:
                self.saw_period = True
                return start
            return ParsedTime(start.meanings, int(dashed[4]) * HOUR + int(dashed[5]) * 60 * SECOND)
        if between := _BETWEEN.search(text):
            with suppress(BadCell):
                return self._period(text[: between.start()], text[between.end() :])
        return self._one_time(text)

    def _period(self, first: str, second: str) -> ParsedTime:
        """The start of "A to B". An offset or a PM that only B has holds for both."""
        (_, opening), (date, closing) = _split(first), _split(second)
        if opening is None and closing is not None and not date:
            return self._one_time(f"{first} {second}")  # only a dash between a date and its time
        start = self._one_time(first)
        if date and not _DURATION.fullmatch(second):
            self._one_time(second)
        self.saw_period = True
        if opening is None or closing is None:
            return start
        if closing.has_half and not opening.has_half and opening.time < 13 * HOUR:
            length = (closing.time - opening.time) % (12 * HOUR) or 12 * HOUR
            start = shifted(start, (closing.time - length) % DAY - opening.time, start.tail)
        if start.tail == LOCAL and closing.offset is not None:
            return shifted(start, -closing.offset, UNIVERSAL)
        return start

    def _one_time(self, text: str) -> ParsedTime:
        if (self.saw_sign or says_seconds(text)) and _COUNT.fullmatch(text):
            self.saw_sign = True
            return _bare_number(text, are_seconds=True)
        if _ISO_START.match(text):
            with suppress(ValueError):
                moment = _from_datetime(datetime.fromisoformat(text))
                finer = _BELOW_MICROSECONDS.search(text)
                return moment if finer is None else shifted(moment, int(finer[1].ljust(3, "0")), moment.tail)
        if len(text) != 10 and (midnight := _COMPACT_MIDNIGHT.fullmatch(text)):  # ten digits are seconds
            with suppress(BadCell):
                return _date_and_clock(f"{midnight[1]} 24:00{midnight[2]}")
        return _bare_number(text, are_seconds=False) if _COUNT.fullmatch(text) else _date_and_clock(text)

    def _counted(self, text: str, time_format: str) -> ParsedTime:
        unit, zero = COUNTING_FORMATS[time_format]
        units, decimals = next(filter(None, number_meanings(text)))
        time = zero + Fraction(unit * units, 10**decimals)
        if time_format == "excel":  # a fraction of a day is seldom written exactly
            return ParsedTime((round(time / self._excel_unit) * self._excel_unit,) * 4, LOCAL)
        return ParsedTime((math.floor(time),) * 4, UNIVERSAL)


def shifted(moment: ParsedTime, by: int, tail: int) -> ParsedTime:
    return ParsedTime(tuple(None if time is None else time + by for time in moment.meanings), tail)


def is_count(moment: ParsedTime) -> bool:
    """Whether a time without a --time-format was a bare number of seconds."""
    return moment.meanings[SECONDS] is not None


def days_or_seconds() -> BadCell:
    hint = "say which with --time-format excel or --time-format unix"
    return BadCell("could count a spreadsheet's days, or seconds", hint)


def _from_datetime(moment: datetime, conventions: int = 3) -> ParsedTime:
    time = (moment - (EPOCH if moment.tzinfo is None else UTC_EPOCH)) // MICROSECOND * 1000
    meanings = (time, time, time, time if conventions == 4 else None)
    return ParsedTime(meanings, LOCAL if moment.tzinfo is None else UNIVERSAL)


def says_seconds(text: str) -> bool:
    """Whether a number has a sign that no date, no spreadsheet's day and no count of milliseconds has."""
    return text.startswith("+") or _SMALL_FRACTION.fullmatch(text) is not None


def _bare_number(text: str, are_seconds: bool) -> ParsedTime:
    units, decimals = (int(text), 0) if text.isdecimal() else next(filter(None, number_meanings(text)))
    seconds, fraction = divmod(units, 10**decimals)
    digits = str(seconds)
    if "e" in text.lower():
        hint = "save the column with all of its digits, or accept it with --time-format unix"
        raise BadCell("seems to have been shortened by a spreadsheet", hint)
    time = units * SECOND // 10**decimals
    # Among dates a short number is a mistake, as is 20100231.
    moment = ParsedTime((time,) * 4 if abs(seconds) >= 10**8 else (None, None, None, time), UNIVERSAL)
    if are_seconds:
        return moment
    if fraction and abs(seconds) < 10**8:
        raise days_or_seconds()
    if len(digits) == 8 or (len(digits) in (12, 14) and digits.startswith(("18", "19", "20"))):
        with suppress(ValueError):
            return _from_datetime(datetime.fromisoformat(f"{digits[:8]}T{digits[8:] or '00'}"))
    if abs(seconds) >= 10**11:
        unit = "ms" if abs(seconds) < 10**14 else "us" if abs(seconds) < 10**17 else "ns"
        hint = f"say what it counts with --time-format unix-{unit} or --time-format unix, or give a pattern"
        raise BadCell("is thousands of years away as Unix seconds", hint)
    return moment


def _date_and_clock(text: str) -> ParsedTime:
    date, clock = _split(text)
    time, offset, _ = clock or _Clock(0, None, False)
    days = days_since_1970(date)
    meanings = (*(None if day is None else day * DAY + time - (offset or 0) for day in days), None)
    return ParsedTime(meanings, LOCAL if offset is None else UNIVERSAL)


def _split(text: str) -> tuple[str, _Clock | None]:
    """Return the text without its clock, and the clock."""
    if loose := _LOOSE_CLOCK.match(text):
        text = loose[1] + ":".join(filter(None, loose.group(2, 4, 5))) + text[loose.end() :]
    clock = _CLOCK.search(text)
    if clock is None:
        return text, None
    return f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,_"), _clock(clock)


@lru_cache(maxsize=4096)
def since_midnight(text: str) -> int:
    """Read a clock that has no offset."""
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        raise BadCell("is not a time of day")
    return _clock(clock).time


def _clock(clock: re.Match[str]) -> _Clock:
    hour, minute, second, zone_hour, zone_minute = (
        int(part or 0) for part in clock.group("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    half = clock["half"] or clock["japanese_half"]
    if minute > 59 or second > 60 or (hour, minute, second) > ((12, 59, 60) if half else (24, 0, 0)):
        raise BadCell("has no such time of day")
    if zone_hour > 23 or zone_minute > 59:
        raise BadCell("has no such offset from UTC")
    if half:
        hour = hour % 12 + (12 if half in ("p", "P", "午後") else 0)
    offset = (zone_hour * 60 + zone_minute) * (-60 if clock["sign"] == "-" else 60) * SECOND
    time = (hour * 3600 + minute * 60 + second) * SECOND + int((clock["fraction"] or "0")[:9].ljust(9, "0"))
    return _Clock(time, offset if clock["sign"] or clock["utc"] else None, bool(half))

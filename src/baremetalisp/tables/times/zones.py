"""Time zones: the one that the user names, and what a column's title says of its own."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.zone_data import find_zone, zone_names
from baremetalisp.tables.cells import BadCell

SECOND: Final = 10**9  # times are counted in nanoseconds until they are stored
HOUR: Final = 3600 * SECOND
DAY: Final = 24 * HOUR

_EPOCH: Final = datetime(1970, 1, 1)
_FIRST_DAY, _LAST_DAY = (datetime(2, 1, 1) - _EPOCH).days, (datetime(9998, 1, 1) - _EPOCH).days
_OFFSET: Final = re.compile(
    r"(?:(?<![a-z])(?:UTC?|GMT) ?|(?:^|(?<=[(\[ ]))(?=[-+]\d\d:?\d\d))"
    r"([-+]) ?(\d\d?)(?::?(\d\d)|[.,](\d\d?))?(?!\d)",
    re.IGNORECASE,
)
_UTC: Final = re.compile(r"(?<![A-Za-z])(?:UTC|GMT|utc|gmt)(?![A-Za-z/])|(?<=[a-z])UTC\b")
_PLACE: Final = re.compile(r"\b[A-Z][a-z]+/[A-Z][\w-]+(?:/[A-Z][\w-]+)?")
_ABBREVIATION: Final = re.compile(
    r"(?<![A-Za-z])(?:(?:[ECMPAHN]|AK|A[ECW]|NZ)[SD]T|[CEW]ES?T|MES?Z|[BIJKS]ST|MSK|SAST|HKT|SGT|BRT|WIB)(?![A-Za-z])"
)
_GERMAN: Final = {"MEZ": "CET", "MESZ": "CEST"}


def _offset(match: re.Match[str]) -> int:
    minutes = int(match[2]) * 60 + (int(match[3] or 0) or int((match[4] or "0").ljust(2, "0")) * 60 // 100)
    return minutes * (-60 if match[1] == "-" else 60) * SECOND


class Zone:
    """An IANA zone or a fixed offset. A local time is what the clock shows, counted as if that were UTC."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._rules = _rules(name)
        self._steady: dict[int, int | None] = {}

    def offsets(self, local: int) -> tuple[int, int]:
        """The offset before and after any change of the clocks at this local time.

        The first is greater in the hour that repeats, and less in the hour that is left out.
        """
        first, second = (self._at(local, fold).utcoffset() or timedelta() for fold in (0, 1))
        return int(first.total_seconds()) * SECOND, int(second.total_seconds()) * SECOND

    def steady_offset(self, day: int) -> int | None:
        """The offset of a whole day, or None if the clocks change on it."""
        if day not in self._steady:
            offsets = {*self.offsets(day * DAY), *self.offsets((day + 1) * DAY)}
            self._steady[day] = offsets.pop() if len(offsets) == 1 else None
        return self._steady[day]

    @cached_property
    def abbreviations(self) -> re.Pattern[str]:
        """Finds this zone's own names in a text, such as CET and CEST."""
        moments = (datetime(year, month, 1) for year in range(1970, 2038) for month in (1, 7))
        names = {self._rules.tzname(moment) or "" for moment in moments}
        names |= {german for german, name in _GERMAN.items() if name in names}
        known = "|".join(name for name in names - {"UTC", "GMT"} if name.isalpha()) or "(?!)"
        return re.compile(rf" ?\(?(?<![A-Za-z])({known})(?![A-Za-z])\)?")

    def named_offset(self, name: str, local: int) -> int:
        """The offset that a name had at that time. A logger may well write CET all summer."""
        for days, fold in ((0, 0), (0, 1), (-120, 0), (120, 0), (-240, 0), (240, 0)):
            if self._at(local + days * DAY, fold).tzname() == _GERMAN.get(name, name):
                return self.offsets(local + days * DAY)[fold]
        raise BadCell(f"names the zone {name}, which {self.name} did not have then", "check --time-zone")

    def _at(self, local: int, fold: int) -> datetime:
        day, rest = divmod(local, DAY)
        moment = _EPOCH + timedelta(min(max(day, _FIRST_DAY), _LAST_DAY), rest // SECOND)
        return moment.replace(tzinfo=self._rules, fold=fold)


def _rules(name: str) -> tzinfo:
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (fixed := _OFFSET.fullmatch(name)) and abs(_offset(fixed)) < DAY:
        return timezone(timedelta(seconds=_offset(fixed) // SECOND))
    if (zone := find_zone(name)) is not None:
        return zone
    wanted = name.casefold().replace(" ", "_")
    guess = next(
        (each for each in sorted(zone_names()) if f"/{each.casefold()}".endswith(f"/{wanted}")), None
    )
    hint = f"did you mean {guess}?" if guess else "name one as Europe/Berlin, or give an offset as UTC-05:00"
    raise BLispError("input", f'there is no time zone "{name}"', hint=hint)


def offset_in(title: str) -> int | None:
    """The offset that a title such as "Date Time, GMT-05:00" or "time (UTC)" gives."""
    if (match := _OFFSET.search(title)) and abs(_offset(match)) <= 14 * HOUR:
        return _offset(match)
    return 0 if _UTC.search(title) and not _ABBREVIATION.search(title) else None


def zone_name_in(title: str) -> str | None:
    """A zone that a title names without giving its offset, such as CET or Europe/Berlin."""
    if match := _ABBREVIATION.search(title):
        return match[0]
    match = _PLACE.search(title)
    continents = ("Af", "Am", "An", "As", "At", "Au", "Eu", "In", "Pa")  # spares "Date/Time" the search
    return match[0] if match and match[0].startswith(continents) and match[0] in zone_names() else None

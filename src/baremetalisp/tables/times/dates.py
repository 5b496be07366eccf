"""Days of the calendar as people write them."""

import re
import unicodedata
from collections import defaultdict
from datetime import date
from functools import cache, lru_cache
from typing import Final, NamedTuple

from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.convention import Meanings

DATE_ORDERS: Final = ("dmy", "mdy", "ymd")

_EPOCH: Final = date(1970, 1, 1)
_YEARS_AHEAD: Final = 10
_LANGUAGES: Final = "en cs da de de_AT es fi fr hu id it nb nl pl pt ro ru sv tr"
_OTHER_MONTHS: Final = {"mrz": 3, "setiembre": 9}  # Windows' German, and South American Spanish
# As in "the 14th of March", "1er mars", "14 de marzo" and "14.3.2010 klo 15.09".
_SMALL_WORDS: Final = (
    "the st nd rd th of er le a de del as den am um uhr om kl klo r \N{CYRILLIC SMALL LETTER GHE}"
)

_WORD: Final = re.compile(r"[^\W\d_]+")
_NUMERIC: Final = re.compile(r"(\d{1,4}) ?[-/.年] ?(\d{1,2}) ?[-/.月] ?(\d{1,4})[.日]?")
_YEAR_AND_MONTH: Final = re.compile(r"(\d{4})[-/年](\d{1,2})月?")
_MONTH_AND_YEAR: Final = re.compile(r"(\d{1,2})[-/](\d{4})")
_JAPANESE_WEEKDAY: Final = re.compile(r"\([日月火水木金土]\)|[日月火水木金土]曜日")
_ZONE_NAME: Final = re.compile(r"\b(?:[A-Z]{2,4}T|MES?Z|MSK)\b")


class _Vocabulary(NamedTuple):
    months: dict[str, int]
    needless: frozenset[str]  # weekdays and small words


@lru_cache(maxsize=4096)
def days_since_1970(text: str) -> Meanings[int]:
    """For each of the date orders."""
    if not text:
        raise BadCell("has no date", "name the date's column with --time, and this one with --time-of-day")
    days = _numeric_days(_JAPANESE_WEEKDAY.sub("", text).strip()) or _worded_days(text)
    if days == (None, None, None):
        raise BadCell("is not a day of the calendar")
    return days


def _numeric_days(text: str) -> Meanings[int] | None:
    if match := _NUMERIC.fullmatch(text):
        a, b, c = match.groups()
        return (_day(a, b, c),) * 3 if len(a) == 4 else (_day(c, b, a), _day(c, a, b), _day(a, b, c))
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return (_day(match[1], match[2], "1"),) * 3
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return (_day(match[2], match[1], "1"),) * 3
    if len(text) == 8 and text.isdecimal():
        return (_day(text[:4], text[4:6], text[6:]),) * 3
    return None


def _worded_days(text: str) -> Meanings[int]:
    """A date with the name of its month or weekday. Without a day, it is the first of the month."""
    months, needless = _vocabulary()
    words = _WORD.findall(text)
    unknown = [word for word in words if _folded(word) not in months and _folded(word) not in needless]
    if zone := next(filter(_ZONE_NAME.fullmatch, unknown), None):
        raise BadCell(
            f"names the zone {zone}, and such names mean different offsets in different countries",
            "name the place with --time-zone, as in --time-zone America/Chicago",
        )
    if not unknown:
        # "mar" is a Tuesday as well as March. The weekday comes first.
        named = [word for word in map(_folded, words) if word in months]
        if needless.issuperset(named) and (days := _numeric_days(_WORD.sub(" ", text).strip(" ,.()"))):
            return days
        if named and needless.issuperset(named[:-1]):
            month = str(months[named[-1]])
            match re.findall(r"\d+", text):
                case [year] if len(year) == 4:
                    return (_day(year, month, "1"),) * 3
                case [year, day] if len(year) == 4:
                    return (_day(year, month, day),) * 3
                case [day, year]:
                    return (_day(year, month, day),) * 3
                case [_]:
                    hint = "give a pattern and the year, as in --time-format '%b %d %H:%M:%S' --year 2025"
                    raise BadCell("is not a date, since it has no year", hint)
    raise BadCell(
        "is not a date that can be recognised", "--time-format takes a pattern such as '%d %b %Y %H.%M'"
    )


@cache
def _vocabulary() -> _Vocabulary:
    """From Unicode's locale data. Any start of a month's name will do, if it can mean no other month."""
    from babel import Locale

    whole: defaultdict[str, set[int]] = defaultdict(set)
    needless = set(_SMALL_WORDS.split())
    for locale in map(Locale.parse, _LANGUAGES.split()):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for month, name in locale.months[context][width].items():
                    whole[_folded(name)].add(month)
                for name in locale.days[context][width].values():
                    needless.update(_WORD.findall(_folded(name)))
    starts: defaultdict[str, set[int]] = defaultdict(set)
    for name, meant in whole.items():
        for length in range(3, len(name)):
            starts[name[:length]] |= meant
    months = {name: min(meant) for name, meant in (starts | whole).items() if len(meant) == 1}
    return _Vocabulary(months | _OTHER_MONTHS, frozenset(needless))


def _folded(word: str) -> str:
    """Without case, accents or an abbreviation's point."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).rstrip(".")


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return (date(full_year(year), int(month), int(day)) - _EPOCH).days
    except ValueError:
        return None


def full_year(year: str) -> int:
    """Readings lie in the past, so two digits mean the latest such year that is not far ahead."""
    latest = date.today().year + _YEARS_AHEAD
    return int(year) if len(year) == 4 else latest - (latest - int(year)) % 100

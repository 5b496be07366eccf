"""Joins a time that is spread over columns, such as Year, Month, Day, Hour and Minute."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import Final

from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.layout.header import bare_title
from baremetalisp.tables.times.dates import full_year

YEAR, MONTH, DAY, HOUR, MINUTE, SECOND = range(6)
_TITLES: Final = (
    "year yr yy yyyy y jahr année annee año ano anno jaar rok år 年",
    "month mon mo mm m monat mois mes mese maand 月",
    "day dy dd d da dom doy dayofyear yday jday julianday tag jour día dia giorno dag 日",
    "hour hr hh h hhmm hrmn hourminute time stunde heure hora ora uur 時",
    "minute min mn mi mm m minuto minuut 分",
    "second sec ss s sekunde seconde segundo 秒",
)
_DAY_OF_YEAR: Final = frozenset({"doy", "dayofyear", "yday", "jday", "julianday"})
_WHOLE: Final = re.compile(r"(\d+)\.0")
_HINT: Final = "give --time in the order year, month, day, hour, minute, or say more with --time-format"


@lru_cache(maxsize=16)
def _roles(titles: tuple[str, ...], first: int) -> tuple[int, ...]:
    """What each column holds: what its title says, or else the part that follows the one before it."""
    roles: list[int] = []
    for title in map(bare_title, titles):
        words = {title, title.removesuffix("s")}
        named = [role for role in range(first, SECOND + 1) if words & set(_TITLES[role].split())]
        named = [role for role in named if role not in roles]
        if roles and roles[-1] == HOUR and MINUTE in named:
            named = [MINUTE]
        roles.append(named[0] if named else max(roles, default=first - 1) + 1)
    return tuple(roles)


def day_and_clock(titles: Sequence[str], cells: Sequence[str]) -> tuple[str, str]:
    """Return the date and the time of day, which is empty if no column has one."""
    if not all(cells):
        raise BadCell("lacks a part of its time, but its row has a value")
    cells = [whole[1] if (whole := _WHOLE.fullmatch(cell)) else cell for cell in cells]
    has_date = sum(map(str.isdecimal, cells[0])) > 4
    start = 1 if has_date else 0
    roles = _roles(tuple(titles[start:]), HOUR if has_date else YEAR)
    parts = dict(zip(roles, cells[start:], strict=True))
    clock_roles = sorted(role for role in parts if role >= HOUR)
    if clock_roles != list(range(HOUR, HOUR + len(clock_roles))):
        raise BadCell("lacks its hour or its minute", _HINT)
    clock = ""
    for role in clock_roles:  # A word, such as PM, follows a space.
        clock += (":" if parts[role][0].isdecimal() and ":" not in parts[role] else " ") + parts[role]
    if has_date:
        return cells[0], clock[1:]
    if YEAR not in parts:
        raise BadCell(
            "has no year", "give a pattern and the year, as in --time-format '%m %d %H' --year 2025"
        )
    day_title = bare_title(titles[roles.index(DAY)]) if DAY in roles else ""
    is_titled = bare_title(titles[roles.index(YEAR)]) in _TITLES[YEAR].split()
    if not parts[YEAR].isdecimal() or len(parts[YEAR]) not in ((2, 4) if is_titled else (4,)):
        raise BadCell("does not start with a year of four digits", _HINT)
    year = full_year(parts[YEAR])
    if DAY in parts and (MONTH not in parts or day_title in _DAY_OF_YEAR):
        return _day_of_year(year, parts[DAY]), clock[1:]
    if clock and DAY not in parts:
        raise BadCell("has a time of day, but no day", _HINT)
    month, day = parts.get(MONTH, "1"), parts.get(DAY, "1")
    return f"{year:04}-{month:0>2}-{day:0>2}" if month.isdecimal() else f"{day} {month} {year}", clock[1:]


def _day_of_year(year: int, day: str) -> str:
    if day.isdecimal() and len(day) <= 3 and 1 < year < 9990:
        found = date(year, 1, 1) + timedelta(days=int(day) - 1)
        if found.year == year:
            return found.isoformat()
    raise BadCell("is not a day of the year", _HINT)

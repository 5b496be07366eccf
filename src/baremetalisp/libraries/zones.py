"""A time zone's history, in the form that the `calendar` library reads."""

from datetime import UTC, datetime, tzinfo
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.zone_data import find_zone, refreshed, zone_names

EARLIEST: Final = -(2**63)

# No zone changes before 1844. After 2100 all follow a yearly rule, and the 28 years from then have every
# kind of calendar. `calendar.lisp` reads later years from those, and must agree with _LAST.
_FIRST: Final = int(datetime(1840, 1, 1, tzinfo=UTC).timestamp())
_LAST: Final = int(datetime(2129, 1, 1, tzinfo=UTC).timestamp())
# `tzinfo` does not list its changes, so they are searched for. No offset has lasted less than this.
_STEP: Final = 3 * 86_400


def load_zone(name: str) -> tzinfo:
    """Return the zone with an IANA name, such as Europe/Berlin."""
    zone = find_zone(name)
    if zone is not None:
        return zone
    from difflib import get_close_matches

    known = sorted(zone_names())
    near = [each for each in known if name.lower() in (each.lower(), each.lower().rpartition("/")[2])]
    near += get_close_matches(name, known, 1)
    hint = f"did you mean {near[0]}?" if near else "give an IANA name, such as Europe/Berlin or UTC"
    raise BLispError("input", f"there is no time zone {name!r}", hint=hint)


def offset_history(zone: tzinfo) -> list[tuple[int, int]]:
    """Return (Unix time, seconds east of UTC) for the start of each offset, earliest first."""
    zone = refreshed(zone)

    def offset(time: int) -> int:
        found = datetime.fromtimestamp(time, zone).utcoffset()
        return 0 if found is None else int(found.total_seconds())

    history = [(EARLIEST, offset(_FIRST))]
    for probe in range(_FIRST + _STEP, _LAST + _STEP, _STEP):
        before = probe - _STEP
        while offset(probe) != history[-1][1]:
            after = probe
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (middle, after) if offset(middle) == history[-1][1] else (before, middle)
            history.append((after, offset(after)))
            before = after
    return history

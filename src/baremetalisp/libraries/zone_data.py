"""Finds a time zone's rules in the newer of the system's data and the `tzdata` package.

`zoneinfo` always prefers the system's, which may be years old on a gateway that nobody updates.
"""

import re
import zoneinfo
from contextlib import suppress
from datetime import tzinfo
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo


class _PackagedZone(ZoneInfo):
    """A zone from `tzdata`. Unlike others that are read from a file, it can be copied and pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return find_zone, (self.key,)


def find_zone(name: str) -> ZoneInfo | None:
    """Return the zone with an IANA name, or None if there is none."""
    if name in _packaged_names() and _package_is_newer(tuple(zoneinfo.TZPATH)):
        return _packaged_zone(name)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return None


def zone_names() -> set[str]:
    """Return the names that `find_zone` knows."""
    return zoneinfo.available_timezones()


def refreshed(zone: tzinfo) -> tzinfo:
    """Return the newest rules for a zone that was made as `ZoneInfo(name)`, and any other zone as it is."""
    if type(zone) is ZoneInfo and zone.key in _packaged_names() and zone is ZoneInfo(zone.key):
        return find_zone(zone.key) or zone
    return zone


@cache
def _packaged_names() -> frozenset[str]:
    try:
        return frozenset(files("tzdata").joinpath("zones").read_text().split())
    except (ImportError, OSError):  # A distribution may leave the package out, and rely on its own data.
        return frozenset()


@cache
def _packaged_zone(name: str) -> ZoneInfo:
    with files("tzdata").joinpath(f"zoneinfo/{name}").open("rb") as data:
        return _PackagedZone.from_file(data, key=name)


@cache
def _package_is_newer(folders: tuple[str, ...]) -> bool:
    """System data that does not say its release counts as older."""
    with files("tzdata").joinpath("zoneinfo/tzdata.zi").open("rb") as data:
        packaged = _release(data.readline())
    for folder in filter(Path.is_dir, map(Path, folders)):
        for stamp in ("tzdata.zi", "+VERSION"):
            with suppress(OSError), (folder / stamp).open("rb") as data:
                return packaged > _release(data.readline())
        break
    return True


def _release(line: bytes) -> tuple[int, int, bytes]:
    """Return a key that sorts releases, such as 2025b, by age."""
    found = re.search(rb"(\d{4})([a-z]+)", line)
    return (int(found[1]), len(found[2]), found[2]) if found else (0, 0, b"")

"""What a series, a reading and a bookmark may be, and the errors for those that may not."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.store.commit.catalog import Catalog, Series

# Times and values lie in [EARLIEST, AFTER_LATEST).
EARLIEST: Final = -0x8000_0000_0000_0000
AFTER_LATEST: Final = 0x8000_0000_0000_0000
MAX_DECIMALS: Final = 18
MAX_CAPACITY: Final = 1_000_000_000
MAX_RETENTION: Final = 1_000_000_000_000
MAX_SERIES: Final = 1000
MAX_NAME_BYTES: Final = 255
MAX_BOOKMARKS: Final = 256
MAX_BOOKMARK_BYTES: Final = 1024
MAX_STATES_BYTES: Final = 768


@dataclass(slots=True)
class Form:
    """What a series' numbers mean, which is fixed while it holds any."""

    decimals: i64
    time_decimals: i64
    states: str = ""


def existing_series(catalog: Catalog, name: str) -> Series:
    series = catalog.find(name)
    if series is None:
        raise fault(ErrorKind.NATIVE, f'there is no series "{name[:MAX_NAME_BYTES]}"')
    return series


def check_name(name: str, of_what: str = "a series") -> None:
    encoded = name.encode()
    if len(encoded) == 0 or len(encoded) > MAX_NAME_BYTES:
        raise fault(ErrorKind.INPUT, f"the name of {of_what} must have from 1 to {MAX_NAME_BYTES} bytes")
    for character in name:
        if ord(character) < 0x20 or 0x7F <= ord(character) < 0xA0:
            raise fault(ErrorKind.INPUT, f"the name of {of_what} cannot have control characters")


def check_series_count(count: i64) -> None:
    if count > MAX_SERIES:
        raise fault(ErrorKind.STORAGE, f"the store already holds its limit of {MAX_SERIES} series")


def checked_form(decimals: int, time_decimals: int, states: list[str]) -> Form:
    if decimals < 0 or decimals > MAX_DECIMALS:
        raise fault(ErrorKind.INPUT, f"decimals must be from 0 to {MAX_DECIMALS}")
    if time_decimals < 0 or time_decimals > 9 or time_decimals % 3 != 0:
        raise fault(ErrorKind.INPUT, "time decimals must be 0, 3, 6 or 9")
    lines = "\n".join(states)
    if len(lines.encode()) > MAX_STATES_BYTES:
        raise fault(
            ErrorKind.INPUT, f"the names of a series' states may take {MAX_STATES_BYTES} bytes in all"
        )
    for state in states:
        check_name(state, "a state")
        if states.count(state) > 1 or decimals != 0:
            raise fault(ErrorKind.INPUT, "a series of states has no decimals, and no name twice")
    return Form(decimals, time_decimals, lines)


def check_append(catalog: Catalog, name: str, form: Form, count: i64) -> None:
    series = catalog.find(name)
    if series is None:
        check_name(name)
        check_series_count(len(catalog.series) + 1)
        series = catalog.draft(name)
    if series.has_form():
        check_same(name, "decimals", series.decimals, form.decimals)
        check_same(name, "time decimals", series.time_decimals, form.time_decimals)
        if series.states != form.states:
            names = ", ".join(series.state_names())
            has = f"the states {names}" if names != "" else "no states"
            raise fault(ErrorKind.INPUT, f'series "{name}" has {has}, and these readings must have the same')
    check_capacity(series, count)


def check_same(name: str, what: str, stored: int, given: int) -> None:
    if stored != given:
        raise fault(ErrorKind.INPUT, f'series "{name}" has {stored} {what}, but these readings have {given}')


def check_capacity(series: Series, count: i64) -> None:
    if count > series.capacity:
        raise fault(
            ErrorKind.STORAGE,
            f'this batch is larger than the capacity of series "{series.name}", '
            f"{series.capacity} readings, so none of it was stored",
            "send fewer at a time, or have the owner call set-capacity",
        )
    if not series.rolling and series.count + count > series.capacity:
        raise fault(
            ErrorKind.STORAGE,
            f'series "{series.name}" is full: it holds {series.count} readings of at most '
            f"{series.capacity}, so none of this batch was stored",
            "the owner can call set-capacity or set-retention, after which it keeps the newest readings",
        )


def put_bookmark(catalog: Catalog, name: str, value: bytes) -> None:
    """Set a bookmark. An empty value removes it."""
    check_name(name, "a bookmark")
    if len(value) > MAX_BOOKMARK_BYTES:
        raise fault(ErrorKind.INPUT, f"a bookmark may hold at most {MAX_BOOKMARK_BYTES} bytes")
    catalog.set_bookmark(name, value)
    if len(catalog.bookmarks) > MAX_BOOKMARKS:
        raise fault(
            ErrorKind.STORAGE,
            f"the store already holds its limit of {MAX_BOOKMARKS} bookmarks",
            "remove one that is no longer needed, by setting it to no bytes",
        )

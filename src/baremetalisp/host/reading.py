"""Reads a whole series back with signed jobs, each of which answers with one page of it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.results import Result
from baremetalisp.host.values import parse_value, to_source
from baremetalisp.libraries import Program
from baremetalisp.secure.wire.replies import SeriesInfo

if TYPE_CHECKING:
    from baremetalisp.host.client import Client
    from baremetalisp.host.device import Device
    from baremetalisp.owner import OwnerKey

_PAGE_READINGS: Final = 8192
_REPLY_BYTES: Final = 44 * _PAGE_READINGS + 4096  # a pair prints in at most 44 bytes
_ARRAY: Final = re.compile(r"\(array([^)]*)\)")
_FUEL: Final = 10_000_000
_FUEL_PER_READING: Final = 200

# Positions count from the first reading that the series ever had, so they hold while it rolls.
_PAGE_BY_POSITION: Final = """
(let ((dropped (dropped-count {series})))
  [dropped (next-readings {series} (max 0 (- {start} dropped)))])
"""

# For an API file that has only `fold-readings`. It passes over the whole series for each page.
_PAGE_BY_COUNTING: Final = """
(fold-readings {series}
  (lambda (time value state)
    (let (([seen page] state))
      [(+ seen 1) (if (and (<= {start} seen) (< seen {end})) (Cons [time value] page) page)]))
  [0 Nil])
"""


class SeriesReadings(list[tuple[int, int]]):
    """`(time, value)` pairs, which count units of 10^-time_decimals seconds and of 10^-decimals.

    In a series of `states`, the value n stands for the nth of those names.
    """

    def __init__(
        self,
        pairs: Iterable[tuple[int, int]],
        name: str,
        decimals: int,
        time_decimals: int,
        states: Sequence[str] = (),
    ) -> None:
        super().__init__(pairs)
        self.name = name
        self.decimals = decimals
        self.time_decimals = time_decimals
        self.states = list(states)

    def to_pandas(self) -> Any:
        """A `Series` of real values by dates in UTC. Decimals give floats, and states categories."""
        from baremetalisp.host.frames import readings_to_pandas

        return readings_to_pandas(self.name, self, self.decimals, self.time_decimals, self.states)


def read_pages(device: Device, client: Client, series_name: str, key: OwnerKey) -> Iterator[SeriesReadings]:
    name = arguments.series_name(series_name)
    key = arguments.private_key(key)
    series = _stored_series(client, name)
    time_decimals = client.time_decimals().get(name, 0)
    exports, revision = device.exports(), _revision(client, name)
    if "(Array Int)" in exports.get("next-readings", "") and "dropped-count" in exports:
        pages = _pages_by_position(device, key, series)
    elif "fold-readings" in exports:
        pages = _pages_by_counting(device, key, series)
    else:
        raise BLispError(
            "denied",
            "the device's API exports neither next-readings nor fold-readings, so it gives no readings back",
            hint="copy fold-readings from the built-in API into the API file, and `blisp update` it",
        )
    states = client.states().get(name, ())

    def checked(page: list[tuple[int, int]]) -> SeriesReadings:
        if _revision(client, name) != revision:
            message = f'series "{name}" was corrected while it was being read'
            raise BLispError("storage", message, hint="read it again")
        return SeriesReadings(page, name, series.decimals, time_decimals, states)

    return map(checked, pages)


def _revision(client: Client, name: str) -> int:
    """It rises with each delete, which moves the readings that follow to other positions."""
    usage = client.usage()
    return next((each.revision for each in usage.series if each.name == name), 0) if usage else 0


def _stored_series(client: Client, name: str) -> SeriesInfo:
    info = client.info()
    if info.damage:
        raise BLispError("storage", info.damage)
    known = next((each for each in info.series if each.name == name), None)
    if known is None:
        others = ", ".join(f'"{each.name}"' for each in info.series[:20]) or "none"
        raise BLispError("input", f'there is no series "{name}"', hint=f"the device has {others}")
    return known


def _pages_by_position(device: Device, key: OwnerKey, series: SeriesInfo) -> Iterator[list[tuple[int, int]]]:
    start = series.dropped
    while True:
        text = _ask(device, key, _PAGE_BY_POSITION, series, _FUEL, start=start).text
        # Splitting the arrays by hand is several times as fast as parsing them with the rest.
        arrays = [map(int, numbers.split()) for numbers in _ARRAY.findall(text)]
        dropped, (position, _) = parse_value(_ARRAY.sub("0", text))
        if dropped > start > series.dropped or dropped < series.dropped:
            raise _moved_on(series)
        yield [pair for n in range(0, len(arrays), 2) for pair in zip(arrays[n], arrays[n + 1], strict=True)]
        if not position.fields:
            return
        start = dropped + position.fields[0]


def _pages_by_counting(device: Device, key: OwnerKey, series: SeriesInfo) -> Iterator[list[tuple[int, int]]]:
    fuel = _FUEL + _FUEL_PER_READING * series.count
    for start in range(0, series.count or 1, _PAGE_READINGS):
        _, page = _ask(
            device, key, _PAGE_BY_COUNTING, series, fuel, start=start, end=start + _PAGE_READINGS
        ).value
        if device.info()["series"].get(series.name, {}).get("dropped") != series.dropped:
            raise _moved_on(series)
        yield page[::-1]


def _ask(device: Device, key: OwnerKey, query: str, series: SeriesInfo, fuel: int, **numbers: int) -> Result:
    source = Program(query.format(series=to_source(series.name), **numbers))
    try:
        return device.eval(source, fuel, key=key, reply_size=_REPLY_BYTES)
    except BLispError as error:
        # Its place is in a query that the caller never saw.
        raise BLispError(error.kind, error.message, hint=error.hint) from None


def _moved_on(series: SeriesInfo) -> BLispError:
    return BLispError(
        "storage",
        f'series "{series.name}" dropped readings while it was being read',
        hint="read it again, with its feed paused if this keeps happening",
    )

"""What time it is. The device has no clock to trust, so each series' last readings say."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Series
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, MAX_RETENTION
from baremetalisp.secure.service.store.series.scanner import Scanner

# It takes this many readings to make a leap in time believed.
WITNESSES: Final = 16
RECENT_TIMES: Final = 2 * WITNESSES
USUAL_STEPS_IN_A_LEAP: Final = 4
SPAN_BITS: Final = 6


@dataclass(slots=True)
class Present:
    now: int  # from which ages are measured
    latest: int  # a later time than this is not believed


def present(scanner: Scanner, series: Series) -> Present:
    """Take the second latest of the recent times, without the few that leap ahead. It needs three."""
    recent = series.recent
    if recent is None:
        recent = times_from(scanner, series, max(0, series.count - RECENT_TIMES))
        series.recent = recent
    times = sorted(recent[-series.count :])
    steps = sorted([times[index] - times[index - 1] for index in range(1, len(times))])
    leap = steps[(len(steps) - 1) // 2] * USUAL_STEPS_IN_A_LEAP
    top = max(0, len(times) - WITNESSES)
    while top + 1 < len(times) and times[top + 1] - times[top] <= leap:
        top += 1
    return Present(times[min(top, len(times) - 2)], times[top])


def times_from(scanner: Scanner, series: Series, position: i64) -> list[int]:
    """Up to `RECENT_TIMES` times, from a position on."""
    times: list[int] = []
    while position < series.count and len(times) < RECENT_TIMES:
        readings = scanner.read(series, position, EARLIEST, AFTER_LATEST, True)
        assert readings is not None
        times.extend(readings.times[: RECENT_TIMES - len(times)])
        position = readings.next_position
    return times


def span_of(scanner: Scanner, series: Series) -> i64:
    """About how many seconds the readings cover, or 0 if that is unknown. Anyone may learn it."""
    if series.span < 0:
        seconds = 0
        if series.count >= 4:
            first = sorted(times_from(scanner, series, 0)[: series.count // 2])
            middle = len(first) // 2
            ticks = (present(scanner, series).now - first[middle]) * series.count
            seconds = ticks // (max(1, series.count - 2 - middle) * series.ticks_per_second())
        seconds = max(0, min(seconds, MAX_RETENTION))
        hidden_bits = max(0, seconds.bit_length() - SPAN_BITS)
        series.span = seconds >> hidden_bits << hidden_bits
    return series.span

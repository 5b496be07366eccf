"""How long a store's room will last, and the warnings about it that every command and feed gives."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Final, NamedTuple

from baremetalisp.secure.wire.replies import SeriesInfo, SeriesLimits, SeriesUsage, Usage

MIB: Final = 1 << 20
MOST_STORE_MIB: Final = 4096
DAY: Final = 86_400
# When to warn: at this share of a series' limit, with this share of the store left, and this many days.
_WARNING_SHARE: Final = 0.8
_LOW_ROOM: Final = 0.1
_FEW_DAYS: Final = 90

_WINDOW_BYTES: Final = 50
# Fewer readings take mostly the room that any series does, and so show no rate.
_FEWEST_FOR_A_RATE: Final = 100
_HORIZON: Final = 100 * 366 * DAY
_NAMED_SERIES: Final = 3


class Kept(NamedTuple):
    """All that a device says of a series. A `protected` one, a sensor's or an appender's, has a reserve."""

    info: SeriesInfo
    limits: SeriesLimits
    usage: SeriesUsage
    protected: bool


class _Growth(NamedTuple):
    """From `start` to `end`, in seconds from now, something takes `rate` more bytes each second."""

    rate: float
    start: float
    end: float
    protected: bool

    def by(self, seconds: float) -> float:
        return self.rate * max(0.0, min(seconds, self.end) - self.start)


class Forecast:
    """What becomes of a store if each series goes on at the rate of the readings that it holds."""

    def __init__(self, usage: Usage, series: Sequence[Kept]) -> None:
        self._usage = usage
        self._series = series
        self._growths = [growth for each in series for growth in _growths(each)]
        self.seconds_left = self._seconds_left()

    @property
    def days_left(self) -> float | None:
        """None if the store never fills, or if no series has shown its rate yet."""
        return None if self.seconds_left is None else round(self.seconds_left / DAY, 1)

    def warnings(self) -> list[str]:
        usage, left = self._usage, self.seconds_left
        is_short = usage.room < usage.size * _LOW_ROOM or (left is not None and left < _FEW_DAYS * DAY)
        warnings = []
        if is_short:
            lasts = "" if left is None else f", which is {_about(left)} at the present rate"
            grow = "`blisp configure --store-size`, " if usage.size < usage.most_size else ""
            warnings.append(
                f"the store has about {usage.room // 1024:,} KiB left{lasts}. Once it is full, a series with"
                " a capacity or a retention gives up its oldest readings, and any other refuses more. The"
                f" owner can make room with {grow}set-capacity, set-retention or drop-series."
            )
        if left is not None and (unmet := [each for each in self._series if _outlasts(each, left)]):
            warnings.append(self._retention_warning(unmet, left))
        # A store that has since been given room sheds no more, and only its count remains.
        if is_short and (shedding := [each for each in self._series if each.usage.shed]):
            total = sum(each.usage.shed for each in shedding)
            warnings.append(f"for lack of room, {_named(shedding)} gave up {total:,} old readings early.")
        return warnings

    def _retention_warning(self, unmet: list[Kept], left: float) -> str:
        usage = self._usage
        reach = min(each.usage.span for each in unmet) + left
        lacking = self._taken_by(max(map(_seconds_to_level, unmet))) - usage.room
        # Only a part of each new MiB becomes room, and the rates are not exact.
        share = (usage.room + usage.reserved + sum(each.usage.size for each in self._series)) / usage.size
        needed = math.ceil(1.1 * (usage.size + lacking / min(1.0, max(share, 0.5))) / MIB)
        remedy = f"The owner can run `blisp configure --store-size {needed}`, or shorten it"
        if needed * MIB > usage.most_size:
            remedy = (
                f"It needs {needed:,} MiB, and this store can have {usage.most_size // MIB:,}. Shorten it"
            )
        return (
            f"the retention of {_named(unmet)} cannot fit: at the present rate there is room for"
            f" {_about(reach)} of readings. {remedy} with set-retention."
        )

    def _taken_by(self, seconds: float) -> float:
        """How much of the room will be gone by then."""
        protected = sum(each.by(seconds) for each in self._growths if each.protected)
        others = sum(each.by(seconds) for each in self._growths if not each.protected)
        return others + max(0.0, protected - self._usage.reserved)

    def _seconds_left(self) -> float | None:
        early, late = 0.0, float(_HORIZON)
        if self._taken_by(late) <= self._usage.room:
            return None
        while late - early > max(1.0, late / 1000):
            middle = (early + late) / 2
            early, late = (middle, late) if self._taken_by(middle) <= self._usage.room else (early, middle)
        return early


def _has_rate(series: Kept) -> bool:
    return series.usage.span > 0 and series.info.count >= _FEWEST_FOR_A_RATE


def _seconds_to_level(series: Kept) -> float:
    """How long until the series reaches its capacity or its retention."""
    span = series.usage.span
    most = min(span * series.limits.capacity / series.info.count, series.limits.retention or math.inf)
    # A span is rounded, so one that is nearly there has arrived if the series is dropping readings.
    has_arrived = series.info.dropped > series.usage.shed and span > 0.9 * most
    return 0.0 if has_arrived else max(0.0, most - span)


def _growths(series: Kept) -> list[_Growth]:
    """Its readings grow until they level off. From then on, its rollup does."""
    if not _has_rate(series):
        return []
    usage, level = series.usage, _seconds_to_level(series)
    growths = [_Growth(usage.size / usage.span, 0.0, level, series.protected)]
    if usage.rollup and series.limits.rolling:
        rate = _WINDOW_BYTES / max(usage.rollup, usage.span / series.info.count)
        lasting = usage.rollup_retention - usage.rollup_size / rate if usage.rollup_retention else math.inf
        growths.append(_Growth(rate, level, level + lasting, series.protected))
    return growths


def _outlasts(series: Kept, seconds: float) -> bool:
    """Whether the series has a retention, and will still be growing towards it by then."""
    return bool(series.limits.retention) and _has_rate(series) and _seconds_to_level(series) > seconds


def _named(series: Sequence[Kept]) -> str:
    names = ", ".join(f'"{each.info.name}"' for each in series[:_NAMED_SERIES])
    more = len(series) - _NAMED_SERIES
    return f"series {names}" + (f" and {more} more" if more > 0 else "")


def _about(seconds: float) -> str:
    days = seconds / DAY
    return f"{days:.1f} days" if days < 10 else f"{days:,.0f} days"


def limit_warnings(limits: SeriesLimits, count: int) -> list[str]:
    """A warning if the series is nearing a limit at which it will refuse readings, or else none."""
    if limits.rolling or count < limits.capacity * _WARNING_SHARE:
        return []
    return [
        f'series "{limits.name}" is nearing its limit of {limits.capacity:,} readings, and then refuses more.'
        " The owner can call set-capacity or set-retention, after which it keeps the newest."
    ]


def rollup_windows(usage: SeriesUsage) -> int | None:
    """About how many windows of its rollup a series covers, with its readings and those that it dropped."""
    return usage.rollup_size // _WINDOW_BYTES + usage.span // usage.rollup + 1 if usage.rollup else None


def warning_topic(warning: str) -> str:
    """A warning without its figures, by which one that was given before is known again."""
    return re.sub(r'("[^"]*")|[\d,.]+', lambda found: found[1] or "", warning)


def forecast(
    usage: Usage, series: Sequence[SeriesInfo], limits: Sequence[SeriesLimits], closed: Collection[str]
) -> Forecast:
    """Join what three replies say of each series. `closed` names those of appenders."""
    limits_of = {each.name: each for each in limits}
    usage_of = {each.name: each for each in usage.series}
    kept = [
        Kept(each, limits_of[each.name], usage_of[each.name], each.sensor or each.name in closed)
        for each in series
        if each.name in limits_of and each.name in usage_of
    ]
    return Forecast(usage, kept)

"""What the live feeds ask before a commit: when to make it, what a series takes, and which times are true."""

import logging
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.host.folder import read_settings
from baremetalisp.host.room import warning_topic
from baremetalisp.host.wear import WearWatch
from baremetalisp.tables.live.tally import Reason, Tally

T = TypeVar("T")

# A commit to secure storage writes some hundred kilobytes, however little it adds.
TEE_COMMIT_SECONDS: Final = 60.0
_YEAR_SECONDS: Final = 366 * 86_400
_FIRST_TIMES: Final = 5
_REMINDER_SECONDS: Final = 86_400.0


class DeviceWarnings:
    """Logs each of a device's warnings once a day, with its figures as they then are."""

    def __init__(self, log: logging.Logger) -> None:
        self.latest: Sequence[str] = ()
        self._log = log
        self._shown: dict[str, float] = {}
        self._wear = WearWatch()

    def show(self, info: Mapping[str, Any]) -> None:
        """`info` is what `Device.info` has just given."""
        now = time.monotonic()
        warnings = {warning_topic(each): each for each in info["warnings"] + self._wear.warnings(info, now)}
        self.latest = list(warnings.values())
        for topic, warning in warnings.items():
            if topic not in self._shown or now >= self._shown[topic] + _REMINDER_SECONDS:
                self._shown[topic] = now
                self._log.warning("note: %s", warning)


def commit_interval(folder: Path, chosen: float | None) -> float:
    """How many seconds a reading may wait for others to share its commit."""
    if chosen is None:
        return TEE_COMMIT_SECONDS if read_settings(folder).backend == "tee" else 0.0
    if not chosen >= 0:
        raise BLispError("input", "the time between commits cannot be below zero")
    return chosen


def most_per_commit(known: Mapping[str, Mapping[str, Any]], series: str) -> int | None:
    """How many readings the series takes in one commit, or None if the device does not say."""
    facts = known.get(series)
    if facts is None:
        return None
    most: int = facts["capacity"] if facts["rolling"] is not False else facts["capacity"] - facts["count"]
    return max(most, 0)


def without_wrong_clocks(
    series: str, readings: Sequence[tuple[int, T]], per_second: int, latest: int | None, tally: Tally
) -> tuple[list[tuple[int, T]], int | None]:
    """Leave out the readings that are over a year from both the series' latest time and this machine's.

    Returns the others and the new `latest`, which is in seconds. With none, the first few readings set it.
    """
    if not readings:
        return [], latest
    if latest is None:
        first = sorted(ticks for ticks, _ in readings[:_FIRST_TIMES])
        latest = first[(len(first) - 1) // 2] // per_second
    now, kept, wrong = time.time(), [], []
    for reading in readings:
        seconds = reading[0] // per_second
        if abs(seconds - latest) <= _YEAR_SECONDS or abs(seconds - now) <= _YEAR_SECONDS:
            kept.append(reading)
            latest = max(latest, seconds) if latest - seconds <= _YEAR_SECONDS else seconds
        else:
            wrong.append(seconds)
    if wrong:
        what = "a reading" if len(wrong) == 1 else f"{len(wrong)} readings"
        why = "is over a year from both the series' latest and this machine's clock"
        text = f'left out {what} of series "{series}": the time {_date(wrong[0])} {why}'
        tally.leave_out(Reason.WRONG_CLOCK, text, len(wrong))
    return kept, latest


def _date(seconds: int) -> str:
    try:
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
    except (OverflowError, OSError, ValueError):
        return str(seconds)

"""The warning that a store in OP-TEE's secure storage is wearing its disk out."""

from collections.abc import Mapping, Sequence
from typing import Any, Final

from baremetalisp.host.room import DAY, MIB
from baremetalisp.secure.wire.replies import SeriesInfo, Usage

# A larger store lies in the plugin's file.
_MOST_SECURE_MIB: Final = 64
# About what ext4 writes for each byte that the device counts, as benchmarks/optee_wear.py measures it.
_DISK_FACTOR: Final = 5
_MOST_BYTES_A_DAY: Final = 10**9
_SHORTEST_HISTORY: Final = 600
# A watch may begin just before every series fills a chunk, so it needs longer to find the usual rate.
_SHORTEST_WATCH: Final = 3 * 3600


def past_wear(backend: str, usage: Usage, series: Sequence[SeriesInfo]) -> list[str]:
    """Judge by all that was ever written. The device has no calendar, so its age is its oldest series'."""
    spans = {each.name: each.span for each in usage.series}
    ages = [spans.get(each.name, 0) * (1 + each.dropped / each.count) for each in series if each.count]
    age = max(ages, default=0)
    return _warnings(backend, usage.size // MIB, usage.written / age) if age >= _SHORTEST_HISTORY else []


class WearWatch:
    """Judges by the clock, for a feed that keeps running. Readings loaded earlier cannot mislead it."""

    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None

    def warnings(self, info: Mapping[str, Any], now: float) -> list[str]:
        """`info` is what `Device.info` gave at `now`, in seconds."""
        written = info.get("written")
        if written is None:
            return []
        if self._first is None or written < self._first[1]:
            self._first = now, written
        began, written_then = self._first
        if now - began < _SHORTEST_WATCH:
            return []
        return _warnings(info["backend"], info["store-size"], (written - written_then) / (now - began))


def _warnings(backend: str, store_mib: int, bytes_a_second: float) -> list[str]:
    daily = bytes_a_second * DAY * _DISK_FACTOR
    if backend != "optee" or store_mib > _MOST_SECURE_MIB or daily < _MOST_BYTES_A_DAY:
        return []
    return [
        f"OP-TEE's secure storage writes about {daily / 1e9:,.1f} GB a day to the disk for this store, which"
        " wears flash out. A store of over 64 MiB writes far less: install the plugin of `blisp build"
        " --plugin`, and have the owner run `blisp configure --store-size 128`. A longer --commit-every"
        " also helps."
    ]

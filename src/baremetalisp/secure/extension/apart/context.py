"""`Context` for a natives module that is compiled apart from the service. Each method calls the real one."""

from typing import Final

from baremetalisp.prim import linkage
from baremetalisp.prim.integers import i64

_EARLIEST: Final = -(2**63)
_AFTER_LATEST: Final = 2**63


class Readings:
    def __init__(self, times: list[int], values: list[int], next_position: i64) -> None:
        self.times = times
        self.values = values
        self.next_position = next_position


class Context:
    def __init__(self, real: object) -> None:
        self._real = real

    def charge(self, fuel: int) -> None:
        linkage.context_charge(self._real, fuel)

    def log(self, text: str) -> None:
        linkage.context_log(self._real, text)

    def read(
        self, series: str, position: int, start: int = _EARLIEST, end: int = _AFTER_LATEST
    ) -> Readings | None:
        parts = linkage.context_read(self._real, series, position, start, end)
        return Readings(parts[0], parts[1], parts[2][0]) if parts else None

"""Serial numbers for what is signed: milliseconds since 1970 on the signer's clock."""

import threading
import time

from baremetalisp.errors import as_blisp_error
from baremetalisp.secure.wire.ranges import check_serial


class _SerialClock:
    """Reads the time, but never gives the same serial twice, however quickly it is asked."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last = 0

    def next(self) -> int:
        with self._lock:
            self._last = max(self._last + 1, time.time_ns() // 1_000_000)
            return self._last


_CLOCK = _SerialClock()


def serial_or_now(serial: int | None) -> int:
    """Return the serial that was asked for, once it is checked, or else a new one from the clock."""
    if serial is None:
        return _CLOCK.next()
    with as_blisp_error():
        check_serial(serial)
    return serial

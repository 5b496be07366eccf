"""When an agent commits the readings that it has gathered."""

from typing import Final

from baremetalisp.fleet.mqtt import log

# How many unacknowledged messages the broker is asked to send. Many send fewer, and none says so.
WINDOW: Final = 8192
_LONGEST_SILENCE_SECONDS: Final = 10.0
_SHORTEST_SILENCE_SECONDS: Final = 1.0
_AT_ONCE_SECONDS: Final = 0.5


class Pace:
    """A commit is due after `interval`, or once the broker sends no more until it is made.

    The broker's window shows as silence, which ends as soon as the messages are acknowledged. Once that has
    happened twice at one count, that count is taken for the window. All times are `time.monotonic()`.
    """

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._has_warned = False
        self._oldest: float | None = None
        self._gathered = 0
        self.start_connection()

    def start_connection(self) -> None:
        self._held = 0  # unacknowledged messages
        self._latest = self._longest_gap = 0.0
        self._window = WINDOW
        self._suspect = 0  # a count at which silence has once ended that way
        self._cleared = 0  # and the highest at which it has not
        self._trial: tuple[int, float] | None = None

    def note_message(self, now: float, is_held: bool) -> None:
        self._oldest = now if self._oldest is None else self._oldest
        self._gathered += 1
        if not is_held:
            return
        if self._trial is not None:
            self._judge(self._trial[0], has_followed=now - self._trial[1] < _AT_ONCE_SECONDS)
            self._trial = None
        self._longest_gap = max(self._longest_gap, now - self._latest) if self._held else 0.0
        self._held, self._latest = self._held + 1, now
        if self._held > self._window:
            self._window = WINDOW

    def is_due(self, now: float) -> bool:
        if self._oldest is None:
            return False
        if now >= self._oldest + self._interval or self._gathered >= WINDOW or self._held >= self._window:
            return True
        if self._held == self._suspect:
            return self._is_silent(now, _SHORTEST_SILENCE_SECONDS)
        is_round = self._held % 10 == 0 or self._held.bit_count() == 1
        may_be_window = self._held > max(self._cleared, 9) and is_round
        return may_be_window and self._is_silent(now, min(_LONGEST_SILENCE_SECONDS, self._interval / 2))

    def note_commit(self, now: float) -> None:
        """Call this as the messages are acknowledged."""
        if self._held >= WINDOW and self._oldest is not None and now < self._oldest + self._interval:
            self._warn(WINDOW)
        if self._interval > 0 and self._is_silent(now, _SHORTEST_SILENCE_SECONDS):
            self._trial = (self._held, now)
        self._oldest, self._gathered, self._held = None, 0, 0

    def _is_silent(self, now: float, seconds: float) -> bool:
        silence = max(seconds, _SHORTEST_SILENCE_SECONDS, 2 * self._longest_gap)
        return self._held > 0 and now - self._latest > silence

    def _judge(self, count: int, has_followed: bool) -> None:
        if has_followed and count == self._suspect:
            self._window = count
            self._warn(count)
        self._suspect = count if has_followed else 0
        if not has_followed:
            self._cleared = max(self._cleared, count)

    def _warn(self, count: int) -> None:
        if not self._has_warned:
            remedy = "" if count == WINDOW else f"; let it send {WINDOW} to spare the flash"
            log.warning(
                "the broker's window of %d unacknowledged messages sets the pace, so commits come more often"
                " than every %g s%s",
                count,
                self._interval,
                remedy,
            )
        self._has_warned = True

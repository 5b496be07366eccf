"""Standing reports: signed jobs that an agent submits on a schedule. Their results wait for the broker."""

import os
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple, Self

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.mqtt import Link, log
from baremetalisp.host.durable import write_durably

OUTBOX: Final = "reports"
# The broker retains each result in one of this many topics, for a watcher that it has no session for.
RETAINED_REPORTS: Final = 32
_WAITING_REPORTS: Final = 10_000
_RETRY_SECONDS: Final = 60.0
_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_STAMP: Final = re.compile(rf"report 1 ({_NAME.pattern}) ([0-9]{{1,18}}) ([0-9]{{1,14}})".encode())


class Stamp(NamedTuple):
    """What the agent says of a report. The device signs it into the result, but cannot know if it is true."""

    name: str
    number: int
    made: int  # in Unix milliseconds

    def encode(self) -> bytes:
        return f"report 1 {self.name} {self.number} {self.made}".encode()

    @classmethod
    def decode(cls, stamp: bytes) -> Self | None:
        match = _STAMP.fullmatch(stamp)
        return None if match is None else cls(match[1].decode(), int(match[2]), int(match[3]))


class Schedule:
    """Makes each report once in every period. Periods are counted from 1970, so a day starts at 00:00 UTC."""

    def __init__(self, folder: Path, jobs: Mapping[str, bytes], every: float) -> None:
        for name in jobs:
            if not _NAME.fullmatch(name):
                hint = "use up to 64 letters, digits, dots, dashes and underscores"
                raise BLispError("input", f'"{name}" cannot be the name of a report', hint=hint)
        if not every > 0:
            raise BLispError("input", "the time between reports must be above zero")
        self._jobs = dict(jobs)
        self._every = every
        self._outbox = folder / OUTBOX
        self._last = {name: self._last_stamp(name) for name in jobs}
        self._not_before = dict.fromkeys(jobs, 0.0)
        self.has_mail = True  # whether the outbox is worth a look

    def make_due(self, submit: Callable[[bytes, bytes], bytes]) -> None:
        """Call `submit` with the job and the stamp of each report that is due, and keep the result."""
        for name, job in self._jobs.items():
            now, last = time.time(), self._last[name]
            if (
                self._period(now * 1000) == self._period(last.made)
                or time.monotonic() < self._not_before[name]
            ):
                continue
            stamp = Stamp(name, last.number + 1, int(now * 1000))
            try:
                self._keep(stamp, submit(job, stamp.encode()))
            except (BLispError, OSError) as error:
                log.warning("could not make the report %s: %s", name, error)
                is_passing = isinstance(error, OSError) or error.kind in ("device", "storage")
                pause = min(self._every, _RETRY_SECONDS) if is_passing else self._every
                self._not_before[name] = time.monotonic() + pause

    def _period(self, milliseconds: float) -> float:
        return int(milliseconds) // (self._every * 1000)

    def deliver(self, link: Link, device: str) -> None:
        """Publish the waiting results, the oldest first. Each is kept until the broker has taken it."""
        if not self.has_mail:
            return
        for path, stamp in self._waiting():
            topic = topics.answer(device, topics.REPORT, f"{stamp.name}/{stamp.number % RETAINED_REPORTS}")
            try:
                link.deliver(topic, path.read_bytes(), retain=True)
                path.unlink()
                log.info("sent report %s %d", stamp.name, stamp.number)
            except (BLispError, OSError) as error:
                log.warning("could not send report %s %d, which is kept: %s", stamp.name, stamp.number, error)
        self.has_mail = False

    def _keep(self, stamp: Stamp, result: bytes) -> None:
        self._outbox.mkdir(exist_ok=True)
        write_durably(self._outbox / f"{stamp.encode().decode()}.result", result)
        self._last[stamp.name], self.has_mail = stamp, True
        write_durably(self._outbox / f"{stamp.name}.last", stamp.encode())
        for path, old in self._waiting()[:-_WAITING_REPORTS]:
            log.warning("dropped report %s %d: too many wait for the broker", old.name, old.number)
            path.unlink()

    def _waiting(self) -> list[tuple[Path, Stamp]]:
        stamps = ((path, Stamp.decode(os.fsencode(path.stem))) for path in self._outbox.glob("*.result"))
        return sorted(((path, stamp) for path, stamp in stamps if stamp), key=lambda pair: pair[1].made)

    def _last_stamp(self, name: str) -> Stamp:
        stamps = [Stamp(name, 0, -(10**15)), *(stamp for _, stamp in self._waiting() if stamp.name == name)]
        with suppress(OSError):
            stamps.append(Stamp.decode((self._outbox / f"{name}.last").read_bytes()) or stamps[0])
        return max(stamps)

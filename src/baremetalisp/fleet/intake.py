"""Gathers sensors' messages for the agent, and acknowledges them once they are safe."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Final

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.journal import FILE
from baremetalisp.fleet.mqtt import DEFAULT_BACKLOG, Link, Message, log
from baremetalisp.fleet.pacing import WINDOW, Pace
from baremetalisp.host.device import Device
from baremetalisp.tables.live.tally import Reason, Tally

if TYPE_CHECKING:
    from baremetalisp.fleet.payloads import Subscription
    from baremetalisp.fleet.subscriptions import Recorder

# Between batches of readings the device is left alone, so that a waiting query gets it.
_REST_SECONDS: Final = 0.03
_RETRY_SECONDS: Final = 5.0


class Intake:
    """`with_device` opens the device, and calls what it is given with it."""

    def __init__(
        self,
        folder: Path,
        device_id: str,
        subscriptions: Sequence[Subscription | str],
        interval: float,
        with_device: Callable[[Callable[[Device], None]], None],
    ) -> None:
        self.tally = Tally(log)
        self._folder = folder
        self._requests = topics.all_requests(device_id).removesuffix("#")
        self._with_device = with_device
        self._pace = Pace(interval)
        self._unacknowledged: list[Message] = []
        self._not_before = 0.0
        # The session of an earlier run may still bring messages.
        is_needed = subscriptions or (folder / FILE).exists()
        self._recorder = self._new_recorder(subscriptions) if is_needed else None

    @property
    def window(self) -> int:
        """How many unacknowledged messages to ask the broker for."""
        return DEFAULT_BACKLOG if self._recorder is None else WINDOW

    def start(self) -> None:
        if self._recorder is not None:
            self._with_device(self._recorder.start)
            if self._recorder.storer.is_holding:
                self.store(None, at_once=True)

    def subscribe(self, link: Link) -> list[BLispError]:
        """Begin a connection, and return the subscriptions that the broker refuses."""
        self._unacknowledged.clear()  # Their numbers meant something only on the last connection.
        self._pace.start_connection()
        return [] if self._recorder is None else self._recorder.subscribe(link)

    def gather(self, link: Link, seconds: float) -> Message | None:
        """Take the sensors' messages that are waiting or come soon, and return the first request."""
        self.tally.leave_out(Reason.OVERFLOW, count=link.take_ignored())
        is_behind = self._recorder is not None and self._recorder.storer.due_series()
        message = link.receive(_REST_SECONDS if is_behind else seconds)
        deadline, taken = time.monotonic() + _REST_SECONDS, 0
        while message is not None and not message.topic.startswith(self._requests):
            self._take(link, message)
            taken += 1
            message = link.receive(max(0.0, deadline - time.monotonic())) if taken < WINDOW else None
        return message

    def store(self, link: Link | None, at_once: bool = False) -> None:
        """Commit if that is due, and acknowledge what is stored or waits in the journal."""
        if self._recorder is None:
            return
        storer, now = self._recorder.storer, time.monotonic()
        if storer.is_holding and (at_once or (self._pace.is_due(now) and now >= self._not_before)):
            self._try(storer.store)
        if not storer.is_holding:
            if link is not None:
                for message in self._unacknowledged:
                    link.acknowledge(message)
            self._unacknowledged.clear()
            self._pace.note_commit(time.monotonic())
        if storer.due_series() and time.monotonic() >= self._not_before:
            self._try(storer.store_waiting)
        self._recorder.show_notes()
        self.tally.sum_up()

    def retry_soon(self) -> None:
        """Call this when a job may have made room."""
        if self._recorder is not None:
            self._recorder.storer.retry_soon()

    def _take(self, link: Link, message: Message) -> None:
        if message.topic.startswith(f"{topics.ROOT}/"):
            link.acknowledge(message)  # A wide filter brings the fleet's own traffic too.
            return
        if self._recorder is None:
            recorder = self._new_recorder([])
            self._with_device(recorder.start)
            self._recorder = recorder
        self._recorder.take(message)
        self._pace.note_message(time.monotonic(), is_held=message.qos > 0)
        if message.qos > 0:
            self._unacknowledged.append(message._replace(payload=b""))

    def _try(self, work: Callable[[Device], None]) -> None:
        try:
            self._with_device(work)
        except BLispError as error:
            log.warning("cannot store readings yet: %s", error.message)
            self._not_before = time.monotonic() + _RETRY_SECONDS

    def _new_recorder(self, subscriptions: Sequence[Subscription | str]) -> Recorder:
        # Only an agent that stores readings pays for importing what reads them.
        from baremetalisp.fleet.payloads import Subscription
        from baremetalisp.fleet.subscriptions import Recorder

        parsed = [Subscription.parse(each) if isinstance(each, str) else each for each in subscriptions]
        return Recorder(self._folder, parsed, self.tally)

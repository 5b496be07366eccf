"""Serves one device to the broker. The agent holds no key, and its answers are signed or sealed."""

from __future__ import annotations

import hashlib
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Final, NamedTuple, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.broker import Broker
from baremetalisp.fleet.descriptions import encode_description
from baremetalisp.fleet.holding import Holding
from baremetalisp.fleet.intake import Intake
from baremetalisp.fleet.mqtt import Link, LinkDown, Message, back_off, log
from baremetalisp.fleet.refusals import encode_refusal
from baremetalisp.fleet.reports import Schedule
from baremetalisp.fleet.time_limit import DEFAULT_TIME_LIMIT, submit_within, time_limit
from baremetalisp.host.device import Device
from baremetalisp.host.folder import PUBLIC_KEY, read_settings
from baremetalisp.owner import DevicePublicKey
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES
from baremetalisp.tables.live.admission import commit_interval

if TYPE_CHECKING:
    from baremetalisp.fleet.payloads import Subscription

T = TypeVar("T")

_FIRST_PAUSE_SECONDS: Final = 0.25
_LONGEST_PAUSE_SECONDS: Final = 30.0
# Only a connection that lasts shows that the trouble is over. It outlasts a rival agent's longest pause.
_LASTING_SECONDS: Final = 2 * _LONGEST_PAUSE_SECONDS
_SUSPICIOUS_DROPS: Final = 3
_STOP_CHECK_SECONDS: Final = 0.2
# A request that kills the device each time must not hold up the ones behind it for ever.
_ATTEMPTS: Final = 3
_REMEMBERED_RESULTS: Final = 16


class _Response(NamedTuple):
    reply: bytes | None
    refusal: BLispError | None


class _Stopped(Exception):
    """`stop` was called while a request waited for the device."""


class Agent:
    """`run` answers requests until another thread calls `stop`.

    It also stores the messages of `subscriptions`, and submits each of the signed `reports` once in
    `every` seconds. A job that runs for more than `time_limit` seconds is stopped. A reading waits up
    to `commit_every` seconds for others to share its commit: a minute on `tee`, and otherwise not at all.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        broker: Broker | str,
        *,
        subscriptions: Iterable[Subscription | str] = (),
        reports: Mapping[str, bytes] | None = None,
        every: float | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        commit_every: float | None = None,
    ) -> None:
        self._folder = Path(folder)
        read_settings(self._folder)  # A wrong folder is an error now, not at the first request.
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self.device_id = DevicePublicKey.load(self._folder / PUBLIC_KEY).raw.hex()
        self._stopping = threading.Event()
        self._results: dict[tuple[str, bytes], _Response] = {}
        self._was_connected = False
        self._lost_replies: Counter[str] = Counter()
        self._time_limit = time_limit
        self._holding = Holding(self._open_device)
        if reports and every is None:
            raise BLispError("input", "reports need the time between them, in `every`")
        # With no reports it still delivers those that an earlier run left.
        self._schedule = Schedule(self._folder, reports or {}, 1.0 if every is None else every)
        interval = commit_interval(self._folder, commit_every)
        self._intake = Intake(self._folder, self.device_id, list(subscriptions), interval, self._with_device)
        self.tally = self._intake.tally

    def run(self, on_connect: Callable[[], None] = lambda: None) -> None:
        """Raises only if a subscription contradicts its series, or if the first connection is distrusted."""
        with suppress(_Stopped), closing(self._holding):
            self._intake.start()
            self._stay_connected(on_connect)
            self._intake.store(None, at_once=True)
        self.tally.sum_up(is_last=True)

    def _stay_connected(self, on_connect: Callable[[], None]) -> None:
        pauses = back_off(_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        drops = 0
        while not self._stopping.is_set():
            connected_at = None
            try:
                with Link(self._broker, self.device_id, backlog=self._intake.window) as link:
                    connected_at = time.monotonic()
                    self._announce(link)
                    on_connect()
                    self._serve(link)
            except (LinkDown, BLispError) as trouble:
                if isinstance(trouble, BLispError) and not self._was_connected:
                    raise
                if connected_at is not None and time.monotonic() > connected_at + _LASTING_SECONDS:
                    pauses = back_off(_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
                    drops = 0
                drops = 0 if connected_at is None else drops + 1
                pause = next(pauses)
                log.warning("no link to %s: %s; trying again in %.1f s", self._broker.url, trouble, pause)
                if drops == _SUSPICIOUS_DROPS:  # Not every broker says that a session was taken over.
                    log.warning(
                        "the broker keeps dropping us: is another agent serving the same id, %s?",
                        self.device_id,
                    )
                self._work_offline(pause)

    def _work_offline(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while True:
            self._intake.store(None)
            self._schedule.make_due(partial(self._submit_report, None))
            self._holding.close_if_idle()
            left = deadline - time.monotonic()
            if left <= 0 or self._stopping.wait(min(left, _STOP_CHECK_SECONDS)):
                return

    def stop(self) -> None:
        self._stopping.set()

    def _announce(self, link: Link) -> None:
        # In this order, because a collector answers the announcement by sending its request again.
        link.subscribe(topics.all_requests(self.device_id))
        for refusal in self._intake.subscribe(link):
            if not self._was_connected:
                raise refusal
            log.warning("%s", refusal.message)
        link.deliver(topics.presence(self.device_id), topics.ONLINE, retain=True)
        self._was_connected = True
        self._schedule.has_mail = True

    def _serve(self, link: Link) -> None:
        while not self._stopping.is_set():
            request = self._intake.gather(link, _STOP_CHECK_SECONDS)
            # A job must see every reading that came before it.
            self._intake.store(link, at_once=request is not None)
            if request is not None:
                self._answer(link, request)
                # Only now may the broker forget it. If we die first, it comes again.
                link.acknowledge(request)
                self._intake.retry_soon()
            self._schedule.make_due(partial(self._submit_report, link))
            self._schedule.deliver(link, self.device_id)
            self._holding.close_if_idle()
        self._intake.store(link, at_once=True)

    def _submit_report(self, link: Link | None, job: bytes, stamp: bytes) -> bytes:
        self._intake.store(link, at_once=True)
        return self._with_device(lambda device: submit_within(device, job, self._time_limit, stamp))

    def _answer(self, link: Link, message: Message) -> None:
        request = topics.parse_request(message.topic)
        if request is None:
            log.warning("ignored a message on %.200s: that is no request's topic", message.topic)
            return
        if len(message.payload) > MAX_MESSAGE_BYTES:
            log.warning("ignored %s %s: it is too large, at %d bytes", *request, len(message.payload))
            return
        reply, refusal = self._respond(request, message.payload)
        try:
            if refusal is not None:
                self._refuse(link, request, refusal)
            if reply is not None:
                self._reply(link, request, reply)
        except BLispError as error:
            log.warning("could not answer %s %s: %s", *request, error.message)

    def _refuse(self, link: Link, request: topics.Request, refusal: BLispError) -> None:
        log.warning("refused %s %s: %s", *request, refusal)
        link.deliver(topics.answer(self.device_id, topics.REFUSAL, request.id), encode_refusal(refusal))

    def _reply(self, link: Link, request: topics.Request, reply: bytes) -> None:
        """Send the reply, or else a refusal that says why the broker will not carry it."""
        try:
            # A broker may hang up on a size that it never announced, and then send the request again.
            if self._lost_replies[request.id] >= _ATTEMPTS:
                raise BLispError("size", f"the broker hung up each time that it was sent {len(reply)} bytes")
            self._lost_replies[request.id] += 1
            link.deliver(topics.answer(self.device_id, topics.REPLY, request.id), reply)
            log.info("answered %s %s", *request)
        except BLispError as error:
            message = f"the {request.kind} ran, but its reply cannot be sent: {error.message}"
            hint = "give later jobs a smaller --reply-size, or raise the broker's limit"
            self._refuse(link, request, BLispError(error.kind, message, hint=hint))
        del self._lost_replies[request.id]

    def _respond(self, request: topics.Request, payload: bytes) -> _Response:
        """A repeated job gets its first result, even after another job has changed the device."""
        key = (request.id, hashlib.sha256(payload).digest())
        if request.kind == topics.JOB and key in self._results:
            return self._results[key]
        response = self._ask_device(request, payload)
        was_stopped = response.refusal is not None and response.refusal.kind == "fuel"
        if request.kind == topics.JOB and (response.reply is not None or was_stopped):
            self._results[key] = response
            if len(self._results) > _REMEMBERED_RESULTS:
                del self._results[next(iter(self._results))]
        return response

    def _ask_device(self, request: topics.Request, payload: bytes) -> _Response:
        def perform(device: Device) -> _Response:
            if request.kind == topics.JOB:
                reply = submit_within(device, payload, self._time_limit)
                self._holding.note_answered(payload)
                return _Response(reply, None)
            with time_limit(device, self._time_limit):
                return _perform(device, request, payload)

        try:
            return self._with_device(perform, f"{request.kind} {request.id}")
        except BLispError as error:
            return _Response(None, error)

    def _with_device(self, work: Callable[[Device], T], what: str = "the device") -> T:
        """Do some work with the device, and do it again a few times if the service dies."""
        attempts = 0
        while True:
            attempts += 1
            try:
                with self._holding.device() as device:
                    return work(device)
            except BLispError as error:
                if error.kind != "device" or attempts == _ATTEMPTS:
                    raise
                log.warning("trying %s again: %s", what, error.message)

    def _open_device(self) -> Device:
        """Wait for as long as it is busy, as it is during a long `ingest`, or will not start."""
        pauses = back_off(_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        while True:
            try:
                return Device.open(self._folder)
            except BLispError as error:
                if error.kind != "device":
                    raise
                log.warning("waiting for the device: %s", error.message)
            if self._stopping.wait(next(pauses)):
                raise _Stopped


def _perform(device: Device, request: topics.Request, payload: bytes) -> _Response:
    if request.kind == topics.INFO:
        token = device.attest(bytes.fromhex(request.id))
        return _Response(encode_description(device.info(), token, device.exports()), None)
    refusal = None
    if request.kind == topics.UPDATE:
        try:
            device.submit(payload)
        except BLispError as error:
            if error.kind == "device":
                raise
            refusal = error
    # After an update, the token is the device's own word on which API it now runs.
    return _Response(device.attest(bytes.fromhex(request.id)), refusal)

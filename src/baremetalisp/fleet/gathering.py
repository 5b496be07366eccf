"""Sends one request to each device, and gathers at most one authentic reply from each.

The broker may lose, repeat or invent messages. So a request is sent until it is answered, and nothing but a
reply that passes its check ends the wait for a device.
"""

import math
import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Final, Generic, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.broker import Broker
from baremetalisp.fleet.mqtt import Link, LinkDown, Message, back_off, log
from baremetalisp.fleet.refusals import decode_refusal
from baremetalisp.owner import DevicePublicKey
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

T = TypeVar("T")

_NONCE_BYTES: Final = 16
# A broker that was never reached is more likely a wrong address than a restart.
_FIRST_CONTACT_SECONDS: Final = 5.0
_FIRST_REPEAT_SECONDS: Final = 5.0
# However often a device is announced, it is sent the request no more often than this.
_SHORTEST_REPEAT_SECONDS: Final = 0.25
# Sending and receiving take turns, so that replies do not overflow the broker's queue for us.
_SENDS_PER_TURN: Final = 16
_RECEIPTS_PER_TURN: Final = 64


@dataclass
class Pending:
    """A device that has not answered yet, and what little has been heard of it."""

    name: str
    key: DevicePublicKey
    request: bytes
    offline: bool = False
    refusal: BLispError | None = None
    bad_reply: BLispError | None = None


class Gathering(Generic[T]):
    """One request's round of a fleet.

    `accept` makes an answer of a device's reply, or raises a `BLispError` if that is not authentic.
    The broker is told to drop whatever no agent has collected `expire` seconds from now.
    """

    def __init__(
        self,
        kind: str,
        devices: Mapping[str, DevicePublicKey],
        make_request: Callable[[DevicePublicKey], bytes],
        accept: Callable[[Pending, bytes, bytes], T],
        progress: Callable[[str], None] | None,
        expire: int | None = None,
    ) -> None:
        self._kind = kind
        self._accept = accept
        self._progress = progress
        self._nonce = secrets.token_bytes(_NONCE_BYTES)
        self._pending = {
            key.raw.hex(): Pending(name, key, make_request(key)) for name, key in devices.items()
        }
        self._enrolled = frozenset(self._pending)
        self._answers: dict[str, T | BLispError] = {}
        self._to_send: dict[str, None] = {}  # An ordered set.
        self._announced: set[str] = set()
        self._packets: dict[int, str] = {}
        self._expires_at = None if expire is None else time.monotonic() + expire

    def run(self, broker: Broker, timeout: float, client_id: str = "") -> dict[str, T | BLispError]:
        """Each device's answer, or why there is none, in order of name."""
        started = time.monotonic()
        deadline = started + timeout
        reached = False
        outage = ""
        pauses = back_off(0.1, 2.0)
        while self._pending and (left := deadline - time.monotonic()) > 0:
            try:
                with Link(broker, patience=min(max(left, 1.0), 10.0), client_id=client_id) as link:
                    self._subscribe(link)
                    reached, outage = True, ""
                    self._converse(link, deadline)
            except (LinkDown, BLispError) as down:
                if isinstance(down, BLispError) and not reached:
                    raise
                if reached and not outage:
                    log.warning("no link to %s: %s; trying again", broker.url, down)
                outage = f"cannot reach the broker at {broker.url}: {down}"
                if not reached and time.monotonic() > started + _FIRST_CONTACT_SECONDS:
                    break
                time.sleep(max(min(next(pauses), deadline - time.monotonic()), 0))
        if outage and not reached:
            raise BLispError("device", outage)
        for device in self._pending.values():
            self._answers[device.name] = _why_unanswered(device, timeout, outage)
        return dict(sorted(self._answers.items()))

    def _subscribe(self, link: Link) -> None:
        link.subscribe(topics.answer(topics.ANY, topics.ANY, self._nonce.hex()), topics.presence(topics.ANY))

    def _converse(self, link: Link, deadline: float) -> None:
        """A new link starts from nothing: whatever was on its way may have been lost with the last one."""
        self._packets.clear()
        self._to_send = dict.fromkeys(self._pending)
        last_sent = time.monotonic()
        repeat_after = _FIRST_REPEAT_SECONDS
        while self._pending and (now := time.monotonic()) < deadline:
            if self._to_send:
                self._send_some(link)
                last_sent = now
            elif self._announced and now > last_sent + _SHORTEST_REPEAT_SECONDS:
                self._to_send = dict.fromkeys(self._announced)
                self._announced.clear()
            elif now > last_sent + repeat_after:
                self._to_send = dict.fromkeys(
                    key for key, device in self._pending.items() if not device.offline
                )
                repeat_after *= 2
            self._receive_some(link, 0 if self._to_send else min(_SHORTEST_REPEAT_SECONDS, deadline - now))

    def _send_some(self, link: Link) -> None:
        for _ in range(min(_SENDS_PER_TURN, len(self._to_send))):
            device_id, _ = self._to_send.popitem()
            left = None if self._expires_at is None else math.ceil(self._expires_at - time.monotonic())
            if device_id not in self._pending or (left is not None and left <= 0):
                continue
            topic = topics.request(device_id, self._kind, self._nonce.hex())
            try:
                self._packets[link.publish(topic, self._pending[device_id].request, expire=left)] = device_id
            except BLispError as error:
                hint = "shorten it, or raise the broker's limit"
                self._settle(
                    device_id, BLispError("size", f"the request was not sent: {error.message}", hint=hint)
                )

    def _receive_some(self, link: Link, timeout: float) -> None:
        for packet, reason in link.take_refusals().items():
            if self._packets.get(packet) in self._pending:
                refused = BLispError("denied", f"the broker refused the request: {reason}")
                self._settle(self._packets[packet], refused)
        for turn in range(_RECEIPTS_PER_TURN):
            message = link.receive(0 if turn else timeout)
            if message is None:
                return
            self._take(message)
            link.acknowledge(message)

    def _take(self, message: Message) -> None:
        device_id, kind = topics.parse_answer(message.topic)
        device = self._pending.get(device_id)
        if device is None:
            if kind != topics.PRESENCE and device_id not in self._enrolled:
                log.warning("ignored a message on %.200s: no such device is enrolled", message.topic)
        elif len(message.payload) > MAX_MESSAGE_BYTES:
            log.warning(
                "ignored a message from %s: it is too large, at %d bytes", device.name, len(message.payload)
            )
        elif kind == topics.PRESENCE:
            device.offline = message.payload != topics.ONLINE
            if not device.offline:
                self._announced.add(device_id)
        elif kind == topics.REPLY:
            self._take_reply(device_id, device, message.payload)
        elif kind == topics.REFUSAL and (refusal := decode_refusal(message.payload)):
            if device.refusal is None and self._kind != topics.UPDATE:
                log.warning(
                    "%s: %s; that is unsigned, so a reply is still awaited", device.name, refusal.message
                )
            device.refusal = refusal
        else:
            log.warning("ignored a message from %s: it is malformed", device.name)

    def _take_reply(self, device_id: str, device: Pending, reply: bytes) -> None:
        try:
            answer = self._accept(device, reply, self._nonce)
        except BLispError as error:
            log.warning("ignored a reply from %s: %s", device.name, error.message)
            device.bad_reply = error
        else:
            self._settle(device_id, answer)

    def _settle(self, device_id: str, answer: T | BLispError) -> None:
        name = self._pending.pop(device_id).name
        self._answers[name] = answer
        if self._progress is not None:
            self._progress(name)


def _why_unanswered(device: Pending, timeout: float, outage: str) -> BLispError:
    if device.bad_reply is not None:
        return BLispError("verification", f"its reply could not be verified: {device.bad_reply.message}")
    if device.refusal is not None:
        return device.refusal
    cause = outage or ("its agent went offline" if device.offline else "")
    return BLispError("device", f"no answer within {timeout:g} s" + (f": {cause}" if cause else ""))

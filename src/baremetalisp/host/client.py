"""What a `Device` asks its service about itself, and the signing of messages with rising serials."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.backends import BACKENDS
from baremetalisp.host.channel import Link, expect, is_unknown_request
from baremetalisp.host.facts import describe
from baremetalisp.host.results import Outcome, outcome_of
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.framing import LARGEST_INTEGER

if TYPE_CHECKING:
    from baremetalisp.owner import DevicePublicKey, OwnerKey, Sharing


class Client:
    """Holds the link to a service, the device's key, and each signer's last serial on it."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.key = b""
        self._serials: dict[bytes, int] = {}  # the last that each key is known to have used here
        self._exports: tuple[bytes | None, dict[str, str]] = None, {}  # with the hash of their API
        self._states: dict[str, list[str]] | None = None

    @property
    def public_key(self) -> DevicePublicKey:
        from baremetalisp.owner import DevicePublicKey

        self.key = self.key or self.info().device_key
        if not self.key:
            raise BLispError("denied", "this device has no owner", hint="start or create it with one")
        return DevicePublicKey(self.key)

    def facts(self) -> dict[str, Any]:
        """What `Device.info` returns."""
        with self.link.lock:
            info = self.info()
            claims = self._claims()
            storage = self.storage(with_room=True)
            usage = self.usage(with_spans=True)
        protection = BACKENDS[self.link.backend].protection
        try:
            from baremetalisp.owner.protections import decode_protections
        except ImportError:
            return describe(info, storage, usage, (), protection)
        sharing = _sharing(claims)
        facts = describe(info, storage, usage, sharing.closed_series, protection)
        return facts | sharing.record() | decode_protections(claims, info.backend).record()

    def outline(self) -> tuple[dict[str, Any], dict[str, str]]:
        """The owner and the series, as in `facts`, and the API's exports. It is quick, and reads no flash."""
        with self.link.lock:
            info = self.info()
            if self._exports[0] != info.api_hash:
                described = self.link.ask(messages.DescribeApi(), replies.ApiDescription)
                self._exports = info.api_hash, dict(described.exports)
            return describe(info, None, self.usage(), (), ""), self._exports[1]

    def sharing(self) -> Sharing:
        return _sharing(self._claims())

    def info(self) -> replies.Info:
        return self.link.ask(messages.GetInfo(), replies.Info)

    def storage(self, with_room: bool = False) -> replies.Storage | None:
        """None from a service that is too old to say, or whose store is damaged."""
        reply = self.link.exchange(messages.GetStorage(with_room))
        if isinstance(reply, replies.Storage):
            return reply
        return self.storage() if with_room else None  # only finding the room needs the index pages

    def usage(self, with_spans: bool = False) -> replies.Usage | None:
        """Like `storage`. Only the spans need the flash to be read."""
        reply = self.link.exchange(messages.GetUsage(with_spans))
        if isinstance(reply, replies.Usage):
            return reply
        return self.usage() if with_spans and not is_unknown_request(reply) else None

    def states(self) -> dict[str, list[str]]:
        """The names in each series of states. They are asked for once, and again after a signed message."""
        with self.link.lock:
            if self._states is None:
                usage = self.usage()
                self._states = (
                    {each.name: each.states for each in usage.series if each.states} if usage else {}
                )
            return self._states

    def note_states(self, appended: dict[str, list[str]]) -> None:
        """Call this after an unsigned append, with the states of each of its series."""
        if self._states is not None and any(self._states.get(n, []) != s for n, s in appended.items()):
            self._states = None

    def time_decimals(self) -> dict[str, int]:
        storage = self.storage()
        return {each.name: each.time_decimals for each in storage.limits} if storage else {}

    def submit(self, job: bytes, stamp: bytes, seconds: float) -> bytes:
        """Submit, and say for how long we will wait. A service that is too old for that is not told."""
        with self.link.lock:
            self.forget_serials()
            reply = self.link.exchange(messages.Submit(job, stamp, math.ceil(seconds * 1000)))
            if is_unknown_request(reply):
                reply = self.link.exchange(messages.Submit(job, stamp))
            return expect(reply, replies.Sealed).result

    def names(self) -> list[str]:
        return self.link.ask(messages.DescribeApi(), replies.ApiDescription).names

    def forget_serials(self) -> None:
        """Call this, under the link's lock, when a signed message is sent without `sign_and_submit`."""
        self._serials.clear()
        self._states = None

    def sign_and_submit(
        self, key: OwnerKey, sign: Callable[..., bytes], serial: int | None = None
    ) -> Outcome:
        # Signing under the lock keeps the serials of several threads' jobs in order.
        with self.link.lock:
            fingerprint = arguments.private_key(key).public.fingerprint
            return self.submit_and_open(
                sign(serial=self._next_serial(fingerprint) if serial is None else serial), key
            )

    def submit_and_open(self, signed: bytes, key: OwnerKey) -> Outcome:
        from baremetalisp.owner import open_result

        self._states = None
        sealed = self.link.ask(messages.Submit(signed), replies.Sealed).result
        opened = open_result(sealed, key, self.public_key, job=signed)
        return outcome_of(opened.answers, opened.error)._replace(sealed=sealed)

    def _next_serial(self, fingerprint: bytes) -> int:
        """The time, or just above the key's last serial here if a fast clock left that in the future."""
        from baremetalisp.owner.serials import serial_or_now

        last = self._serials.get(fingerprint)
        if last is None:
            info = self.info()
            if info.owner_hash == fingerprint:
                last = info.last_serial
            else:
                last = next(
                    (each.last_serial for each in self.sharing().grants if each.holder == fingerprint), 0
                )
        serial = self._serials[fingerprint] = min(max(serial_or_now(None), last + 1), LARGEST_INTEGER)
        return serial

    def _claims(self) -> bytes | None:
        # A service that is too old to share refuses the request.
        reply = self.link.exchange(messages.GetSharing())
        return reply.claims if isinstance(reply, replies.Shared) else None


def _sharing(claims: bytes | None) -> Sharing:
    from baremetalisp.owner.sharing import Sharing, decode_sharing

    return Sharing() if claims is None else decode_sharing(claims)

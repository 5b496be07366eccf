"""The first layer of `Device`: what it says of itself, and the carrying of signed messages."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.backends import BACKENDS
from baremetalisp.host.channel import Link
from baremetalisp.host.results import (
    Outcome,
    describe,
    outcome_of,
)
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.framing import LARGEST_INTEGER

if TYPE_CHECKING:
    from baremetalisp.owner import DevicePublicKey, OwnerKey, Sharing


class Client:
    """Holds the link to a service, and each key's last serial on it."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._key = b""
        self._serials: dict[bytes, int] = {}  # the last that each key is known to have used here

    def close(self) -> None:
        """Stop the service, and let another client have the device."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()

    @property
    def backend(self) -> str:
        return self._link.backend

    @property
    def public_key(self) -> DevicePublicKey:
        """The key that checks this device's results and tokens."""
        from baremetalisp.owner import DevicePublicKey

        self._key = self._key or self._info().device_key
        if not self._key:
            raise BLispError("denied", "this device has no owner", hint="start or create it with one")
        return DevicePublicKey(self._key)

    def info(self) -> dict[str, Any]:
        """What anyone may know about the device, as `blisp info --json` prints it.

        Where Python has only its standard library, the grants and the protections are left out.
        """
        with self._link.lock:
            info = self._info()
            claims = self._claims()
            storage = self._storage(with_room=True)
        facts = describe(info, storage, BACKENDS[self.backend].protection)
        try:
            from baremetalisp.owner.protections import decode_protections
        except ImportError:
            return facts
        return facts | _sharing(claims).record() | decode_protections(claims, info.backend).record()

    def sharing(self) -> Sharing:
        """What the owner has granted. Nobody signs this: a token says the same under the device's key."""
        return _sharing(self._claims())

    def submit(self, job: bytes, *, stamp: bytes = b"") -> bytes:
        """Run a signed job, update, change or batch, and return its result.

        With a `stamp` of up to 128 bytes, a job's result repeats it and names the store's state.
        """
        request = messages.Submit(
            arguments.checked(job, bytes, "a job"), arguments.checked(stamp, bytes, "a stamp")
        )
        with self._link.lock:
            self._serials.clear()
            return self._link.ask(request, replies.Sealed).result

    def attest(self, nonce: bytes) -> bytes:
        """A signed token that names the image, the API, the owner and the backend."""
        return self._link.ask(
            messages.Attest(arguments.checked(nonce, bytes, "a nonce")), replies.Token
        ).token

    def _info(self) -> replies.Info:
        return self._link.ask(messages.GetInfo(), replies.Info)

    def _claims(self) -> bytes | None:
        # A service that is too old to share refuses the request.
        reply = self._link.exchange(messages.GetSharing())
        return reply.claims if isinstance(reply, replies.Shared) else None

    def _storage(self, with_room: bool = False) -> replies.Storage | None:
        """None from a service that is too old to say, or whose store is damaged."""
        reply = self._link.exchange(messages.GetStorage(with_room))
        if isinstance(reply, replies.Storage):
            return reply
        return self._storage() if with_room else None  # only finding the room needs the index pages

    def _sign_and_submit(
        self, key: OwnerKey, sign: Callable[..., bytes], serial: int | None = None
    ) -> Outcome:
        # Signing under the lock keeps the serials of several threads' jobs in order.
        with self._link.lock:
            fingerprint = arguments.private_key(key).public.fingerprint
            return self._submit_and_open(
                sign(serial=self._next_serial(fingerprint) if serial is None else serial), key
            )

    def _next_serial(self, fingerprint: bytes) -> int:
        """The time, or just above the key's last serial here if a fast clock left that in the future."""
        from baremetalisp.owner.serials import serial_or_now

        last = self._serials.get(fingerprint)
        if last is None:
            info = self._info()
            if info.owner_hash == fingerprint:
                last = info.last_serial
            else:
                last = next(
                    (each.last_serial for each in self.sharing().grants if each.holder == fingerprint), 0
                )
        serial = self._serials[fingerprint] = min(max(serial_or_now(None), last + 1), LARGEST_INTEGER)
        return serial

    def _submit_and_open(self, signed: bytes, key: OwnerKey) -> Outcome:
        from baremetalisp.owner import open_result

        sealed = self._link.ask(messages.Submit(signed), replies.Sealed).result
        opened = open_result(sealed, key, self.public_key, job=signed)
        return outcome_of(opened.answers, opened.error)._replace(sealed=sealed)


def _sharing(claims: bytes | None) -> Sharing:
    from baremetalisp.owner.sharing import Sharing, decode_sharing

    return Sharing() if claims is None else decode_sharing(claims)

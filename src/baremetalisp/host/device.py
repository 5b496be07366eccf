"""`Device`: the normal world's handle on a running service. Its layers are in `client` and upwards."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING, Any, Self

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.backends import BACKENDS, DEFAULT_BACKEND, check_backend, check_same_flash
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.channel import Link
from baremetalisp.host.provisioning import PerSeries, provision_request
from baremetalisp.host.results import (
    Result,
    last_result,
)
from baremetalisp.host.storing import Storing
from baremetalisp.secure.wire import messages, replies

if TYPE_CHECKING:
    from baremetalisp.libraries import Program
    from baremetalisp.owner import Change, OwnerKey, OwnerPublicKey

StrPath = str | os.PathLike[str]


class Device(Storing):
    """A service in a secure world, or in a process that stands in for one.

    Get one from `start`, `create` or `open`. Threads may share it, and take turns. If the service dies
    or a request is interrupted, that request fails, and the next one starts a new service.
    """

    @classmethod
    def start(
        cls,
        api: str | bytes | Program | None = None,
        backend: str | None = None,
        *,
        natives: StrPath | None = None,
        owner: OwnerPublicKey | None = None,
        allow_unsigned: bool = False,
        sensors: Iterable[str] = (),
        version: int = 0,
        recovery: OwnerPublicKey | None = None,
        unsigned_reply_time: int | None = None,
        capacity: PerSeries = None,
        retention: PerSeries = None,
        console: IO[Any] | None = None,
    ) -> Self:
        """A throw-away device, whose store vanishes when it is closed.

        The `tee` backend has only the machine's one service, so there this joins it as it is.
        """
        choices = (allow_unsigned, sensors, version, recovery, unsigned_reply_time, capacity, retention)
        if owner is None and any(choices):
            raise BLispError("input", "allow_unsigned, sensors and a device's other settings need an owner")
        backend = check_backend(backend or DEFAULT_BACKEND)
        module = arguments.natives_path(natives)
        resident = BACKENDS[backend].resident
        if resident and (api is not None or owner is not None):
            raise BLispError(
                "input",
                f"the {backend} backend has no throw-away device to give an API or an owner",
                hint="`blisp init` sets them for good, and `blisp build --api` puts an API into the image",
            )
        text, locate = (None, None) if api is None else arguments.prepared_api(api)
        provision = None if owner is None else provision_request(owner, text, *choices)
        opening = messages.StartThrowAway(text) if owner is None and not resident else None
        with (
            arguments.located(locate),
            cls._launch(backend, Setup(anonymous_file("blisp-flash"), module), console, opening) as device,
        ):
            if provision is not None:
                device._key = device._link.ask(provision, replies.Info).device_key
            return device

    @classmethod
    def create(
        cls,
        folder: StrPath,
        owner: OwnerPublicKey,
        api: str | bytes | Program | None = None,
        backend: str | None = None,
        *,
        natives: StrPath | None = None,
        allow_unsigned: bool = False,
        sensors: Iterable[str] = (),
        version: int = 0,
        recovery: OwnerPublicKey | None = None,
        unsigned_reply_time: int | None = None,
        capacity: PerSeries = None,
        retention: PerSeries = None,
        console: IO[Any] | None = None,
    ) -> Self:
        """A new device in a new or empty folder. If that fails, nothing is left behind.

        It refuses updates up to `version`. `recovery` is a key that can only transfer it to a new owner.
        `unsigned_reply_time` lets unsigned requests read secrets, each taking that many milliseconds.
        A series keeps its newest `capacity` readings, and those of its last `retention` seconds. Each is
        a number for all series, or a dict by name.
        """
        from baremetalisp.host.folder import NewFolder, Settings

        backend = check_backend(backend or DEFAULT_BACKEND)
        module = arguments.natives_path(natives)
        text, locate = (None, None) if api is None else arguments.prepared_api(api)
        provision = provision_request(
            owner, text, allow_unsigned, sensors, version, recovery, unsigned_reply_time, capacity, retention
        )
        with (
            arguments.located(locate),
            NewFolder(arguments.file_path(folder, "the folder")) as new,
            cls._launch(backend, Setup(new.begin(), module, api=provision.api), console) as device,
        ):
            device._key = device._link.ask(provision, replies.Info).device_key
            new.finish(Settings(backend, device._key, module), device.public_key.pem())
            return device

    @classmethod
    def open(cls, folder: StrPath, backend: str | None = None, *, console: IO[Any] | None = None) -> Self:
        """The device in `folder`, on the backend that it was made with unless another is named."""
        from baremetalisp.host.folder import check_key, lock_flash, read_settings

        path = arguments.file_path(folder, "the folder")
        settings = read_settings(path)
        backend = check_backend(backend or settings.backend)
        check_same_flash(settings.backend, backend)
        module = arguments.natives_path(settings.natives)
        with cls._launch(backend, Setup(lock_flash(path), module), console) as device:
            device._key = device._info().device_key
            check_key(path, settings, device._key)
            return device

    @classmethod
    @contextmanager
    def _launch(
        cls,
        backend: str,
        setup: Setup,
        console: IO[Any] | None,
        opening: messages.Request | None = None,
    ) -> Iterator[Self]:
        """Start a device that takes over `setup.flash`, and close it again if the block fails."""
        try:
            link = Link(backend, setup._replace(console=arguments.console_descriptor(console)), opening)
        except BLispError:
            os.close(setup.flash)
            raise
        try:
            link.start()
            yield cls(link)
        except BaseException:
            link.close()
            raise

    def update(
        self, api: str | bytes | Program, version: int, key: OwnerKey, *, encrypt: bool = False
    ) -> None:
        """Replace the API file, which the device checks first."""
        from baremetalisp.owner import sign_update

        text, locate = arguments.prepared_api(api)
        version = arguments.whole_number(version, "the version")
        with self._link.lock, arguments.located(locate):
            # The service takes a repeat of its current update for a redelivery, and agrees again.
            current = self._info().api_version
            update = sign_update(
                text, version, arguments.private_key(key), device=self.public_key, encrypt=encrypt
            )
            if version <= current:
                raise BLispError("denied", f"version {version} is not above the device's version {current}")
            last_result(self._submit_and_open(update, key))

    def salvage(self, key: OwnerKey) -> Result:
        """Keep what is intact of a damaged store. The result lists what was lost."""
        from baremetalisp.owner import sign_salvage

        return last_result(
            self._sign_and_submit(key, lambda serial: sign_salvage(key, self.public_key, serial=serial))
        )

    def change(self, change: Change, key: OwnerKey, *, serial: int | None = None) -> bool:
        """Apply a `Grant`, `Revoke`, `Transfer`, `Wipe` or `Configure`.

        Returns False if a revocation found nothing to withdraw.
        """
        from baremetalisp.owner import Change, sign_change

        if not isinstance(change, Change):
            raise BLispError("input", f"a change must be a Grant or the like, not {type(change).__name__}")
        sign = partial(sign_change, change, key, self.public_key)
        with self._link.lock:
            outcome = self._sign_and_submit(key, sign, serial)
            self._serials.clear()  # a key that becomes the owner or a holder brings back its old serial
        return last_result(outcome).text == "true"

"""`Device`: the normal world's handle on a running service."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, TYPE_CHECKING, Any, Final, Self

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments, evaluating
from baremetalisp.host.appending import Appending, append_signed
from baremetalisp.host.backends import BACKENDS, DEFAULT_BACKEND, check_backend, check_same_flash
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.channel import Link
from baremetalisp.host.client import Client
from baremetalisp.host.forwarding import same_arguments_as
from baremetalisp.host.provisioning import PerSeries, provision_request
from baremetalisp.host.results import Outcome, Result, all_results, last_result
from baremetalisp.host.room import warning_topic
from baremetalisp.secure.lang.limits import DEFAULT_FUEL
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.messages import DEFAULT_REPLY_SIZE

if TYPE_CHECKING:
    from datetime import tzinfo

    from baremetalisp.host.reading import SeriesReadings
    from baremetalisp.host.replacing import Replacing
    from baremetalisp.libraries import Program
    from baremetalisp.owner import Change, DevicePublicKey, OwnerKey, OwnerPublicKey, Sharing
    from baremetalisp.owner.times import ExactTime
    from baremetalisp.sql.result import Table

StrPath = str | os.PathLike[str]

_SECONDS_BETWEEN_ROOM_CHECKS: Final = 60.0


class Device:
    """A service in a secure world, or in a process that stands in for one.

    Get one from `start`, `create` or `open`. Threads may share it, and take turns. If the service dies
    or a request is interrupted, that request fails, and the next one starts a new service.
    """

    def __init__(self, link: Link) -> None:
        self.name = "device"  # in SQL's column `device`. One that has a folder takes the folder's name.
        self._link = link
        self._client = Client(link)
        self._warned: set[str] = set()
        self._room_checked_at = time.monotonic()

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
        rollup: PerSeries = None,
        rollup_retention: PerSeries = None,
        store_size: int | None = None,
        console: IO[Any] | None = None,
    ) -> Self:
        """A throw-away device, whose store vanishes when it is closed.

        The `tee` backend has only the machine's one service, so there this joins it as it is.
        """
        limits = (capacity, retention, rollup, rollup_retention, store_size)
        choices = (allow_unsigned, sensors, version, recovery, unsigned_reply_time, *limits)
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
                device._client.key = device._link.ask(provision, replies.Info).device_key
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
        rollup: PerSeries = None,
        rollup_retention: PerSeries = None,
        store_size: int | None = None,
        console: IO[Any] | None = None,
    ) -> Self:
        """A new device in a new or empty folder. If that fails, nothing is left behind.

        It refuses updates up to `version`. `recovery` is a key that can only transfer it to a new owner.
        `unsigned_reply_time` lets unsigned requests read secrets, each taking that many milliseconds.
        A series keeps its newest `capacity` readings, and those of its last `retention` seconds. Of those
        that it drops, it keeps a summary for each window of `rollup` seconds, for `rollup_retention` seconds
        or else for ever. Each is a number for all series, or a dict by name. `store_size` is in MiB.
        """
        from baremetalisp.host.folder import NewFolder, Settings

        backend = check_backend(backend or DEFAULT_BACKEND)
        module = arguments.natives_path(natives)
        text, locate = (None, None) if api is None else arguments.prepared_api(api)
        limits = (capacity, retention, rollup, rollup_retention, store_size)
        provision = provision_request(
            owner, text, allow_unsigned, sensors, version, recovery, unsigned_reply_time, *limits
        )
        with (
            arguments.located(locate),
            NewFolder(arguments.file_path(folder, "the folder")) as new,
            cls._launch(backend, Setup(new.begin(), module, api=provision.api), console) as device,
        ):
            device._client.key = device._link.ask(provision, replies.Info).device_key
            device.name = os.path.basename(os.path.abspath(folder))
            new.finish(Settings(backend, device._client.key, module), device.public_key.pem())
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
            device._client.key = device._client.info().device_key
            check_key(path, settings, device._client.key)
            device.name = os.path.basename(os.path.abspath(path))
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
        return self._client.public_key

    def info(self) -> dict[str, Any]:
        """What anyone may know about the device, as `blisp info --json` prints it.

        Where Python has only its standard library, the grants and the protections are left out.
        """
        return self._client.facts()

    def sharing(self) -> Sharing:
        """What the owner has granted. Nobody signs this: a token says the same under the device's key."""
        return self._client.sharing()

    def run(
        self,
        source: str | bytes | Program,
        fuel: int = DEFAULT_FUEL,
        *,
        key: OwnerKey | None = None,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
        values: Mapping[str, object] | None = None,
    ) -> Outcome:
        """Run a program. Its failure, or a reply that stays sealed, is returned and not raised.

        With `key`, the request is signed and its sealed reply opened. A signed request can also take a fixed
        `reply_time`, in milliseconds, and `encrypt` its source. `values` binds names to Python values.
        Imports are looked for in the working folder.
        """
        run = evaluating.Run(source, fuel, reply_size, reply_time, encrypt, values)
        if key is None:
            return evaluating.run_unsigned(self._client, run)
        return evaluating.run_signed(self._client, run, key)._replace(sealed=None)

    @same_arguments_as(run)
    def eval(self, *program: Any, **options: Any) -> Result:
        """Like `run`, but it returns the last expression's result, and raises any failure."""
        return all_results(self.run(*program, **options))[-1]

    @same_arguments_as(run)
    def eval_all(self, *program: Any, **options: Any) -> list[Result]:
        """Like `eval`, but with a result for each expression."""
        return all_results(self.run(*program, **options))

    def run_signed(
        self,
        source: str | bytes | Program,
        fuel: int = DEFAULT_FUEL,
        *,
        key: OwnerKey,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
        values: Mapping[str, object] | None = None,
    ) -> Outcome:
        """Like `run` with a key, but the outcome also keeps the result as it came, in `sealed`."""
        run = evaluating.Run(source, fuel, reply_size, reply_time, encrypt, values)
        return evaluating.run_signed(self._client, run, key)

    def call(
        self,
        name: str,
        /,
        *values: object,
        fuel: int = DEFAULT_FUEL,
        key: OwnerKey | None = None,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
    ) -> Result:
        """Call a function. A `Code` argument is source; any other is quoted as data."""
        from baremetalisp.host.values import call_source
        from baremetalisp.libraries import Program

        return self.eval(
            Program(call_source(name, values)),
            fuel,
            key=key,
            reply_size=reply_size,
            reply_time=reply_time,
            encrypt=encrypt,
        )

    def sql(
        self,
        query: str,
        key: OwnerKey | None = None,
        *,
        time_zone: str | tzinfo | None = "UTC",
        parameters: Sequence[object] | Mapping[str, object] | None = None,
        tables: Mapping[str, object] | None = None,
        fetch: bool = False,
        **options: Any,
    ) -> Table:
        """Answer one statement of DuckDB's SQL. Each series is a table of `device`, `time` and `value`.

        `parameters` fill in `?` or `$name`, and `tables` has DataFrames or CSV files to join. What the device
        cannot run is refused, unless `fetch` lets the readings come here, sealed. The other options are
        `define`, `fuel`, `reply_size`, `allow_retries`, `reply_time` and `encrypt`.
        """
        from baremetalisp.sql.databases import OpenDevice
        from baremetalisp.sql.options import Options

        chosen = Options(time_zone=time_zone, parameters=parameters, tables=tables, fetch=fetch, **options)
        return OpenDevice(self, None if key is None else arguments.private_key(key)).run(query, chosen)

    def types(
        self, source: str | bytes | Program, *, values: Mapping[str, object] | None = None
    ) -> list[str]:
        """The type of each expression, without running any."""
        return evaluating.infer_types(self._client, source, values)

    def exports(self) -> dict[str, str]:
        """The type of each function that the API exports."""
        return dict(self._link.ask(messages.DescribeApi(), replies.ApiDescription).exports)

    def names(self) -> list[str]:
        """Every name that a request can use."""
        return self._client.names()

    def append(
        self,
        series: str,
        readings: Any,
        decimals: int | None = None,
        *,
        time_decimals: int | None = None,
        states: Sequence[str] | None = None,
    ) -> replies.Appended:
        """Store all of the readings or none.

        They are `(time, value)` pairs, a pandas Series whose index has the times, or a tuple of two
        NumPy arrays. Integers count units of 10^-decimals, and floats and dates are taken as they are.
        Without `decimals` or `time_decimals`, a series keeps its own, and a new one gets what it needs.
        A series of `states` takes their names as values, or their places in that list, which it keeps.
        """
        with self.appending() as batch:
            batch.add(series, readings, decimals, time_decimals, states=states)
        self._log_once(batch.warnings)
        if time.monotonic() > self._room_checked_at + _SECONDS_BETWEEN_ROOM_CHECKS:
            self._room_checked_at = time.monotonic()
            with suppress(BLispError):  # The readings are stored, so the caller must not send them again.
                self._log_once(self.info()["warnings"])
        return batch.appended[series]

    def _log_once(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if (topic := warning_topic(warning)) not in self._warned:
                import logging

                self._warned.add(topic)
                logging.getLogger("baremetalisp").warning(warning)

    @contextmanager
    def appending(self) -> Iterator[Appending]:
        """Gather readings for any series, and bookmarks, into one commit at the end of the block.

        If the block raises, nothing is stored. Other threads wait for the device until it ends.
        """
        with self._link.lock, Appending(self._client).committed_at_end() as batch:
            yield batch

    @contextmanager
    def replacing(self, key: OwnerKey) -> Iterator[Replacing]:
        """Like `appending`, but the owner signs it, and it swaps a span of time in one commit.

        Each of its series loses what it held from the earliest time that is added to the latest, and the
        windows of its rollup that overlap those.
        """
        from baremetalisp.host.replacing import Replacing

        with self._link.lock, Replacing(self._client, key).committed_at_end() as batch:
            yield batch

    def replace(
        self,
        series: str,
        readings: Any,
        key: OwnerKey,
        decimals: int | None = None,
        *,
        time_decimals: int | None = None,
        states: Sequence[str] | None = None,
    ) -> int:
        """Store readings in the place of those in their span of time. Returns how many were removed."""
        with self.replacing(key) as batch:
            batch.add(series, readings, decimals, time_decimals, states=states)
        return batch.removed

    def delete(
        self,
        series: str | Iterable[str],
        key: OwnerKey,
        *,
        since: ExactTime | None = None,
        until: ExactTime | None = None,
        serial: int | None = None,
    ) -> int:
        """Remove the readings with `since` <= time < `until`, as `Delete` says. Returns how many."""
        from baremetalisp.owner import Delete

        return int(self._apply(Delete(series, since=since, until=until), key, serial).text)

    def append_signed(
        self,
        series: str,
        readings: Any,
        key: OwnerKey,
        decimals: int = 0,
        *,
        time_decimals: int = 0,
        states: Sequence[str] | None = None,
    ) -> replies.Appended:
        """Store readings as batches that an appender signs and encrypts.

        Each batch of 65,536 is stored whole or not at all, and an error says how many came before it.
        """
        return append_signed(self._client, series, readings, key, decimals, time_decimals, states)

    def states(self) -> dict[str, list[str]]:
        """The names in each series of states. The value n stands for the nth."""
        return {series: list(names) for series, names in self._client.states().items()}

    def bookmarks(self) -> dict[str, bytes]:
        """The bookmarks that appends have left."""
        storage = self._link.ask(messages.GetStorage(False), replies.Storage)
        return {bookmark.name: bookmark.value for bookmark in storage.bookmarks}

    def feed_sensor(self, lines: str | bytes) -> None:
        """Send `SERIES TIME VALUE` lines to an emulated device's secure-only UART, as its sensor would."""
        data = arguments.source_bytes(lines, "a sensor's lines")
        self._link.use(lambda connection: connection.feed_sensor(data))

    def read(self, series: str, key: OwnerKey) -> SeriesReadings:
        """All of a series, as the `(time, value)` pairs of integers that were stored, in their order."""
        with self._link.lock:
            pages = self.read_pages(series, key)
            whole = next(pages)
            for page in pages:
                whole.extend(page)
        return whole

    def read_pages(self, series: str, key: OwnerKey) -> Iterator[SeriesReadings]:
        """Like `read`, but a few thousand readings at a time. There is at least one page."""
        from baremetalisp.host.reading import read_pages

        return read_pages(self, self._client, series, key)

    def submit(self, job: bytes, *, stamp: bytes = b"") -> bytes:
        """Run a signed job, update, change or batch, and return its result.

        With a `stamp` of up to 128 bytes, a job's result repeats it and names the store's state.
        """
        request = messages.Submit(
            arguments.checked(job, bytes, "a job"), arguments.checked(stamp, bytes, "a stamp")
        )
        with self._link.lock:
            self._client.forget_serials()
            return self._link.ask(request, replies.Sealed).result

    def attest(self, nonce: bytes) -> bytes:
        """A signed token that names the image, the API, the owner and the backend."""
        return self._link.ask(
            messages.Attest(arguments.checked(nonce, bytes, "a nonce")), replies.Token
        ).token

    def update(
        self,
        api: str | bytes | Program,
        version: int,
        key: OwnerKey,
        *,
        encrypt: bool = False,
        serial: int | None = None,
    ) -> None:
        """Replace the API file, which the device checks first."""
        from baremetalisp.owner import sign_update

        text, locate = arguments.prepared_api(api)
        version = arguments.whole_number(version, "the version")
        with self._link.lock, arguments.located(locate):
            # The service takes a repeat of its current update for a redelivery, and agrees again.
            current = self._client.info().api_version
            sign = partial(
                sign_update,
                text,
                version,
                arguments.private_key(key),
                device=self.public_key,
                encrypt=encrypt,
            )
            if version <= current:
                raise BLispError("denied", f"version {version} is not above the device's version {current}")
            last_result(self._client.sign_and_submit(key, sign, serial))

    def salvage(self, key: OwnerKey) -> Result:
        """Keep what is intact of a damaged store. The result lists what was lost."""
        from baremetalisp.owner import sign_salvage

        return last_result(
            self._client.sign_and_submit(
                key, lambda serial: sign_salvage(key, self.public_key, serial=serial)
            )
        )

    def change(self, change: Change, key: OwnerKey, *, serial: int | None = None) -> bool:
        """Apply a `Grant`, `Revoke`, `Transfer`, `Wipe`, `Configure` or `Delete`.

        Returns False if a revocation found nothing to withdraw, or a delete nothing to remove.
        """
        return bool(self._apply(change, key, serial).value)

    def _apply(self, change: Change, key: OwnerKey, serial: int | None) -> Result:
        from baremetalisp.owner import Change, sign_change

        if not isinstance(change, Change):
            raise BLispError("input", f"a change must be a Grant or the like, not {type(change).__name__}")
        sign = partial(sign_change, change, key, self.public_key)
        with self._link.lock:
            outcome = self._client.sign_and_submit(key, sign, serial)
            self._client.forget_serials()  # a new owner or holder brings back its old serial
        return last_result(outcome)

"""The owner's side of a fleet: ask every device, and trust only what each one signed."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.broker import Broker
from baremetalisp.fleet.combine import Combiner
from baremetalisp.fleet.descriptions import SeriesFacts, decode_description
from baremetalisp.fleet.gathering import Gathering, Pending
from baremetalisp.fleet.mqtt import log
from baremetalisp.host.results import Result
from baremetalisp.libraries import Program, prepare, prepare_api
from baremetalisp.owner import (
    Attestation,
    Change,
    Delete,
    DevicePublicKey,
    OwnerKey,
    open_result,
    sign_change,
    sign_job,
    sign_update,
    verify_token,
)
from baremetalisp.owner.results import check_api
from baremetalisp.owner.times import ExactTime
from baremetalisp.secure.lang.limits import DEFAULT_FUEL
from baremetalisp.secure.wire.messages import DEFAULT_REPLY_SIZE

if TYPE_CHECKING:
    from baremetalisp.sql.result import Table

T = TypeVar("T")

DEFAULT_TIMEOUT: Final = 30.0
LONGEST_EXPIRY: Final = 2**32 - 1
# How long a run waits to hear which exports each device has, if its text depends on that.
_LONGEST_SURVEY: Final = 5.0

Progress = Callable[[str], None]
"""Called with each device's name as it answers."""


@dataclass(frozen=True)
class Answer:
    """One device's results up to its first error, and the hash of the API that computed them.

    The error may also say why there was no true answer, and then there is no hash.
    """

    results: list[Result]
    error: BLispError | None = None
    api_hash: bytes | None = None


@dataclass(frozen=True)
class Run:
    """Every device's answer, in order of name. `combined` covers the devices in `results`."""

    answers: dict[str, Answer]
    combined: Result | None = None
    combine_error: BLispError | None = None

    @property
    def results(self) -> dict[str, Result]:
        """The last expression's result from each device on which the whole request succeeded."""
        return {name: answer.results[-1] for name, answer in self.answers.items() if answer.error is None}

    @property
    def errors(self) -> dict[str, BLispError]:
        return {name: answer.error for name, answer in self.answers.items() if answer.error is not None}

    @property
    def apis(self) -> dict[bytes, list[str]]:
        """The devices in `results`, under the hash of the API that computed their values."""
        names: dict[bytes, list[str]] = {}
        for name, answer in self.answers.items():
            if answer.error is None and answer.api_hash is not None:
                names.setdefault(answer.api_hash, []).append(name)
        return names


@dataclass(frozen=True)
class Status:
    """What a device attested, if it did, and what is wrong, if anything.

    Only `Fleet.info` fills in the rest, which is the agent's word: the device does not sign it. `store` has
    the size, the days left, the warnings and so on. An agent of release 2 gives neither that nor `exports`.
    """

    attestation: Attestation | None
    error: BLispError | None = None
    series: dict[str, SeriesFacts] = field(default_factory=dict)
    room: int | None = None
    store: dict[str, Any] = field(default_factory=dict)
    exports: frozenset[str] = frozenset()


class Fleet:
    """The devices that an owner has enrolled: a folder of NAME.pub files, or their keys by name.

    One device's failure is returned with its name, never raised. `client_id` is for a broker that
    wants the collector to name itself.
    """

    def __init__(
        self,
        devices: str | os.PathLike[str] | Mapping[str, DevicePublicKey],
        broker: Broker | str,
        key: OwnerKey | None = None,
        *,
        client_id: str = "",
    ) -> None:
        self.devices = dict(
            sorted((devices if isinstance(devices, Mapping) else _load(Path(devices))).items())
        )
        _check_distinct(self.devices)
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self._key = key
        self._client_id = client_id

    @property
    def key(self) -> OwnerKey | None:
        return self._key

    def run(
        self,
        source: str | Program,
        *,
        combine: str | Combiner | None = None,
        fuel: int = DEFAULT_FUEL,
        reply_size: int = DEFAULT_REPLY_SIZE,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
        values: Mapping[str, object] | None = None,
        reply_time: int | None = None,
        encrypt: bool = False,
        expect_api: str | Program | None = None,
        expire: int | None = None,
        serial: int | None = None,
    ) -> Run:
        """Sign `source` for each device, and open the results. `combine` is a Pure function of two values.

        A result that another API than `expect_api` computed is an error. The broker drops a job that no
        agent has collected within `expire` seconds.
        """
        key = self._owner_key()
        program = prepare(source, values)
        combiner = Combiner(combine, program.text) if isinstance(combine, str) else combine
        started = time.monotonic()
        programs = self._programs_for_each(program, min(timeout / 3, _LONGEST_SURVEY))
        timeout -= min(round(time.monotonic() - started), timeout / 3)

        def request(device: DevicePublicKey) -> bytes:
            return sign_job(
                programs[device].text,
                key,
                fuel=fuel,
                reply_size=reply_size,
                device=device,
                serial=serial,
                reply_time=reply_time,
                encrypt=encrypt,
            )

        answers = self._submit(request, timeout, progress, expire)
        if expect_api is not None:
            expected = prepare_api(expect_api).text
            answers = {name: _from_api(answer, expected) for name, answer in answers.items()}
        run = Run(
            {
                name: replace(answer, error=_placed(programs[self.devices[name]], answer.error))
                for name, answer in answers.items()
            }
        )
        if len(run.apis) > 1:
            log.warning(
                "warning: %d different APIs computed these results, so they may not mean the same."
                " --expect-api FILE keeps only those of one.",
                len(run.apis),
            )
        if combiner is None or not run.results:
            return run
        try:
            return Run(run.answers, combiner.reduce(run.results))
        except BLispError as error:  # The answers are still worth having.
            return Run(run.answers, None, error)

    def _programs_for_each(self, program: Program, timeout: float) -> dict[DevicePublicKey, Program]:
        """A device whose agent does not list its exports in time gets the text that every release runs."""
        if program.in_order is None:
            return dict.fromkeys(self.devices.values(), program)
        statuses = self._describe(timeout, None, expire=math.ceil(timeout))
        return {
            key: program.for_device(statuses[name].exports.__contains__) for name, key in self.devices.items()
        }

    def run_each(
        self,
        sources: Mapping[str, str],
        *,
        take: Callable[[str, Answer], None] | None = None,
        fuel: int = DEFAULT_FUEL,
        reply_size: int = DEFAULT_REPLY_SIZE,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
        reply_time: int | None = None,
        encrypt: bool = False,
    ) -> Run:
        """Like `run`, but it asks only the devices that are named, and sends each its own text as it is.

        `take` is called with each device's name and answer, as soon as that comes. The run then keeps none.
        """
        key = self._owner_key()
        if unknown := sorted(sources.keys() - self.devices.keys()):
            raise BLispError("input", f"no device named {unknown[0]} is enrolled")
        texts = {self.devices[name]: text for name, text in sources.items()}

        def request(device: DevicePublicKey) -> bytes:
            return sign_job(
                texts[device],
                key,
                fuel=fuel,
                reply_size=reply_size,
                device=device,
                reply_time=reply_time,
                encrypt=encrypt,
            )

        answers: dict[str, Answer] = {}
        hand_over = take or answers.__setitem__

        def accept(device: Pending, reply: bytes, nonce: bytes) -> None:
            hand_over(device.name, self._opened(device, reply, nonce))

        asked = {name: self.devices[name] for name in sorted(sources)}
        gathering = Gathering(topics.JOB, asked, request, accept, progress)
        for name, unanswered in self._gather(gathering, timeout).items():
            if unanswered is not None:
                hand_over(name, Answer([], unanswered))
        return Run(dict(sorted(answers.items())))

    def submit_each(
        self,
        messages: Mapping[DevicePublicKey, bytes],
        *,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
    ) -> dict[DevicePublicKey, Answer]:
        """Send each device, enrolled or not, a message that this key has signed, and open its result."""
        named = {key.raw.hex()[:16]: key for key in messages}
        asked = Fleet(named, self._broker, self._key, client_id=self._client_id)
        answers = asked._submit(messages.__getitem__, timeout, progress, math.ceil(timeout) or 1)
        return {named[name]: answer for name, answer in answers.items()}

    def delete(
        self,
        series: str | Iterable[str],
        *,
        since: ExactTime | None = None,
        until: ExactTime | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
        expire: int | None = None,
        serial: int | None = None,
    ) -> Run:
        """Remove the readings with `since` <= time < `until`. Each device's value is how many it removed.

        It is safe to repeat, for the devices that were away: the others then remove none.
        """
        change = Delete(series, since=since, until=until)
        return self.change(change, timeout=timeout, progress=progress, expire=expire, serial=serial)

    def sql(
        self,
        query: str,
        *,
        time_zone: str | tzinfo | None = "UTC",
        parameters: Sequence[object] | Mapping[str, object] | None = None,
        tables: Mapping[str, object] | None = None,
        fetch: bool = False,
        partial: bool = False,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Callable[[str, int, int], None] | None = None,
        **options: Any,
    ) -> "Table":
        """Answer one statement over all the devices, as `Device.sql` does on one.

        A silent or failed device raises an error, unless `partial` lets the result name it in `left_out`.
        `progress` is called with a stage's name, how many devices have answered in it, and how many may.
        """
        from baremetalisp.sql.databases import WholeFleet
        from baremetalisp.sql.options import Options

        chosen = Options(time_zone, parameters, tables, fetch=fetch, partial=partial, **options)
        return WholeFleet(self, timeout).run(query, chosen, progress)

    def change(
        self,
        change: Change,
        *,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
        expire: int | None = None,
        serial: int | None = None,
    ) -> Run:
        """Apply a `Grant`, `Revoke`, `Transfer`, `Wipe`, `Configure` or `Delete` on every device.

        A device's value is False if a revocation found nothing to withdraw there.
        """
        key = self._owner_key()
        return Run(
            self._submit(
                lambda device: sign_change(change, key, device, serial=serial), timeout, progress, expire
            )
        )

    def status(
        self, *, timeout: float = DEFAULT_TIMEOUT, progress: Progress | None = None
    ) -> dict[str, Status]:
        """Attest every device with a fresh nonce. With a key, a device of another owner is an error."""
        gathering = Gathering(topics.ATTEST, self.devices, lambda device: b"", self._attested, progress)
        return _statuses(self._gather(gathering, timeout))

    def info(
        self, *, timeout: float = DEFAULT_TIMEOUT, progress: Progress | None = None
    ) -> dict[str, Status]:
        """Like `status`, but with each device's series and room. An agent of release 1 does not answer."""
        return self._describe(timeout, progress)

    def _describe(
        self, timeout: float, progress: Progress | None, expire: int | None = None
    ) -> dict[str, Status]:
        def accept(device: Pending, reply: bytes, nonce: bytes) -> Status:
            token, series, room, store, exports = decode_description(reply)
            return replace(
                self._attested(device, token, nonce), series=series, room=room, store=store, exports=exports
            )

        gathering = Gathering(topics.INFO, self.devices, lambda device: b"", accept, progress, expire)
        return _statuses(self._gather(gathering, timeout))

    def update(
        self,
        api: str | Program,
        version: int,
        *,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
        encrypt: bool = False,
        serial: int | None = None,
    ) -> dict[str, Status]:
        """Roll out an API file. A device has no error only if it then attests that file and version."""
        key = self._owner_key()
        text = prepare_api(api).text
        api_hash = hashlib.sha256(text.encode(errors="surrogatepass")).digest()

        def accept(device: Pending, token: bytes, nonce: bytes) -> Status:
            claims = verify_token(token, device.key, nonce)
            if (claims.api_version, claims.api_hash) == (version, api_hash):
                return Status(claims)
            kept = BLispError("denied", f"it kept version {claims.api_version} of its API")
            return Status(claims, device.refusal or kept)

        def request(device: DevicePublicKey) -> bytes:
            return sign_update(text, version, key, device=device, encrypt=encrypt, serial=serial)

        gathering = Gathering(topics.UPDATE, self.devices, request, accept, progress)
        return _statuses(self._gather(gathering, timeout))

    def _submit(
        self,
        request: Callable[[DevicePublicKey], bytes],
        timeout: float,
        progress: Progress | None,
        expire: int | None,
    ) -> dict[str, Answer]:
        """Send each device what `request` signs for it, and open the results."""
        if expire is not None and not (type(expire) is int and 1 <= expire <= LONGEST_EXPIRY):
            raise BLispError("input", f"the expiry must be from 1 to {LONGEST_EXPIRY} whole seconds")
        gathered = self._gather(
            Gathering(topics.JOB, self.devices, request, self._opened, progress, expire), timeout
        )
        return {
            name: Answer([], got) if isinstance(got, BLispError) else got for name, got in gathered.items()
        }

    def _opened(self, device: Pending, reply: bytes, nonce: bytes) -> Answer:
        opened = open_result(reply, self._key, device.key, job=device.request)
        results = [Result(one.text, one.type, one.fuel) for one in opened.answers]
        return Answer(results, opened.error, opened.api_hash)

    def _gather(self, gathering: Gathering[T], timeout: float) -> dict[str, T | BLispError]:
        return gathering.run(self._broker, timeout, self._client_id)

    def _attested(self, device: Pending, token: bytes, nonce: bytes) -> Status:
        claims = verify_token(token, device.key, nonce)
        if self._key is not None and claims.owner_hash != self._key.public.fingerprint:
            return Status(claims, BLispError("verification", "the device has a different owner"))
        return Status(claims)

    def _owner_key(self) -> OwnerKey:
        if self._key is None:
            raise BLispError("input", "signing needs the owner's key", hint="pass it to Fleet as `key`")
        return self._key


def _from_api(answer: Answer, expected: str) -> Answer:
    """Return the answer, or an error in its place if another API computed it."""
    try:
        if answer.api_hash is not None and (answer.results or answer.error is None):
            check_api(answer.api_hash, expected)
    except BLispError as error:
        return Answer([], error, answer.api_hash)
    return answer


def _placed(program: Program, error: BLispError | None) -> BLispError | None:
    return None if error is None else program.locate(error)


def _statuses(gathered: dict[str, Status | BLispError]) -> dict[str, Status]:
    return {name: Status(None, got) if isinstance(got, BLispError) else got for name, got in gathered.items()}


def _load(folder: Path) -> dict[str, DevicePublicKey]:
    try:
        # Hidden files include the `._NAME.pub` that macOS leaves on foreign disks.
        paths = [path for path in folder.iterdir() if path.suffix == ".pub" and not path.name.startswith(".")]
    except OSError as error:
        raise BLispError("input", f"cannot read the folder {folder}: {error.strerror}") from error
    if not paths:
        raise BLispError(
            "input",
            f"{folder} holds no NAME.pub files",
            hint="copy each device's device.pub there under its name",
        )
    return {path.stem: DevicePublicKey.load(path) for path in paths}


def _check_distinct(devices: Mapping[str, DevicePublicKey]) -> None:
    names: dict[DevicePublicKey, str] = {}
    for name, key in devices.items():
        if names.setdefault(key, name) != name:
            raise BLispError(
                "input", f"{names[key]} and {name} are the same device, which would be counted twice"
            )

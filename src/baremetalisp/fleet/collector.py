"""The owner's side of a fleet: ask every device, and trust only what each one signed."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from baremetalisp.fleet import topics
from baremetalisp.fleet.broker import Broker
from baremetalisp.fleet.combine import Combiner
from baremetalisp.fleet.gathering import Gathering, Pending
from baremetalisp.host.results import Result
from baremetalisp.lang.limits import DEFAULT_FUEL
from baremetalisp.owner import (
    Attestation,
    DevicePublicKey,
    OwnerKey,
    open_result,
    sign_job,
    sign_update,
    verify_token,
)
from baremetalisp.protocol.errors import BLispError
from baremetalisp.protocol.messages import DEFAULT_REPLY_SIZE

DEFAULT_TIMEOUT: Final = 30.0

Progress = Callable[[str], None]
"""Called with each device's name as it answers."""


@dataclass(frozen=True)
class Answer:
    """One device's results up to its first error. The error may also say why there was no true answer."""

    results: list[Result]
    error: BLispError | None = None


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


@dataclass(frozen=True)
class Status:
    """What a device attested, if it did, and what is wrong, if anything."""

    attestation: Attestation | None
    error: BLispError | None = None


class Fleet:
    """The devices that an owner has enrolled: a folder of NAME.pub files, or their keys by name.

    One device's failure is returned with its name, never raised.
    """

    def __init__(
        self,
        devices: str | os.PathLike[str] | Mapping[str, DevicePublicKey],
        broker: Broker | str,
        key: OwnerKey | None = None,
    ) -> None:
        self.devices = dict(
            sorted((devices if isinstance(devices, Mapping) else _load(Path(devices))).items())
        )
        _check_distinct(self.devices)
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self._key = key

    def run(
        self,
        source: str,
        *,
        combine: str | Combiner | None = None,
        fuel: int = DEFAULT_FUEL,
        reply_size: int = DEFAULT_REPLY_SIZE,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Progress | None = None,
    ) -> Run:
        """Sign `source` for each device, and open the results. `combine` is a Pure function of two values."""
        key = self._owner_key()
        combiner = Combiner(combine, source) if isinstance(combine, str) else combine

        def accept(device: Pending, reply: bytes, nonce: bytes) -> Answer:
            opened = open_result(reply, key, device.key, job=device.request)
            return Answer([Result(one.text, one.type, one.fuel) for one in opened.answers], opened.error)

        def request(device: DevicePublicKey) -> bytes:
            return sign_job(source, key, fuel=fuel, reply_size=reply_size, device=device)

        gathered = Gathering(topics.JOB, self.devices, request, accept, progress).run(self._broker, timeout)
        run = Run(
            {name: Answer([], got) if isinstance(got, BLispError) else got for name, got in gathered.items()}
        )
        if combiner is None or not run.results:
            return run
        try:
            return Run(run.answers, combiner.reduce(run.results))
        except BLispError as error:  # The answers are still worth having.
            return Run(run.answers, None, error)

    def status(
        self, *, timeout: float = DEFAULT_TIMEOUT, progress: Progress | None = None
    ) -> dict[str, Status]:
        """Attest every device with a fresh nonce. With a key, a device of another owner is an error."""

        def accept(device: Pending, token: bytes, nonce: bytes) -> Status:
            claims = verify_token(token, device.key, nonce)
            if self._key is not None and claims.owner_hash != self._key.public.fingerprint:
                return Status(claims, BLispError("verification", "the device has a different owner"))
            return Status(claims)

        gathering = Gathering(topics.ATTEST, self.devices, lambda device: b"", accept, progress)
        return _statuses(gathering.run(self._broker, timeout))

    def update(
        self, api: str, version: int, *, timeout: float = DEFAULT_TIMEOUT, progress: Progress | None = None
    ) -> dict[str, Status]:
        """Roll out an API file. A device has no error only if it then attests that file and version."""
        key = self._owner_key()
        api_hash = hashlib.sha256(api.encode(errors="surrogatepass")).digest()

        def accept(device: Pending, token: bytes, nonce: bytes) -> Status:
            claims = verify_token(token, device.key, nonce)
            if (claims.api_version, claims.api_hash) == (version, api_hash):
                return Status(claims)
            kept = BLispError("denied", f"it kept version {claims.api_version} of its API")
            return Status(claims, device.refusal or kept)

        def request(device: DevicePublicKey) -> bytes:
            return sign_update(api, version, key, device=device)

        gathering = Gathering(topics.UPDATE, self.devices, request, accept, progress)
        return _statuses(gathering.run(self._broker, timeout))

    def _owner_key(self) -> OwnerKey:
        if self._key is None:
            raise BLispError("input", "signing needs the owner's key", hint="pass it to Fleet as `key`")
        return self._key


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

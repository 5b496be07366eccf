"""Whom a statement asks: one device that is at hand, or a fleet through its broker."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from typing import TYPE_CHECKING, Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries import Program
from baremetalisp.libraries.program import KERNEL_EXPORTS, ORDERING_EXPORTS
from baremetalisp.sql.catalog import Catalog, DeviceFacts, Series

if TYPE_CHECKING:
    from baremetalisp.fleet.collector import Answer, Fleet
    from baremetalisp.host.device import Device
    from baremetalisp.owner import DevicePublicKey, Granted, OwnerKey, Sharing

Progress = Callable[[str, int, int], None]
"""Called with the stage, how many devices have answered in it, and how many were asked."""

Take = Callable[[str, str | BLispError], None]
"""Called once with each device's name, and the text of its value or why there is none."""

_NOT_TEXT: Final = re.compile("[\0\ud800-\udfff]")
_MODERN_EXPORTS: Final = frozenset({"fold-merged", "fold-rollups", "rollup", "states"})


@dataclass(frozen=True)
class Terms:
    """What a job is signed with, and for how much longer than usual its answer is awaited."""

    fuel: int
    reply_size: int
    reply_time: int | None
    encrypt: bool
    extra_seconds: float = 0.0


class Target(ABC):
    """It remembers its catalog, so it serves one statement. `unreached` has the devices that gave none."""

    is_fleet = False

    def __init__(self, progress: Progress | None) -> None:
        self.unreached: dict[str, BLispError] = {}
        self._progress = progress
        self._catalog: Catalog | None = None

    def catalog(self) -> Catalog:
        self._catalog = self._catalog or Catalog(self._survey())
        return self._catalog

    @abstractmethod
    def _survey(self) -> dict[str, DeviceFacts]: ...

    @abstractmethod
    def ask(self, sources: Mapping[str, str], terms: Terms, stage: str) -> dict[str, str | BLispError]:
        """Run each named device's job, and return the text of its value, or why there is none."""

    def ask_each(self, sources: Mapping[str, str], terms: Terms, stage: str, take: Take) -> None:
        """Like `ask`, but a fleet hands over each reply as it comes, and keeps none."""
        for name, reply in self.ask(sources, terms, stage).items():
            take(name, reply)

    @abstractmethod
    def delete(
        self, series: str, since: Decimal | None, until: Decimal | None
    ) -> dict[str, str | BLispError]:
        """Return, as text, how many readings each device removed."""

    @abstractmethod
    def signer(self) -> OwnerKey: ...

    def relay(self, messages: Mapping[DevicePublicKey, bytes]) -> dict[DevicePublicKey, str | BLispError]:
        """Submit a signed message to each of some aggregators, and return as `ask` does."""
        raise BLispError("input", "an aggregator serves only a fleet", hint="use `blisp fleet sql`")

    def _counter(self, stage: str, total: int) -> Callable[[str], None]:
        """Report the start of a stage, and return what reports each answer."""
        done = count()

        def report(name: str) -> None:
            if self._progress is not None:
                self._progress(stage, next(done), total)

        report("")
        return report


class DeviceTarget(Target):
    """`name` is what the column `device` holds."""

    def __init__(
        self, device: Device, key: OwnerKey | None, name: str, progress: Progress | None = None
    ) -> None:
        super().__init__(progress)
        self._device = device
        self._key = key
        self._name = name

    def _survey(self) -> dict[str, DeviceFacts]:
        info, exports = self._device._client.outline()
        if info["damage"]:
            raise BLispError("storage", info["damage"])
        is_owner = self._key is None or self._key.public.fingerprint.hex() == info["owner"]
        granted = None if is_owner else _granted(self._device.sharing(), self._key)
        return {self._name: _facts(info["series"], exports, granted)}

    def ask(self, sources: Mapping[str, str], terms: Terms, stage: str) -> dict[str, str | BLispError]:
        report = self._counter(stage, 1)
        try:
            result = self._device.eval(
                Program(sources[self._name]),
                terms.fuel,
                key=self.signer(),
                reply_size=terms.reply_size,
                reply_time=terms.reply_time,
                encrypt=terms.encrypt,
            )
        except BLispError as failure:
            return {self._name: failure}
        report(self._name)
        return {self._name: result.text}

    def delete(
        self, series: str, since: Decimal | None, until: Decimal | None
    ) -> dict[str, str | BLispError]:
        return {self._name: str(self._device.delete(series, self.signer(), since=since, until=until))}

    def signer(self) -> OwnerKey:
        if self._key is None:
            raise BLispError(
                "denied",
                "a statement that reads or changes a series needs a key",
                hint="use --key OWNER.key (key=)",
            )
        return self._key


class FleetTarget(Target):
    is_fleet = True

    def __init__(self, fleet: Fleet, timeout: float = 30.0, progress: Progress | None = None) -> None:
        super().__init__(progress)
        self._fleet = fleet
        self._timeout = timeout

    def _survey(self) -> dict[str, DeviceFacts]:
        key, found = self._fleet.key, {}
        statuses = self._fleet.info(
            timeout=self._timeout, progress=self._counter("finding series", len(self._fleet.devices))
        )
        for name, status in statuses.items():
            # To a holder, that a device has another owner is no error.
            if (claims := status.attestation) is None:
                self.unreached[name] = status.error or BLispError("device", "it did not answer")
                continue
            is_owner = key is None or claims.owner_hash == key.public.fingerprint
            granted = None if is_owner else _granted(claims.sharing, key)
            if granted is None and not is_owner:
                self.unreached[name] = BLispError("denied", "this key neither owns it nor has a grant on it")
            else:
                found[name] = _facts(status.series, status.exports, granted)
        return found

    def ask(self, sources: Mapping[str, str], terms: Terms, stage: str) -> dict[str, str | BLispError]:
        replies: dict[str, str | BLispError] = {}
        self.ask_each(sources, terms, stage, replies.__setitem__)
        return dict(sorted(replies.items()))

    def ask_each(self, sources: Mapping[str, str], terms: Terms, stage: str, take: Take) -> None:
        self._fleet.run_each(
            sources,
            take=lambda name, answer: take(name, _outcome(answer)),
            fuel=terms.fuel,
            reply_size=terms.reply_size,
            timeout=self._timeout + terms.extra_seconds,
            progress=self._counter(stage, len(sources)),
            reply_time=terms.reply_time,
            encrypt=terms.encrypt,
        )

    def delete(
        self, series: str, since: Decimal | None, until: Decimal | None
    ) -> dict[str, str | BLispError]:
        # A device that lacks the series could only refuse, unsigned, and would be waited for.
        holders = copy(self._fleet)
        devices = self.catalog().devices
        holders.devices = {
            name: self._fleet.devices[name] for name in devices if series in devices[name].series
        }
        progress = self._counter("deleting", len(holders.devices))
        run = holders.delete(series, since=since, until=until, timeout=self._timeout, progress=progress)
        return {name: _outcome(answer) for name, answer in run.answers.items()}

    def signer(self) -> OwnerKey:
        if self._fleet.key is None:
            raise BLispError("input", "signing needs a key", hint="use --key KEY.key (key=)")
        return self._fleet.key

    def relay(self, messages: Mapping[DevicePublicKey, bytes]) -> dict[DevicePublicKey, str | BLispError]:
        progress = self._counter("aggregating", len(messages))
        answers = self._fleet.submit_each(messages, timeout=self._timeout, progress=progress)
        return {key: _outcome(answer) for key, answer in answers.items()}


def _outcome(answer: Answer) -> str | BLispError:
    return answer.error or "".join(each.text for each in answer.results[-1:])


def lacks_series(error: object, series: str) -> bool:
    return isinstance(error, BLispError) and error.message == f'there is no series "{series}"'


def _granted(sharing: Sharing, key: OwnerKey | None) -> Granted | None:
    grants = [each for each in sharing.grants if key is not None and each.holder == key.public.fingerprint]
    return grants[0] if grants else None


def _facts(
    series: Mapping[str, Mapping[str, Any]], exports: Collection[str], granted: Granted | None
) -> DeviceFacts:
    return DeviceFacts(
        {
            name: Series(
                count=max(0, min(int(facts.get("count") or 0), 2**40)),
                states=tuple(facts.get("states") or ()),
                has_rollups=bool(facts.get("rollup")),
                windows=max(0, min(int(facts.get("rollup-windows") or 0), 2**40)),
                readable=granted is None or name in granted.series,
            )
            for name, facts in series.items()
            if name and not _NOT_TEXT.search(name)
        },
        modern=_MODERN_EXPORTS.issubset(exports),
        grant=granted,
        private_totals="private-totals" in exports,
        has_kernels=all(name in exports for name in (*KERNEL_EXPORTS, *ORDERING_EXPORTS)),
    )

"""The owner's changes to a device: grants, revocations, transfers, wipes, settings and corrections."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction

from baremetalisp.errors import BLispError, as_blisp_error
from baremetalisp.owner.envelope import Payload, sign
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey, OwnerPublicKey
from baremetalisp.owner.rounds import in_grant_order
from baremetalisp.owner.serials import serial_or_now
from baremetalisp.owner.times import ExactTime, Time, exact_seconds, unix_seconds
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.wire import cose
from baremetalisp.secure.wire.cbor import MAX_ARRAY_ITEMS
from baremetalisp.secure.wire.formats import CHANGE_AAD, EPSILON_SCALE, JOB_AAD
from baremetalisp.secure.wire.framing import LARGEST_INTEGER, SMALLEST_INTEGER
from baremetalisp.secure.wire.ranges import check_privacy, check_reply_time


class Change(ABC):
    """Something for `sign_change` to sign, or for `Device.change` to apply."""

    @abstractmethod
    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        """Its part of the signed payload. Raises an `input` error if its arguments make no sense."""


@dataclass(frozen=True)
class Grant(Change):
    """Let `holder` read `series` from `since` up to `until`, and alone append to the series in `append`.

    With `epsilon` and `unit` (in seconds) the holder gets only private answers, and each unit of time has
    that budget. No call may spend less than `min_epsilon`. The holder may have `aggregators` add the noise
    once for a fleet, and whoever has all their keys can then read the readings. With `aggregate`, the
    holder may use this device as an aggregator. A grant of `series` replaces the holder's last one.
    """

    holder: OwnerPublicKey
    _: KW_ONLY
    series: str | Iterable[str] = ()
    since: Time | None = None
    until: Time | None = None
    epsilon: float | None = None
    unit: int | None = None
    append: str | Iterable[str] = ()
    min_epsilon: float | None = None
    aggregators: Iterable[DevicePublicKey] = ()
    aggregate: bool = False

    def __post_init__(self) -> None:
        # A fleet signs one grant many times, which an iterator would not survive.
        object.__setattr__(self, "series", _names(self.series))
        object.__setattr__(self, "append", _names(self.append))
        object.__setattr__(self, "aggregators", in_grant_order(self.aggregators))

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        fields: dict[str, object] = {"action": "grant", "holder": _raw(self.holder, "the holder")}
        limits = self._times() | self._privacy()
        if self.series:
            fields |= {"series": self.series, **limits}
        elif limits or not (self.append or self.aggregate):
            raise BLispError("input", "the grant names no series to read", hint="name one with --series")
        if self.append:
            fields["append"] = self.append
        if self.aggregate:
            fields["aggregate"] = True
        return fields

    def _times(self) -> dict[str, int]:
        given = {"since": self.since, "until": self.until}
        times = {name: unix_seconds(time) for name, time in given.items() if time is not None}
        if len(times) == len(given) and times["since"] >= times["until"]:
            raise BLispError("input", "the grant covers no time: --since must be before --until")
        return times

    def _privacy(self) -> dict[str, object]:
        if self.epsilon is None and self.unit is None:
            if self.min_epsilon is not None or self.aggregators:
                message = "--min-epsilon and --aggregator go only with a private grant"
                raise BLispError("input", message, hint="add --epsilon and --unit")
            return {}
        if self.epsilon is None or type(self.unit) is not int:
            raise BLispError("input", "a private grant needs both --epsilon and --unit, in whole seconds")
        budget = _millionths(self.epsilon, "epsilon")
        with as_blisp_error():
            check_privacy(budget, self.unit)
        fields: dict[str, object] = {"epsilon": budget, "unit": self.unit}
        if self.min_epsilon is not None:
            fields["min-epsilon"] = least = _millionths(self.min_epsilon, "--min-epsilon")
            if least > budget:
                raise BLispError("input", "--min-epsilon is above --epsilon, so no call would fit the budget")
        if self.aggregators:
            fields["aggregators"] = b"".join(key.raw for key in self.aggregators)
        return fields


def _millionths(epsilon: object, what: str) -> int:
    scaled = epsilon * EPSILON_SCALE if isinstance(epsilon, int | float) else math.nan
    if not 1 <= scaled < math.inf:
        raise BLispError("input", f"{what} must be a number from 0.000001 up, not {epsilon!r}")
    return round(scaled)


@dataclass(frozen=True, kw_only=True)
class Revoke(Change):
    """Withdraw all that `holder` was granted, or one signed `job`, or all the owner's jobs and updates."""

    holder: OwnerPublicKey | None = None
    job: bytes | None = None
    all_jobs: bool = False

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        if [self.holder is not None, self.job is not None, bool(self.all_jobs)].count(True) != 1:
            raise BLispError("input", "revoke exactly one of --holder, --job and --all-jobs")
        if self.holder is not None:
            return {"action": "revoke-holder", "holder": _raw(self.holder, "the holder")}
        if self.job is not None:
            return {"action": "revoke-job", **_job_fields(self.job, signer)}
        return {"action": "revoke-all-jobs"}


@dataclass(frozen=True)
class Transfer(Change):
    """Make `new_owner` the owner. With `wipe`, also destroy the readings and remove the recovery key.

    With `wipe`, or signed by the recovery key, it goes back to the image's API and stops unsigned reads.
    """

    new_owner: OwnerPublicKey
    _: KW_ONLY
    wipe: bool = False

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        return {"action": "transfer", "owner": _raw(self.new_owner, "the new owner"), "wipe": bool(self.wipe)}


@dataclass(frozen=True)
class Wipe(Change):
    """Destroy the readings and the grants."""

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        return {"action": "wipe"}


@dataclass(frozen=True, kw_only=True)
class Configure(Change):
    """Change a device's settings. Whatever is not named stays as it is.

    `allow_unsigned=True` lets unsigned requests read secrets with no fixed time, `unsigned_reply_time`
    lets them with one, and `allow_unsigned=False` stops both. `reopen` names series that an appender
    closed, and that are to take unsigned appends again. `store_size` grows the store to that many MiB.
    """

    allow_unsigned: bool | None = None
    unsigned_reply_time: int | None = None
    reopen: str | Iterable[str] = ()
    store_size: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reopen", _names(self.reopen))

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        fields: dict[str, object] = {"reopen": self.reopen} if self.reopen else {}
        if self.unsigned_reply_time is not None:
            if self.allow_unsigned is False:
                raise BLispError("input", "unsigned requests cannot both have a reply time and be refused")
            with as_blisp_error():
                check_reply_time(self.unsigned_reply_time)
            fields |= {"allow-unsigned": True, "unsigned-reply-time": self.unsigned_reply_time}
        elif self.allow_unsigned is not None:
            fields["allow-unsigned"] = bool(self.allow_unsigned)
        if self.store_size is not None:
            if type(self.store_size) is not int or not 1 <= self.store_size <= LARGEST_INTEGER:
                raise BLispError("input", f"the store's size must be a count of MiB, not {self.store_size!r}")
            fields["store-size"] = self.store_size
        if not fields:
            raise BLispError("input", "there is nothing to change", hint="see `blisp configure --help`")
        return {"action": "configure", **fields}


@dataclass(frozen=True)
class Delete(Change):
    """Remove the readings of `series` with `since` <= time < `until`, and the rollups that overlap those.

    One bound may be left out. Its result is the number of readings removed. Spent budget stays spent.
    """

    series: str | Iterable[str]
    _: KW_ONLY
    since: ExactTime | None = None
    until: ExactTime | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", _names(self.series))

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        if not self.series:
            raise BLispError("input", "the delete names no series", hint="name one with --series")
        if self.since is None and self.until is None:
            hint = 'to remove a whole series, run (drop-series "NAME") with the owner\'s key'
            raise BLispError("input", "a delete needs --since, --until or both", hint=hint)
        since, until = (None if time is None else exact_seconds(time) for time in (self.since, self.until))
        return {"action": "delete", "series": self.series, **_span_fields(since, until)}


@dataclass(frozen=True)
class Replace(Change):
    """Commit the open append that has this `digest`, in the place of a span. `Device.replacing` makes it."""

    since: Fraction
    until: Fraction
    digest: bytes

    def fields(self, signer: OwnerPublicKey) -> dict[str, object]:
        return {"action": "replace", "digest": self.digest, **_span_fields(self.since, self.until)}


def _span_fields(since: Fraction | None, until: Fraction | None) -> dict[str, int]:
    """Write a span's bounds in the coarsest unit that holds both."""
    if since is not None and until is not None and since >= until:
        raise BLispError("input", "the span covers no time: --since must be before --until")
    bounds = {name: time for name, time in (("since", since), ("until", until)) if time is not None}
    for decimals in (0, 3, 6, 9):
        ticks = {name: time * 10**decimals for name, time in bounds.items()}
        if all(n.denominator == 1 and SMALLEST_INTEGER <= n <= LARGEST_INTEGER for n in ticks.values()):
            return {"time-decimals": decimals} | {name: int(n) for name, n in ticks.items()}
    raise BLispError("input", "the span's times must fit in 64 bits, with at most nine decimals")


def sign_change(
    change: Change, key: OwnerKey, device: DevicePublicKey, *, serial: int | None = None
) -> bytes:
    """Sign a change for one device. It answers `false` if it revoked nothing, and a delete a count."""
    serial = serial_or_now(serial)
    fields = change.fields(key.public) | {"device": device.raw, "serial": serial}
    # This tells the device that the owner's updates have serials, so that it can refuse those with none.
    header_serial = serial if fields["action"] == "revoke-all-jobs" else None
    return sign(key.signing, CHANGE_AAD, fields, header_serial)


def _raw(key: object, what: str) -> bytes:
    if not isinstance(key, OwnerPublicKey):
        raise BLispError("input", f"{what} must be OwnerPublicKey, not {type(key).__name__}")
    return key.signing + key.sealing


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    try:
        distinct = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
        "".join(distinct).encode()
    except (TypeError, UnicodeEncodeError):
        raise BLispError("input", f"the names of series must be valid text, not {names!a}") from None
    if len(distinct) > MAX_ARRAY_ITEMS:
        raise BLispError("input", f"at most {MAX_ARRAY_ITEMS} series can be named at once")
    return distinct


def _job_fields(job: bytes, signer: OwnerPublicKey) -> dict[str, object]:
    """Name a job by its hash. Given its serial too, the device can forget it after `--all-jobs`."""
    try:
        cose.parse(job)
    except Fault:
        hint = "give the file that `blisp sign` wrote, not its source"
        raise BLispError("input", "what is to be revoked is not a signed job", hint=hint) from None
    fields: dict[str, object] = {"job": hashlib.sha256(job).digest()}
    try:
        serial = Payload("job", job, DevicePublicKey(signer.signing), JOB_AAD).get("serial", int)
    except BLispError:  # It is an update, a batch or a holder's job.
        return fields
    return fields | {"job-serial": serial}

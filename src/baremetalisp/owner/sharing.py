"""What a device says that its owner has shared, in `info` and in tokens."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from baremetalisp.owner.envelope import Fields, decode_fields
from baremetalisp.owner.keys import DevicePublicKey
from baremetalisp.prim.crypto import KEY_BYTES
from baremetalisp.secure.wire.formats import EPSILON_SCALE


@dataclass(frozen=True)
class Granted:
    """One holder's rights. `holder` is the key's fingerprint, and `last_serial` the last that it used up."""

    holder: bytes
    series: tuple[str, ...]
    since: int | None
    until: int | None
    epsilon: float | None
    unit: int | None
    suspended: bool
    append: tuple[str, ...]
    last_serial: int
    min_epsilon: float | None = None
    aggregators: tuple[DevicePublicKey, ...] = ()
    aggregate: bool = False

    @classmethod
    def from_fields(cls, fields: Fields) -> Granted:
        millionths = fields.optional("epsilon", int)
        least = fields.optional("min-epsilon", int)
        keys = fields.optional("aggregators", bytes) or b""
        return cls(
            holder=fields.get("holder", bytes),
            series=tuple(fields.items("series", str)),
            since=fields.optional("since", int),
            until=fields.optional("until", int),
            epsilon=None if millionths is None else millionths / EPSILON_SCALE,
            unit=fields.optional("unit", int),
            suspended=bool(fields.optional("suspended", bool)),
            append=tuple(fields.items("append", str)),
            last_serial=fields.get("last-serial", int),
            min_epsilon=None if least is None else least / EPSILON_SCALE,
            aggregators=tuple(
                DevicePublicKey(keys[at : at + KEY_BYTES]) for at in range(0, len(keys), KEY_BYTES)
            ),
            aggregate=bool(fields.optional("aggregate", bool)),
        )

    def record(self) -> dict[str, Any]:
        """The keys that release 2 lacked appear only where they are in use."""
        newer = {
            "min-epsilon": self.min_epsilon,
            "aggregators": [key.raw.hex() for key in self.aggregators],
            "aggregate": self.aggregate,
        }
        return {
            "holder": self.holder.hex(),
            "series": list(self.series),
            "since": self.since,
            "until": self.until,
            "epsilon": self.epsilon,
            "unit": self.unit,
            "suspended": self.suspended,
            "append": list(self.append),
            "last-serial": self.last_serial,
        } | {name: value for name, value in newer.items() if value}


@dataclass(frozen=True)
class Sharing:
    """A device that shares nothing has all the defaults, as does one that is too old to share."""

    grants: tuple[Granted, ...] = ()
    closed_series: tuple[str, ...] = ()
    recovery_hash: bytes | None = None
    unsigned_reply_time: int | None = None
    revoked_jobs: tuple[bytes, ...] = ()
    jobs_revoked_through: int | None = None

    @classmethod
    def from_fields(cls, fields: Fields) -> Sharing:
        return cls(
            grants=tuple(Granted.from_fields(Fields("grant", each)) for each in fields.items("grants", dict)),
            closed_series=tuple(fields.items("closed-series", str)),
            recovery_hash=fields.optional("recovery", bytes),
            unsigned_reply_time=fields.optional("unsigned-reply-time", int),
            revoked_jobs=tuple(fields.items("revoked-jobs", bytes)),
            jobs_revoked_through=fields.optional("jobs-revoked-through", int),
        )

    def record(self) -> dict[str, Any]:
        """Its part of what `blisp info --json` and `blisp verify --json` print."""
        return {
            "unsigned-reply-time": self.unsigned_reply_time,
            "recovery": None if self.recovery_hash is None else self.recovery_hash.hex(),
            "grants": [granted.record() for granted in self.grants],
            "closed-series": list(self.closed_series),
            "revoked-jobs": [job.hex() for job in self.revoked_jobs],
            "jobs-revoked-through": self.jobs_revoked_through,
        }


def decode_sharing(claims: bytes) -> Sharing:
    """Read a service's answer to `GetSharing`."""
    return Sharing.from_fields(Fields("list of grants", decode_fields("list of grants", claims)))

"""What a device answers, as its Python callers see it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.replies import Answer, Info, SeriesLimits, Storage

# When to warn: at this share of a series' limit, and with this share of the flash left.
_WARNING_SHARE: Final = 0.8
_LOW_ROOM: Final = 0.1


class Result:
    """One expression's printed value, its type, and the fuel that the request had used by then."""

    def __init__(self, text: str, type: str, fuel: int) -> None:
        self.text = text
        self.type = type
        self.fuel = fuel

    @cached_property
    def value(self) -> Any:
        """The Python number, `bool`, `str`, `list`, `tuple` or `Data` that `text` stands for."""
        from baremetalisp.host.values import parse_value

        return parse_value(self.text)

    def to_pandas(self, columns: Sequence[str] | None = None) -> Any:
        """A list of tuples as a `DataFrame`, with these `columns`, and any other list as a `Series`."""
        from baremetalisp.host.frames import value_to_pandas

        return value_to_pandas(self.value, columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return (self.text, self.type, self.fuel) == (other.text, other.type, other.fuel)

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Result(text={self.text!r}, type={self.type!r}, fuel={self.fuel})"

    def __str__(self) -> str:
        return self.text


class Outcome(NamedTuple):
    """The results up to the first error, or else a sealed reply that there was no key to open."""

    results: list[Result]
    error: BLispError | None = None
    sealed: bytes | None = None


def outcome_of(answers: list[Answer], error: BLispError | None) -> Outcome:
    return Outcome([Result(answer.text, answer.type, answer.fuel) for answer in answers], error)


def last_result(opened: Outcome) -> Result:
    return all_results(opened._replace(sealed=None))[-1]


def all_results(outcome: Outcome) -> list[Result]:
    """The outcome's results. Raises its error, or says that it is sealed."""
    if outcome.error is not None:
        raise outcome.error
    if outcome.sealed is not None:
        raise BLispError(
            "denied",
            "the request read a secret, so its reply is sealed to the owner",
            hint="pass the owner's key, or use `run` to get the sealed reply",
        )
    return outcome.results


def describe(info: Info, storage: Storage | None, protection: str) -> dict[str, Any]:
    """The record that `blisp info --json` prints. `storage` is None if the device did not give it."""
    limits = {each.name: each for each in storage.limits} if storage else {}
    series: dict[str, dict[str, object]] = {}
    warnings = []
    for each in info.series:
        kept = limits.get(each.name)
        series[each.name] = {
            "count": each.count,
            "decimals": each.decimals,
            "capacity": each.capacity,
            "dropped": each.dropped,
            "sensor": each.sensor,
            "time-decimals": kept.time_decimals if kept else 0,
            "rolling": kept.rolling if kept else None,
            "retention": kept.retention or None if kept else None,
        }
        warnings += limit_warnings(kept, each.count) if kept else []
    room = storage.room if storage and storage.size else None
    if storage and room is not None and room < storage.size * _LOW_ROOM:
        warnings.append(
            f"the store has about {room // 1024:,} KiB left, and refuses readings once it is full."
            " The owner can make room with set-capacity, set-retention or drop-series."
        )
    return {
        "backend": info.backend,
        "protection": protection,
        "image": info.image_hash.hex(),
        "api": info.api_hash.hex(),
        "api-version": info.api_version,
        "device": info.device_key.hex() or None,
        "owner": info.owner_hash.hex() or None,
        "allow-unsigned": info.allow_unsigned,
        "last-serial": info.last_serial,
        "damage": info.damage or None,
        "commit": storage.commit or None if storage else None,
        "room": room,
        "warnings": warnings,
        "series": series,
    }


def limit_warnings(limits: SeriesLimits, count: int) -> list[str]:
    """A warning if the series is nearing a limit at which it will refuse readings, or else none."""
    if limits.rolling or count < limits.capacity * _WARNING_SHARE:
        return []
    return [
        f'series "{limits.name}" is nearing its limit of {limits.capacity:,} readings, and then refuses more.'
        " The owner can call set-capacity or set-retention, after which it keeps the newest."
    ]

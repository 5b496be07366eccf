"""What a device answers, as its Python callers see it."""

from functools import cached_property
from typing import Any, NamedTuple

from baremetalisp.protocol.errors import BLispError
from baremetalisp.protocol.replies import Info


class Result:
    """One expression's printed value, its type, and the fuel that the request had used by then."""

    def __init__(self, text: str, type: str, fuel: int) -> None:
        self.text = text
        self.type = type
        self.fuel = fuel

    @cached_property
    def value(self) -> Any:
        """An `int`, `bool`, `str`, `list`, `tuple` or `Data`, parsed from `text` when first asked for."""
        from baremetalisp.host.values import parse_value

        return parse_value(self.text)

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


def describe(info: Info, protection: str) -> dict[str, Any]:
    """The record that `blisp info --json` prints."""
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
        "series": {
            series.name: {
                "count": series.count,
                "decimals": series.decimals,
                "capacity": series.capacity,
                "dropped": series.dropped,
                "sensor": series.sensor,
            }
            for series in info.series
        },
    }

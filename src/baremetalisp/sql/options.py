"""What an asker can choose about a statement."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from baremetalisp.errors import BLispError
from baremetalisp.libraries.zones import load_zone
from baremetalisp.owner.keys import DevicePublicKey


@dataclass(frozen=True)
class Options:
    """docs/reference/sql.md describes each. With None, the fuel and the reply size follow from the query."""

    time_zone: str | tzinfo | None = "UTC"
    parameters: Sequence[object] | Mapping[str, object] | None = None
    tables: Mapping[str, object] | None = field(default_factory=dict)
    define: Sequence[str | os.PathLike[str]] = ()
    fetch: bool = False
    partial: bool = False
    allow_retries: bool = False
    fuel: int | None = None
    reply_size: int | None = None
    reply_time: int | None = None
    encrypt: bool = False
    epsilon: float | None = None
    aggregators: Sequence[DevicePublicKey] = ()

    @property
    def zone_name(self) -> str:
        """The zone's IANA name, once it is known to be one."""
        zone = self.time_zone
        if zone is None or zone is UTC:
            return "UTC"
        name = zone if isinstance(zone, str) else getattr(zone, "key", None) or getattr(zone, "zone", None)
        if not isinstance(name, str):
            hint = "give an IANA name, such as Europe/Berlin, or a ZoneInfo"
            raise BLispError("input", f"the time zone {zone!r} has no name", hint=hint)
        load_zone(name)
        return name

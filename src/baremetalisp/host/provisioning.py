"""Turns the choices for a new device into the request that sets it up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from baremetalisp.errors import BLispError, as_blisp_error
from baremetalisp.host import arguments
from baremetalisp.secure.wire import messages
from baremetalisp.secure.wire.ranges import check_reply_time

if TYPE_CHECKING:
    pass

PerSeries = int | Mapping[str, int] | None
"""A number for every new series, or one for each name. The name "" stands for all the others."""


def provision_request(
    owner: object,
    api: bytes | None,
    allow_unsigned: bool,
    sensors: Iterable[str],
    version: int,
    recovery: object,
    unsigned_reply_time: int | None,
    capacity: PerSeries,
    retention: PerSeries,
) -> messages.Provision:
    from baremetalisp.owner import OwnerPublicKey

    keys = arguments.checked(owner, OwnerPublicKey, "the owner")
    unsigned = arguments.checked(allow_unsigned, bool, "allow_unsigned")
    request = messages.Provision(keys.signing, keys.sealing, unsigned, arguments.series_names(sensors), api)
    request.version = arguments.whole_number(version, "the version")
    if recovery is not None:
        spare = arguments.checked(recovery, OwnerPublicKey, "the recovery key")
        request.recovery = spare.signing + spare.sealing
    if unsigned_reply_time is not None:
        request.allow_unsigned = True
        request.unsigned_reply_time = arguments.whole_number(unsigned_reply_time, "the reply time")
        with as_blisp_error():
            check_reply_time(request.unsigned_reply_time)
    request.limits = _limits(capacity, retention) or None
    return request


def _limits(capacity: PerSeries, retention: PerSeries) -> list[messages.Limits]:
    capacities, retentions = _by_series(capacity, "a capacity"), _by_series(retention, "a retention")
    # Sorting puts the default first, so that each named series starts from it.
    return [
        messages.Limits(name, capacities.get(name, 0), retentions.get(name, 0))
        for name in sorted({*capacities, *retentions})
    ]


def _by_series(choice: PerSeries, what: str) -> dict[str, int]:
    if choice is None:
        return {}
    given = choice if isinstance(choice, Mapping) else {"": choice}
    numbers = {arguments.series_name(name): arguments.whole_number(n, what) for name, n in given.items()}
    if any(number < 1 for number in numbers.values()):
        raise BLispError("input", f"{what} must be at least 1")
    return numbers

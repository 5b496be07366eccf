"""Turns the choices for a new device into the request that sets it up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from baremetalisp.errors import BLispError, as_blisp_error
from baremetalisp.host import arguments
from baremetalisp.host.room import MOST_STORE_MIB
from baremetalisp.secure.wire import messages
from baremetalisp.secure.wire.ranges import check_reply_time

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
    rollup: PerSeries,
    rollup_retention: PerSeries,
    store_size: int | None,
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
    request.limits = _limits(capacity, retention, rollup, rollup_retention) or None
    if store_size is not None:
        request.store_size = arguments.whole_number(store_size, "the store's size")
        if not 1 <= request.store_size <= MOST_STORE_MIB:
            raise BLispError(
                "input", f"the store's size must be from 1 to {MOST_STORE_MIB} MiB, not {store_size}"
            )
    return request


def _limits(
    capacity: PerSeries, retention: PerSeries, rollup: PerSeries, rollup_retention: PerSeries
) -> list[messages.Limits]:
    chosen = [
        _by_series(capacity, "a capacity"),
        _by_series(retention, "a retention"),
        _by_series(rollup, "a rollup"),
        _by_series(rollup_retention, "a rollup's retention"),
    ]
    if rollup_retention and not rollup:
        raise BLispError("input", "a rollup's retention needs a rollup", hint="give its seconds as `rollup`")
    # Sorting puts the default first, so that each named series starts from it.
    names = sorted({name for numbers in chosen for name in numbers})
    return [messages.Limits(name, *(numbers.get(name, 0) for numbers in chosen)) for name in names]


def _by_series(choice: PerSeries, what: str) -> dict[str, int]:
    if choice is None:
        return {}
    given = choice if isinstance(choice, Mapping) else {"": choice}
    numbers = {arguments.series_name(name): arguments.whole_number(n, what) for name, n in given.items()}
    if any(number < 1 for number in numbers.values()):
        raise BLispError("input", f"{what} must be at least 1")
    return numbers

"""Grants and transfers in words, so that an owner sees what was given, and what stays."""

import math
from typing import Any, Final

from baremetalisp.cli.shared.output import note
from baremetalisp.cli.shared.signing import api_name
from baremetalisp.owner import DevicePublicKey, Grant
from baremetalisp.owner.sharing import Granted
from baremetalisp.owner.times import iso_time, unix_seconds

# At 10, one unit's values can make an answer 22,000 times as likely.
USELESS_EPSILON: Final = 10


def as_granted(grant: Grant) -> Granted:
    """Return what a holder who had nothing would have after this grant."""
    return Granted(
        holder=grant.holder.fingerprint,
        series=tuple(grant.series),
        since=None if grant.since is None else unix_seconds(grant.since),
        until=None if grant.until is None else unix_seconds(grant.until),
        epsilon=grant.epsilon,
        unit=grant.unit,
        suspended=False,
        append=tuple(grant.append),
        last_serial=0,
        min_epsilon=grant.min_epsilon,
        aggregators=tuple(grant.aggregators),
        aggregate=grant.aggregate,
    )


def rights_in_words(granted: Granted) -> str:
    rights = []
    if granted.series and granted.epsilon is None:
        rights.append(f"read every raw reading of {_quoted(granted.series)}, {_times(granted)}")
    elif granted.series:
        rights.append(
            f"get only private answers on {_quoted(granted.series)}, {_times(granted)},"
            f" with a budget of epsilon {_number(granted.epsilon)} for each {granted.unit} seconds"
        )
        if granted.min_epsilon is not None:
            rights[-1] += f", at {_number(granted.min_epsilon)} or more a call"
        if granted.aggregators:
            rights.append(f"have the noise added once for a fleet, by {_aggregators(granted.aggregators)}")
    if granted.aggregate:
        rights.append("use this device as an aggregator")
    if granted.append:
        rights.append(f"append to {_quoted(granted.append)}, which no other key may")
    return f"The holder may {'. It may also '.join(rights)}."


def warn_if_wider(before: Granted, after: Granted) -> None:
    ways = _wider_reading(before, after) if after.series else []
    if appends := [name for name in after.append if name not in before.append]:
        ways.append(f"it can now append to {_quoted(appends)}")
    if ways:
        note(f"warning: this grant is wider than the holder's last: {'; '.join(ways)}.")


def _wider_reading(before: Granted, after: Granted) -> list[str]:
    ways = []
    if before.epsilon is not None and after.epsilon is None:
        ways.append("it got only private answers, and can now read the raw readings (--epsilon was left out)")
    if added := [name for name in after.series if name not in before.series]:
        ways.append(f"it adds {_quoted(added)}")
    (old_since, old_until), (since, until) = _bounds(before), _bounds(after)
    if since < old_since or until > old_until:
        ways.append(f"its times were only those {_times(before)}")
    if before.epsilon is not None and after.epsilon is not None:
        if after.epsilon > before.epsilon:
            ways.append(f"epsilon was {_number(before.epsilon)}")
        if (after.unit or 0) < (before.unit or 0):
            ways.append(f"each budget protected a longer unit, of {before.unit} seconds")
        if (after.min_epsilon or 0) < (before.min_epsilon or 0):
            ways.append(f"each call had to spend {_number(before.min_epsilon)} or more")
        # Naming more beside the same ones only makes more keys necessary.
        if after.aggregators and not set() < set(before.aggregators) <= set(after.aggregators):
            ways.append(f"it had {_aggregators(before.aggregators)}")
    return ways


def warn_if_epsilon_is_useless(grant: Grant) -> None:
    if grant.epsilon is not None and grant.epsilon >= USELESS_EPSILON:
        note(
            f"warning: epsilon {_number(grant.epsilon)} is so large that it protects nothing: the holder can"
            " learn a unit's readings through the noise. Use about 1 or less."
        )


def warn_of_aggregators(grant: Grant) -> None:
    count = len(tuple(grant.aggregators))
    if count == 1:
        note(
            "warning: whoever has the aggregator's key can read raw readings. Name two with different"
            " operators, and check each with `blisp verify --require`."
        )
    elif count > 1:
        note(
            f"warning: whoever has the keys of all {count} aggregators can read raw readings. Choose"
            " different operators, and check each with `blisp verify --require`."
        )


def warn_if_suspension_is_lifted(before: Granted, after: Granted) -> None:
    if before.suspended and not after.suspended:
        note(
            "warning: this lifts a suspension. A private call overran its time or was cut off, which can give"
            " the holder a whole reading, and it can now try again. --min-epsilon limits its guesses."
        )


def what_stays(facts: dict[str, Any]) -> str:
    """Say what a device still has of its former owner's, from what `Device.info` gives after a transfer."""
    kept = [f"the readings and limits of {len(facts['series'])} series"]
    if facts["recovery"] is not None:
        kept.append("the recovery key, which can take the device back")
    if facts["allow-unsigned"]:
        kept.append("unsigned reads (`blisp configure --no-unsigned` stops them)")
    if facts["closed-series"]:
        kept.append(f"the closing of {_quoted(facts['closed-series'])} to unsigned appends")
    api = api_name(bytes.fromhex(facts["api"]))
    return f"What stays: {'; '.join(kept)}.\nIt runs {api}, which `blisp update` replaces."


def _bounds(granted: Granted) -> tuple[float, float]:
    return (
        -math.inf if granted.since is None else granted.since,
        math.inf if granted.until is None else granted.until,
    )


def _times(granted: Granted) -> str:
    bounds = {"from": granted.since, "before": granted.until}
    named = [f"{word} {iso_time(time)}" for word, time in bounds.items() if time is not None]
    return " and ".join(named) or "at all times, past and future"


def _aggregators(keys: tuple[DevicePublicKey, ...]) -> str:
    named = " and ".join(key.raw.hex()[:16] for key in keys)
    return f"the aggregator{'s' if len(keys) > 1 else ''} {named}" if keys else "no aggregator"


def _number(epsilon: float | None) -> str:
    return f"{epsilon:.6f}".rstrip("0").rstrip(".")


def _quoted(names: tuple[str, ...] | list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)

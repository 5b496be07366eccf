"""Puts what a device says of itself together, as the record that `blisp info --json` prints."""

from collections.abc import Collection
from typing import Any

from baremetalisp.host.room import MIB, forecast, limit_warnings, rollup_windows
from baremetalisp.host.wear import past_wear
from baremetalisp.secure.wire.replies import Info, SeriesInfo, SeriesLimits, SeriesUsage, Storage, Usage


def describe(
    info: Info, storage: Storage | None, usage: Usage | None, closed: Collection[str], protection: str
) -> dict[str, Any]:
    """`storage` and `usage` are None if the device did not give them. `closed` names appenders' series."""
    limits = {each.name: each for each in storage.limits} if storage else {}
    usages = {each.name: each for each in usage.series} if usage else {}
    warnings = [
        warning
        for each in info.series
        if each.name in limits
        for warning in limit_warnings(limits[each.name], each.count)
    ]
    usage = usage if usage and usage.size else None
    room = days_left = None
    if storage and storage.size:
        room = storage.room
        # An older service tells only its size and its room, and cannot grow.
        known = usage or Usage(0, "", storage.size, storage.size, room, 0, 0, [])
        ahead = forecast(known, info.series, storage.limits, closed)
        days_left = ahead.days_left
        warnings += ahead.warnings() + past_wear(info.backend, known, info.series)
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
        "store-format": usage.format if usage else None,
        "cipher": usage.cipher if usage else None,
        "store-size": usage.size // MIB if usage and usage.size >= MIB else None,
        "most-store-size": usage.most_size // MIB if usage and usage.most_size >= MIB else None,
        "room": room,
        "reserved": usage.reserved if usage else None,
        "days-left": days_left,
        "written": usage.written if usage else None,
        "warnings": warnings,
        "series": {
            each.name: _series_facts(each, limits.get(each.name), usages.get(each.name))
            for each in info.series
        },
    }


def _series_facts(info: SeriesInfo, limits: SeriesLimits | None, usage: SeriesUsage | None) -> dict[str, Any]:
    return {
        "count": info.count,
        "decimals": info.decimals,
        "capacity": info.capacity,
        "dropped": info.dropped,
        "sensor": info.sensor,
        "time-decimals": limits.time_decimals if limits else 0,
        "rolling": limits.rolling if limits else None,
        "retention": limits.retention or None if limits else None,
        "bytes": usage.size + usage.rollup_size if usage else None,
        "given-up": usage.shed if usage else None,
        "rollup": usage.rollup or None if usage else None,
        "rollup-retention": usage.rollup_retention or None if usage else None,
        "rollup-windows": rollup_windows(usage) if usage else None,
        "states": usage.states or None if usage else None,
    }

"""The options that say how much a store keeps: its size, and each series' capacity, retention and rollup."""

import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Final

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.output import note
from baremetalisp.host.folder import FLASH
from baremetalisp.host.room import DAY, MIB, MOST_STORE_MIB

# A year is the mean one of the calendar, so that ten of them hold their leap days.
_SECONDS: Final = {"": 1, "s": 1, "m": 60, "h": 3600, "d": DAY, "w": 7 * DAY, "y": 36_525 * DAY // 100}

store_size_option = click.option(
    "--store-size",
    type=click.IntRange(1, MOST_STORE_MIB),
    metavar="MIB",
    help="The size of the store, in MiB. It can grow later, but never shrink.",
)


def _setting_option(flag: str, amount: str, help: str) -> Callable[[options.F], options.F]:
    metavar = f"[SERIES=]{amount}"
    return click.option(flag, metavar=metavar, type=options.unicode_text, multiple=True, help=help)


def series_options(command: options.F) -> options.F:
    """Add `capacity`, `retention` and `rollup`, for `series_limits`."""
    return options.combined(
        _setting_option("--capacity", "N", "Keep only the newest N readings, of one series or of each."),
        _setting_option(
            "--retention", "TIME", "Drop readings that are this much older than the newest, as in 90d or 12h."
        ),
        _setting_option(
            "--rollup",
            "TIME[:TIME]",
            "Keep the count, sum, least and greatest of the readings dropped in each window of this length."
            " 1h keeps them for ever, and 1h:10y for ten years.",
        ),
    )(command)


def series_limits(
    capacity: Iterable[str], retention: Iterable[str], rollup: Iterable[str]
) -> dict[str, dict[str, int] | None]:
    """Return the arguments of `Device.create`. The limit for every other series goes under the empty name."""
    rollups = {name: text.partition(":") for name, text in _by_series("--rollup", rollup).items()}
    return {
        "capacity": _amounts("--capacity", _by_series("--capacity", capacity), {"": 1}),
        "retention": _amounts("--retention", _by_series("--retention", retention), _SECONDS),
        "rollup": _amounts("--rollup", {name: parts[0] for name, parts in rollups.items()}, _SECONDS),
        "rollup_retention": _amounts(
            "--rollup", {name: kept for name, (_, colon, kept) in rollups.items() if colon}, _SECONDS
        ),
    }


def _by_series(flag: str, settings: Iterable[str]) -> dict[str, str]:
    amounts: dict[str, str] = {}
    for setting in settings:
        series, _, amount = setting.rpartition("=")
        if series in amounts:
            raise click.UsageError(f"{flag} is given twice for {series or 'all series'}.")
        amounts[series] = amount
    return amounts


def _amounts(flag: str, texts: Mapping[str, str], units: Mapping[str, int]) -> dict[str, int] | None:
    amounts = {}
    for series, text in texts.items():
        found = re.fullmatch(r"([0-9]{1,18}) ?([a-z]?)", text.strip())
        if found is None or found[2] not in units:
            endings = f", which may end in {', '.join(filter(None, units))}" if len(units) > 1 else ""
            raise click.UsageError(f"{flag} takes a whole number{endings}, not {text!r}.")
        amounts[series] = int(found[1]) * units[found[2]]
    return amounts or None


def warn_if_disk_is_smaller(folder: Path, backend: str, store_size: int | None) -> None:
    """A process's flash file grows only as it is used, so nothing has yet claimed its room on the disk."""
    if store_size is not None and backend in ("native", "python"):
        most = (shutil.disk_usage(folder).free + (folder / FLASH).stat().st_size) // MIB
        if most < store_size:
            note(f"warning: the store may grow to {store_size:,} MiB, but its disk has room for {most:,}.")

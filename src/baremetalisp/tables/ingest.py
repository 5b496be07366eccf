"""Stores a table's readings in a device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Readings, Scale
from baremetalisp.tables.table import Progress, Table, no_progress, read_table

if TYPE_CHECKING:
    from baremetalisp.host.device import Device
    from baremetalisp.owner import OwnerKey

MAX_DECIMALS: Final = 18
# A live series is made from its first values, which may well be whole numbers by chance.
LIVE_DECIMALS: Final = 3
_PIECES_PER_MESSAGE: Final = 16


@dataclass(frozen=True)
class Report:
    stored: int
    skipped: int  # rows whose value is empty or NA
    dropped: int  # old readings that the series' capacity pushed out
    count: int  # readings that the series now holds
    decimals: int


class Target(NamedTuple):
    """A series to append to, and what the user said of it."""

    series: str
    decimals: int | None = None
    time_decimals: int | None = None

    def scale(self, known: Mapping[str, Mapping[str, Any]], decimals: int) -> Scale:
        """Return the series' own units if it has readings, or else the chosen ones, or else `decimals`."""
        series = known.get(self.series)
        appended = 0 if series is None else series["count"] + series["dropped"]
        if series is None or series["count"] == 0:
            chosen = min(decimals, MAX_DECIMALS) if self.decimals is None else self.decimals
            return Scale(chosen, self.time_decimals or 0, appended)
        for option, wanted in (("decimals", self.decimals), ("time-decimals", self.time_decimals)):
            if wanted not in (None, series[option]):
                message = (
                    f'series "{self.series}" was made with --{option} {series[option]}, which cannot change'
                )
                raise BLispError("input", message, hint="leave the option out, or use a new series")
        return Scale(series["decimals"], series["time-decimals"], appended)


def ingest_file(device: Device, path: Path, series: str, options: Options) -> Report:
    with read_table(path, options) as table:
        return store_table(device, table, [Target(series, options.decimals, options.time_decimals)])[0]


def store_table(
    device: Device,
    table: Table,
    targets: Sequence[Target],
    progress: Progress = no_progress,
    key: OwnerKey | None = None,
) -> list[Report]:
    """Append each of the table's columns to its target, all in one commit.

    With a `key`, the one column goes as signed batches, each of which is a commit of its own.
    """
    known = device.info()["series"]
    scales = [each.scale(known, column.decimals) for each, column in zip(targets, table.columns, strict=True)]
    streams = [table.readings(scale, index, progress) for index, scale in enumerate(scales)]
    if key is not None:
        (target,), (scale,) = targets, scales
        results = [
            device.append_signed(
                target.series,
                chain.from_iterable(map(Readings.pairs, streams[0])),
                key,
                scale.decimals,
                time_decimals=scale.time_decimals,
            )
        ]
    else:
        with device.appending() as batch:
            for target, scale, readings in zip(targets, scales, streams, strict=True):
                while some := list(islice(readings, _PIECES_PER_MESSAGE)):
                    packed = b"".join(map(Readings.packed, some))
                    batch.add(target.series, packed, scale.decimals, scale.time_decimals)
        results = [batch.appended[target.series] for target in targets]
    return [
        Report(result.added, column.skipped, result.dropped, result.count, scale.decimals)
        for result, column, scale in zip(results, table.columns, scales, strict=True)
    ]

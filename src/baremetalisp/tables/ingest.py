"""Stores a table's readings in a device."""

from __future__ import annotations

import csv
import io
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Readings, Scale
from baremetalisp.tables.table import Progress, Table, no_progress, read_table
from baremetalisp.tables.times.strays import STRAY_TIME

if TYPE_CHECKING:
    from baremetalisp.host.appending import Appending
    from baremetalisp.host.device import Device
    from baremetalisp.owner import OwnerKey
    from baremetalisp.secure.wire.replies import Appended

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
    states: tuple[str, ...] = ()

    def scale(self, known: Mapping[str, Mapping[str, Any]], decimals: int) -> Scale:
        """Return the series' own units if it has readings, or else the chosen ones, or else `decimals`."""
        series = known.get(self.series)
        appended = 0 if series is None else series["count"] + series["dropped"]
        if series is None or series["count"] == 0:
            chosen = min(decimals, MAX_DECIMALS) if self.decimals is None else self.decimals
            return Scale(0 if self.states else chosen, self.time_decimals or 0, appended, self.states)
        self._check_states(tuple(series.get("states") or ()))
        for option, wanted in (("decimals", self.decimals), ("time-decimals", self.time_decimals)):
            if wanted not in (None, series[option]):
                message = (
                    f'series "{self.series}" was made with --{option} {series[option]}, which cannot change'
                )
                raise BLispError("input", message, hint="leave the option out, or use a new series")
        return Scale(series["decimals"], series["time-decimals"], appended, self.states)

    def _check_states(self, stored: tuple[str, ...]) -> None:
        if stored == self.states:
            return
        if not stored:
            message, hint = "holds numbers, and so takes no states", "leave them out, or use a new series"
        else:
            message = f"was made with the states {', '.join(stored)}, which cannot change"
            hint = f"give them in that order, as in {states_option(stored)}, or use a new series"
        raise BLispError("input", f'series "{self.series}" {message}', hint=hint)


def states_option(states: Sequence[str]) -> str:
    """The option that gives these states, as a shell takes it."""
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(states)
    return f"--states {shlex.quote(row.getvalue())}"


def ingest_file(device: Device, path: Path, series: str, options: Options) -> Report:
    options = with_stored_states(options, device, [series])
    with read_table(path, options) as table:
        target = Target(series, options.decimals, options.time_decimals, options.states)
        return store_table(device, table, [target])[0]


def with_stored_states(options: Options, device: Device, series: Sequence[str]) -> Options:
    """Unless the options name states, give them those of the first series that has any."""
    stored = {} if options.states else device.states()
    states = next((stored[name] for name in series if name in stored), None)
    return options if states is None else replace(options, states=tuple(states))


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
    scales = _scales(device, table, targets)
    if key is None:
        with device.appending() as batch:
            _add_columns(batch, table, targets, scales, progress)
        return _reports([batch.appended[target.series] for target in targets], table, scales)
    (target,), (scale,) = targets, scales
    result = device.append_signed(
        target.series,
        chain.from_iterable(map(Readings.pairs, table.readings(scale, 0, progress))),
        key,
        scale.decimals,
        time_decimals=scale.time_decimals,
        states=scale.states,
    )
    return _reports([result], table, scales)


def replace_with_table(
    device: Device, table: Table, targets: Sequence[Target], key: OwnerKey, progress: Progress = no_progress
) -> tuple[list[Report], int]:
    """Swap the table's span of time in each target, in one commit. Also returns how many readings went."""
    if stray := next((text for text in table.notes if STRAY_TIME in text), None):
        hint = (
            "mend it or leave it out with --skip-line; if it is right, use `blisp delete` and a plain ingest"
        )
        raise BLispError("input", f"nothing was replaced, since {stray}", hint=hint)
    scales = _scales(device, table, targets)
    with device.replacing(key) as batch:
        _add_columns(batch, table, targets, scales, progress)
    return _reports([batch.appended[target.series] for target in targets], table, scales), batch.removed


def _scales(device: Device, table: Table, targets: Sequence[Target]) -> list[Scale]:
    known = device.info()["series"]
    return [each.scale(known, column.decimals) for each, column in zip(targets, table.columns, strict=True)]


def _add_columns(
    batch: Appending, table: Table, targets: Sequence[Target], scales: Sequence[Scale], progress: Progress
) -> None:
    for index, (target, scale) in enumerate(zip(targets, scales, strict=True)):
        readings = table.readings(scale, index, progress)
        while some := list(islice(readings, _PIECES_PER_MESSAGE)):
            packed = b"".join(map(Readings.packed, some))
            batch.add(target.series, packed, scale.decimals, scale.time_decimals, states=scale.states)


def _reports(results: Sequence[Appended], table: Table, scales: Sequence[Scale]) -> list[Report]:
    return [
        Report(result.added, column.skipped, result.dropped, result.count, scale.decimals)
        for result, column, scale in zip(results, table.columns, scales, strict=True)
    ]

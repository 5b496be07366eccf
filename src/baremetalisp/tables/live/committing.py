"""Commits a follower's rows together with its place in the file, in as many commits as the series need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.secure.wire.formats import MAX_BATCH_READINGS
from baremetalisp.tables.ingest import LIVE_DECIMALS, Target
from baremetalisp.tables.live.admission import DeviceWarnings, most_per_commit, without_wrong_clocks
from baremetalisp.tables.live.arriving import Rows
from baremetalisp.tables.live.bookmarks import Codec, State, bookmark_name
from baremetalisp.tables.live.shelf import Shelf
from baremetalisp.tables.live.tally import Reason, Tally
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.reader import Refuse
from baremetalisp.tables.readings import Scale

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey


@dataclass
class _Column:
    """The readings that some rows have for one series."""

    series: str
    scale: Scale
    readings: list[tuple[int, int]]
    latest: int | None
    done: int  # how many are stored. An earlier run may have stored more than there are yet.
    refusal: BLispError | None = None

    @property
    def left(self) -> int:
        return max(0, len(self.readings) - self.done)


class _Sent(NamedTuple):
    """A commit whose answer has not come."""

    counts: list[int]
    state: State | None
    appended: list[int]  # each series' count before it


@dataclass
class Work:
    """Rows to store, and the state of the follower behind them. A stream has no state."""

    blocks: list[Rows]
    state: State | None
    columns: list[_Column] = field(default_factory=list)
    sent: _Sent | None = None
    is_careful: bool = False  # after a refusal, one series is tried at a time


class Committer:
    """`path` is None for a stream."""

    def __init__(
        self,
        path: Path | None,
        folder: Path,
        targets: Sequence[Target],
        key: OwnerKey | None,
        tally: Tally,
        notes: Notes,
        refuse: Refuse,
    ) -> None:
        self.state: State | None = None  # as last committed
        self.warnings = DeviceWarnings(tally.log)
        self._path = path
        self._folder = folder
        self._targets = targets
        self._key = key
        self._tally = tally
        self._notes = notes
        self._refuse = refuse
        self._series = [each.series for each in targets]
        self._name = "" if path is None else bookmark_name(path, self._series)
        self._codec = Codec(self._name, key)
        self._latest: dict[str, int | None] = {}
        self._ahead: dict[str, int] = {}  # readings behind the place that are stored already

    def start(self, device: Device) -> None:
        """Refuse settings that a series contradicts, and read the bookmark."""
        known = device.info()["series"]
        for target in self._targets:
            target.scale(known, 0)
        self.state = self._committed(Shelf(device, self._folder), known)
        names = sorted(self._series)
        self._latest = dict(zip(names, (self.state or {}).get("latest", ()), strict=False))
        self._ahead = dict(zip(names, (self.state or {}).get("ahead", ()), strict=False))

    def forget_ahead(self) -> None:
        """Call this when the lines behind the place are not those that an earlier run saw."""
        self._ahead = {}

    def step(self, device: Device, work: Work) -> bool:
        """Make the next commit, and return whether that was the last. It may be repeated after any error."""
        info, shelf = device.info(), Shelf(device, self._folder)
        known = info["series"]
        self.warnings.show(info)
        found = self._committed(shelf, known)
        appended = [each.scale(known, 0).appended for each in self._targets]
        sent = work.sent
        has_arrived = sent is not None and _essence(found) == _essence(sent.state)
        if sent is not None and (appended != sent.appended if self._path is None else has_arrived):
            return self._note_stored(work, sent, [0] * len(sent.counts))  # Only the answer was lost.
        if _essence(found) != _essence(self.state):
            message = f"the device's place in {self._path} has moved: another follower stores it too"
            raise BLispError("input", message, hint="run only one; if the store was restored, start again")
        work.columns = work.columns or self._columns(work.blocks, known)
        counts = self._counts(work, known)
        work.sent = sent = _Sent(counts, self._state_after(work, counts), appended)
        try:
            dropped = self._append(device, shelf, work, sent)
        except BLispError as error:
            if error.kind == "device":
                raise
            self._note_refusal(work, counts, error)
            return False
        return self._note_stored(work, sent, dropped)

    def _committed(self, shelf: Shelf, known: dict[str, Any]) -> State | None:
        """Read the bookmark. One that was set ahead of a signed batch counts only if that batch followed."""
        packed = None if self._path is None else shelf.get(self._name)
        if packed is None:
            return None
        bookmark = self._codec.decode(packed)
        is_void = "before" in bookmark and self._targets[0].scale(known, 0).appended == bookmark["appended"]
        state: State | None = bookmark["before" if is_void else "state"]
        return state

    def _columns(self, blocks: list[Rows], known: dict[str, Any]) -> list[_Column]:
        columns = []
        for index, target in enumerate(self._targets):
            values = [rows.reader.values[index] for rows in blocks]
            least = 0 if values and all(each.has_only_states for each in values) else LIVE_DECIMALS
            decimals = max([least, *(each.decimals for each in values)])
            is_empty = not known.get(target.series, {}).get("count")
            latest = None if is_empty else self._latest.get(target.series)
            ahead = self._ahead.get(target.series, 0)
            columns.append(_Column(target.series, target.scale(known, decimals), [], latest, ahead))
        for rows in blocks:
            scales = [
                each.scale._replace(appended=each.scale.appended - each.done + len(each.readings))
                for each in columns
            ]
            for column, more in zip(columns, rows.readings(scales, self._notes, self._refuse), strict=True):
                column.readings += more
        for target, column in zip(self._targets, columns, strict=True):
            if blocks and blocks[0].reader.times is not None:
                column.readings, column.latest = without_wrong_clocks(
                    column.series, column.readings, 10**column.scale.time_decimals, column.latest, self._tally
                )
            if (
                column.readings
                and target.decimals is None
                and column.scale.decimals
                and not column.scale.appended
            ):
                text = f'series "{column.series}" was made with {column.scale.decimals} decimals'
                self._notes.add(f"{text}, to leave room for later values; --decimals says otherwise")
        return columns

    def _counts(self, work: Work, known: dict[str, Any]) -> list[int]:
        """How many readings of each column go into the next commit."""
        counts: list[int] = []
        for column in work.columns:
            most = most_per_commit(known, column.series)
            if most is None:  # A series' capacity shows only once it has a reading.
                most = 1 if work.is_careful else column.left
            if self._key is not None:
                most = min(most, MAX_BATCH_READINGS)
            must_wait = column.refusal is not None or (work.is_careful and any(counts))
            # A full series is sent one too, so that the device says in its own words what to do.
            counts.append(0 if must_wait else min(column.left, max(most, 1)))
        return counts

    def _state_after(self, work: Work, counts: list[int]) -> State | None:
        """Until the last commit the place stays where it was, and a count says how far beyond it we are."""
        if work.state is None:
            return None
        parts = sorted(zip(work.columns, counts, strict=True), key=lambda part: part[0].series)
        if any(count < column.left for column, count in parts if column.refusal is None):
            return (self.state or {}) | {"ahead": [column.done + count for column, count in parts]}
        state = work.state | {"latest": [column.latest for column, _ in parts]}
        ahead = [max(0, column.done - len(column.readings)) for column, _ in parts]
        return state | {"ahead": ahead} if any(ahead) else state

    def _append(self, device: Device, shelf: Shelf, work: Work, sent: _Sent) -> list[int]:
        """Return how many old readings each series dropped."""
        parts = [
            (column, column.readings[column.done : column.done + count])
            for column, count in zip(work.columns, sent.counts, strict=True)
        ]
        key = self._key if any(sent.counts) else None
        with device.appending() as batch:
            for column, some in parts:
                if some and key is None:
                    scale = column.scale
                    batch.add(column.series, some, scale.decimals, scale.time_decimals, states=scale.states)
            if self._path is not None and sent.state != self.state:
                bookmark: dict[str, Any] = {"state": sent.state}
                if (
                    key is not None
                ):  # A signed batch carries no bookmark, so the series' count vouches for it.
                    bookmark |= {"before": self.state, "appended": sent.appended[0]}
                shelf.put(batch, self._name, self._codec.encode_fitting(bookmark, self._path, self._series))
        if key is None:
            return [batch.appended[column.series].dropped if some else 0 for column, some in parts]
        ((column, some),) = parts
        decimals, time_decimals, _, states = column.scale
        signed = device.append_signed(
            column.series, some, key, decimals, time_decimals=time_decimals, states=states
        )
        return [signed.dropped]

    def _note_stored(self, work: Work, sent: _Sent, dropped: list[int]) -> bool:
        self.state, work.sent = sent.state, None
        for column, count, gone in zip(work.columns, sent.counts, dropped, strict=True):
            column.done += count
            self._tally.count_stored(column.series, count, gone)
        if any(column.left for column in work.columns if column.refusal is None):
            return False
        for column in work.columns:
            self._latest[column.series] = column.latest
            self._ahead[column.series] = max(0, column.done - len(column.readings))
            if column.refusal is not None:
                text = (
                    f'left out {column.left} readings of series "{column.series}": {column.refusal.message}'
                )
                self._tally.leave_out(Reason.REFUSED, text, column.left)
        return True

    def _note_refusal(self, work: Work, counts: list[int], error: BLispError) -> None:
        """One series must not stop the others. If none takes readings, stopping loses nothing."""
        work.sent = None
        if not any(counts):
            raise error
        if not work.is_careful:
            work.is_careful = True
            return
        next(column for column, count in zip(work.columns, counts, strict=True) if count).refusal = error
        if all(column.refusal is not None for column in work.columns):
            raise error


def _essence(state: State | None) -> State | None:
    """A state without the part that a bookmark may have had no room for."""
    return state and {part: value for part, value in state.items() if part != "recent"}

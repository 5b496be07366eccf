"""Stores the lines of a file, a pipe or a serial port as they arrive.

How far a file has been read is a bookmark in the store, committed together with the readings. So whenever
the follower dies, the next one goes on exactly where the stored readings end.
"""

from __future__ import annotations

import hashlib
import json
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.secure.wire.formats import MAX_BATCH_READINGS
from baremetalisp.tables.ingest import LIVE_DECIMALS, Target
from baremetalisp.tables.live.arriving import LiveTable, Rows
from baremetalisp.tables.live.bookmarks import Codec
from baremetalisp.tables.live.feeds import GrowingFile, Piece, Place, Stream, is_stream
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Scale

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey

log: Final = logging.getLogger("baremetalisp.follow")

T = TypeVar("T")
_Readings = list[list[tuple[int, int]]]  # for each target

_BATCH_BYTES: Final = 1 << 19
_POLL_SECONDS: Final = 0.05
# The device is left alone for this long after each batch, so that a waiting query gets it.
_REST_SECONDS: Final = 0.2
_CATCH_UP_REST_SECONDS: Final = 0.03
_ATTEMPTS: Final = 5


@dataclass
class Totals:
    stored: int = 0
    skipped: int = 0  # empty cells
    bad: int = 0  # lines
    dropped: int = 0
    notes: list[str] = field(default_factory=list)


class Follower:
    """`run` stores lines until a stream ends, or `stop` is called."""

    def __init__(
        self,
        path: Path,
        folder: Path,
        targets: Sequence[Target],
        options: Options,
        *,
        key: OwnerKey | None = None,
        stamps_arrival: bool = False,
    ) -> None:
        self._path = path
        self._folder = folder
        self._targets = targets
        self._key = key
        self._totals = Totals()
        self._notes = Notes()
        self._is_file = not is_stream(path)
        self._table = LiveTable(
            options, self._notes, self._refuse, is_file=self._is_file, stamps_arrival=stamps_arrival
        )
        feed = json.dumps([str(path.parent.resolve() / path.name), sorted(each.series for each in targets)])
        self._name = f"follow {hashlib.sha256(feed.encode()).hexdigest()[:24]}"
        self._codec = Codec(self._name, key)
        self._state: dict[str, Any] | None = None  # as last committed
        self._stopping = threading.Event()

    def stop(self) -> None:
        """Have `run` store what it has read, and return."""
        self._stopping.set()

    def run(self) -> Totals:
        with closing(self._open_feed()) as feed:
            # A signed batch is one commit only up to its limit, and a line takes at least two bytes.
            size = _BATCH_BYTES if self._key is None else 2 * MAX_BATCH_READINGS
            while not feed.has_ended:
                is_stopping = self._stopping.is_set()
                piece = feed.read(size)
                if piece is not None:
                    self._store(self._table.read(piece), feed.place)
                    for text in self._notes.news():
                        log.info("note: %s", text)
                if is_stopping and (piece is None or self._is_file or len(piece.data) < size // 2):
                    break
                if piece is None:
                    time.sleep(_POLL_SECONDS)
                elif not feed.has_ended:
                    time.sleep(_REST_SECONDS if len(piece.data) < size // 2 else _CATCH_UP_REST_SECONDS)
            if self._table.is_holding and not self._is_file:
                self._store(self._table.read(Piece(b""), is_last=True), None)
        self._totals.notes = self._notes.texts()
        return self._totals

    def _open_feed(self) -> GrowingFile | Stream:
        self._state = self._with_device(self._check_start)
        if not self._is_file:
            return Stream(self._path, log.warning)
        if self._state is None:
            feed = GrowingFile(self._path, None, log.warning)
            self._store([], feed.place)  # so that even a rotation before the first line is noticed
            return feed
        if self._state["table"] is not None:
            self._table.resume(self._state["table"])
            log.info("going on after line %d of %s", self._state["table"]["line"], self._path)
        return GrowingFile(self._path, Place(*self._state["place"]), log.warning)

    def _check_start(self, device: Device) -> dict[str, Any] | None:
        known = device.info()["series"]
        for target in self._targets:
            target.scale(known, 0)
        return self._committed(device) if self._is_file else None

    def _committed(self, device: Device) -> dict[str, Any] | None:
        """Read the bookmark. One that was set ahead of a signed batch counts only if that batch followed."""
        packed = device.bookmarks().get(self._name)
        if packed is None:
            return None
        bookmark = self._codec.decode(packed)
        state: dict[str, Any] | None = bookmark["state"]
        if "before" in bookmark:
            appended = self._targets[0].scale(device.info()["series"], 0).appended
            state = bookmark["before"] if appended == bookmark["appended"] else state
        return state

    def _refuse(self, error: BLispError) -> None:
        self._totals.bad += 1
        hint = error.hint.partition("if this line is not a reading")[0].rstrip("; ")
        log.warning("left out: %s%s", error.message, f" ({hint})" if hint else "")

    def _store(self, blocks: list[Rows], place: Place | None) -> None:
        if self._table.is_holding or (place is None and not blocks):
            return
        state = (
            None if place is None else json.loads(json.dumps({"place": place, "table": self._table.memory()}))
        )
        self._totals.skipped += sum(values.count(None) for rows in blocks for values in rows.batch.values)
        prepared: list[tuple[list[Scale], _Readings]] = []

        def commit(device: Device) -> None:
            found = self._committed(device) if self._is_file else None
            if prepared and self._is_file and found == state:
                self._totals.stored += sum(map(len, prepared[0][1]))  # Only the answer was lost.
                return
            if found != self._state:
                message = f"the device's place in {self._path} has moved: another follower stores it too"
                raise BLispError(
                    "input", message, hint="run only one; if the store was restored, start again"
                )
            info = device.info()
            if not prepared:
                prepared.append(self._readings(blocks, info["series"]))
            elif not self._is_file and self._scales(blocks, info["series"]) != prepared[0][0]:
                self._totals.stored += sum(map(len, prepared[0][1]))
                return
            self._append(device, *prepared[0], state)
            for warning in info["warnings"]:
                self._notes.add(warning, topic="".join(filter(str.isalpha, warning)))

        self._with_device(commit)
        self._state = state

    def _scales(self, blocks: list[Rows], known: dict[str, Any]) -> list[Scale]:
        return [
            target.scale(
                known, max([LIVE_DECIMALS, *(rows.reader.values[index].decimals for rows in blocks)])
            )
            for index, target in enumerate(self._targets)
        ]

    def _readings(self, blocks: list[Rows], known: dict[str, Any]) -> tuple[list[Scale], _Readings]:
        scales = self._scales(blocks, known)
        readings: _Readings = [[] for _ in scales]
        for rows in blocks:
            here = [
                each._replace(appended=each.appended + len(done))
                for each, done in zip(scales, readings, strict=True)
            ]
            for done, more in zip(readings, rows.readings(here, self._notes, self._refuse), strict=True):
                done += more
        for target, scale, done in zip(self._targets, scales, readings, strict=True):
            if done and target.decimals is None and not scale.appended:
                text = f'series "{target.series}" was made with {scale.decimals} decimals'
                self._notes.add(f"{text}, to leave room for later values; --decimals says otherwise")
        return scales, readings

    def _append(self, device: Device, scales: list[Scale], readings: _Readings, state: object) -> None:
        bookmark: dict[str, object] = {"state": state}
        is_signed = self._key is not None and bool(readings[0])
        if is_signed:  # A signed batch carries no bookmark, so the series' count says whether it was stored.
            bookmark |= {"before": self._state, "appended": scales[0].appended}
        with device.appending() as batch:
            for target, scale, some in zip(self._targets, scales, readings, strict=True):
                if some and not is_signed:
                    batch.add(target.series, some, scale.decimals, scale.time_decimals)
            if state is not None:
                batch.bookmark(self._name, self._codec.encode(bookmark))
        results = list(batch.appended.values())
        if is_signed and self._key is not None:
            series, (decimals, time_decimals, _) = self._targets[0].series, scales[0]
            results = [
                device.append_signed(series, readings[0], self._key, decimals, time_decimals=time_decimals)
            ]
        self._totals.stored += sum(result.added for result in results)
        self._totals.dropped += sum(result.dropped for result in results)

    def _with_device(self, work: Callable[[Device], T]) -> T:
        """Wait for as long as the device is busy, and try again a few times if its service dies."""
        failures = 0
        while True:
            try:
                with Device.open(self._folder) as device:
                    return work(device)
            except BLispError as error:
                failures += "is busy" not in error.message
                if error.kind != "device" or failures == _ATTEMPTS or self._stopping.is_set():
                    raise
                log.warning("waiting for the device: %s", error.message)
                time.sleep(_REST_SECONDS * failures)

"""Stores the lines of a file, a pipe or a serial port as they arrive.

How far a file has been read is a bookmark in the store, committed together with the readings. So whenever
the follower dies, the next one goes on exactly where the stored readings end.
"""

from __future__ import annotations

import json
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Final, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.tables.ingest import Target
from baremetalisp.tables.live.admission import commit_interval
from baremetalisp.tables.live.arriving import LiveTable, Rows
from baremetalisp.tables.live.bookmarks import State
from baremetalisp.tables.live.committing import Committer, Work
from baremetalisp.tables.live.feeds import Piece, Stream, is_stream
from baremetalisp.tables.live.growing import GrowingFile
from baremetalisp.tables.live.overlap import Overlap
from baremetalisp.tables.live.tally import Reason, Tally
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.options import Options

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey

log: Final = logging.getLogger("baremetalisp.follow")

T = TypeVar("T")

_BATCH_BYTES: Final = 1 << 19
_POLL_SECONDS: Final = 0.05
# The device is left alone for this long after each batch, so that a waiting query gets it.
_REST_SECONDS: Final = 0.2
_CATCH_UP_REST_SECONDS: Final = 0.03
_ATTEMPTS: Final = 5


@dataclass
class Totals:
    stored: int
    skipped: int  # empty cells
    bad: int  # lines
    dropped: int
    left_out: dict[str, int]  # for each reason, those two among them
    notes: list[str]


class Follower:
    """`run` stores lines until a stream ends, or `stop` is called.

    A line waits up to `commit_every` seconds for others to share its commit.
    """

    def __init__(
        self,
        path: Path,
        folder: Path,
        targets: Sequence[Target],
        options: Options,
        *,
        key: OwnerKey | None = None,
        stamps_arrival: bool = False,
        commit_every: float | None = None,
    ) -> None:
        self.tally = Tally(log)
        self._path = path
        self._folder = folder
        self._has_times = options.time is not None
        self._interval = commit_interval(folder, commit_every)
        self._notes = Notes()
        self._is_file = not is_stream(path)
        self._table = LiveTable(
            options, self._notes, self._refuse, is_file=self._is_file, stamps_arrival=stamps_arrival
        )
        self._committer = Committer(
            path if self._is_file else None, folder, targets, key, self.tally, self._notes, self._refuse
        )
        self._overlap = Overlap()
        self._gathered: Work | None = None
        self._gathered_bytes = 0
        self._due = 0.0
        self._stopping = threading.Event()

    def stop(self) -> None:
        """Have `run` store what it has read, and return."""
        self._stopping.set()

    def run(self) -> Totals:
        with closing(self.open_feed()) as feed:
            try:
                self._follow(feed)
            except BLispError:
                self.commit()  # The lines of a pipe would be lost.
                raise
            self.commit()
        tally = self.tally
        tally.sum_up(is_last=True)
        return Totals(
            tally.stored.total(),
            tally.left_out[Reason.EMPTY],
            tally.left_out[Reason.BAD],
            tally.dropped.total(),
            {str(reason): count for reason, count in tally.left_out.items()},
            [*self._notes.texts(), *self._committer.warnings.latest],
        )

    def _follow(self, feed: GrowingFile | Stream) -> None:
        while not feed.has_ended:
            is_stopping = self._stopping.is_set()
            piece = self.take(feed)
            is_behind = piece is not None and len(piece.data) >= _BATCH_BYTES // 2
            if is_stopping and (piece is None or (piece.data and (self._is_file or not is_behind))):
                break
            if self._gathered and (time.monotonic() >= self._due or self._gathered_bytes >= _BATCH_BYTES):
                self.commit()
                if not feed.has_ended and not is_stopping:
                    time.sleep(_CATCH_UP_REST_SECONDS if is_behind else _REST_SECONDS)
            elif piece is None:
                time.sleep(_POLL_SECONDS)
            self.tally.sum_up()
        if self._table.is_holding and not self._is_file:
            self._gather(self._table.read(Piece(b""), is_last=True), None)

    def open_feed(self) -> GrowingFile | Stream:
        self._with_device(self._committer.start)
        if not self._is_file:
            return Stream(self._path, log.warning)
        state = self._committer.state
        feed = GrowingFile(self._path, state, self._has_times, self.tally)
        if state is None:
            self._gather([], self._state_of(feed))
            self.commit()  # so that even a rotation before the first line is noticed
        elif state["table"] is not None:
            self._table.resume(state["table"])
            self._overlap = (
                Overlap(*state["overlap"]) if "overlap" in state else Overlap(rows=state["table"]["line"])
            )
            log.info("going on after line %d of %s", state["table"]["line"], self._path)
        return feed

    def take(self, feed: GrowingFile | Stream) -> Piece | None:
        """Read what has arrived, and keep its rows for the next commit."""
        piece = feed.read(_BATCH_BYTES)
        if piece is None:
            return None
        if piece.is_same_log is not False or piece.line is not None:
            self._committer.forget_ahead()
        if piece.starts_file:
            self._overlap.start_file(piece.is_same_log)
        blocks = self._table.read(piece)
        if self._has_times and self._is_file and not piece.is_late:
            blocks = list(map(self._without_old_rows, blocks))
        if not self._table.is_holding:
            self._gather(blocks, self._state_of(feed))
            self._gathered_bytes += len(piece.data)
        self._show_notes()
        return piece

    def commit(self) -> None:
        """Store the rows that have been gathered."""
        work, self._gathered, self._gathered_bytes = self._gathered, None, 0
        if work is None:
            return
        while not self._with_device(lambda device: self._committer.step(device, work)):
            time.sleep(_CATCH_UP_REST_SECONDS)
        self._show_notes()

    def _show_notes(self) -> None:
        for text in self._notes.news():
            log.info("note: %s", text)

    def _state_of(self, feed: GrowingFile | Stream) -> State | None:
        memory = feed.memory()
        if memory is None:
            return None
        memory |= {"table": self._table.memory(), "overlap": self._overlap.memory()}
        state: State = json.loads(json.dumps(memory))  # as it will come back from a bookmark
        return state

    def _without_old_rows(self, rows: Rows) -> Rows:
        old = self._overlap.count_old(rows.times or [], rows.batch.values)
        if old == 0:
            return rows
        lines = rows.batch.lines
        text = f"left out lines {lines[0]} to {lines[old - 1]}: their times are those of rows stored before"
        self.tally.leave_out(Reason.REPEAT, text, old)
        return rows.without_first(old)

    def _gather(self, blocks: list[Rows], state: State | None) -> None:
        empty = sum(values.count(None) for rows in blocks for values in rows.batch.values)
        self.tally.leave_out(Reason.EMPTY, count=empty)
        if self._gathered is not None:
            self._gathered.blocks += blocks
            self._gathered.state = state
        elif blocks or state is not None:
            self._gathered, self._due = Work(blocks, state), time.monotonic() + self._interval

    def _refuse(self, error: BLispError) -> None:
        hint = error.hint.partition("if this line is not a reading")[0].rstrip("; ")
        self.tally.leave_out(Reason.BAD, f"left out: {error.message}" + (f" ({hint})" if hint else ""))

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

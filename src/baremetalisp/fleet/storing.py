"""Commits the readings of sensors' messages. Those that a series refuses wait, and hold up no others."""

import json
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Final, NamedTuple, TypeAlias

from baremetalisp.errors import BLispError
from baremetalisp.fleet.journal import UNCLAIMED, Journal, Kept, Marks
from baremetalisp.fleet.mqtt import log
from baremetalisp.fleet.payloads import PayloadReader, Reading, Subscription
from baremetalisp.fleet.repeats import Repeats
from baremetalisp.host.device import Device
from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.ingest import LIVE_DECIMALS
from baremetalisp.tables.live.admission import DeviceWarnings, most_per_commit, without_wrong_clocks
from baremetalisp.tables.live.tally import Reason, Tally
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import Number, as_text, rescale
from baremetalisp.tables.numbers.values import WORD
from baremetalisp.tables.readings import Scale
from baremetalisp.tables.times.zones import SECOND

Timed: TypeAlias = tuple[int, Number]  # a value, and its time in nanoseconds

MOST_WAITING: Final = 100_000  # readings for one series, or messages for a subscription
_MOST_WAITING_IN_ALL: Final = 1_000_000
_BOOKMARK: Final = "subscriptions"
_MOST_DEFAULT_DECIMALS: Final = 6  # more would leave too few digits for large values
_FIRST_RETRY_SECONDS: Final = 5.0
_LAST_RETRY_SECONDS: Final = 60.0


class _Part(NamedTuple):
    """What one commit adds to one series."""

    scale: Scale
    pairs: list[tuple[int, int]]
    misfits: list[Number]


class _Attempt(NamedTuple):
    """A commit whose answer has not come, and what to do once it is known to have been made."""

    number: int
    finish: Callable[[], None]


def committed_batch(device: Device) -> int | None:
    """The number of the last batch that the store took, or None if the store is damaged."""
    try:
        return int(device.bookmarks().get(_BOOKMARK, b"0"))
    except BLispError as error:
        if error.kind == "device":
            raise
        return None


class Storer:
    """Holds readings until `store` has committed them, or has written them to the journal to wait."""

    def __init__(
        self,
        subscriptions: Sequence[Subscription],
        journal: Journal,
        repeats: Repeats,
        tally: Tally,
        notes: Notes,
    ) -> None:
        self.messages = 0  # how many have added to what is held
        self.unclaimed: list[Kept] = []  # messages to add to the journal
        self.claimed: list[Kept] = []  # and those in it whose readings are held now
        self._subscriptions = {each.series: each for each in reversed(subscriptions)}
        self._journal = journal
        self._repeats = repeats
        self._tally = tally
        self._notes = notes
        self._warnings = DeviceWarnings(log)
        self._arrived: dict[str, list[Timed]] = {}
        self._checked: dict[str, list[Timed]] = {}  # for wrong clocks
        self._finest = dict.fromkeys(self._subscriptions, SECOND)  # a divisor of all times that were given
        self._switches: set[str] = set()
        self._retries: dict[str, tuple[float, float]] = {}  # when next, and after what pause
        self._attempt: _Attempt | None = None

    def add(self, reader: PayloadReader, readings: list[Reading], arrived: int) -> None:
        series = reader.subscription.series
        if reader.has_read_states:
            self._switches.add(series)
        delay = time.time_ns() - arrived  # A relative time was worked out just now.
        held = self._arrived.setdefault(series, [])
        for moment, value, is_relative, _ in readings:
            held.append((arrived if moment is None else moment - delay * is_relative, value))
            if moment is not None and not is_relative and moment % self._finest[series]:
                self._finest[series] = math.gcd(self._finest[series], moment)

    @property
    def is_holding(self) -> bool:
        return bool(self._arrived or self._checked or self.unclaimed or self.claimed)

    def due_series(self) -> list[str]:
        """Those whose waiting readings are worth another try."""
        waiting = (
            name for name, count in self._tally.waiting.items() if count and name in self._subscriptions
        )
        return [name for name in waiting if self._retries.get(name, (0.0,))[0] <= time.monotonic()]

    def retry_soon(self) -> None:
        """Call this when a job may have made room."""
        self._retries = {name: (0.0, pause) for name, (_, pause) in self._retries.items()}

    def store(self, device: Device) -> None:
        """Leave nothing held. After an error it may be called again, and stores nothing twice."""
        info, committed = self._look(device)
        if not self.is_holding:
            return
        known = info["series"]
        self._check_clocks(known)
        counts, parts = {}, {}
        for name, readings in self._checked.items():
            most = most_per_commit(known, name)
            count = len(readings) if most is None else min(most, len(readings))
            if count and not self._tally.waiting[name] and committed is not None:
                try:
                    parts[name], counts[name] = self._part(name, readings[:count], known), count
                except BLispError as error:
                    self._note_refusal(name, error.message)
        if parts:
            try:
                return self._write_held(device, committed, counts, parts)
            except BLispError as error:
                if error.kind == "device":
                    raise
                log.warning("cannot store %d messages yet: %s", self.messages, error.message)
                committed = self._look(device)[1]  # A commit that fails may hold all the same.
                if not self.is_holding:
                    return
        self._write_held(device, committed, {}, {})

    def store_waiting(self, device: Device) -> None:
        """Give each series that is due a commit of its own, with as many readings as it takes."""
        info, committed = self._look(device)
        for name in self.due_series():
            most = most_per_commit(info["series"], name)
            if committed is None:
                self._note_refusal(name, info["damage"] or "the store cannot be read")
            elif most == 0:
                self._note_refusal(name, "it is full; the owner can call set-capacity or set-retention")
            else:
                try:
                    # A series' capacity shows only once it has a reading.
                    committed = self._store_oldest(device, committed, name, most or 1, info["series"])
                except BLispError as error:
                    if error.kind == "device":
                        raise
                    self._note_refusal(name, error.message, has_cost=True)
                    committed = self._look(device)[1]
        self._journal.settle(committed)

    def _look(self, device: Device) -> tuple[dict[str, Any], int | None]:
        info, committed = device.info(), committed_batch(device)
        self._warnings.show(info)
        attempt, self._attempt = self._attempt, None
        if attempt is not None and attempt.number == committed:  # Only the answer was lost.
            attempt.finish()
        return info, committed

    def _check_clocks(self, known: Mapping[str, Any]) -> None:
        for name, readings in self._arrived.items():
            has_readings = (
                known.get(name, {}).get("count") or self._tally.waiting[name] or name in self._checked
            )
            latest = self._repeats.recall(f"latest {name}") if has_readings else None
            kept, latest = without_wrong_clocks(name, readings, SECOND, latest, self._tally)
            if kept and latest is not None:
                self._checked.setdefault(name, []).extend(kept)
                self._repeats.remember(
                    f"latest {name}", latest // 86_400 * 86_400
                )  # so that it seldom changes
        self._arrived = {}

    def _write_held(
        self, device: Device, committed: int | None, counts: Mapping[str, int], parts: Mapping[str, _Part]
    ) -> None:
        """Commit `parts`, which are the first `counts` readings of their series. The others are to wait."""
        kept, refused = list(self.unclaimed), Counter[str]()
        room = _MOST_WAITING_IN_ALL - self._tally.waiting.total()
        for name, readings in self._checked.items():
            rest = readings[counts.get(name, 0) :]
            fitting = rest[: max(0, min(room, MOST_WAITING - self._tally.waiting[name]))]
            kept += [_kept(name, fitting)] if fitting else []
            room, refused[name] = room - len(fitting), len(rest) - len(fitting)
        # More messages may be held by the time that a lost answer is known.
        messages, unclaimed, claimed = self.messages, len(self.unclaimed), list(self.claimed)
        marks = self._repeats.unsaved.copy()

        def finish() -> None:
            self._checked = {}
            self.messages -= messages
            self.unclaimed, self.claimed = self.unclaimed[unclaimed:], []
            self._repeats.note_saved(marks)
            self._tally.waiting.update({each.series: each.size for each in kept if each.series != UNCLAIMED})
            for name, count in refused.items():
                text = (
                    f'left out {count} readings of series "{name}": it takes none, and too many wait for it'
                )
                self._tally.leave_out(Reason.REFUSED, text, count)

        number = self._commit(device, committed, parts, marks, kept, claimed, finish)
        if claimed:
            self._journal.settle(number if parts else committed)

    def _store_oldest(
        self, device: Device, committed: int, name: str, most: int, known: Mapping[str, Any]
    ) -> int:
        taken = self._journal.oldest(committed, name, most)
        readings = [
            (moment, (units, places)) for each in taken for moment, units, places in json.loads(each.data)
        ]
        if not readings:  # The store was wiped or restored, which made them void.
            self._tally.waiting[name] = 0
            return committed
        rest = [_kept(name, readings[most:])._replace(position=taken[-1].position)] if readings[most:] else []

        def finish() -> None:
            self._tally.waiting[name] -= len(readings[:most])
            if self._retries.pop(name, None):
                log.info('series "%s" takes readings again', name)

        parts = {name: self._part(name, readings[:most], known)}
        return self._commit(device, committed, parts, Marks(), rest, taken, finish)

    def _commit(
        self,
        device: Device,
        committed: int | None,
        parts: Mapping[str, _Part],
        marks: Marks,
        kept: Sequence[Kept],
        taken: Sequence[Kept],
        finish: Callable[[], None],
    ) -> int:
        """Write a batch to the journal, commit its `parts` if it has any, and return its number."""
        if not parts:
            number = self._journal.write(committed, marks, kept, taken, needs_commit=False)
            finish()
            return number
        with device.appending() as batch:
            for name, (scale, pairs, _) in parts.items():
                if pairs:
                    batch.add(name, pairs, scale.decimals, scale.time_decimals, states=scale.states)
            number = self._journal.write(committed, marks, kept, taken, needs_commit=True)
            batch.bookmark(_BOOKMARK, b"%d" % number)
            self._attempt = _Attempt(number, partial(self._count_stored, parts, {}, finish))
        self._attempt = None
        self._count_stored(parts, {name: each.dropped for name, each in batch.appended.items()}, finish)
        return number

    def _count_stored(
        self, parts: Mapping[str, _Part], dropped: Mapping[str, int], finish: Callable[[], None]
    ) -> None:
        finish()
        for name, part in parts.items():
            self._tally.count_stored(name, len(part.pairs), dropped.get(name, 0))
            for value in part.misfits:
                text = (
                    f'left out a reading of series "{name}": it does not fit in 64 bits: {as_text(value):.40}'
                )
                self._tally.leave_out(Reason.BAD, text)

    def _note_refusal(self, name: str, why: str, has_cost: bool = False) -> None:
        if name not in self._retries:
            log.warning(
                'series "%s" takes no readings, so they wait in %s: %s', name, self._journal.path, why
            )
        pause = self._retries.get(name, (0.0, 0.0))[1]
        pause = max(_FIRST_RETRY_SECONDS, min(2 * pause, _LAST_RETRY_SECONDS) if has_cost else 0.0)
        self._retries[name] = (time.monotonic() + pause, pause)

    def _part(self, name: str, readings: Sequence[Timed], known: Mapping[str, Any]) -> _Part:
        subscription = self._subscriptions[name]
        least = 0 if name in self._switches else LIVE_DECIMALS
        decimals = min(max(least, *(places for _, (_, places) in readings)), _MOST_DEFAULT_DECIMALS)
        part = _Part(subscription.scale(known, decimals), [], [])
        if self._finest[name] % 10 ** (9 - part.scale.time_decimals):
            self._notes.add(
                f'series "{name}" has {part.scale.time_decimals} time decimals; finer ones are left off'
            )
        for moment, value in readings:
            try:
                units = rescale(value, part.scale.decimals, may_round=False)
            except BadCell:
                units = rescale(value, part.scale.decimals, may_round=True)
                self._notes.add(
                    f'values with more than the {part.scale.decimals} decimals of series "{name}" are rounded'
                )
            ticks = moment // 10 ** (9 - part.scale.time_decimals)
            if units in WORD and ticks in WORD:
                part.pairs.append((ticks, units))
            else:
                part.misfits.append(value)
        return part


def _kept(series: str, readings: Sequence[Timed]) -> Kept:
    rows = [(moment, *value) for moment, value in readings]
    return Kept(series, len(rows), json.dumps(rows, separators=(",", ":")).encode())

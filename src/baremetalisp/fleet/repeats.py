"""Knows a message that has come before, from one that only looks the same."""

import hashlib
import json
import time
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Final, NamedTuple

from baremetalisp.fleet.journal import MARK_BYTES, MOST_MEMOS, REMEMBERED_MESSAGES, Marks
from baremetalisp.fleet.mqtt import Message
from baremetalisp.fleet.pacing import WINDOW
from baremetalisp.fleet.payloads import PayloadReader, Reading
from baremetalisp.tables.times.timeline import skipped_hour
from baremetalisp.tables.times.zones import SECOND, Zone

# The acknowledgements of any older batch have reached the broker, or no later one would have come.
_UNSURE_BATCHES: Final = 4
_DISTRUST_SECONDS: Final = 86_400
_COPY_NANOSECONDS: Final = 2 * SECOND
_CLOCK_ERROR_NANOSECONDS: Final = 600 * SECOND
_PUBLICATION, _REUSED_IDS = "publication", "reused ids"


class _Clock(NamedTuple):
    """Where a sensor's local times have got to."""

    last: int
    step: int = 0
    is_second_pass: bool = False  # through the hour that the clocks repeat


class Repeats:
    """What is noted here counts at once, and is in `unsaved` until a batch has been written with it."""

    def __init__(self) -> None:
        self.unsaved = Marks()
        self._digests: set[bytes] = set()
        self._digest_order: deque[bytes] = deque()
        self._deliveries: deque[dict[bytes, bytes]] = deque(maxlen=_UNSURE_BATCHES)
        self._memos: dict[str, Any] = {}

    def load(self, batches: Iterable[Marks]) -> None:
        for marks in batches:
            for digest in marks.digests:
                self._add_digest(digest)
            self._memos |= marks.memos
            self._deliveries.extend([marks.deliveries] if marks.deliveries else [])

    def note_saved(self, saved: Marks) -> None:
        """`saved` is a copy of `unsaved`, which may have grown since."""
        self._deliveries.extend([saved.deliveries] if saved.deliveries else [])
        self.unsaved = Marks(
            self.unsaved.digests[len(saved.digests) :],
            dict(self.unsaved.deliveries.items() - saved.deliveries.items()),
            {key: value for key, value in self.unsaved.memos.items() if saved.memos.get(key) != value},
        )

    def recall(self, key: str) -> Any:
        return self._memos.get(key)

    def remember(self, key: str, value: object) -> None:
        if self._memos.pop(key, None) != value:
            self.unsaved.memos[key] = value
        self._memos[key] = value
        if len(self._memos) > MOST_MEMOS:
            del self._memos[next(iter(self._memos))]

    def forget_deliveries(self) -> None:
        """A new session numbers its packets anew."""
        self._deliveries.clear()
        self.unsaved.deliveries.clear()

    def is_redelivery(self, message: Message) -> bool:
        """A broker sends a message again under its first packet number, and says that it may have."""
        if message.qos == 0:
            return False
        number, mark = message.packet_id.to_bytes(2), _mark(message)[: MARK_BYTES - 2]
        earlier = [each[number] for each in (*self._deliveries, self.unsaved.deliveries) if number in each]
        if earlier and not message.is_duplicate:
            # This broker uses a number again at once, so an equal reading could pass for the one before it.
            self.remember(_REUSED_IDS, int(time.time()) // 3600 * 3600)
        self.unsaved.deliveries[number] = mark
        if len(self.unsaved.deliveries) > 2 * WINDOW:  # Messages with no readings make no batch.
            del self.unsaved.deliveries[next(iter(self.unsaved.deliveries))]
        is_trusted = abs(time.time() - (self.recall(_REUSED_IDS) or 0)) > _DISTRUST_SECONDS
        return is_trusted and message.is_duplicate and mark in earlier

    def is_copy(self, message: Message, current: Collection[int]) -> bool:
        """A broker may send one copy for each filter that matches, each with that filter's identifier.

        `current` has the identifiers of our filters. Another may have ended before one of those began,
        so its message is a copy only if it comes together with the original.
        """
        mark, identifiers = _mark(message).hex(), list(message.identifiers or [0])
        last_mark, seen, arrived = self.recall(_PUBLICATION) or ("", [], 0)
        is_close = message.is_duplicate or abs(message.arrived - arrived) < _COPY_NANOSECONDS
        is_copy = (
            mark == last_mark
            and set(identifiers).isdisjoint(seen)
            and (is_close or all(each in current for each in (*identifiers, *seen)))
        )
        self.remember(_PUBLICATION, [mark, seen + identifiers if is_copy else identifiers, message.arrived])
        return is_copy

    def if_new(
        self, reader: PayloadReader, message: Message, readings: list[Reading]
    ) -> list[Reading] | None:
        """Return the readings with universal times, or None if the message has a time and came before."""
        if all(each.time is None or each.is_relative for each in readings):
            return readings
        origin = json.dumps([reader.subscription.series, reader.subscription.field, message.topic])
        digest = hashlib.sha256(origin.encode() + message.payload).digest()[:MARK_BYTES]
        clock = None
        if reader.zone is not None and any(each.is_local for each in readings):
            saved = self.recall(origin)
            readings, clock = _universal(
                readings, reader.zone, saved and _Clock(*saved), message.arrived, digest in self._digests
            )
            if clock is not None and clock.is_second_pass:
                digest = hashlib.sha256(digest).digest()[:MARK_BYTES]
        if digest in self._digests:
            return None
        self._add_digest(digest)
        self.unsaved.digests.append(digest)
        if clock is not None:
            self.remember(origin, list(clock))
        return readings

    def _add_digest(self, digest: bytes) -> None:
        self._digests.add(digest)
        self._digest_order.append(digest)
        if len(self._digest_order) > REMEMBERED_MESSAGES:
            self._digests.discard(self._digest_order.popleft())


def _mark(message: Message) -> bytes:
    return hashlib.sha256(message.topic.encode() + b"\0" + message.payload).digest()[:MARK_BYTES]


def _universal(
    readings: Sequence[Reading], zone: Zone, clock: _Clock | None, arrived: int, looks_old: bool
) -> tuple[list[Reading], _Clock | None]:
    converted = []
    for reading in readings:
        if reading.time is None or not reading.is_local:
            converted.append(reading)
            continue
        before, after = zone.offsets(reading.time)
        if before < after:
            raise skipped_hour(zone)
        first, second = reading.time - before, reading.time - after
        is_second = first != second and _is_second_pass(first, second, clock, arrived, looks_old)
        moment = second if is_second else first
        clock = _Clock(moment, moment - clock.last if clock else 0, is_second)
        converted.append(reading._replace(time=moment, is_local=False))
    return converted, clock


def _is_second_pass(first: int, second: int, clock: _Clock | None, arrived: int, looks_old: bool) -> bool:
    """Which of its two meanings a time has. A message `looks_old` if the same one was in the first pass."""
    is_too_early = first - _CLOCK_ERROR_NANOSECONDS <= arrived < second - _CLOCK_ERROR_NANOSECONDS
    if clock is None or is_too_early:
        return False
    if not looks_old:
        # The same time twice is the next hour only for a sensor that sends once an hour.
        return first < clock.last or (first == clock.last and clock.step >= second - first)
    if second <= clock.last:
        return False
    expected = clock.last + clock.step
    return clock.is_second_pass or abs(second - expected) < abs(first - expected)

"""Stores sensors' messages in a device, and knows one that the broker delivers again."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Final

from paho.mqtt.client import topic_matches_sub

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.mqtt import Message, log
from baremetalisp.fleet.payloads import PayloadReader, Reading, Subscription
from baremetalisp.host.device import Device
from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.ingest import LIVE_DECIMALS
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import as_text, rescale
from baremetalisp.tables.numbers.values import WORD
from baremetalisp.tables.readings import Scale

SEEN_FILE: Final = "messages.db"
_BOOKMARK: Final = "subscriptions"
_REMEMBERED_MESSAGES: Final = 100_000
_MOST_DEFAULT_DECIMALS: Final = 6  # more would leave too few digits for large values


class _Seen:
    """Digests of the latest stored messages, each with the number of its batch.

    They are too many for the store, so they are written first, to a file. The store's bookmark names the
    last batch that it took, and the digests of any later batch are void.
    """

    def __init__(self, database: sqlite3.Connection, committed: int) -> None:
        self.batch = committed + 1
        self._database = database
        database.execute("CREATE TABLE IF NOT EXISTS seen (digest BLOB UNIQUE, batch INTEGER)")
        database.execute("CREATE INDEX IF NOT EXISTS by_batch ON seen (batch)")
        database.execute("DELETE FROM seen WHERE batch > ?", (committed,))

    def add(self, digest: bytes) -> bool:
        """Return whether the message is new."""
        return (
            self._database.execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (digest, self.batch)).rowcount
            == 1
        )

    def save(self) -> None:
        self._database.execute(
            "DELETE FROM seen WHERE rowid <= (SELECT max(rowid) FROM seen) - ?", (_REMEMBERED_MESSAGES,)
        )
        self._database.commit()


class Recorder:
    """Takes messages, and keeps them until `store` has committed them."""

    def __init__(self, folder: Path, subscriptions: Sequence[Subscription]) -> None:
        self.filters = list(dict.fromkeys(each.topic for each in subscriptions))
        self.unacknowledged: list[Message] = []
        self._path = folder / SEEN_FILE
        self._notes = Notes()
        self._readers = [
            PayloadReader(each, self._notes, sum(other.topic == each.topic for other in subscriptions) > 1)
            for each in dict.fromkeys(subscriptions)
        ]
        self._found: list[tuple[PayloadReader, bytes | None, list[Reading], int]] = []

    def check(self, device: Device) -> None:
        """Refuse settings that a series contradicts."""
        known = device.info()["series"]
        for reader in self._readers:
            reader.subscription.target.scale(known, 0)

    def take(self, message: Message) -> bool:
        """Return whether the message is a sensor's. A bad one is logged, and only acknowledged."""
        readers = [
            each for each in self._readers if topic_matches_sub(each.subscription.topic, message.topic)
        ]
        if not readers or message.topic.startswith(f"{topics.ROOT}/"):
            return False
        if message.qos == 0 and self.unstored >= _REMEMBERED_MESSAGES:
            log.warning("left out a message on %.200s: too many wait for the device", message.topic)
            return True
        if message.qos > 0:
            self.unacknowledged.append(message)
        for reader in readers:
            try:
                readings = reader.read(message.payload)
            except BadCell as bad:
                hint = f" ({bad.hint})" if bad.hint else ""
                log.warning("left out a message on %.200s: it %s%s", message.topic, bad.problem, hint)
                continue
            digest = None
            if any(each.time is not None and not each.is_relative for each in readings):
                origin = json.dumps([reader.subscription.series, reader.subscription.field, message.topic])
                digest = hashlib.sha256(origin.encode() + message.payload).digest()[:12]
            if readings:
                self._found.append((reader, digest, readings, time.time_ns()))
        return True

    @property
    def unstored(self) -> int:
        """How many messages have readings that wait. They outlast a connection, as QoS 0 does not."""
        return len(self._found)

    def store(self, device: Device) -> None:
        """Commit the waiting readings, without those of messages that are stored already."""
        info = device.info()
        committed = int(device.bookmarks().get(_BOOKMARK, b"0"))
        clocks = [(reader.clock, reader.clock.last) for reader in self._readers if reader.clock is not None]
        try:
            with self._seen(committed) as seen:
                series = self._new_readings(seen, info["series"])
                if series:
                    seen.save()
            with device.appending() as batch:
                for name, (scale, readings) in series.items():
                    batch.add(name, readings, scale.decimals, scale.time_decimals)
                if series:
                    batch.bookmark(_BOOKMARK, b"%d" % seen.batch)
        except BLispError:
            for clock, last in clocks:
                clock.last = last
            raise
        self._found = []
        for warning in (*batch.warnings, *info["warnings"]):
            self._notes.add(warning, topic="".join(filter(str.isalpha, warning)))
        for text in self._notes.news():
            log.warning("note: %s", text)

    @contextmanager
    def _seen(self, committed: int) -> Iterator[_Seen]:
        try:
            self._path.touch(0o600)
            with closing(sqlite3.connect(self._path)) as database:
                yield _Seen(database, committed)
        except (OSError, sqlite3.Error) as error:
            hint = "if it is damaged, remove it; a message that comes again may then be stored twice"
            raise BLispError("storage", f"cannot use {self._path}: {error}", hint=hint) from None

    def _new_readings(
        self, seen: _Seen, known: dict[str, Any]
    ) -> dict[str, tuple[Scale, list[tuple[int, int]]]]:
        series: dict[str, tuple[Scale, list[tuple[int, int]]]] = {}
        for reader, digest, readings, arrival in self._found:
            if digest is not None and not seen.add(digest):
                continue
            target = reader.subscription.target
            if target.series not in series:
                decimals = max(LIVE_DECIMALS, *(each.value[1] for each in readings))
                series[target.series] = target.scale(known, min(decimals, _MOST_DEFAULT_DECIMALS)), []
            scale, pairs = series[target.series]
            for reading in readings:
                try:
                    pairs.append(self._pair(reader, reading, arrival, scale))
                except BadCell as bad:
                    log.warning("left out a reading on %.200s: it %s", reader.subscription.topic, bad.problem)
        return {name: found for name, found in series.items() if found[1]}

    def _pair(self, reader: PayloadReader, reading: Reading, arrival: int, scale: Scale) -> tuple[int, int]:
        moment = arrival if reading.time is None else reading.time
        if reading.is_local and reader.clock is not None:
            moment = reader.clock.universal(moment)
        name = reader.subscription.series
        try:
            units = rescale(reading.value, scale.decimals, may_round=False)
        except BadCell:
            units = rescale(reading.value, scale.decimals, may_round=True)
            self._notes.add(
                f'values with more than the {scale.decimals} decimals of series "{name}" are rounded'
            )
        ticks, fraction = divmod(moment, 10 ** (9 - scale.time_decimals))
        if fraction and reading.time is not None and not reading.is_relative:
            self._notes.add(
                f'series "{name}" has {scale.time_decimals} time decimals; finer ones are left off'
            )
        if units not in WORD or ticks not in WORD:
            raise BadCell(f"does not fit in 64 bits: {as_text(reading.value):.40}")
        return ticks, units

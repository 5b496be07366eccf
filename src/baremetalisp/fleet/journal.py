"""The agent's own file, `messages.db`: which messages it has stored, and those that cannot be stored yet.

They are too many for the store, so each batch is written here first. The store's bookmark names the last
batch that it took, and a later one is void. Batches are only added at the end, so each writes few pages.
"""

import json
import sqlite3
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.fleet.mqtt import log

FILE: Final = "messages.db"
FORMAT: Final = 1  # release 2's file has none
MARK_BYTES: Final = 8
REMEMBERED_MESSAGES: Final = 100_000
MOST_MEMOS: Final = 10_000
UNCLAIMED: Final = ""  # in place of a series, for messages that no subscription took

_TABLES: Final = (
    "batches (number INTEGER PRIMARY KEY, needs_commit, weight, digests, deliveries, memos)",
    "memos (key TEXT PRIMARY KEY, value)",  # from batches that have been forgotten
    "filters (filter TEXT PRIMARY KEY)",
    "kept (id INTEGER PRIMARY KEY, series, count, data, position, batch, taken)",
)
_INDEXES: Final = ("in_order ON kept (series, position)", "by_taker ON kept (taken) WHERE taken IS NOT NULL")


@dataclass
class Marks:
    """What a batch adds to the memory of messages."""

    digests: list[bytes] = field(default_factory=list)
    deliveries: dict[bytes, bytes] = field(default_factory=dict)  # by the two bytes of a packet's number
    memos: dict[str, Any] = field(default_factory=dict)

    def copy(self) -> "Marks":
        return Marks(list(self.digests), dict(self.deliveries), dict(self.memos))


class Kept(NamedTuple):
    """Readings that wait for their series, or a message that waits for a subscription."""

    series: str
    size: int  # how many readings, or 1 for a message
    data: bytes
    position: int | None = None  # among those of its series. A new one goes last.
    id: int | None = None


class Journal:
    """`committed` is always the number in the store's bookmark, or None if the store cannot be read."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        self._weights: deque[tuple[int, int]] = deque()  # each batch's number, and how many messages it had
        self._weight = 0
        self._memo_batches: dict[str, int] = {}  # the last in which this run wrote each memo

    def load(self, committed: int | None) -> list[Marks]:
        try:
            return self._load(committed)
        except BLispError as error:
            cause = error.__context__
            if not isinstance(cause, sqlite3.DatabaseError) or isinstance(cause, sqlite3.OperationalError):
                raise
        aside = self.path.replace(self.path.with_name(f"{FILE}.damaged"))
        log.warning(
            "%s is damaged, and was moved to %s: readings that waited in it are lost, and a message that"
            " comes again may be stored twice",
            self.path,
            aside.name,
        )
        return self._load(committed)

    def _load(self, committed: int | None) -> list[Marks]:
        with self._transaction() as database:
            self._prepare(database, committed)
            _settle(database, committed)
            rows = database.execute("SELECT * FROM batches ORDER BY number").fetchall()
            doubtful = _last_to_commit(database) if committed is None else None
            memos = database.execute("SELECT key, value FROM memos ORDER BY rowid").fetchall()
        self._weights = deque((number, weight) for number, _, weight, *_ in rows)
        self._weight = sum(weight for _, weight in self._weights)
        return [
            Marks(memos={key: json.loads(value) for key, value in memos}),
            *(
                Marks(_split(digests), {each[:2]: each[2:] for each in _split(deliveries)}, json.loads(memos))
                for number, _, _, digests, deliveries, memos in rows
                if number != doubtful
            ),
        ]

    def _prepare(self, database: sqlite3.Connection, committed: int | None) -> None:
        (found,) = database.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            raise BLispError("input", f"{self.path} has format {found}", hint="upgrade baremetalisp")
        if found < FORMAT:
            for table in _TABLES:
                database.execute(f"CREATE TABLE IF NOT EXISTS {table}")
            for index in _INDEXES:
                database.execute(f"CREATE INDEX IF NOT EXISTS {index}")
            database.execute(f"PRAGMA user_version = {FORMAT}")
        if committed is not None and database.execute("PRAGMA table_info(seen)").fetchall():
            # Release 2 had a row for each message.
            rows = database.execute("SELECT digest FROM seen WHERE batch <= ? ORDER BY rowid", (committed,))
            digests = [digest[:MARK_BYTES] for (digest,) in rows]
            _add_batch(database, committed, True, Marks(digests), len(digests))
            database.execute("DROP TABLE seen")

    def write(
        self,
        committed: int | None,
        marks: Marks,
        kept: Sequence[Kept],
        taken: Sequence[Kept],
        *,
        needs_commit: bool,
    ) -> int:
        """Add a batch, and return its number. It adds `kept` to what waits, and takes `taken` away."""
        with self._transaction() as database:
            _settle(database, committed)
            (last,) = database.execute("SELECT coalesce(max(number), 0) FROM batches").fetchone()
            number: int = max(last, committed or 0) + 1
            weight = max(1, len(marks.digests), len(marks.deliveries))
            _add_batch(database, number, needs_commit, marks, weight)
            database.executemany(
                "INSERT INTO kept VALUES (NULL, ?, ?, ?, ?, ?, NULL)",
                [(each.series, each.size, each.data, each.position or number, number) for each in kept],
            )
            database.executemany(
                "UPDATE kept SET taken = ? WHERE id = ?", [(number, each.id) for each in taken]
            )
            self._memo_batches |= dict.fromkeys(marks.memos, number)
            self._forget_old(database, number, weight)
        return number

    def settle(self, committed: int | None) -> None:
        """Erase what the last batch took, if it counts."""
        with self._transaction() as database:
            _settle(database, committed)

    def waiting(self) -> Counter[str]:
        with self._transaction() as database:
            query = "SELECT series, sum(count) FROM kept WHERE taken IS NULL GROUP BY series"
            return Counter(dict(database.execute(query).fetchall()))

    def unclaimed_bytes(self) -> int:
        with self._transaction() as database:
            query = "SELECT total(length(data)) FROM kept WHERE series = ?"
            return int(database.execute(query, (UNCLAIMED,)).fetchone()[0])

    def oldest(self, committed: int | None, series: str, count: int) -> list[Kept]:
        """The first of what waits for a series: enough to make up `count`, if there is that much."""
        found: list[Kept] = []
        with self._transaction() as database:
            _settle(database, committed)
            query = "SELECT series, count, data, position, id FROM kept WHERE series = ? AND taken IS NULL"
            for row in database.execute(f"{query} ORDER BY position, id", (series,)):
                found.append(Kept(*row))
                count -= found[-1].size
                if count <= 0:
                    break
        return found

    def filters(self) -> list[str]:
        """Those that the broker's session may have."""
        with self._transaction() as database:
            return [each for (each,) in database.execute("SELECT filter FROM filters")]

    def keep_filters(self, filters: Sequence[str]) -> None:
        if set(filters) != set(self.filters()):
            with self._transaction() as database:
                database.execute("DELETE FROM filters")
                database.executemany(
                    "INSERT OR IGNORE INTO filters VALUES (?)", [(each,) for each in filters]
                )

    def forget_deliveries(self) -> None:
        with self._transaction() as database:
            database.execute("UPDATE batches SET deliveries = x'' WHERE length(deliveries) > 0")

    def _forget_old(self, database: sqlite3.Connection, number: int, weight: int) -> None:
        while self._weights and self._weights[-1][0] >= number:  # void ones
            self._weight -= self._weights.pop()[1]
        self._weights.append((number, weight))
        self._weight += weight
        database.execute("PRAGMA secure_delete = OFF")  # which would write each old batch again
        while self._weight - self._weights[0][1] >= REMEMBERED_MESSAGES:
            old, old_weight = self._weights.popleft()
            self._weight -= old_weight
            for (memos,) in database.execute(
                "SELECT memos FROM batches WHERE number <= ?", (old,)
            ).fetchall():
                for key, value in json.loads(memos).items():
                    if self._memo_batches.get(key, old) <= old:
                        self._memo_batches.pop(key, None)
                        database.execute(
                            "INSERT OR REPLACE INTO memos VALUES (?, ?)", (key, json.dumps(value))
                        )
            database.execute("DELETE FROM batches WHERE number <= ?", (old,))
            (count,) = database.execute("SELECT count(*) FROM memos").fetchone()
            oldest = "SELECT rowid FROM memos ORDER BY rowid LIMIT ?"
            database.execute(f"DELETE FROM memos WHERE rowid IN ({oldest})", (max(0, count - MOST_MEMOS),))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            if not self.path.exists():
                self.path.touch(0o600)
            with closing(sqlite3.connect(self.path, isolation_level=None)) as database:
                database.execute("PRAGMA secure_delete = ON")  # What waits is in clear.
                database.execute("BEGIN")
                yield database
                database.execute("COMMIT")
        except (OSError, sqlite3.Error) as error:
            raise BLispError("storage", f"cannot use {self.path}: {error}") from None


def _add_batch(
    database: sqlite3.Connection, number: int, needs_commit: bool, marks: Marks, weight: int
) -> None:
    deliveries = b"".join(packet + mark for packet, mark in marks.deliveries.items())
    memos = json.dumps(marks.memos, separators=(",", ":"))
    row = (number, needs_commit, weight, b"".join(marks.digests), deliveries, memos)
    database.execute("INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?, ?, ?)", row)


def _settle(database: sqlite3.Connection, committed: int | None) -> None:
    """Undo the batches that the store did not take, and erase what the others took."""
    if committed is None:
        return
    query = "SELECT max(number) FROM batches WHERE number > ? AND needs_commit"
    (void,) = database.execute(query, (committed,)).fetchone()
    if void is not None:
        database.execute("DELETE FROM kept WHERE batch = ?", (void,))
        database.execute("UPDATE kept SET taken = NULL WHERE taken = ?", (void,))
        database.execute("DELETE FROM batches WHERE number > ? AND needs_commit", (committed,))
    database.execute("DELETE FROM kept WHERE taken IS NOT NULL")


def _last_to_commit(database: sqlite3.Connection) -> int | None:
    number: int | None = database.execute("SELECT max(number) FROM batches WHERE needs_commit").fetchone()[0]
    return number


def _split(marks: bytes) -> list[bytes]:
    return [marks[start : start + MARK_BYTES] for start in range(0, len(marks), MARK_BYTES)]

"""What live appends write to the flash, and how many a second go in, beside SQLite in WAL mode.

Bytes are what the kernel says that the process wrote, so ours include its replies. Both make each commit
durable. Our store has first been written all the way round, so that erasing and reclaiming are included.
"""

import os
import re
import sqlite3
import struct
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends.process import ProcessConnection
from baremetalisp.secure.wire import messages, replies
from benchmarks.harness import Row

START = 1_700_000_000
STEP = 5
STORE_MIB = 16
RETENTION = 3600
# So many readings of each series come first. Each then finishes a chunk while it is measured.
PAST = 1020

Readings = dict[str, list[tuple[int, int]]]


def service_pid(device: Device) -> int:
    connection = device._link.connection
    assert isinstance(connection, ProcessConnection)
    return connection.child.pid


def written_by(pid: int) -> int:
    return int(re.findall(r"wchar: (\d+)", Path(f"/proc/{pid}/io").read_text())[0])


def commit(device: Device, readings: Readings) -> None:
    """Send only the messages of the append itself."""
    for index, (name, pairs) in enumerate(readings.items()):
        device._link.ask(messages.BeginAppend(name, 1, 0, index > 0), replies.Done)
        rows = b"".join(struct.pack("<qq", *pair) for pair in pairs)
        device._link.ask(messages.AppendReadings(rows), replies.Done)
    device._link.ask(messages.FinishAppend(), replies.Appended)


def commits(series: int, first: int, steps: int, gathered: int) -> list[Readings]:
    """Each reading alone if `gathered` is 0, and otherwise that many of every series at a time."""
    names = [f"line{number // 20}/sensor{number % 20}" for number in range(series)]

    def part(start: int, count: int) -> list[tuple[int, int]]:
        return [(START + STEP * step, 400 + step * step % 37) for step in range(start, start + count)]

    if gathered == 0:
        return [{name: part(step, 1)} for step in range(first, first + steps) for name in names]
    return [dict.fromkeys(names, part(step, gathered)) for step in range(first, first + steps, gathered)]


def measured(pid: int, store: Callable[[Readings], object], work: list[Readings]) -> tuple[float, float]:
    """Bytes and seconds for each commit."""
    written, start = written_by(pid), time.perf_counter()
    for readings in work:
        store(readings)
    return (written_by(pid) - written) / len(work), (time.perf_counter() - start) / len(work)


def ours(folder: Path, history: list[Readings], work: list[Readings]) -> tuple[float, float]:
    owner = OwnerKey.generate()
    with Device.create(
        folder, owner.public, backend="native", store_size=STORE_MIB, retention=RETENTION
    ) as device:
        for _ in range(3):
            with device.appending() as batch:
                batch.add("filler", os.urandom(6 * 2**20), 0, 0)
            device.run('(drop-series "filler")', key=owner)
        for readings in history:
            commit(device, readings)
        if (folder / "flash.img").stat().st_size < (STORE_MIB - 1) * 2**20:
            raise AssertionError("the store has not been written all the way round")
        return measured(service_pid(device), lambda readings: commit(device, readings), work)


def sqlite(path: Path, history: list[Readings], work: list[Readings]) -> tuple[float, float]:
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute(
            "CREATE TABLE readings (series, time, value, PRIMARY KEY (series, time)) WITHOUT ROWID"
        )

        def store(readings: Readings) -> None:
            with database:
                for name, pairs in readings.items():
                    rows = [(name, *pair) for pair in pairs]
                    database.executemany("INSERT INTO readings VALUES (?, ?, ?)", rows)
                    oldest = pairs[-1][0] - RETENTION
                    database.execute("DELETE FROM readings WHERE series = ? AND time < ?", (name, oldest))

        for readings in history:
            store(readings)
        return measured(os.getpid(), store, work)


def rows_for(series: int, steps: int, gathered: int, target: str = "") -> list[Row]:
    history, work = commits(series, 0, PAST, 15), commits(series, PAST, steps, gathered)
    with tempfile.TemporaryDirectory() as folder:
        our_bytes, our_seconds = ours(Path(folder, "device"), history, work)
        their_bytes, their_seconds = sqlite(Path(folder, "peer.db"), history, work)
    what = f"{series} series, " + (f"{gathered} readings of each" if gathered else "one reading")
    return [
        Row(f"{what}: written for a commit", our_bytes, "SQLite, WAL", their_bytes, "B", target),
        Row(f"{what}: commits a second", 1 / our_seconds, "SQLite, WAL", 1 / their_seconds, "/s"),
    ]


def run() -> list[Row]:
    return rows_for(1, 2048, 0) + rows_for(200, 40, 0, "at most 1,500 B") + rows_for(200, 1020, 12)

"""What a gateway writes to the OP-TEE guest's disk: 200 series, with a reading every 5 s.

The disk has ext4, and Linux's own count of its writes is the figure. The peer is SQLite in WAL mode with full
syncs, on the same disk. The requests are encoded beforehand, since the guest's Python is slow.

    python -m benchmarks.optee_wear MINUTES      plays that many minutes instead
"""

import pickle
import random
import struct
import sys
import tempfile
from pathlib import Path
from typing import Final

from baremetalisp import OwnerKey
from baremetalisp.host.wire import encode_request
from baremetalisp.secure.wire import messages
from benchmarks.harness import Row
from benchmarks.optee import measure

SERIES: Final = 200
START: Final = 1_800_000_000
# MiB, minutes to play, and minutes between commits. In the 86th minute every series fills a chunk.
STORES: Final = {
    "in secure storage, 16 MiB": (16, 8, 1),
    "in secure storage, a commit in 3 minutes": (16, 87, 3),
    "in the plugin's file, 4 GiB": (4096, 86, 1),
}
PEER: Final = "SQLite, WAL"

PLAYING: Final = """
import json, os, pickle, sqlite3, struct
from pathlib import Path
from baremetalisp.host.backends import connect
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.wire import messages, replies

def disk_bytes():
    os.sync()
    return 512 * int(Path("/sys/block/vda/stat").read_text().split()[6])

def ask(request):
    reply = connection.exchange(request)
    assert reply == done or not isinstance(decode_reply(reply), replies.Failed), decode_reply(reply)
    return reply

def counted_bytes():
    return decode_reply(ask(encode_request(messages.GetUsage(False)))).written

provision, commits, rows = pickle.loads(Path("requests").read_bytes())
connection, done = connect("tee", Setup(anonymous_file("unused"))), replies.Done().encode()
ask(provision)
before, counted = disk_bytes(), counted_bytes()
for requests in commits:
    for request in requests:
        ask(request)
figures = {"ours": disk_bytes() - before, "counted": counted_bytes() - counted}

database = sqlite3.connect("/var/lib/readings.db")
database.executescript(
    "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE readings (series, time, value)"
)
before = disk_bytes()
for packed in rows:
    with database:
        database.executemany("INSERT INTO readings VALUES (?, ?, ?)", struct.iter_unpack("<qqq", packed))
database.close()
Path("figures").write_text(json.dumps(figures | {"peer": disk_bytes() - before}))
"""


def readings_from(minute: int, minutes: int) -> list[list[tuple[int, int]]]:
    """For each series, its times and values."""
    chance, first = random.Random(minute), START + 60 * minute
    times = range(first, first + 60 * minutes, 5)
    return [[(time, chance.randrange(1000)) for time in times] for _ in range(SERIES)]


def requests_for(readings: list[list[tuple[int, int]]]) -> list[bytes]:
    requests: list[messages.Request] = []
    for number, series in enumerate(readings):
        requests.append(messages.BeginAppend(f"sensor-{number}", 1, joins=number > 0))
        requests.append(messages.AppendReadings(b"".join(struct.pack("<qq", *each) for each in series)))
    return [encode_request(request) for request in [*requests, messages.CommitAppend([])]]


def rows_for(readings: list[list[tuple[int, int]]]) -> bytes:
    return b"".join(struct.pack("<qqq", n, *each) for n, series in enumerate(readings) for each in series)


def play(store_mib: int, minutes: int, interval: int, with_peer: bool) -> dict[str, float]:
    """Megabytes a day: to the disk, by the device's own count, and to the disk for the peer."""
    owner = OwnerKey.generate().public
    provision = messages.Provision(owner.signing, owner.sealing, False, [], None, store_size=store_mib)
    readings = [readings_from(minute, interval) for minute in range(0, minutes, interval)]
    rows = list(map(rows_for, readings)) if with_peer else []
    with tempfile.TemporaryDirectory() as name:
        share = Path(name)
        script = (encode_request(provision), list(map(requests_for, readings)), rows)
        (share / "requests").write_bytes(pickle.dumps(script))
        figures = measure(PLAYING, share, "--optee", "--disk", str(share / "disk"))
    return {name: written / (len(readings) * interval) * 1440 / 1e6 for name, written in figures.items()}


def run(minutes: int = 0) -> list[Row]:
    rows, peer = [], 0.0
    for name, (store_mib, usual_minutes, interval) in STORES.items():
        found = play(store_mib, minutes or usual_minutes, interval, with_peer=not peer)
        peer = peer or found["peer"]
        rows.append(Row(f"written in a day, {name}", found["ours"], PEER, peer, "MB", "under 1,000 MB"))
        rows.append(Row("as `info` counts it", found["counted"], "the disk", found["ours"], "MB"))
    return rows


if __name__ == "__main__":
    for row in run(int(sys.argv[1])):
        print(f"{row.name}: {row.ours:,.0f} MB; {row.peer_name}: {row.peer:,.0f} MB")

"""What the kept devices of release 2 onwards were given, and how their folders are packed and opened.

The pinning script runs this under the release that it pins, so only public names are imported here.
"""

import fcntl
import gzip
import json
import shutil
from contextlib import contextmanager
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from baremetalisp import OwnerKey

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("v*/api.lisp"))


def key(letter):
    return OwnerKey(
        Ed25519PrivateKey.from_private_bytes(letter.upper().encode() * 32),
        X25519PrivateKey.from_private_bytes(letter.encode() * 32),
    )


OWNER, FORMER_OWNER, RECOVERY, READER, RESEARCHER, DISMISSED, METER, OLD_METER = map(key, "abcdefgh")
PASSPHRASE = "a kept passphrase"
NONCE = bytes(range(16))

DAY = 86_400
START = 19_700 * DAY
TEMP = [(START + 3600 * n, n * n % 1000 - 300) for n in range(1100)]
# Each series' readings as they stand in the end, with its decimals and its time decimals.
SERIES = {
    "temp": (TEMP, 1, 0),
    "humidity": ([(time, 500 - value // 3 + time % 7) for time, value in TEMP[::5]], 1, 0),
    "wind": ([(1000 * START + 250 * n, n * 37 % 11) for n in range(64)], 2, 3),
    "extrêmes": ([(-(2**63), 2**63 - 1), (0, 0), (2**63 - 1, -(2**63))], 18, 9),
    "rolling": ([(n, -n) for n in range(1050, 1150)], 0, 0),
    "recent": ([(START + 60 * n, n) for n in range(139, 200)], 0, 0),
    "empty": ([], 0, 0),
    "power": ([(1_000_000 * START + n, 7 * n) for n in range(40)], 3, 6),
    "closed": ([(1, 10)], 0, 0),
}
LONG = [(n, 3 * n) for n in range(67_000)]  # more than one index page holds
SENSED = [(10, 615), (11, 620), (12, 595)]
BOOKMARKS = {"weather.csv": b"line 2", "every byte": bytes(range(256)) * 4}
HELD_BACK_READINGS = [(1_000_000 * START + 40, 280)]

TOTAL = '(fold-readings "temp" (lambda (time value total) (+ total value)) 0)'


def noisy_count(days, epsilon):
    return f'(private-sum "temp" {START} {START + days * DAY} 300 (lambda (day) 1) 0 1 {epsilon})'


def filling(count):
    """Readings that no encoding shortens."""
    return [(n, pow(3, n + 64, 2**63 - 25)) for n in range(count)]


def sensor_message(number):
    return json.dumps({"time": START + number, "temp": 20 + number / 10})


def log_lines(numbers):
    return "".join(f"{START + number},{number}.5\n" for number in numbers)


def follower_arguments(log, device, series):
    options = ["--device", device, "--series", series, "--column", "level", "--time", "time", "--decimals", 1]
    return ["ingest", log, "--follow", *options]


@contextmanager
def log_folder():
    """An empty folder whose path is the same everywhere, since a bookmark belongs to its file's path."""
    folder = Path("/tmp/blisp-kept-logs")
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder)


def unpacked(kept_folder, folder):
    """Copy a kept folder, and unpack each of its `.gz` files."""
    shutil.copytree(kept_folder, folder, dirs_exist_ok=True)
    for path in folder.rglob("*.gz"):
        path.with_suffix("").write_bytes(gzip.decompress(path.read_bytes()))
        path.unlink()
    return folder


def read_json(path):
    data = path.read_bytes()
    return json.loads(gzip.decompress(data) if path.suffix == ".gz" else data)

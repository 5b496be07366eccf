"""The everyday jobs of tests/sql/jobs.sql, and readings for them.

    python -m support.sql.everyday [JOB-NUMBER...]     (with tests/ on the path)

That runs them on a year of one-minute readings and compares each with DuckDB. The service is built with
the heap of OP-TEE, and only a job whose result is large may fall back on the usual one.
"""

import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from support.sql.world import STATES, TABLES, Recorded, Stored, assert_same, filled, oracle

from baremetalisp import BLispError
from baremetalisp.host.backends import native
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options
from baremetalisp.sql.parse import split_statements
from baremetalisp.toolchain.cache import cached_build

JOBS = [each.strip() for each in split_statements((Path(__file__).parents[2] / "sql/jobs.sql").read_text())]
OPTIONS = Options(time_zone="Europe/Berlin", tables=TABLES)
NEW_YEAR = 1_704_067_200
MARCH = 1_709_251_200  # 01:00 in Berlin
SMALL_RESULT = 2000  # rows


def year_of_readings(step, seed=0):
    """2024, with a reading every `step` seconds, and 90 seconds of vibration."""
    chance = np.random.default_rng(seed)
    times = np.arange(NEW_YEAR, NEW_YEAR + 365 * 86400, step)
    wave = np.sin(times / 13751)

    def stored(values, decimals=0, at=times, **more):
        return Stored(
            list(zip(at.tolist(), np.rint(values).astype(int).tolist(), strict=True)), decimals, **more
        )

    def noise(size, like=times):
        return chance.normal(0, size, len(like))

    often = times if step <= 300 else MARCH + 28 * 86400 + 300 * np.arange(len(times))
    worn = chance.random(len(times)) > 0.0005
    worn &= np.convolve(worn, np.ones(20), "same") > 19.5
    changes = np.sort(chance.choice(times, len(times) // 50, replace=False))
    shaking = np.arange(MARCH * 1000, (MARCH + 90) * 1000, max(1, step // 100))
    return {
        "kwh": stored(np.cumsum(chance.integers(1, 30, len(times))) % (len(times) * 4), 3),
        "use": stored(chance.gamma(2, 200, len(times)), 3),
        "price": stored(
            chance.integers(-50, 900, 365 * 24), 3, np.arange(NEW_YEAR + 1800, NEW_YEAR + 365 * 86400, 3600)
        ),
        "volt": stored(2300 + noise(20), 1),
        "amp": stored(500 + 300 * wave + noise(50), 2),
        "pf": stored(chance.integers(80, 100, len(times)), 2),
        "temp": stored(120 + 80 * wave + noise(5), 1),
        "glucose": stored((125 + 65 * np.sin(often / 13751) + noise(4))[worn], 0, often[worn]),
        "vib": stored(900 * np.sin(shaking / 3.1) + noise(200, shaking), 3, shaking, time_decimals=3),
        "state": stored(chance.integers(0, 3, len(changes)), 0, changes, states=STATES),
    }


def service_with_heap(mebibytes):
    """Build the `native` service with another heap."""
    text = Path(native.START).read_text()
    assert "HEAP_BYTES = 256 << 20" in text
    start = Path(tempfile.mkdtemp()) / "start.c"
    start.write_text(text.replace("HEAP_BYTES = 256 << 20", f"HEAP_BYTES = {mebibytes} << 20"))

    def apart(name, *others):
        return cached_build(f"{name}-{mebibytes}", *others)

    with mock.patch.object(native, "START", start), mock.patch.object(native, "cached_build", apart):
        return native.executable()


def main(numbers):
    readings = year_of_readings(60)
    expected, usual, small_service = (
        oracle({"a": readings}, OPTIONS.time_zone),
        filled(readings),
        service_with_heap(11),
    )
    with mock.patch.object(native, "executable", lambda *_: small_service):
        small = filled(readings)
    for number in numbers or range(len(JOBS)):
        if JOBS[number].startswith(("SHOW", "DESCRIBE")):
            continue
        try:
            print(f"{number:2} in 11 MiB:", checked(JOBS[number], small, expected), flush=True)
        except BLispError as failure:
            is_small = len(expected.execute(JOBS[number]).fetchall()) <= SMALL_RESULT
            if is_small or failure.kind != "memory":
                raise
            print(f"{number:2} in 256 MiB:", checked(JOBS[number], usual, expected), flush=True)


def checked(job, device, expected):
    target, started = Recorded({"a": device}), time.monotonic()
    table = run(job, target, OPTIONS)
    seconds = time.monotonic() - started
    assert_same(table, expected, job)
    size = target.jobs[0][2].reply_size
    return f"{len(table):,} rows, {len(target.jobs)} x {size:,} bytes, {seconds:.1f} s"


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]])

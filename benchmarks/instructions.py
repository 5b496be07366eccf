"""How many AArch64 instructions the firmware takes for each reading, as QEMU counts them.

A query's count for a short series is taken from its count for a long one, which leaves out what signing
and sealing cost. It is the nearest that emulation comes to a figure for a real board.
"""

import json
import os
import shlex
import shutil
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends.qemu import machine
from benchmarks.harness import Row
from benchmarks.queries import QUERIES, jittered_columns, pairs
from benchmarks.store import new_device

# Both are long enough for sums to be left to the kernels.
SHORT, LONG = 131_072, 524_288
REPEATS = 4
# Counted in this way on release 2, for a plain fold that asks the same.
RELEASE_2 = {
    "sum": 230,
    "count, sum and extremes": 275,
    "filtered count": 238,
    "daily maximum": 263,
    "histogram": 1303,
}


@contextmanager
def counting_device(owner: OwnerKey) -> Iterator[tuple[Device, Callable[[], int]]]:
    """A `qemu` device, and a function that tells how many instructions it has run."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as monitor:
        address, wrapper = Path(folder, "monitor"), Path(folder, machine.QEMU)
        options = shlex.join(["-icount", "shift=0", "-qmp", f"unix:{address},server=on,wait=off"])
        wrapper.write_text(f'#!/bin/sh\nexec {shutil.which(machine.QEMU)} {options} "$@"\n')
        wrapper.chmod(0o700)
        path = os.pathsep.join([folder, os.environ["PATH"]])
        with patch.dict(os.environ, PATH=path), new_device("qemu", owner) as device:
            device.eval("1")
            monitor.connect(str(address))
            replies = (json.loads(line) for line in monitor.makefile())

            def ask(command: str) -> dict[str, int]:
                monitor.sendall(json.dumps({"execute": command}).encode())
                return dict(next(reply["return"] for reply in replies if "return" in reply))

            ask("qmp_capabilities")
            yield device, lambda: ask("query-replay")["icount"]


def run() -> list[Row]:
    owner = OwnerKey.generate()
    rows = []
    with counting_device(owner) as (device, count):
        for length in (SHORT, LONG):
            device.append(f"a{length}", pairs(jittered_columns(length)), decimals=1)
        for name, before in RELEASE_2.items():
            used = []
            for length in (SHORT, LONG):
                ask = partial(device.sql, QUERIES[name].replace("FROM a", f"FROM a{length}"), key=owner)
                ask()
                # The mean of a few, since the collector runs only now and then.
                counts = [count()]
                for _ in range(REPEATS):
                    ask()
                    counts.append(count())
                used.append((counts[-1] - counts[0]) / REPEATS)
            target = "at most 0.25" if name == "filtered count" else ""
            rows.append(
                Row(name, (used[1] - used[0]) / (LONG - SHORT), "release 2", before, "instructions", target)
            )
    return rows

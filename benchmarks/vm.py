"""The same work on our VM, with fuel on, and on three other interpreters.

Each workload is a `.lisp`, a `.lua` and a `.py` file that print the same number. A peer's time is
that of its process, less that of the same interpreter doing nothing. Ours includes checking.
"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from baremetalisp import Device
from baremetalisp.lang.limits import MAX_FUEL
from benchmarks.harness import Row, best_of

WORKLOADS = sorted((Path(__file__).parent / "workloads").glob("*.lisp"))
PEERS = {
    "Lua 5.4": (["lua5.4"], ".lua"),
    "LuaJIT -joff": (["luajit", "-joff"], ".lua"),
    "CPython": ([sys.executable], ".py"),
}


def output_of(command: list[str]) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def checked(work: Callable[[], str], expected: str) -> None:
    found = work()
    if found != expected:
        raise SystemExit(f"{work} printed {found}, where BLisp gave {expected}")


def run() -> list[Row]:
    rows: dict[str, list[Row]] = {peer: [] for peer in PEERS}
    with Device.start(api="", backend="native") as device:
        for workload in WORKLOADS:
            evaluate = partial(device.eval, workload.read_text(), fuel=MAX_FUEL)
            expected = evaluate().text
            ours = best_of(evaluate)
            for peer, (command, suffix) in PEERS.items():
                work = partial(output_of, [*command, str(workload.with_suffix(suffix))])
                idle = best_of(partial(output_of, [*command, "/dev/null"]))
                seconds = best_of(partial(checked, work, expected), 2 if peer == "CPython" else 5) - idle
                rows[peer].append(
                    Row(workload.stem, ours, peer, seconds, target="≤ 1" if peer == "Lua 5.4" else "")
                )
    for peer, found in rows.items():
        ours, theirs = geometric_mean(row.ours for row in found), geometric_mean(row.peer for row in found)
        found.append(Row("geometric mean", ours, peer, theirs, target="≤ 0.67" if peer == "Lua 5.4" else ""))
    return [row for found in rows.values() for row in found]

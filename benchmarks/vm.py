"""The same work on our VM, with fuel on, and on three other interpreters.

Each workload is a `.lisp`, a `.lua` and a `.py` file that print the same number. A peer's time is
that of its process, less that of the same interpreter doing nothing. Ours includes checking.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from baremetalisp import Device
from baremetalisp.secure.lang.limits import MAX_FUEL
from benchmarks.harness import Row, best_of, side_by_side

WORKLOADS = sorted((Path(__file__).parent / "workloads").glob("*.lisp"))
PEERS = {
    "Lua 5.4": (["lua5.4"], ".lua"),
    "LuaJIT -joff": (["luajit", "-joff"], ".lua"),
    "CPython": ([sys.executable], ".py"),
}


def output_of(command: list[str]) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def checked(command: list[str], expected: str) -> None:
    found = output_of(command)
    if found != expected:
        raise SystemExit(f"{' '.join(command)} printed {found}, where BLisp gave {expected}")


def run() -> list[Row]:
    rows: dict[str, list[Row]] = {peer: [] for peer in PEERS}
    idle = {
        peer: best_of(partial(output_of, [*command, "/dev/null"])) for peer, (command, _) in PEERS.items()
    }
    with Device.start(api="", backend="native") as device:
        for workload in WORKLOADS:
            evaluate = partial(device.eval, workload.read_text(), fuel=MAX_FUEL)
            expected = evaluate().text
            commands = [[*command, str(workload.with_suffix(suffix))] for command, suffix in PEERS.values()]
            ours, *peers = side_by_side([evaluate, *(partial(checked, each, expected) for each in commands)])
            for peer, seconds in zip(PEERS, peers, strict=True):
                target = "at most 0.5" if peer == "Lua 5.4" else ""
                rows[peer].append(Row(workload.stem, ours, peer, seconds - idle[peer], target=target))
    for peer, found in rows.items():
        ours, theirs = geometric_mean(row.ours for row in found), geometric_mean(row.peer for row in found)
        found.append(
            Row("geometric mean", ours, peer, theirs, target="at most 0.29" if peer == "Lua 5.4" else "")
        )
    return [row for found in rows.values() for row in found]

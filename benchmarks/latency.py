"""What the `native` backend costs before any real work: a round trip, a start, and memory at rest."""

import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

from baremetalisp import Device
from benchmarks.harness import Row, side_by_side

# Many short batches, so that both sides have some that nothing else disturbed.
ROUND_TRIPS = 100
BATCHES = 300
ECHO = "import os\nwhile message := os.read(0, 64): os.write(1, message)"


def run() -> list[Row]:
    with Device.start(backend="native") as device:
        assert device.eval("(+ 1 2)").text == "3"
        memory = Row("idle service", only_child_mebibytes(), "the limit", 10, unit="MiB", target="below 1")
        return [round_trip(device), command_start(), memory]


def round_trip(device: Device) -> Row:
    def evaluate() -> None:
        for _ in range(ROUND_TRIPS):
            device.eval("(+ 1 2)")

    with subprocess.Popen(
        [sys.executable, "-c", ECHO], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as echo:
        assert echo.stdin and echo.stdout
        ping, pong = echo.stdin.fileno(), echo.stdout.fileno()

        def ping_pong() -> None:
            for _ in range(ROUND_TRIPS):
                os.write(ping, b"(+ 1 2)")
                os.read(pong, 64)

        ours, peer = (seconds / ROUND_TRIPS for seconds in side_by_side([evaluate, ping_pong], BATCHES))
    return Row("Device.eval round trip", ours, "pipe ping-pong", peer, target="at most 4")


def command_start() -> Row:
    commands = [[Path(sys.executable).with_name("blisp"), "eval", "(+ 1 2)"], [sys.executable, "-c", "pass"]]
    starts = [partial(subprocess.run, each, check=True, stdout=subprocess.DEVNULL) for each in commands]
    ours, peer = side_by_side(starts, 20)
    return Row("blisp eval '(+ 1 2)'", ours, "python -c pass", peer, target="at most 8")


def only_child_mebibytes() -> float:
    (child,) = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    (kibibytes,) = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{child}/status").read_text())
    return int(kibibytes) / 1024

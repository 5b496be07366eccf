"""What the `native` backend costs before any real work: a round trip, a start, and memory at rest."""

import os
import re
import subprocess
import sys
from pathlib import Path

from baremetalisp import Device
from benchmarks.harness import Row, best_of

# Many short batches, so that both sides have some that nothing else disturbed.
ROUND_TRIPS = 100
BATCHES = 300
ECHO = "import os\nwhile message := os.read(0, 64): os.write(1, message)"


def run() -> list[Row]:
    with Device.start(backend="native") as device:
        assert device.eval("(+ 1 2)").text == "3"
        memory = Row("idle service", only_child_mebibytes(), "the limit", 10, unit="MiB", target="< 1x")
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

        ours, peer = (best_of(work, BATCHES) / ROUND_TRIPS for work in (evaluate, ping_pong))
    return Row("Device.eval round trip", ours, "pipe ping-pong", peer, target="<= 4x")


def command_start() -> Row:
    def seconds(*command: str | Path) -> float:
        return best_of(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), repeats=20)

    ours = seconds(Path(sys.executable).with_name("blisp"), "eval", "(+ 1 2)")
    return Row(
        "blisp eval '(+ 1 2)'", ours, "python -c pass", seconds(sys.executable, "-c", "pass"), target="<= 8x"
    )


def only_child_mebibytes() -> float:
    (child,) = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    (kibibytes,) = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{child}/status").read_text())
    return int(kibibytes) / 1024

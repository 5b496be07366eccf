"""The firmware on QEMU, beside the least that the emulator could do."""

import os
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from baremetalisp import Device
from baremetalisp.host.backends.qemu import MACHINE_ARGUMENTS
from baremetalisp.host.backends.qemu.machine import QEMU
from baremetalisp.host.backends.qemu.smc_client import RelayedConnection
from baremetalisp.toolchain import assemble
from benchmarks.harness import Row, side_by_side

CALLS = 1000
IDLE_SECONDS = 2.0

# Raises the power-off pin of the secure GPIO, and waits.
POWER_OFF = struct.pack("<6I", 0xD2A12160, 0x52800021, 0xB9040001, 0xB903FC01, 0xD503207F, 0x17FFFFFF)


def run() -> list[Row]:
    image_kib = len(assemble.build_image("qemu")) / 1024
    rows = [start_up()]
    with Device.start(backend="qemu") as device:
        connection = device._link.connection
        assert isinstance(connection, RelayedConnection)
        calls = [repeated(lambda: device.eval("(+ 1 2)")), repeated(lambda: connection.exchange(b""))]
        small, empty = (seconds / CALLS for seconds in side_by_side(calls))
        rows.append(Row("qemu: small round trip", small, "empty call to S-EL0", empty, target="at most 4"))
        before = processor_seconds(connection.child.pid)
        time.sleep(IDLE_SECONDS)
        idle = processor_seconds(connection.child.pid) - before
    rows.append(Row("qemu: processor time while idle", idle, "time that passed", IDLE_SECONDS, target="0"))
    rows.append(Row("qemu: image", image_kib, "its budget", 512, unit="KiB", target="below 1"))
    return rows


def first_answer() -> None:
    with Device.start(backend="qemu") as device:
        device.eval("(+ 1 2)")


def start_up() -> Row:
    with tempfile.NamedTemporaryFile(buffering=0) as image:
        image.write(POWER_OFF)
        command = [QEMU, *MACHINE_ARGUMENTS, "-nodefaults", "-display", "none", "-bios", image.name]
        ours, peer = side_by_side([first_answer, lambda: subprocess.run(command, check=True)], 30)
    return Row("qemu: start to first answer", ours, "start to power-off", peer, target="at most 3")


def repeated(call: Callable[[], object]) -> Callable[[], object]:
    return lambda: [call() for _ in range(CALLS)]


def processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

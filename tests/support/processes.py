"""Watching the processes that a test's own client has started."""

import time
from pathlib import Path


def service_pid(device):
    return device._link.connection.child.pid


def children_of(pid):
    return {
        int(child) for tasks in Path(f"/proc/{pid}/task").glob("*/children") for child in read(tasks).split()
    }


def state_of(pid):
    """R while it runs, S while it sleeps, and Z once it has ended."""
    fields = read(Path(f"/proc/{pid}/stat")).rpartition(")")[2].split()
    return fields[0] if fields else "Z"


def cpu_ticks(pid):
    return int(read(Path(f"/proc/{pid}/stat")).rpartition(")")[2].split()[11])


def status_of(pid):
    lines = read(Path(f"/proc/{pid}/status")).splitlines()
    return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}


def resident_bytes(pid):
    return int(status_of(pid)["VmRSS"].split()[0]) * 1024


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def wait_until_busy(pid):
    start = cpu_ticks(pid)
    wait_until(lambda: cpu_ticks(pid) >= start + 5)


def read(path):
    try:
        return path.read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""

"""The store: a fold over a million encrypted readings, and how its cost grows."""

import functools
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends.process import ProcessConnection
from benchmarks.harness import Row, best_of, side_by_side

MILLION = 1_000_000
FUEL = 10**10
ADD = "(lambda (time value total) (+ total value))"


def readings(count: int) -> list[tuple[int, int]]:
    """One a minute, of a value that wanders as a temperature does."""
    return [(1_262_304_000 + 60 * n, 400 + abs(n % 600 - 300) + n * n % 7) for n in range(count)]


@contextmanager
def new_device(backend: str, owner: OwnerKey) -> Iterator[Device]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Device.create(Path(folder), owner.public, backend=backend) as device,
    ):
        yield device


def time_append(device: Device, series: str, data: list[tuple[int, int]]) -> float:
    names = iter([series, f"{series} 2", f"{series} 3"])
    return best_of(lambda: device.append(next(names), data, decimals=1), repeats=3)


def checked_fold(
    device: Device, owner: OwnerKey, fold: str, data: list[tuple[int, int]]
) -> Callable[[], object]:
    source = f"({fold} {ADD} 0)"
    if device.eval(source, fuel=FUEL, key=owner).value != sum(value for _, value in data):
        raise AssertionError(f"{source} gave a wrong sum")
    return lambda: device.eval(source, fuel=FUEL, key=owner)


def rows_for(backend: str, data: list[tuple[int, int]]) -> list[Row]:
    owner = OwnerKey.generate()
    values = [value for _, value in data]
    tenth = data[: MILLION // 10]
    part = data[500_000:501_000]
    with new_device(backend, owner) as device:
        append_tenth = time_append(device, "tenth", tenth)
        append_all = time_append(device, "all", data)
        works = [
            checked_fold(device, owner, 'fold-readings "tenth"', tenth),
            checked_fold(device, owner, 'fold-readings "all"', data),
            checked_fold(device, owner, f'fold-between "all" {part[0][0]} {part[-1][0] + 1}', part),
            lambda: functools.reduce(lambda total, value: total + value, values, 0),
        ]
        fold_tenth, fold_all, fold_part, reduce_seconds = side_by_side(works, 10)
    target = "at most 1" if backend == "native" else ""
    return [
        Row(
            f"{backend}: fold a million readings", fold_all, "functools.reduce", reduce_seconds, target=target
        ),
        Row(
            f"{backend}: fold a million readings",
            fold_all,
            "a tenth of them",
            fold_tenth,
            target="at most 12",
        ),
        Row(f"{backend}: append a million", append_all, "a tenth of them", append_tenth, target="at most 12"),
        Row(f"{backend}: fold-between, 1,000 of a million", fold_part, "all of them", fold_all),
    ]


def peak_memory(data: list[tuple[int, int]]) -> float:
    """In MiB, of a native service that has stored and folded the readings."""
    owner = OwnerKey.generate()
    with new_device("native", owner) as device:
        device.append("all", data)
        checked_fold(device, owner, 'fold-readings "all"', data)
        connection = device._link.connection
        assert isinstance(connection, ProcessConnection)
        status = Path(f"/proc/{connection.child.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


def run() -> list[Row]:
    data = readings(MILLION)
    peak, peak_of_tenth = peak_memory(data), peak_memory(data[: MILLION // 10])
    memory = Row("native: memory for a million", peak, "a tenth of them", peak_of_tenth, "MiB", "about 1")
    return rows_for("native", data) + [memory] + rows_for("qemu", data)

"""Ten years of a gateway at speed, with outages, wrong clocks, late readings and a store that fills up.

Ten series keep 90 days, and daily rollups for a year. Two are told to keep ten years, which cannot fit. Each
has a reading every five minutes, and a day's readings are one commit. Every year is set beside the third.
The store is full from the second.
"""

import random
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from baremetalisp import Device, OwnerKey
from benchmarks.harness import Row, best_of
from benchmarks.wear import START, commit, service_pid, written_by

DAY = 86_400
YEAR = 365 * DAY
STEP = 300
STORE_MIB = 8
BRIEF = [f"brief {number}" for number in range(10)]
GREEDY = ["greedy 0", "greedy 1"]
OWNER = OwnerKey.generate()


@dataclass
class Year:
    written: float  # bytes for each reading
    room: float  # MiB
    held: float  # readings
    kept: float  # percent, of a series that keeps 90 days
    memory: float  # MiB
    opening: float  # seconds, for a new process that says what it holds


def day_of_readings(day: int, chance: random.Random) -> list[tuple[int, int]]:
    times = list(range(START + day * DAY, START + (day + 1) * DAY, STEP))
    if chance.random() < 0.02:
        error = chance.choice([10 * YEAR, -30 * YEAR, 7 * DAY, -3600])
        first = chance.choice([100, len(times) - 5])
        times[first : first + 5] = [time + error for time in times[first : first + 5]]
    return [(time, chance.getrandbits(60)) for time in times]


def share_kept(device: Device, name: str, true_times: list[int]) -> float:
    """The percentage that it holds of the true readings of its retention. It must hold little else."""
    kept = {time for time, _ in device.read(name, OWNER)}
    due = {time for time in true_times if time >= true_times[-1] - 90 * DAY}
    if len(kept) > len(due) + 2 * DAY // STEP:
        raise AssertionError(f"{name} has {len(kept)} readings, where {len(due)} are due")
    return 100 * len(due & kept) / len(due)


def play_year(folder: Path, year: int, chance: random.Random) -> Year:
    outage = chance.randrange(30, 200)
    days = [year * 365 + day for day in range(365) if not outage <= day < outage + chance.randrange(3, 30)]
    true_times: list[int] = []
    with Device.open(folder) as device:
        pid = service_pid(device)
        before = written_by(pid)
        for day in days:
            readings = {name: day_of_readings(day, chance) for name in BRIEF + GREEDY}
            true_times += [time for time, _ in readings[BRIEF[0]] if (time - START) // DAY == day]
            commit(device, readings)
        written = (written_by(pid) - before) / (len(days) * len(BRIEF + GREEDY) * DAY // STEP)
        memory = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024
        facts = device.info()
        held = sum(series["count"] for series in facts["series"].values())
        kept = share_kept(device, BRIEF[0], sorted(true_times))
    return Year(written, facts["room"] / 2**20, held, kept, memory, best_of(lambda: open_and_ask(folder), 10))


def open_and_ask(folder: Path) -> None:
    with Device.open(folder) as device:
        device.bookmarks()


def run() -> list[Row]:
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        Device.create(
            folder,
            OWNER.public,
            backend="native",
            store_size=STORE_MIB,
            retention=dict.fromkeys(BRIEF, 90 * DAY) | dict.fromkeys(GREEDY, 10 * YEAR),
            rollup=dict.fromkeys(BRIEF, DAY),
            rollup_retention=dict.fromkeys(BRIEF, YEAR),
        ).close()
        years = [play_year(Path(folder), year, chance) for year in range(10)]
    third = years[2]
    return [
        row
        for number, year in enumerate(years, 1)
        for row in [
            Row(f"year {number}: written for a reading", year.written, "year 3", third.written, "B", "level"),
            Row(f"year {number}: room", year.room, "the store", STORE_MIB, "MiB"),
            Row(f"year {number}: readings held", year.held, "year 3", third.held, "", "level"),
            Row(f"year {number}: kept of 90 days", year.kept, "all", 100, "%", "level"),
            Row(f"year {number}: memory", year.memory, "year 3", third.memory, "MiB", "level"),
            Row(f"year {number}: time to open", year.opening, "year 3", third.opening, "s", "level"),
        ]
    ]

"""What every suite shares: a row of figures, and timing."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """Our figure beside a peer's from the same run."""

    name: str
    ours: float
    peer_name: str
    peer: float
    unit: str = "s"
    target: str = ""


def best_of(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest time in seconds, which is the one that other programs disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)

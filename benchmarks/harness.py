"""What every suite shares: a row of figures, and timing."""

import math
import time
from collections.abc import Callable, Sequence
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


def side_by_side(works: Sequence[Callable[[], object]], repeats: int = 5) -> list[float]:
    """The shortest time of each, in seconds. They take turns, so a slow spell of the machine hits all."""
    best = [math.inf] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def best_of(work: Callable[[], object], repeats: int = 5) -> float:
    return side_by_side([work], repeats)[0]

"""Measuring the heap, and helping its collector. CPython has no such heap, so there these do nothing."""

from baremetalisp.prim.integers import i64


def forget_dead_frames() -> None:
    """Call between requests, from the outermost loop.

    The compiled collector takes any word on the stack for a reference, so what returned functions left
    there could keep one request's garbage alive during the next. CPython counts references and needs nothing.
    """


def heap_size() -> i64:
    """The bytes that the platform gave the heap, or 0 under CPython, where it has no fixed size."""
    return 0


def heap_in_use() -> i64:
    """The bytes that the last collection found live, and those handed out since."""
    return 0


def heap_gap() -> i64:
    """Bytes that can surely be allocated, in blocks of 8 or more, though a collection may run."""
    return 1 << 40


def heap_room() -> i64:
    """Bytes that can surely be allocated, in blocks of 8 or more, with no collection and no failure."""
    return 1 << 40


def ration_collector(work: i64) -> None:
    """Until `settle_heap`, collect only when the heap is full, and with at most `work` in all.

    Work is counted in bytes read, with more for each jump in memory. The allocation that would need more
    raises `MemoryError`. That depends on no clock, but only on what was allocated since the heap was settled.
    """


def settle_heap() -> None:
    """Collect now, so that the allocator's state depends only on which blocks are live. It never raises."""


def touch_heap() -> None:
    """Write once to every page, so that a process's page faults do not show what was allocated before."""

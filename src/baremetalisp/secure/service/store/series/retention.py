"""Which readings a series keeps: its capacity and its retention drop the oldest."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.store.commit.catalog import Extent, Series
from baremetalisp.secure.service.store.series.chunks import Editor
from baremetalisp.secure.service.store.series.clock import WITNESSES, present
from baremetalisp.secure.service.store.series.rollups import roll_up, window_ticks
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, MAX_CAPACITY, MAX_RETENTION
from baremetalisp.secure.service.store.series.scanner import Scanner
from baremetalisp.secure.service.store.series.segments import NO_SEGMENTS, WINDOW_ROWS


def keep_count(series: Series, capacity: int, refusal: ErrorKind) -> None:
    if capacity < 1 or capacity > MAX_CAPACITY:
        raise fault(refusal, f"a capacity must be from 1 to {MAX_CAPACITY}")
    series.capacity = capacity
    series.rolling = True


def keep_seconds(series: Series, seconds: int, refusal: ErrorKind) -> None:
    """Set the retention. It lifts the limit of a series that has not been given a capacity."""
    series.retention = checked_seconds("a retention", seconds, refusal)
    if seconds > 0 and not series.rolling:
        keep_count(series, MAX_CAPACITY, refusal)


def keep_windows(series: Series, seconds: int, refusal: ErrorKind) -> None:
    """Set the width of the rollup's windows. 0 discards them."""
    windows = series.edit_windows()
    if checked_seconds("a rollup's window", seconds, refusal) == 0:
        series.windows = None
    elif windows.count > 0 and seconds != series.rollup:
        message = f'series "{series.name}" already keeps windows of {series.rollup} seconds'
        raise fault(refusal, message, "to discard them, first set its rollup to 0")
    series.rollup = seconds


def keep_windows_for(series: Series, seconds: int, refusal: ErrorKind) -> None:
    series.edit_windows().retention = checked_seconds("a retention", seconds, refusal)


def checked_seconds(what: str, seconds: int, refusal: ErrorKind) -> i64:
    if seconds < 0 or seconds > MAX_RETENTION:
        raise fault(refusal, f"{what} must be from 1 to {MAX_RETENTION} seconds, or 0 for none")
    return seconds


def trim(scanner: Scanner, series: Series) -> i64:
    """Drop the oldest readings that the series is not to keep, and return how many."""
    excess = max(0, series.count - series.capacity)
    if series.retention > 0 and series.count >= 3:
        time = present(scanner, series)
        oldest = time.now - series.ticks_per_second() * series.retention
        excess = max(excess, expired_count(scanner, series, oldest, time.latest, WITNESSES))
    drop_oldest(scanner, series, excess)
    return excess


def drop_oldest(scanner: Scanner, series: Series, count: i64) -> None:
    if count > 0:
        if series.rollup > 0:
            roll_up(scanner, series, count)
            expire_windows(scanner, series)
        skip(scanner, series, count)


def expire_windows(scanner: Scanner, series: Series) -> None:
    windows = series.edit_windows()
    if windows.retention > 0 and series.count >= 3:
        time = present(scanner, series)
        oldest = time.now - series.ticks_per_second() * windows.retention - window_ticks(series) + 1
        skip(scanner, windows, expired_count(scanner, windows, oldest, time.latest, WITNESSES * WINDOW_ROWS))


def expired_count(scanner: Scanner, series: Series, oldest: int, latest: int, witnesses: i64) -> i64:
    """How many readings at the front are older than `oldest`.

    A few among them that are later than `latest` count too, or each would stop expiry until its day came.
    """
    run_start: i64 = 0
    run_end: i64 = 0
    readings = scanner.read(series, 0, oldest, AFTER_LATEST, True)
    while readings is not None:
        first = readings.next_position - len(readings.times)
        for index, time in enumerate(readings.times):
            if time >= oldest:
                if first + index != run_end:
                    run_start = first + index
                run_end = first + index + 1
                if time <= latest or run_end - run_start >= witnesses:
                    return run_start
        readings = scanner.read(series, readings.next_position, oldest, AFTER_LATEST, True)
    return run_start if run_end == series.count else series.count


def skip(scanner: Scanner, series: Series, count: i64) -> None:
    """Pass over the first readings from now on, and let go of each chunk that has no others."""
    if count == 0:
        return
    series.count -= count
    series.dropped += count
    series.skipped += count
    series.skipped_size = 0
    front = Front(scanner, series)
    series.pages = front.edit_all(series.pages)
    chain = series.open
    if chain is not None:
        series.open = front.edit(chain)
    if series.count == 0:
        series.set_tail(NO_SEGMENTS, 0)
        series.skipped = 0
    elif not front.is_done:
        series.skipped_size = len(series.tail.data) * series.skipped // series.tail.count


class Front(Editor):
    """Leaves out the leading extents that hold only dropped readings."""

    def __init__(self, scanner: Scanner, series: Series) -> None:
        super().__init__(scanner.volume, series.name)
        self.scanner = scanner
        self.series = series
        self.is_done = False

    def edit(self, extent: Extent) -> Extent | None:
        series = self.series
        if self.is_done:
            return extent
        if extent.count <= series.skipped:
            series.skipped -= extent.count
            return None
        if extent.height > 0:
            return self.edit_page(extent, self.scanner.listed(self.name, extent))
        series.skipped_size = extent.size * series.skipped // extent.count
        self.is_done = True
        return extent

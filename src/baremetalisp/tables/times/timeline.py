"""Turns local times into universal ones by the order of the rows, and notices when times repeat."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from operator import gt, lt
from typing import Final, NamedTuple, cast

from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.options import Options
from baremetalisp.tables.times.parsing import LOCAL
from baremetalisp.tables.times.strays import StrayTimes
from baremetalisp.tables.times.time_column import TimeColumn, time_as_text
from baremetalisp.tables.times.zones import DAY, HOUR, Zone

_NEW_YEAR_JUMP: Final = 300 * DAY


class TimedRows(NamedTuple):
    """The times of some rows."""

    lines: Sequence[int]
    times: Sequence[int | None]
    tails: Sequence[int]
    without_value: Sequence[int]  # the indexes of the rows that have no value


class _Repeated(NamedTuple):
    """A row whose local time the clocks showed twice."""

    rows: TimedRows
    times: list[int | None]  # where its universal time goes
    position: int
    local: int
    offsets: tuple[int, int]


def skipped_hour(zone: Zone) -> BadCell:
    hint = "if the logger's clock never changes, give its offset instead, as in --time-zone UTC+01:00"
    return BadCell(f"never was in {zone.name}, where the clocks went forward then", hint)


def universal(
    timed_rows: Iterable[TimedRows], column: TimeColumn, newest_first: bool, notes: Notes
) -> Iterator[TimedRows]:
    """Convert the local times. Rows are held back while they end inside a repeated hour."""
    zone = column.zone
    if zone is None:
        yield from timed_rows
        return
    held: list[TimedRows] = []
    run: list[_Repeated] = []
    for rows in timed_rows:
        times = list(rows.times)
        held.append(rows._replace(times=times))
        for position, (local, tail) in enumerate(zip(times, rows.tails, strict=True)):
            if local is None or tail != LOCAL:
                continue
            offset = zone.steady_offset(local // DAY)
            before, after = zone.offsets(local) if offset is None else (offset, offset)
            if run and (before <= after or abs(local - run[0].local) > DAY):
                _settle(run, newest_first, notes)
            if before > after:
                run.append(_Repeated(rows, times, position, local, (before, after)))
            elif before == after:
                times[position] = local - before
            elif position not in rows.without_value:
                raise column.error(rows.lines[position], local, skipped_hour(zone))
        if not run:
            yield from held
            held.clear()
    if run:
        _settle(run, newest_first, notes)
    yield from held


def _settle(run: list[_Repeated], newest_first: bool, notes: Notes) -> None:
    """Decide which of the rows in a repeated hour came after the clocks went back, and empty the run."""
    if newest_first:
        run.reverse()
    shown_times = [row.local for row in run]
    turns = [index + 1 for index, (one, other) in enumerate(pairwise(shown_times)) if other < one]
    counts = set(Counter(shown_times).values())
    is_clear = len(turns) == 1 or (len(run), counts) == (2, {2})
    if turns:
        folds = [index >= turns[0] for index in range(len(run))]
    else:  # sorted by the clock, if each time is there twice
        folds = [counts == {2} and index % 2 == 1 for index in range(len(run))]
    for row, fold in zip(run, folds, strict=True):
        row.times[row.position] = row.local - row.offsets[fold]
    if not is_clear and any(row.position not in row.rows.without_value for row in run):
        reason = (
            "put first in the hour that the clocks repeat, since the order of the rows does not settle it"
        )
        notes.count(reason, run[0].rows.lines[run[0].position])
    run.clear()


class LiveClock:
    """Converts local times as they arrive, when later rows cannot be waited for."""

    def __init__(self, zone: Zone, last: int | None = None) -> None:
        self.last = last
        self._zone = zone
        self._step = 0

    def universal(self, local: int) -> int:
        before, after = self._zone.offsets(local)
        if before < after:
            raise skipped_hour(self._zone)
        time = local - before
        if self.last is not None:
            # The same time twice is the next hour only for a logger that writes once an hour.
            if time < self.last or (time == self.last and self._step >= before - after):
                time = local - after
            self._step = time - self.last
        self.last = time
        return time


class _Step(NamedTuple):
    line: int
    before: int
    time: int
    tail: int


class TimeSteps:
    """Counts the steps forward and back between the times of rows that have values."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._counts = {-1: 0, 0: 0, 1: 0}
        self._firsts: dict[int, _Step] = {}
        self._strays = StrayTimes()
        self.longest: _Step | None = None

    @property
    def newest_first(self) -> bool:
        return self._counts[-1] > self._counts[1]

    def observe(self, rows: TimedRows) -> None:
        lines, times = rows.lines, rows.times
        if rows.without_value:
            without_value = set(rows.without_value)
            lines = [line for index, line in enumerate(lines) if index not in without_value]
            times = [time for index, time in enumerate(times) if index not in without_value]
        known = cast("list[int]", list(times))  # only a row with no value can lack its time
        if not known:
            return
        if self._last is not None:
            self._step(_Step(lines[0], self._last, known[0], rows.tails[0]))
        self._last = known[-1]
        for sign, compare in ((1, lt), (-1, gt)):
            is_short = abs(known[-1] - known[0]) < _NEW_YEAR_JUMP
            if sign in self._firsts and is_short and all(map(compare, known, known[1:])):
                self._counts[sign] += len(known) - 1
                self._strays.observe(lines, known, is_sorted=True)
                return
        self._strays.observe(lines, known, is_sorted=False)
        for line, (before, time) in zip(lines[1:], pairwise(known), strict=True):
            self._step(_Step(line, before, time, rows.tails[0]))

    def _step(self, step: _Step) -> None:
        sign = (step.time > step.before) - (step.time < step.before)
        self._counts[sign] += 1
        self._firsts.setdefault(sign, step)
        if self.longest is None and abs(step.time - step.before) >= _NEW_YEAR_JUMP:
            self.longest = step

    def report(
        self, column: TimeColumn, options: Options, where_for: Callable[[int], str | None], notes: Notes
    ) -> None:
        """Note times that repeat or go against the table's direction, and name the option that would help."""
        if options.year is not None and self.longest is not None:
            bad = BadCell("seems to be in another year than the row before", "ingest each year by itself")
            raise column.error(self.longest.line, self.longest.time, bad)
        self._strays.report(notes)
        against = 1 if self.newest_first else -1
        steps = [self._firsts[sign] for sign in (0, against) if sign in self._firsts]
        if not steps:
            return
        first = min(steps)
        count = self._counts[0] + self._counts[against]
        what = "repeats" if first.time == first.before else "starts again"
        text = f"the time {what} on line {first.line}, at {time_as_text(first.time)}"
        if count > 1:
            text += f", and {count - 1} more do likewise" if count > 2 else ", and one more does likewise"
        may_be_clocks = (
            first.tail == LOCAL and options.time_zone is None and abs(first.before - first.time) <= HOUR
        )
        if may_be_clocks:
            text += "; if the clocks went back there, name the place with --time-zone"
        if where := where_for(first.line):
            text += f"; if the table mixes several sensors, choose one with {where}"
        notes.add(text)

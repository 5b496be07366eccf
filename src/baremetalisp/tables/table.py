"""Reads a whole table before any of it is stored, since its last row can decide what its first means."""

import io
import pickle
import tempfile
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import quoted
from baremetalisp.tables.formats.sheet import Sheet
from baremetalisp.tables.formats.source import open_seekable, open_sheet
from baremetalisp.tables.hints import Hints
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.values import Value
from baremetalisp.tables.options import Options
from baremetalisp.tables.reader import Reader, stop
from baremetalisp.tables.readings import Readings, Scale, paired
from baremetalisp.tables.times.bare_clocks import BareClocks
from baremetalisp.tables.times.parsing import LOCAL
from baremetalisp.tables.times.time_column import TimeColumn, Times
from baremetalisp.tables.times.timeline import TimedRows, TimeSteps, universal

# Called with a stage's name, how much of it is done, and its total.
Progress: TypeAlias = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


class _Spool:
    """A list that waits in a temporary file. The file has no name, so only we can have written it."""

    def __init__(self, files: ExitStack) -> None:
        self._file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._length = 0

    def append(self, value: Any) -> None:
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        self._length += 1

    def __iter__(self) -> Iterator[Any]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._length))


class Table:
    """Columns of readings. They wait in temporary files, so that memory does not grow with the table."""

    def __init__(
        self, sheet: Sheet, options: Options, notes: Notes, files: ExitStack, clocks: BareClocks
    ) -> None:
        self._options = options
        self._notes = notes
        self._reader = Reader(sheet, options, notes)
        if self._reader.times is not None:
            self._reader.times.clocks = clocks
        self.columns = self._reader.values
        self._lines, self._unsettled, self._times, *self._values = (
            _Spool(files) for _ in range(3 + len(self.columns))
        )

    @property
    def notes(self) -> list[str]:
        """What was assumed, and which lines were not stored. It is complete once the readings are taken."""
        return self._notes.texts()

    def load(self, sheet: Sheet, advanced: Callable[[], None], open_again: Callable[[], Sheet]) -> None:
        reader, hints = self._reader, Hints(open_again, self._reader)
        try:
            with closing(sheet.blocks):
                self._spool_rows(sheet, advanced)
            for column in self.columns:
                column.refuse_mixture()
        except BLispError as error:
            hints.improve(error)
            raise
        self._refuse_empty()
        reader.settle()
        if reader.times is not None:
            if doubt := reader.times.clocks.doubt():
                raise reader.times.columns[-1].error(*doubt)
            self._settle_times(reader.times, hints)

    def _spool_rows(self, sheet: Sheet, advanced: Callable[[], None]) -> None:
        reader = self._reader
        for batch in chain.from_iterable(map(reader.read, sheet.blocks)):
            self._lines.append(batch.lines)
            if batch.times is not None:
                meanings, tails = batch.times
                is_one = all(times is meanings[0] for times in meanings)
                packed = [_packed(meanings[0])] * len(meanings) if is_one else meanings
                self._unsettled.append((packed, tails, batch.without_value))
            for spool, values in zip(self._values, batch.values, strict=True):
                spool.append(_joined(values))
            advanced()

    def _refuse_empty(self) -> None:
        if not self._reader.where.has_matched:
            raise self._reader.where.no_match()
        for name, column in zip(self._options.columns, self.columns, strict=True):
            if column.count == 0:
                message = f"column {quoted(name)} has no readings"
                if column.skipped:
                    message += ", only empty cells"
                elif words := self._reader.layout.further_rows:
                    message += f": what line {words[0]} has there is not a number"
                raise BLispError("input", message)

    def _settle_times(self, column: TimeColumn, hints: Hints) -> None:
        def timed_rows() -> Iterator[TimedRows]:
            for lines, (meanings, tails, without_value) in zip(self._lines, self._unsettled, strict=True):
                yield TimedRows(lines, *column.settled(lines, Times(meanings, tails)), without_value)

        as_written, order = TimeSteps(), TimeSteps()
        if column.zone is not None:
            for rows in timed_rows():
                as_written.observe(rows)
        for rows in universal(timed_rows(), column, as_written.newest_first, self._notes):
            order.observe(rows)
            self._times.append(_packed(rows.times))
            if (line := self._reader.layout.zone_line) and column.zone is None and LOCAL in rows.tails:
                text = f"line {line} speaks of a time zone, but times with no offset were read as UTC"
                self._notes.add(f"{text}; --time-zone says otherwise")

        def where_for(line: int) -> str | None:
            timed = zip(self._lines, self._times, strict=True)
            return hints.where_for_repeat(line, timed, order.newest_first)

        order.report(column, self._options, where_for, self._notes)

    def readings(self, scale: Scale, column: int = 0, progress: Progress = no_progress) -> Iterator[Readings]:
        """A column's readings, some at a time. Times default to ordinals."""
        source, all_times = self.columns[column], iter(self._times)
        done = 0
        for lines, values in zip(self._lines, self._values[column], strict=True):
            units = source.units(lines, values, scale.decimals, stop)
            here = scale._replace(appended=scale.appended + done)
            readings = paired(
                self._reader.times, lines, next(all_times, None), units, here, self._notes, stop
            )
            yield readings
            done += len(readings.values)
            progress("Storing", done, source.count)


def _packed(times: Sequence[Any]) -> Sequence[Any]:
    """Times as an array, which is far quicker to save and load, if all are there and fit."""
    try:
        return array("q", times)
    except (TypeError, OverflowError):
        return times


def _joined(values: list[Any]) -> str | list[Value]:
    """Texts as the lines of one string, which is far quicker to save and load."""
    try:
        text = "\n".join(values)
    except TypeError:
        return values
    return text if text.count("\n") == len(values) - 1 else values


@contextmanager
def read_table(path: Path, options: Options, progress: Progress = no_progress) -> Iterator[Table]:
    """Read delimited text, JSON or .xlsx from a file, or from standard input for `-`."""
    with ExitStack() as files:
        with open_seekable(path) as file:
            table = _loaded(file, options, progress, files, BareClocks())
        yield table


def _loaded(
    file: BinaryIO, options: Options, progress: Progress, files: ExitStack, clocks: BareClocks
) -> Table:
    size = file.seek(0, io.SEEK_END)
    notes = Notes()
    sheet = open_sheet(file, options, notes)
    try:
        with closing(sheet.blocks):
            table = Table(sheet, options, notes, files, clocks)
            table.load(
                sheet,
                lambda: progress("Reading", file.tell(), size),
                lambda: open_sheet(file, options, Notes()),
            )
    except BLispError:
        if clocks.wider is None:
            raise
        # A clock such as 130 has shown that the 15 above it was no hour.
        return _loaded(file, options, progress, files, BareClocks(clocks.wider))
    return table

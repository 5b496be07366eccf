"""Looks at a table again after a fault, so that a hint offers only what suits its other rows too."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import Row, is_missing, skip_hint
from baremetalisp.tables.formats.sheet import Sheet
from baremetalisp.tables.layout.labels import ANY_WHERE, Labels, is_good_row, sample_around
from baremetalisp.tables.numbers.parsing import is_number
from baremetalisp.tables.reader import Reader


class Hints:
    def __init__(self, open_again: Callable[[], Sheet], reader: Reader) -> None:
        self._open_again = open_again
        self._reader = reader

    def _sample(self, line: int) -> list[Row] | None:
        """The selected rows near the top and near a line, or None if their other columns are unknown."""
        layout, where = self._reader.layout, self._reader.where
        with suppress(BLispError):
            sheet = self._open_again()
            with closing(sheet.blocks):
                if not sheet.has_only_records and sheet.header.cells == layout.header.cells:
                    width = len(sheet.header.cells)
                    rows = [
                        (number, cells + [""] * (width - len(cells)))
                        for number, cells in sample_around(sheet.blocks, line)
                        if number >= sheet.header.start and cells != sheet.header.cells
                    ]
                    return [row for row in rows if where.mask([row[1]], layout.columns)[0]]
        return None

    def where_for_repeat(
        self, line: int, timed: Iterable[tuple[Sequence[int], Sequence[int | None]]], newest_first: bool
    ) -> str | None:
        """The options that would leave one sensor, or None if no column tells sensors apart."""
        rows = self._sample(line)
        if rows is None:
            return None if self._reader.where else ANY_WHERE
        wanted = dict(rows)
        times: dict[int, int] = {}
        for lines, some in timed:
            if lines and lines[0] > max(wanted, default=0):
                break
            times |= {
                each: time
                for each, time in zip(lines, some, strict=True)
                if each in wanted and time is not None
            }
        labels = Labels([row for row in rows if row[0] in times], self._reader.layout)
        return labels.telling_sensors_apart(times, newest_first) if times else None

    def improve(self, error: BLispError) -> None:
        """Offer `--where` instead of `--skip-line` or `--missing`, if the row is one of a kind of its own."""
        line, layout = error.line or 0, self._reader.layout
        is_in_cell = error.column in [column.index + 1 for column in layout.times + layout.values]
        if not is_in_cell or not (error.hint or "").endswith(skip_hint(line)):
            return
        rows = self._sample(line) or []
        if cells := dict(rows).get(line):
            is_value = layout.is_value if self._reader.values[0].states.names else is_number
            good = [number for number, each in rows if number != line and is_good_row(each, layout, is_value)]
            is_untimed = any(is_missing(cells[column.index]) for column in layout.times)
            error.hint = Labels(rows, layout).leaving_out(line, good, is_untimed) or error.hint

"""The value column and the time column: what each shows about itself, and what is left in doubt."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import Final

from baremetalisp.host.tables.cells import BadCell, Cell, Column, quoted
from baremetalisp.host.tables.convention import Elimination, Meanings
from baremetalisp.host.tables.numbers import COMMA, DECIMAL_MARKS, POINT, Number, as_text, number_meanings
from baremetalisp.host.tables.options import Options
from baremetalisp.host.tables.sheet import refuse_summary, skip_hint
from baremetalisp.host.tables.times import DATE_ORDERS, DAY_FIRST, SECONDS, TimeParser, days_or_seconds

_MARK_HINT: Final = "say which with --decimal-mark . or --decimal-mark ,"
_SPREADSHEET_DAYS: Final = range(10_000, 55_000)  # as days, 1927 to 2050; as seconds, a few hours of 1970


def _located(column: Column, line: int, cell: Cell, bad: BadCell) -> Exception:
    return column.error(line, cell, BadCell(bad.problem, bad.hint or skip_hint(line)))


class ValueColumn:
    def __init__(self, column: Column, options: Options) -> None:
        self.column = column
        chosen = None if options.decimal_mark is None else DECIMAL_MARKS.index(options.decimal_mark)
        descriptions = ("a number with a decimal point", "a number with a decimal comma")
        self.marks = Elimination[Number](descriptions, chosen, "write every value with the same decimal mark")
        self.decimals = [0, 0]  # the most that any value has, under each mark
        self.marks_elsewhere: set[int] = set()

    def observe(self, line: int, cell: Cell) -> Meanings[Number]:
        try:
            meanings = number_meanings(cell)
            self.marks.observe(line, cell, meanings)
        except BadCell as bad:
            raise _located(self.column, line, cell, bad) from None
        for mark, number in enumerate(meanings):
            if number is not None and number[1] > self.decimals[mark]:
                self.decimals[mark] = number[1]
        return meanings

    def observe_neighbours(self, cells: Sequence[Cell]) -> None:
        """Other columns were saved by the same program, so they can settle 1,234."""
        for cell in cells:
            with suppress(BadCell):
                meanings = number_meanings(cell)
                if None in meanings:
                    self.marks_elsewhere.add(POINT if meanings[COMMA] is None else COMMA)

    def settle(self, delimiter: str | None, notes: list[str]) -> int:
        doubt = self.marks.doubt()
        if doubt is None:
            return self.marks.viable[0]
        as_point, as_comma = (as_text(number) for number in filter(None, number_meanings(doubt.cell)))
        if len(self.marks_elsewhere) == 1:
            (mark,) = self.marks_elsewhere
        elif "." in as_point and delimiter != ";" and not self.marks_elsewhere:
            mark = POINT  # programs that group digits with points put semicolons between cells
        else:
            problem = f"could mean {as_point} or {as_comma}, and no other value shows which"
            raise self.column.error(doubt.line, doubt.cell, BadCell(problem, _MARK_HINT))
        if (delimiter, mark, "." in as_point) != (",", POINT, True):
            meaning = as_point if mark == POINT else as_comma
            notes.append(f"{quoted(doubt.cell)} was read as {meaning}; --decimal-mark says otherwise")
        return mark


class TimeColumn:
    def __init__(self, column: Column, time_of_day: Column | None, options: Options) -> None:
        self.column = column
        self.time_of_day = time_of_day
        self.parser = TimeParser(options.time_format)
        chosen = None if options.date_order is None else DATE_ORDERS.index(options.date_order)
        descriptions = ("a day-first date", "a month-first date", "a year-first date", "Unix time")
        hint = "write every time in the same way, or give --time-format"
        self.orders = Elimination[int](descriptions, chosen, hint)
        self.like_spreadsheet_days = options.time_format is None  # while every time so far is
        self.first: tuple[int, Cell] | None = None

    def observe(self, line: int, cells: Sequence[Cell]) -> Meanings[int]:
        cell = self._cell(cells)
        try:
            meanings = self.parser.meanings(cell)
            self.orders.observe(line, cell, meanings)
        except BadCell as bad:
            refuse_summary(line, cells)
            raise _located(self.column, line, cell, bad) from None
        if self.like_spreadsheet_days:
            self.first = self.first or (line, cell)
            self.like_spreadsheet_days = (meanings[SECONDS] or 0) in _SPREADSHEET_DAYS
        return meanings

    def observe_without_value(self, line: int, cells: Sequence[Cell]) -> None:
        """A row with no value may still be the one that shows the order of day and month."""
        cell = self._cell(cells)
        with suppress(BadCell):
            meanings = self.parser.meanings(cell)
            if meanings[SECONDS] is None and len(set(meanings[:SECONDS])) > 1:
                self.orders.observe(line, cell, meanings)

    def _cell(self, cells: Sequence[Cell]) -> Cell:
        cell = cells[self.column.index]
        if self.time_of_day is None:
            return cell
        return f"{str(cell).removesuffix('T00:00:00')} {cells[self.time_of_day.index]}"

    def settle(self, notes: list[str]) -> int:
        if self.parser.cut_fractions:
            notes.append("times are whole seconds, so their fractions were left off")
        if self.like_spreadsheet_days and self.first is not None:
            raise self.column.error(*self.first, days_or_seconds())
        doubt = self.orders.doubt()
        if doubt is None:
            return self.orders.viable[0]
        meanings = self.parser.meanings(doubt.cell)
        if DAY_FIRST in self.orders.viable and str(doubt.cell).split(":")[0].count(".") >= 2:
            day = _day_of(meanings[DAY_FIRST])
            notes.append(f"{quoted(doubt.cell)} was read day first, as {day}; --date-order says otherwise")
            return DAY_FIRST
        one, other = (_day_of(meanings[order]) for order in doubt.conventions)
        problem = (
            f"is ambiguous: it could be {one} or {other}, and no other date shows the order of day and month"
        )
        choices = " or ".join(f"--date-order {DATE_ORDERS[order]}" for order in self.orders.viable)
        raise self.column.error(doubt.line, doubt.cell, BadCell(problem, f"say which with {choices}"))


def _day_of(seconds: int | None) -> str:
    day = date(1970, 1, 1) + timedelta(seconds=seconds or 0)
    return f"{day.day} {day:%B %Y}"

"""The column of times: what its title and its cells show about it, and what is left in doubt."""

import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import repeat
from operator import floordiv, sub
from typing import Any, Final, NamedTuple, cast

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell, Cell, Column, cell_content, distinct_shapes, quoted
from baremetalisp.tables.convention import ViableConventions
from baremetalisp.tables.formats.grid import column_of
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.values import DOTTED_DATE
from baremetalisp.tables.options import Options
from baremetalisp.tables.times import iso_column
from baremetalisp.tables.times.bare_clocks import BareClocks
from baremetalisp.tables.times.dates import DATE_ORDERS, days_since_1970
from baremetalisp.tables.times.guesses import BareNumbers, DashedClocks
from baremetalisp.tables.times.parsing import (
    COUNTING_FORMATS,
    DAY_FIRST,
    EPOCH,
    LOCAL,
    MICROSECOND,
    PERIOD_FORMAT,
    SECONDS,
    UNIVERSAL,
    UTC_EPOCH,
    YEAR_FIRST,
    ParsedTime,
    TimeParser,
    is_count,
    shifted,
    since_midnight,
)
from baremetalisp.tables.times.parts import day_and_clock
from baremetalisp.tables.times.short_years import ShortYears
from baremetalisp.tables.times.zones import DAY, SECOND, Zone, offset_in, zone_name_in

NO_TIME: Final = ParsedTime((None,) * 4, UNIVERSAL)

_ISO_SHAPE: Final = re.compile(
    r"9999-99-99(?:[T ]99:99(?::99(?:\.9{1,6})?(?P<offset>[-+]99:?99)?)?(?P<z>Z)?)?"
)
_NUMERIC_SHAPE: Final = re.compile(r"9{1,4}[-/.]99?[-/.]9{1,4} 99?:99(?::99)?(?: [AP]M)?")
_SPAN_OF_HOURS: Final = re.compile(r"(\d\d?) ?- ?\d\d?")


class Times(NamedTuple):
    """The times of some rows, before the column's doubts are settled."""

    meanings: Sequence[Sequence[int | None]]  # for each convention, the time of each row
    tails: Sequence[int]


def times_by_convention(moments: Sequence[ParsedTime]) -> Times:
    meanings = list(zip(*(moment.meanings for moment in moments), strict=True)) or [()] * 4
    return Times(meanings, [moment.tail for moment in moments])


def _describe_orders(orders: Sequence[int]) -> str:
    if SECONDS in orders:
        return "Unix time"
    if len(orders) == len(DATE_ORDERS):
        return "a date"
    return f"a {' or '.join(('day-first', 'month-first', 'year-first')[order] for order in orders)} date"


class TimeColumn:
    def __init__(self, columns: Sequence[Column], options: Options, notes: Notes) -> None:
        self.columns = columns  # the date's, and perhaps the time of day's or those of other parts
        self.zone = None if options.time_zone is None else Zone(options.time_zone)
        chosen = None if options.date_order is None else DATE_ORDERS.index(options.date_order)
        hint = "write every time in the same way, or give --time-format"
        self.orders = ViableConventions[int](SECONDS + 1, _describe_orders, chosen, hint)
        self.dashes = DashedClocks()
        self.clocks = BareClocks()
        self.has_fractions = False  # whether any time may have a fraction of a second
        self._options = options
        self._notes = notes
        self._parser = TimeParser(options, self.zone)
        self._guesses_form = options.time_format in (None, PERIOD_FORMAT)
        self._counts = BareNumbers()
        self._titles: tuple[str, ...] = ()
        self._title_offset: int | None = None
        self._title_zone: str | None = None
        self._short_years = ShortYears()

    def place(self, columns: Sequence[Column], titles: tuple[str, ...]) -> None:
        """Take the columns, and any zone that they name, from the header that is now in force."""
        self.columns = columns
        if titles != self._titles:
            self._titles = titles
            self._title_offset = next((each for each in map(offset_in, titles) if each is not None), None)
            self._title_zone = next(filter(None, map(zone_name_in, titles)), None)

    def memory(self) -> dict[str, Any]:
        """What earlier rows have settled."""
        return {
            "orders": self.orders.viable,
            "periods": self.dashes.are_periods,
            "counts": self._counts.is_settled,
        }

    def resume(self, memory: dict[str, Any]) -> None:
        if self._options.date_order is None and self._guesses_form:
            self.orders.viable, self.orders.reason = memory["orders"], "earlier lines were each read as"
        self.dashes.are_periods, self._counts.is_settled = memory["periods"], memory["counts"]

    def observe(self, line: int, cells: Sequence[Cell]) -> ParsedTime:
        cell = cells[self.columns[0].index]
        try:
            cell = self._cell(cells, line)
            moment = self._parser.parse(cell)
            self.orders.observe(line, cell, moment.meanings)
            self.has_fractions |= next(filter(None, moment.meanings), 0) % SECOND != 0
            if moment.tail >= 0:
                self.dashes.observe(line, cell, next(filter(None, moment.meanings), 0), moment.tail)
            elif moment.tail == LOCAL:
                moment = self._in_zone_of_title(moment)
            elif self._guesses_form and is_count(moment):
                self._counts.observe(line, cell, (moment.meanings[SECONDS] or 0) // SECOND)
        except BadCell as bad:
            raise self.columns[0].error(line, cell, bad) from None
        if self.orders.doubts and YEAR_FIRST in self.orders.viable:
            self._short_years.observe(moment.meanings)
        return moment

    def observe_without_value(self, line: int, cells: Sequence[Cell]) -> ParsedTime:
        """A row with no value may still show the order of day and month, or that the clocks went back."""
        with suppress(BadCell):
            cell = self._cell(cells, None)
            moment = self._parser.parse(cell)
            if not is_count(moment) and len(set(moment.meanings[:SECONDS])) > 1:
                self.orders.observe(line, cell, moment.meanings)
            if moment.tail >= 0:
                self.dashes.observe(line, cell, next(filter(None, moment.meanings), 0), moment.tail)
            return moment if self._title_offset is None else NO_TIME
        return NO_TIME

    def observe_all(self, lines: Sequence[int], rows: Sequence[Sequence[Cell]]) -> Times | None:
        """As `observe` for each row, but far quicker. Returns None unless all have a common form."""
        try:
            parts = [cast("list[str]", column_of(rows, column.index)) for column in self.columns]
            if self._options.more_times:
                cells = [str(self._cell(row, line)) for line, row in zip(lines, rows, strict=True)]
            else:
                cells = parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
            text = "\n".join(cells)
            shapes = distinct_shapes(text, len(cells))
            if all(shape == "9" * len(shape) for shape in shapes):
                return self._all_counts(lines, rows, cells, shapes)
            if not self._guesses_form:
                return None
            if all(map(_ISO_SHAPE.fullmatch, shapes)) and not self.orders.doubt():
                return self._all_iso(lines[0], rows[0], cells, text, shapes)
            if all(map(_NUMERIC_SHAPE.fullmatch, shapes)):
                return self._all_numeric(lines, rows, cells)
        except (TypeError, ValueError, BadCell):
            pass
        return None

    def _all_counts(
        self, lines: Sequence[int], rows: Sequence[Sequence[Cell]], cells: list[str], shapes: set[str]
    ) -> Times | None:
        time_format = self._options.time_format
        are_seconds = time_format is None and shapes == {"9" * 10} and not self._counts.like_dates
        if not are_seconds and not (time_format or "").startswith("unix"):
            return None
        counts = list(map(int, cells))
        for index in (counts.index(min(counts)), counts.index(max(counts))):
            if self.observe(lines[index], rows[index]).meanings[DAY_FIRST] is None:
                return None
        unit = COUNTING_FORMATS[time_format or "unix"][0]
        self.has_fractions |= unit < SECOND
        return Times([[count * unit for count in counts]] * 4, [UNIVERSAL] * len(counts))

    def _all_iso(
        self, line: int, first: Sequence[Cell], cells: list[str], text: str, shapes: set[str]
    ) -> Times:
        is_local = datetime.fromisoformat(cells[0]).tzinfo is None
        offset = (self._title_offset or 0) if is_local else 0
        times: Sequence[int] = ()
        if len(shapes) == 1 and iso_column.SHAPE.fullmatch(min(shapes)):
            with suppress(ValueError):
                times = iso_column.read_times(text, min(shapes), offset)
        if not times:  # This raises TypeError if only some of the times have an offset.
            self.has_fractions = True
            spans = map(sub, map(datetime.fromisoformat, cells), repeat(EPOCH if is_local else UTC_EPOCH))
            times = [micros * 1000 - offset for micros in map(floordiv, spans, repeat(MICROSECOND))]
        return Times([times] * 4, array("b", [self.observe(line, first).tail]) * len(times))

    def _all_numeric(self, lines: Sequence[int], rows: Sequence[Sequence[Cell]], cells: list[str]) -> Times:
        dates, _, clocks = zip(*map(str.partition, cells, repeat(" ")), strict=True)
        offset = self._title_offset or 0
        times = [time - offset for time in _clock_times(clocks)]
        tail = LOCAL
        firsts = dict(zip(reversed(dates), range(len(dates) - 1, -1, -1), strict=True))
        for index in sorted(firsts.values()):
            tail = self.observe(lines[index], rows[index]).tail
        meanings: list[Sequence[int | None]] = [()] * 4
        for order in self.orders.viable:
            starts = {day: (days_since_1970(day)[order] or 0) * DAY for day in firsts}
            meanings[order] = [starts[day] + time for day, time in zip(dates, times, strict=True)]
        return Times(meanings, [tail] * len(times))

    def _cell(self, cells: Sequence[Cell], line: int | None) -> Cell:
        """A row's time as one cell. A row with no `line` has no value, and shows nothing about clocks."""
        if len(self.columns) == 1:
            return cells[self.columns[0].index]
        day, *rest = (cell_content(str(cells[column.index])) for column in self.columns)
        if self._options.more_times and self._guesses_form:
            titles = [column.name for column in self.columns]
            if self._options.time_of_day is not None:
                titles[-1] = "hour"
            day, *rest = day_and_clock(titles, [day, *rest])
        day, clock = re.sub(r"[T ]00:00(?::00)?$", "", day), " ".join(rest)
        if clock == "1900-01-01T00:00:00":  # a workbook's 24:00
            clock = "24:00"
        if self._guesses_form:
            clock = self._with_colons(clock, line)
        elif clock.endswith(".0") and "%f" not in (self._options.time_format or ""):
            clock = clock.removesuffix(".0")  # as pandas writes whole numbers in a column with gaps
        return f"{day} {clock}".rstrip()

    def _with_colons(self, clock: str, line: int | None) -> str:
        """Write a bare hour such as 7 or 24, or a clock such as 730 or 2400, in the usual way."""
        if span := _SPAN_OF_HOURS.fullmatch(clock):
            self._parser.saw_period = True
            return f"{span[1]:0>2}:00"
        written = self.clocks.with_colons(clock, line)
        if clock == "24" and written.startswith("24"):
            self._notes.add("each hour was read as that time on the clock, and 24 as the day's end")
        return written

    def _in_zone_of_title(self, moment: ParsedTime) -> ParsedTime:
        """Apply what the title says to a time that has no offset of its own."""
        if self._title_offset is not None:
            if self._title_offset or self.zone is not None:
                title = quoted(next(title for title in self._titles if offset_in(title) is not None))
                instead = "" if self.zone is None else ", and not from --time-zone"
                self._notes.add(f"the offset from UTC was taken from the title {title}{instead}")
            return shifted(moment, -self._title_offset, UNIVERSAL)
        if name := self._title_zone:
            if self.zone is None:
                place = name if "/" in name else "Europe/Berlin, or --time-zone UTC+01:00 for a fixed offset"
                hint = f"say where the times are from, as in --time-zone {place}"
                raise BadCell(f"is in the zone {name}, by its column's title", hint)
            if name != self.zone.name:
                self._notes.add(
                    f"the title names {name}; the times were read as the clocks in {self.zone.name} show them"
                )
        return moment

    def settle(self) -> None:
        """Decide whatever the times so far depend on, or refuse them."""
        self._counts.is_settled |= self._parser.saw_sign
        self._counts.settle(self.columns[0], " ".join(self._titles), self._notes)
        self.dashes.settle(len(self.columns) > 1, self._notes)
        if self._parser.saw_period or self.dashes.are_periods:
            self._notes.add("the times are periods, and the start of each was stored")
        doubt = self.orders.doubt()
        if doubt is None:
            return
        meanings = self._parser.parse(doubt.cell).meanings
        order = self._customary_order(doubt.cell)
        if order is not None:
            day = _day_of(meanings[order])
            self._notes.add(f"{quoted(doubt.cell)} was read as {day}; --date-order says otherwise")
            self.orders.choose(order)
            return
        one, other = (_day_of(meanings[order]) for order in doubt.conventions)
        problem = (
            f"is ambiguous: it could be {one} or {other}, and no other date shows the order of day and month"
        )
        choices = " or ".join(f"--date-order {DATE_ORDERS[order]}" for order in self.orders.viable)
        raise self.columns[0].error(doubt.line, doubt.cell, BadCell(problem, f"say which with {choices}"))

    def _customary_order(self, cell: Cell) -> int | None:
        orders = self.orders.viable
        if DAY_FIRST in orders and DOTTED_DATE.match(str(cell)):
            return None if YEAR_FIRST in orders and self._short_years.fit_first_better() else DAY_FIRST
        if orders[1:] != [YEAR_FIRST]:
            return None
        # A short year seldom comes first. It stays in doubt only if the dates lie closer together that way.
        return (
            None if self._short_years.length(YEAR_FIRST) < self._short_years.length(orders[0]) else orders[0]
        )

    def settled(self, lines: Sequence[int], times: Times) -> tuple[Sequence[int | None], Sequence[int]]:
        """Return each row's time under the chosen convention, and whether it is LOCAL or UNIVERSAL."""
        if self.dashes.are_periods is None:
            return times.meanings[self.orders.viable[0]], times.tails
        found = list(times.meanings[self.orders.viable[0]])
        tails = list(times.tails)
        for index, (time, tail) in enumerate(zip(found, times.tails, strict=True)):
            if time is None or tail < 0:
                continue
            if not self.dashes.are_periods:
                found[index], tails[index] = time + tail, UNIVERSAL
                continue
            try:
                (found[index],), tails[index] = self._in_zone_of_title(ParsedTime((time,), LOCAL))
            except BadCell as bad:
                raise self.error(lines[index], time, bad) from None
        return found, tails

    def error(self, line: int, time: int, bad: BadCell) -> BLispError:
        return self.columns[0].error(line, time_as_text(time), bad)


def _clock_times(clocks: Sequence[str]) -> list[int]:
    """Read clocks such as 9:30 and 09:30:15. A day has few enough minutes to remember them all."""
    if all(
        len(clock) in (7, 8) and clock[-3] == ":" and clock[-2] < "6" and clock[:2] != "24"
        for clock in clocks
    ):
        return [since_midnight(clock[:-3]) + int(clock[-2:]) * SECOND for clock in clocks]
    return list(map(since_midnight, clocks))


def time_as_text(time: int) -> str:
    try:
        return str(EPOCH + timedelta(seconds=time // SECOND))
    except OverflowError:
        return str(time // SECOND)


def _day_of(time: int | None) -> str:
    day = date(1970, 1, 1) + timedelta(days=(time or 0) // DAY)
    return f"{day.day} {day:%B %Y}"

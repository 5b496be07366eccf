"""A column of values: which decimal mark it has, and its cells as whole units."""

import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import repeat
from typing import Final, TypeAlias, cast

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell, Cell, Column, nines, quoted, skip_hint
from baremetalisp.tables.convention import ViableConventions
from baremetalisp.tables.layout.selection import missing_test
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import (
    COMMA,
    DECIMAL_MARKS,
    DOUBLE_DIGITS,
    POINT,
    Number,
    as_text,
    is_long_float,
    number_meanings,
    rescale,
    without_noise,
)
from baremetalisp.tables.numbers.states import States
from baremetalisp.tables.options import Options

# A cell that has been checked: its text, its number if no mark is in doubt, or None if it is missing.
Value: TypeAlias = str | Number | None

WORD: Final = range(-(2**63), 2**63)
DOTTED_DATE: Final = re.compile(r"\s*\d\d?\. ?\d\d?\. ?\d\d")
_MARK_HINT: Final = "say which with --decimal-mark . or --decimal-mark ,"
# Too short to have noise, so that all numbers of the shape are alike. A z is a leading zero.
_PLAIN_SHAPE: Final = re.compile(r"-?(?=.{1,16}$)[z9]9*(?:[.,]9+)?")
_ZERO_OR_ONE: Final = re.compile(r"\s*[01](?:[.,]0+)?\s*")
_SPACED: Final = re.compile(r"\d \d")


def _describe_marks(marks: Sequence[int]) -> str:
    return "a number with a decimal " + " or ".join(("point", "comma")[mark] for mark in marks)


class ValueColumn:
    def __init__(self, column: Column, options: Options, notes: Notes) -> None:
        self.column = column
        self.count = 0
        self.skipped = 0  # cells that are empty or NA
        self.states = States(options.states)
        self.is_missing = missing_test(options.missing, options.states)
        chosen = None if options.decimal_mark is None else DECIMAL_MARKS.index(options.decimal_mark)
        hint = "write every value with the same decimal mark"
        self.marks = ViableConventions[Number](len(DECIMAL_MARKS), _describe_marks, chosen, hint)
        self._options = options
        self._notes = notes
        self._decimals = [0, 0]  # the most that any value has, under each mark
        self._short_decimals = [0, 0]  # likewise, but for long floats
        self._largest = [0, 0]  # the whole part of a value with the most digits
        self._shapes: set[str] = set()  # those of which another cell can show nothing new
        self._marks_elsewhere: set[int] = set()
        self._dotted_dates = False
        self._switch: tuple[int, Cell] | None = None  # the first cell such as "on", and its line
        self._measure: tuple[int, Cell] | None = None  # likewise, the first number that is neither 0 nor 1

    @property
    def decimals(self) -> int:
        """The most that any value was written with. Long floats give way if that would not fit."""
        mark = self.marks.viable[0]
        decimals, digits = self._decimals[mark], len(str(self._largest[mark]))
        if decimals <= 18 and (self._largest[mark] + 1) * 10**decimals in WORD:
            return decimals
        return min(decimals, max(self._short_decimals[mark], DOUBLE_DIGITS - digits))

    def observe(self, line: int, cell: Cell) -> Value:
        if self.is_missing(cell):
            return None
        may_be_state = self.states.names or (isinstance(cell, str) and not cell[-1].isdecimal())
        if may_be_state and (code := self._state(line, cell)) is not None:
            return str(code)
        try:
            meanings = number_meanings(cell)
            self.marks.observe(line, cell, meanings)
        except BadCell as bad:
            raise self.column.error(line, cell, BadCell(bad.problem, bad.hint or _hint(line, cell))) from None
        if self._measure is None and not _ZERO_OR_ONE.fullmatch(str(cell)):
            self._measure = line, cell
        for mark, number in enumerate(meanings):
            if number is None:
                continue
            self._largest[mark] = max(self._largest[mark], abs(number[0]) // 10 ** number[1])
            if number[1] > self._short_decimals[mark]:
                clean = without_noise(number)
                self._decimals[mark] = max(self._decimals[mark], clean[1])
                if not is_long_float(clean):
                    self._short_decimals[mark] = max(self._short_decimals[mark], clean[1])
        if isinstance(cell, Decimal):
            return meanings[POINT]
        if " " in cell and _SPACED.search(cell):
            text = f"{quoted(cell)} on line {line} was read as one number"
            self._notes.add(f"{text}; if spaces part the columns, give --delimiter space", "spaces")
        return cell

    def _state(self, line: int, cell: Cell) -> int | None:
        code = self.states.code(cell)
        if self.states.names:
            if code is None:
                raise self.column.error(line, cell, self.states.unlisted())
        elif code is not None:
            if self._measure is not None:
                raise self._mixture(line, cell)
            self._switch = self._switch or (line, cell)
        return code

    @property
    def has_only_states(self) -> bool:
        """Whether the column has had names, such as on and off, and no measurement."""
        return bool(self.states.names or self._switch) and self._measure is None

    def refuse_mixture(self) -> None:
        """Refuse "on" or "off" above measurements. Below them it was refused at once."""
        if self._switch is not None and self._measure is not None:
            raise self._mixture(*self._switch)

    def _mixture(self, line: int, cell: Cell) -> BLispError:
        assert self._measure is not None
        problem = f"is not a number, as {quoted(self._measure[1])} on line {self._measure[0]} is"
        hint = "if the table mixes several sensors, choose one with --where COLUMN=VALUE"
        if self.states.code(cell) == 0:
            hint += f"; if it stands for no reading, give --missing {shlex.quote(str(cell).strip())}"
        return self.column.error(line, cell, BadCell(problem, f"{hint}; {skip_hint(line)}"))

    def _observe_distinct(self, lines: Sequence[int], cells: list[Cell]) -> list[Value]:
        firsts = dict(zip(reversed(cells), reversed(lines), strict=True))
        values = {cell: self.observe(firsts[cell], cell) for cell in sorted(firsts, key=firsts.__getitem__)}
        return list(map(values.__getitem__, cells))

    def observe_all(self, lines: Sequence[int], cells: list[Cell]) -> list[Value]:
        """As `observe` for each cell, but looking at only one plain number of each shape."""
        try:
            text = "\n".join(cast("list[str]", cells))
        except TypeError:
            return list(map(self.observe, lines, cells))
        if self._measure is None:  # So far there are only states, and 1 has the same shape as 5.
            return self._observe_distinct(lines, cells)
        text = nines(f"\n{text}\n".replace("\n0", "\nz").replace("\n-0", "\n-z"))[1:]
        if text.count("\n") != len(cells):
            return list(map(self.observe, lines, cells))
        values = cast("list[Value]", cells)
        if self._options.missing:
            missing = set(filter(self.is_missing, set(cells)))
            values = [None if cell in missing else cell for cell in cast("list[str]", cells)]
        if not re.fullmatch(f"(?:(?:{'|'.join(map(re.escape, self._shapes)) or '(?!)'})\\n)++", text):
            values = list(values)
            for index, shape in enumerate(text.split("\n")[:-1]):
                if shape not in self._shapes:
                    values[index] = self.observe(lines[index], cells[index])
                    if values[index] is not None and _PLAIN_SHAPE.fullmatch(shape):
                        self._shapes.add(shape)
        return values

    def observe_neighbours(self, cells: Sequence[Cell]) -> None:
        """Look at a whole row. Other columns were saved by the same program, so they can settle 1,234."""
        for cell in cells:
            self._dotted_dates |= DOTTED_DATE.match(str(cell)) is not None
            with suppress(BadCell):
                meanings = number_meanings(cell)
                if None in meanings:
                    self._marks_elsewhere.add(POINT if meanings[COMMA] is None else COMMA)

    def settle(self, delimiter: str | None) -> None:
        """Choose a decimal mark, if any value so far depends on it."""
        doubt = self.marks.doubt()
        if doubt is None:
            return
        as_point, as_comma = (as_text(number) for number in filter(None, number_meanings(doubt.cell)))
        mark = self._customary_mark(delimiter, has_point="." in as_point)
        if mark is None:
            problem = f"could mean {as_point} or {as_comma}, and no other value shows which"
            raise self.column.error(doubt.line, doubt.cell, BadCell(problem, _MARK_HINT))
        if (delimiter, mark, "." in as_point) != (",", POINT, True):
            meaning = as_point if mark == POINT else as_comma
            self._notes.add(f"{quoted(doubt.cell)} was read as {meaning}; --decimal-mark says otherwise")
        self.marks.choose(mark)

    def _customary_mark(self, delimiter: str | None, has_point: bool) -> int | None:
        """Where the decimal mark is a comma, cells are parted by semicolons and dates often by points."""
        if self._marks_elsewhere:
            return min(self._marks_elsewhere) if len(self._marks_elsewhere) == 1 else None
        if has_point:
            return None if delimiter == ";" else POINT  # scripts write points whatever the delimiter
        if delimiter == ",":
            return None if self._dotted_dates else POINT
        return COMMA if delimiter == ";" or self._dotted_dates else None

    def units(
        self,
        lines: Sequence[int],
        values: Sequence[Value] | str,
        decimals: int,
        refuse: Callable[[BLispError], None],
    ) -> list[int | None]:
        """Return each value in units of 10^-decimals, or None for one that is missing or refused.

        Values that are all texts may come as the lines of one string.
        """
        if isinstance(values, str):
            return self._plain_text_units(values + "\n", decimals) or self.units(
                lines, values.split("\n"), decimals, refuse
            )
        if (plain := self._plain_units(values, decimals)) is not None:
            return plain
        found: list[int | None] = []
        for line, value in zip(lines, values, strict=True):
            try:
                found.append(None if value is None else self._units(line, value, decimals))
            except BLispError as error:
                refuse(error)
                found.append(None)
        return found

    def _plain_units(self, values: Sequence[Value], decimals: int) -> list[int | None] | None:
        """Convert a whole block at once, if it has only plain numbers that surely fit."""
        present = values if all(values) else list(filter(None, values))
        try:
            text = "\n".join(cast("list[str]", present)) + "\n"
        except TypeError:
            return None
        units = self._plain_text_units(text, decimals) if text.count("\n") == len(present) else None
        if units is None or present is values:
            return units
        remaining = iter(units)
        return [None if value is None else next(remaining) for value in values]

    def _plain_text_units(self, text: str, decimals: int) -> list[int | None] | None:
        if decimals >= 18:
            return None
        mark = DECIMAL_MARKS[self.marks.viable[0]]
        whole = rf"-?[0-9]{{1,{18 - decimals}}}+"
        fraction = rf"[{mark}][0-9]{{{decimals}}}" if decimals else ""
        if re.fullmatch(rf"(?:{whole}{fraction}\n)++", text):
            return list(map(int, text.replace(mark, "").split()))
        if re.fullmatch(rf"(?:{whole}(?:[{mark}][0-9]{{0,{decimals}}}+)?\n)++", text):
            parts = map(str.partition, text.split(), repeat(mark))
            return [int(before + after.ljust(decimals, "0")) for before, _, after in parts]
        return None

    def _units(self, line: int, value: str | Number, decimals: int) -> int:
        number = number_meanings(value)[self.marks.viable[0]] if isinstance(value, str) else value
        assert number is not None
        if number[1] > decimals and (clean := without_noise(number)) != number:
            text = (
                f"{as_text(number)} on line {line} was read as {as_text(clean)}, and others like it likewise"
            )
            self._notes.add(f"{text}: its last digits are the noise of binary fractions", "noise")
            number = clean
        gives_way = number[1] > decimals == self.decimals and is_long_float(number)
        if gives_way:
            text = f"values such as {as_text(number)} on line {line} were rounded to {decimals} decimals"
            self._notes.add(f"{text}, so that all fit in 64 bits", "long floats")
        try:
            units = rescale(number, decimals, self._options.round or gives_way)
            if units not in WORD:
                hint = "keep fewer with --decimals N --round" if decimals else ""
                raise BadCell(f"does not fit in 64 bits with {decimals} decimals", hint)
        except BadCell as bad:
            raise self.column.error(line, as_text(number), bad) from None
        return units


def _hint(line: int, cell: Cell) -> str:
    text = str(cell).strip()
    if _SPACED.search(text):
        return f"if spaces part the columns, give --delimiter space; {skip_hint(line)}"
    if len(text) > 30 or (any(map(str.isdecimal, text)) and not text.startswith("#")):
        return skip_hint(line)
    return f"if it stands for no reading, give --missing {shlex.quote(text)}; {skip_hint(line)}"

"""The rows that `--where` keeps, and the cells that `--missing` calls empty."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from operator import and_
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import Cell, Column, cell_content, is_missing, quoted
from baremetalisp.tables.formats.grid import column_of

_LISTED_VALUES: Final = 10


def _as_number(cell: Cell) -> Decimal | None:
    with suppress(InvalidOperation):
        number = Decimal(cell_content(cell).replace(",", ".")) if isinstance(cell, str) else cell
        return number if number.is_finite() else None
    return None


def missing_test(words: Sequence[str], states: Sequence[str] = ()) -> Callable[[Cell], bool]:
    """Return a test for cells with no reading. A word matches in any case, and -9999 matches -9999.0.

    A state may have a name such as "unknown", which would otherwise mean that there is none.
    """
    texts = {cell_content(word).casefold() for word in words}
    named = {cell_content(name).casefold() for name in states} - texts
    numbers = {_as_number(word) for word in words} - {None}

    @lru_cache(maxsize=4096, typed=True)
    def test(cell: Cell) -> bool:
        if named and cell_content(str(cell)).casefold() in named:
            return False
        if is_missing(cell) or (isinstance(cell, str) and cell_content(cell).casefold() in texts):
            return True
        return bool(numbers) and _as_number(cell) in numbers

    return test


class RowFilter:
    """A row must match in every column that is named, and in each one any of its values will do."""

    def __init__(self, conditions: Sequence[tuple[str, str]]) -> None:
        self.has_matched = not conditions
        self._wanted: dict[str, set[str]] = {}
        for name, value in conditions:
            self._wanted.setdefault(name, set()).add(cell_content(value))
        self._seen: dict[str, dict[str, None]] = {name: {} for name in self._wanted}

    def __bool__(self) -> bool:
        return bool(self._wanted)

    def mask(self, rows: Sequence[Sequence[Cell]], columns: Mapping[str, Column]) -> list[bool]:
        """Say for each row whether it is kept."""
        mask = [True] * len(rows)
        for name in self._wanted:
            cells = column_of(rows, columns[name].index)
            verdicts = {cell: self._matches(name, cell) for cell in dict.fromkeys(cells)}
            mask = list(map(and_, mask, map(verdicts.__getitem__, cells)))
        self.has_matched = self.has_matched or any(mask)
        return mask

    def _matches(self, name: str, cell: Cell) -> bool:
        text = cell_content(str(cell))
        if len(self._seen[name]) <= _LISTED_VALUES:
            self._seen[name][text] = None
        if isinstance(cell, Decimal):
            return any(_as_number(value) == cell for value in self._wanted[name])
        return text in self._wanted[name]

    def no_match(self) -> BLispError:
        hints = []
        for name, seen in self._seen.items():
            listed = ", ".join(map(quoted, list(seen)[:_LISTED_VALUES]))
            hints.append(f"column {quoted(name)} has {listed}{', ...' * (len(seen) > _LISTED_VALUES)}")
        return BLispError("input", "no row matches --where", hint="; ".join(hints))

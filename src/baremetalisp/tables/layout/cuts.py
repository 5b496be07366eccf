"""Finds rows that were cut short, as when a file is copied while its logger writes to it."""

import re
from collections.abc import Callable, Sequence
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import Cell, Column, Row, is_missing, nines, plain, quoted
from baremetalisp.tables.layout.header import kind_of
from baremetalisp.tables.notes import Notes

LEFT_OUT: Final = "left out, since it is cut short"
IN_DOUBT: Final = "stored, but may be cut short; --skip-line leaves a line out"
_NUMBER: Final = re.compile(r"(-?\d*)([.,]\d*)?")
_FIXED_WIDTH_TIME: Final = re.compile(r"\d{4}-\d\d-\d\d.*|\d{9,}|\d\d:\d\d.*|\d\d[./]\d\d[./]\d+ \d\d:.*")


class CutRows:
    """Judges a row by the one before it. Only a row's last cell can have lost its end."""

    def __init__(self, notes: Notes) -> None:
        self.previous: list[Cell] | None = None
        self._notes = notes
        self.widths: set[int] = set()  # of the rows so far

    def is_cut(
        self, line: int, cells: list[Cell], cut: str, width: int, times: list[Column], values: list[Column]
    ) -> bool:
        """Whether to leave the row out. One that is in doubt is noted, or refused if it is likelier cut."""
        previous = self.previous
        if previous is not None:
            self.widths.add(len(previous))
        is_short = len(cells) < width and len(cells) not in self.widths and previous is not None
        last = len(cells) - 1
        if is_short and (cut == "start" or (cut and any(last <= each.index for each in times + values))):
            self._notes.count(LEFT_OUT, line)
            return True
        if previous is None or last >= len(previous) or not (is_short or cut == "end"):
            return False
        text, before = plain(str(cells[last])), plain(str(previous[last]))
        if any(column.index == last for column in times):
            is_likely = len(text) < len(before) and _lacks_end_of_time(text, before)
            is_possible = False
        elif any(column.index == last for column in values) and not is_missing(text):
            is_likely, is_possible = _lacks_digits(text, before)
        else:
            return False
        if is_likely:
            message = f"line {line} seems cut short: it ends with {quoted(text)}, below {quoted(before)}"
            whole = "add its empty cells" if is_short else "end it with a line break"
            hint = f"leave it out with --skip-line {line}, or {whole} if it is whole"
            raise BLispError("input", message, line, last + 1, hint=hint)
        if (is_short or is_possible) and any(column.index <= last for column in values):
            self._notes.count(IN_DOUBT, line)
        return False


def _lacks_digits(text: str, before: str) -> tuple[bool, bool]:
    """Whether a number is likely, and whether it is possibly, the start of one like that before it."""
    number, other = _NUMBER.fullmatch(text), _NUMBER.fullmatch(before)
    if number is None or other is None:
        return False, False
    if len(number[2] or "") == 1 and len(other[2] or "") > 1:
        return True, True
    is_shorter = number[2] is None and len(number[1]) < len(other[1])
    is_start = (
        is_shorter and before.startswith(text) and (other[2] is not None or len(before) > len(text) + 1)
    )
    return is_start, is_shorter or len(number[2] or "") < len(other[2] or "")


def _lacks_end_of_time(text: str, before: str) -> bool:
    """Whether a time is the start of one in the same fixed form as that before it."""
    form, whole = re.sub(r"\d", "9", text), re.sub(r"\d", "9", before)
    only_fraction = re.fullmatch(r"\.?9*", whole[len(form) :]) and ":99:99" in form
    return _FIXED_WIDTH_TIME.fullmatch(before) is not None and whole.startswith(form) and not only_fraction


def lacks_start(rows: Sequence[Row], times: Sequence[Column]) -> bool:
    """Whether the first of a table's rows has only the end of a time such as the next ones have."""
    if len(rows) < 2 or not times or times[0].index != 0:
        return False
    first, *others = (re.sub(r"\d", "9", plain(str(cells[0]))) for _, cells in rows)
    is_fixed = len(set(others)) == 1 and _FIXED_WIDTH_TIME.fullmatch(others[0]) is not None
    lost = len(others[0]) - len(first)
    # A day or an hour below ten may be written with one digit.
    return is_fixed and others[0].endswith(first) and lost > (0 if others[0].startswith("9999") else 1)


def lacks_first_cells(rows: Sequence[Row]) -> bool:
    """Whether the first of a table's rows is short, and its cells are like the last ones of the next rows.

    It is refused if they are like their first cells as well, since it may only lack empty cells at its end.
    """
    if len(rows) < 2 or any(len(cells) <= len(rows[0][1]) or cells[-1] == "" for _, cells in rows[1:]):
        return False
    (line, first), (_, second) = rows[:2]
    start, end = second[: len(first)], second[-len(first) :]
    # The cut may have gone through the first cell that is left, and made anything of it.
    if not _agree(kind_of, first[1:], end[1:]) or str(first[0]).startswith("#"):
        return False
    if not _agree(kind_of, first, start):
        return len(first) > 1 or _agree(kind_of, first, end)
    if kind_of(first[0]) == "date" or (_agree(_form, first, start) and not _agree(_form, first, end)):
        return False
    message = f"line {line} has fewer cells than the rows below it, and may have lost its start"
    hint = f"leave it out with --skip-line {line}, or add its empty cells if it is whole"
    raise BLispError("input", message, line, hint=hint)


def _form(cell: Cell) -> str:
    """A number's shape, apart from its sign and from a few more or fewer digits before its mark."""
    return re.sub(r"^-?9{1,7}(?!9)", "9", nines(plain(str(cell)))) if kind_of(cell) == "number" else "text"


def _agree(describe: Callable[[Cell], str], cells: Sequence[Cell], others: Sequence[Cell]) -> bool:
    pairs = zip(cells, others, strict=True)
    return all(
        is_missing(one) or is_missing(other) or describe(one) == describe(other) for one, other in pairs
    )


def may_lack_digits(rows: Sequence[Row], values: Sequence[Column], is_headed: bool) -> bool:
    """Whether the first of a table's rows starts with a value far shorter than the next ones."""
    if len(rows) < 2 or all(column.index != 0 for column in values):
        return False
    numbers = [_NUMBER.fullmatch(plain(str(cells[0]))) for _, cells in rows]
    lengths = [len(number[1]) for number in numbers if number is not None and number[0]]
    if len(lengths) < len(rows):
        return False
    # Below a header a cut is rarer, so 9.5 above 10.1 is taken as it stands.
    return lengths[0] < min(lengths[1:]) - (is_headed and lengths[0] > 0)

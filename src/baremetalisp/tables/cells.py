"""Rows and cells, whichever kind of file they came from."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Final, NamedTuple, TypeAlias

from baremetalisp.errors import BLispError

# A number in a workbook or in JSON is a Decimal, since there is no doubt about its decimal mark.
Cell: TypeAlias = str | Decimal
Row: TypeAlias = tuple[int, list[Cell]]  # its line, from 1, and its cells

_DASHES: Final = "\N{MINUS SIGN}\N{HYPHEN}\N{FIGURE DASH}\N{EN DASH}\N{EM DASH}"
_PLAIN: Final = str.maketrans(_DASHES + "\N{RIGHT SINGLE QUOTATION MARK}", "-" * len(_DASHES) + "'")

_MISSING: Final = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n", "-", "--"}
    | {"unavailable", "unknown", "undefined", "missing", "nil", "---", "--.-"}
)
_NINES: Final = str.maketrans("012345678", "9" * 9)


class Block(NamedTuple):
    """Some rows in a row, and the line on which each starts."""

    lines: Sequence[int]
    rows: Sequence[list[Cell]]
    cut: str = ""  # for a lone row: "end" if no line break follows it, "start" if NUL bytes precede it


class BadCell(Exception):
    """What is wrong with a cell, as the rest of a sentence that starts with its text."""

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.hint = hint


@dataclass(frozen=True)
class Column:
    index: int
    name: str

    def error(self, line: int, cell: Cell, bad: BadCell) -> BLispError:
        place = f"line {line}, column {self.index + 1}" + (f" ({self.name})" if self.name else "")
        message = f"{place}: {quoted(cell)} {bad.problem}"
        return BLispError("input", message, line, self.index + 1, hint=bad.hint or skip_hint(line))


def skip_hint(line: int) -> str:
    return f"if this line is not a reading, leave it out with --skip-line {line}"


def quoted(cell: Cell) -> str:
    text = str(cell)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def plain(text: str) -> str:
    """The text without padding, invisible characters or typographic forms of ASCII characters."""
    if not text.isascii():
        visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
        text = unicodedata.normalize("NFKC", visible).translate(_PLAIN)
    return text.strip()


def cell_content(text: str) -> str:
    """As `plain`, and without the guards that keep a spreadsheet from converting a cell."""
    # NFKC would turn a footnote mark or a power into one more digit.
    if not text.isascii() and any(unicodedata.category(c) == "No" for c in text):
        return text.strip()
    text = plain(text)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'")


def nines(text: str) -> str:
    """The shape of a text: its digits turned into nines. A million cells have only a few shapes."""
    return text.translate(_NINES)


def distinct_shapes(lines: str, count: int) -> set[str]:
    """The shapes of `count` lines. Raises ValueError if a cell has a line break of its own."""
    shapes = nines(lines) + "\n"
    if shapes.count("\n") != count:
        raise ValueError("there are more lines than cells")
    first = shapes[: shapes.index("\n") + 1]
    return {first[:-1]} if shapes == first * count else set(shapes[:-1].split("\n"))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell_content(cell).casefold() in _MISSING


def is_blank(cells: Sequence[Cell]) -> bool:
    return not any(plain(str(cell)) for cell in cells)

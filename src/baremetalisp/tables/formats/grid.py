"""Rows of one width, kept as a single list of cells. That is far quicker than a list for each row."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any, Self

from baremetalisp.tables.cells import Cell


class Grid(Sequence[list[Cell]]):
    def __init__(self, cells: list[Any], width: int) -> None:
        self.width = width
        self._cells = cells  # each row's, and then a line break

    @classmethod
    def split(cls, text: str, count: int, delimiter: str) -> Self | None:
        """Split `count` whole lines, unless they differ in width or have anything that needs a CSV parser."""
        if '"' in text or f"{delimiter} " in text or "\n " in text or "\n\n" in text or text[0] in " \n":
            return None
        cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1]
        stride, odd = divmod(len(cells), count)
        return (
            cls(cells, stride - 1) if not odd and cells[stride - 1 :: stride].count("\n") == count else None
        )

    def column(self, index: int) -> list[Cell]:
        return self._cells[index :: self.width + 1]

    def __len__(self) -> int:
        return len(self._cells) // (self.width + 1)

    def __getitem__(self, index: Any) -> Any:
        start = range(0, len(self._cells), self.width + 1)[index]
        return self._cells[start : start + self.width]

    def __iter__(self) -> Iterator[list[Cell]]:
        return map(list, zip(*map(self.column, range(self.width)), strict=True))

    def __contains__(self, row: Any) -> bool:
        return row[0] in self.column(0) and row in iter(self)


def column_of(rows: Sequence[Sequence[Cell]], index: int) -> list[Cell]:
    return rows.column(index) if isinstance(rows, Grid) else list(map(itemgetter(index), rows))


def widths_of(rows: Sequence[Sequence[Cell]]) -> set[int]:
    return {rows.width} if isinstance(rows, Grid) else set(map(len, rows))

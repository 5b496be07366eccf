"""Works out which of several conventions a column follows, such as day first or month first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Generic, TypeAlias, TypeVar

from baremetalisp.tables.cells import BadCell, Cell, quoted

T = TypeVar("T")

# What a cell would mean under each convention, or None where it would be invalid.
Meanings: TypeAlias = tuple[T | None, ...]


@dataclass(frozen=True)
class Doubt:
    """A cell that means different things under two conventions."""

    line: int
    cell: Cell
    conventions: tuple[int, int]


class ViableConventions(Generic[T]):
    """Every cell rules out the conventions under which it is invalid."""

    def __init__(
        self, count: int, describe: Callable[[Sequence[int]], str], chosen: int | None, hint: str
    ) -> None:
        self.describe = describe
        self.viable = list(range(count)) if chosen is None else [chosen]
        self.hint = hint
        self.reason = "the options say"
        self.doubts: dict[tuple[int, int], Doubt] = {}

    def observe(self, line: int, cell: Cell, meanings: Meanings[T]) -> None:
        if len(self.viable) == 1 and meanings[self.viable[0]] is not None:
            return
        viable = [convention for convention in self.viable if meanings[convention] is not None]
        if not viable:
            needed = self.describe([index for index, meaning in enumerate(meanings) if meaning is not None])
            problem = f"is valid only as {needed}, but {self.reason} {self.describe(self.viable)}"
            raise BadCell(problem, self.hint)
        if len(viable) < len(self.viable):
            self.viable = viable
            self.reason = f"line {line} has {quoted(cell)}, which is"
        for pair in combinations(viable, 2):
            if meanings[pair[0]] != meanings[pair[1]] and pair not in self.doubts:
                self.doubts[pair] = Doubt(line, cell, pair)

    def choose(self, convention: int) -> int:
        """Hold all later cells to a convention that has been acted on."""
        if self.viable != [convention]:
            self.viable = [convention]
            self.reason = "earlier lines were each read as"
        return convention

    def doubt(self) -> Doubt | None:
        """The first cell whose meaning the whole column has not settled."""
        open_doubts = (self.doubts.get(pair) for pair in combinations(self.viable, 2))
        return min(filter(None, open_doubts), key=lambda doubt: doubt.line, default=None)

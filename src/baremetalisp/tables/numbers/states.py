"""Names that are read as numbers: `on` and `off`, `true` and `false`, or a list of the user's own."""

from collections.abc import Sequence
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell, Cell, cell_content, quoted

_SWITCHES: Final = {"false": 0, "true": 1, "off": 0, "on": 1}
_LISTED: Final = 10


def _folded(cell: Cell) -> str:
    return cell_content(str(cell)).casefold()


class States:
    """The codes of names, in any case. With no names of its own, it knows those of a switch."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = tuple(names)
        self._codes = {_folded(name): code for code, name in enumerate(names)} or _SWITCHES
        if "" in self._codes or len(self._codes) < len(names):
            hint = "give each a name of its own; case makes no difference"
            raise BLispError("input", "the list of states has an empty or a repeated name", hint=hint)

    def code(self, cell: Cell) -> int | None:
        return self._codes.get(_folded(cell))

    def unlisted(self) -> BadCell:
        """What is wrong with a cell that has none of the names."""
        listed = ", ".join(map(quoted, self.names[:_LISTED])) + ", ..." * (len(self.names) > _LISTED)
        hint = "list it with the others in --states, for a new series, or name it in --missing"
        return BadCell(f"is none of the states {listed}", hint)

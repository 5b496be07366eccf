"""The rows of one table, whichever kind of file they came from."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Final

from baremetalisp.tables.cells import Block, Row
from baremetalisp.tables.layout.header import Header

ONE_COLUMN: Final = "\x1f"  # a delimiter that no text has
_ROWS_PER_BLOCK: Final = 1024


@dataclass(frozen=True)
class Sheet:
    header: Header
    blocks: Generator[Block, None, None]  # from the top of the file
    delimiter: str | None  # None in a workbook and in JSON
    has_only_records: bool = False  # as in JSON, where no row can be a title, a comment or a header


def in_blocks(rows: Generator[Row, None, None]) -> Generator[Block, None, None]:
    with closing(rows):
        while some := list(islice(rows, _ROWS_PER_BLOCK)):
            yield Block([line for line, _ in some], [cells for _, cells in some])

"""How large the parts of a table may be. Each limit is far above real files, and bounds time and memory."""

from typing import Final

from baremetalisp.errors import BLispError

LINE_CHARACTERS: Final = 4_000_000  # also of a row that spans lines, and of a record in JSON
CELL_CHARACTERS: Final = 131_072  # the csv module's own limit
NESTING: Final = 64  # of arrays and objects in JSON
PATH_CHARACTERS: Final = 128  # of the keys above a value in JSON. A longer path is shortened.
BASE_CHARACTERS: Final = 255  # of a base field in SenML, which every later record repeats
NULS_PER_CHARACTER: Final = 64  # a power cut can leave many NUL bytes, so they count for less in a line

WORKBOOK_BYTES: Final = 1_000_000_000  # unpacked
WORKBOOK_BYTES_IN_MEMORY: Final = 200_000_000  # all but the sheets, which are streamed
WORKBOOK_SMALL_BYTES: Final = 20_000_000  # a workbook up to this size may be packed at any ratio
WORKBOOK_RATIO: Final = 100
WORKBOOK_ROWS: Final = 2_000_000


def line_too_long(line: int) -> BLispError:
    message = f"line {line} is longer than the limit of {LINE_CHARACTERS:,} characters"
    return BLispError("input", message, line, hint="a table has one row on each line")


def cell_too_long(line: int) -> BLispError:
    message = f"line {line} has a cell longer than the limit of {CELL_CHARACTERS:,} characters"
    return BLispError("input", message, line, hint="shorten it, or look for a quote that is never closed")

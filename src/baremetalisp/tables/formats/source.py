"""Opens a file or standard input as a sheet, going by its content and not its name."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Final

from baremetalisp.errors import BLispError
from baremetalisp.tables import limits
from baremetalisp.tables.formats.delimited import open_delimited
from baremetalisp.tables.formats.encodings import likely_encodings
from baremetalisp.tables.formats.records import is_json, open_records
from baremetalisp.tables.formats.sheet import Sheet
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.options import Options

_ZIP: Final = b"PK\x03\x04"
_UNREADABLE: Final = {
    b"\xd0\xcf\x11\xe0": ("an old .xls workbook, or one with a password", "save it as plain .xlsx or CSV"),
    b"\x1f\x8b": ("compressed with gzip", "pipe it in: zcat FILE | blisp ingest - ..."),
    b"%PDF-": ("a PDF document", "export the table as .xlsx or CSV"),
}
_COPY_BYTES: Final = 1 << 16


@contextmanager
def open_seekable(path: Path) -> Iterator[BinaryIO]:
    """`-` is standard input. A pipe is copied to a temporary file, since a table's start is read twice."""
    with ExitStack() as stack:
        try:
            if str(path) != "-":
                file: BinaryIO = stack.enter_context(path.open("rb"))
            elif sys.stdin is None:
                raise BLispError("input", "standard input is closed")
            else:
                file = sys.stdin.buffer
            if str(path) == "-" or not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                _copy(file, copy)
                file = copy
        except OSError as error:
            raise BLispError("input", f"cannot read {path}: {error.strerror}") from error
        yield file


def _copy(pipe: BinaryIO, copy: BinaryIO) -> None:
    """Stop at a line that is too long in any encoding, rather than fill the disk with it."""
    block = pipe.read(_COPY_BYTES)
    has_lines = not block.startswith(_ZIP) and not is_json(block.decode("utf-8", "ignore").replace("\0", ""))
    line, unbroken = 1, 0
    while block:
        copy.write(block)
        breaks = block.count(b"\n") or block.count(b"\r")
        line += breaks
        nuls = block.count(0)
        unbroken = 0 if breaks else unbroken + len(block) - nuls + nuls // limits.NULS_PER_CHARACTER
        if has_lines and unbroken > 4 * limits.LINE_CHARACTERS:
            raise limits.line_too_long(line)
        block = pipe.read(_COPY_BYTES)


def refuse_unreadable(start: bytes) -> None:
    for signature, (kind, hint) in _UNREADABLE.items():
        if start.startswith(signature):
            raise BLispError("input", f"this file is {kind}", hint=hint)


def open_sheet(file: BinaryIO, options: Options, notes: Notes) -> Sheet:
    file.seek(0)
    start = file.read(4096)
    refuse_unreadable(start)
    if start.startswith(_ZIP):
        from baremetalisp.tables.formats.workbook import open_workbook  # openpyxl is slow to import

        return open_workbook(file, options)
    encodings = likely_encodings(file, options.encoding)
    if options.delimiter is None and is_json(start.decode(encodings[0], "ignore")):
        return open_records(file, encodings[0], options, notes)
    return open_delimited(file, encodings, options, notes)[0]

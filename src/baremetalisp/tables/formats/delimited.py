"""Reads CSV and its relatives."""

import csv
import io
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from itertools import compress
from typing import BinaryIO, Final, cast

from baremetalisp.errors import BLispError
from baremetalisp.tables import limits
from baremetalisp.tables.cells import Block, Cell, Row, quoted
from baremetalisp.tables.formats.grid import Grid
from baremetalisp.tables.formats.lines import Chunk, chunks, decoded
from baremetalisp.tables.formats.sheet import ONE_COLUMN, Sheet
from baremetalisp.tables.layout.header import (
    PREVIEW_ROWS,
    Header,
    find_header,
    likeliest_header,
    missing_column,
)
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import is_number
from baremetalisp.tables.options import Options

DELIMITERS: Final = ("\t", ";", ",", "|")
_END: Final = "\x1e"  # a last line of our own, which an unclosed quote would swallow


def open_delimited(
    file: BinaryIO, encodings: Sequence[str], options: Options, notes: Notes
) -> tuple[Sheet, str]:
    """Read the file with the encoding and the delimiter under which it has the wanted columns."""
    delimiters = DELIMITERS if options.delimiter is None else (options.delimiter,)
    faults: list[BLispError] = []
    for encoding in encodings:
        previews = {delimiter: _preview(file, encoding, delimiter, faults) for delimiter in delimiters}
        headers = {delimiter: find_header(rows, options) for delimiter, rows in previews.items()}
        found = [(delimiter, header) for delimiter, header in headers.items() if header is not None]
        if found:
            delimiter, header = max(
                found,
                key=lambda pair: _delimiter_score(previews[pair[0]], pair[1].start - 1, len(pair[1].cells)),
            )
            if options.delimiter is None:
                _check_guess(previews[delimiter], header, delimiter, options, notes)
                if len(header.cells) == 1:
                    delimiter = ONE_COLUMN
            return Sheet(header, _blocks(file, encoding, delimiter, notes), delimiter), encoding
    file.seek(0)
    start = file.read(1024).decode(encodings[0], "replace")
    if "\0" in start and (not start.strip("\0") or any("\0" < each < "\t" for each in start)):
        raise BLispError("input", "this is neither a text file nor an .xlsx workbook")
    if len(faults) == len(encodings) * len(delimiters):
        raise faults[0]
    rows = max((_preview(file, encodings[0], each, []) for each in delimiters), key=_likeliest_score)
    raise missing_column(rows, options.names)


def _check_guess(rows: list[Row], header: Header, delimiter: str, options: Options, notes: Notes) -> None:
    """Catch the tables whose delimiter could be a part of their numbers, or the other way round."""
    rows = [row for row in rows if row[0] >= header.start and row[1]]
    if len(header.cells) == 1 and rows:
        counts = {len(str(cells[0]).strip().split(" ")) for _, cells in rows}
        titles = len(str(header.cells[0]).split())
        if len(counts) == 1 and 1 not in counts and titles in (0, *counts):
            line, cells = rows[0]
            if all(map(is_number, str(cells[0]).split())):
                message = f"line {line} has {quoted(cells[0])}, which could be one number or several"
                hint = "give --delimiter space if spaces part the columns, or --delimiter ';' if it is one"
                raise BLispError("input", message, line, 1, hint=hint)
    is_pair = (delimiter, header.line, len(header.cells), len(options.names)) == (",", 0, 2, 1)
    if is_pair and all(str(cell).lstrip("-").isdecimal() for _, cells in rows for cell in cells):
        notes.add("commas were taken to part two columns; if they are decimal marks, give --delimiter ';'")


def _delimiter_score(rows: list[Row], line: int, width: int) -> tuple[bool, int]:
    """How well a delimiter suits: whether it splits the header, and how many rows it splits alike."""
    return width > 1, sum(1 for number, cells in rows if number > line and len(cells) == width)


def _likeliest_score(rows: list[Row]) -> tuple[bool, int]:
    header = likeliest_header(rows)
    return (False, 0) if header is None else _delimiter_score(rows, header[0], len(header[1]))


def _preview(file: BinaryIO, encoding: str, delimiter: str, faults: list[BLispError]) -> list[Row]:
    preview: list[Row] = []
    try:
        with closing(_blocks(file, encoding, delimiter, Notes())) as blocks:
            for block in blocks:
                preview.extend(zip(block.lines, block.rows, strict=True))
                if len(preview) >= PREVIEW_ROWS or file.tell() > limits.LINE_CHARACTERS:
                    break
    except BLispError as fault:
        faults.append(fault)  # It may only be this delimiter's. If not, it comes up again.
    return preview[:PREVIEW_ROWS]


def _blocks(file: BinaryIO, encoding: str, delimiter: str, notes: Notes) -> Generator[Block, None, None]:
    with decoded(file, encoding) as text:
        unclosed = Chunk(0, "")  # the start of a row that ends inside quotes
        retry_at = 0
        for chunk in chunks(text, notes):
            if unclosed.text:
                chunk = Chunk(unclosed.line, unclosed.text + chunk.text)
            if len(chunk.text) < retry_at:  # Parsing it again for every chunk would take quadratic time.
                unclosed = chunk
                continue
            unclosed = yield from _rows_in(chunk, delimiter)
            retry_at = 2 * len(unclosed.text)
            if len(unclosed.text) > limits.LINE_CHARACTERS:
                raise limits.line_too_long(unclosed.line)
        if unclosed.text:
            unclosed = yield from _rows_in(unclosed, delimiter)
        if unclosed.text:
            hint = "close the quote, or remove the line if it was cut short"
            message = f"line {unclosed.line} has a quote that is never closed"
            raise BLispError("input", message, unclosed.line, hint=hint)


def _rows_in(chunk: Chunk, delimiter: str) -> Generator[Block, None, Chunk]:
    """Yield a chunk's whole rows, and return the lines of one that is left inside quotes."""
    first, text, cut = chunk
    count = text.count("\n")
    if len(text) < limits.CELL_CHARACTERS and (grid := Grid.split(text, count, delimiter)):
        yield Block(range(first, first + count), grid, cut)
        return Chunk(0, "")
    texts = list(io.StringIO(text, newline="\n"))
    reader = csv.reader([*texts, _END], delimiter=delimiter, skipinitialspace=True)
    starts, rows = [first], []
    try:
        for cells in reader:
            rows.append(cast("list[Cell]", cells))
            starts.append(first + reader.line_num)
    except csv.Error:
        if rows:
            yield Block(starts[:-1], rows)
        raise limits.cell_too_long(starts[-1]) from None
    if whole := list(filter(None, rows[:-1])):  # An empty line has no cells.
        yield Block(list(compress(starts, rows[:-1])), whole, cut)
    return Chunk(starts[-2], "".join(texts[starts[-2] - first :]))


def split_lines(
    numbered: Sequence[tuple[int, str]], delimiter: str, refuse: Callable[[BLispError], None]
) -> Block:
    """Split lines that must each be a whole row, so that a stray quote costs only its own line."""
    with suppress(csv.Error):
        rows = list(
            csv.reader([*(text for _, text in numbered), _END], delimiter=delimiter, skipinitialspace=True)
        )
        if len(rows) == len(numbered) + 1:
            return Block([line for line, _ in numbered], cast("list[list[Cell]]", rows[:-1]))
    if len(numbered) == 1:
        line, text = numbered[0]
        quote = BLispError("input", f"line {line} has a quote that is never closed", line)
        refuse(limits.cell_too_long(line) if len(text) > limits.CELL_CHARACTERS else quote)
        return Block([], [])
    middle = len(numbered) // 2
    first, second = (split_lines(half, delimiter, refuse) for half in (numbered[:middle], numbered[middle:]))
    return Block([*first.lines, *second.lines], [*first.rows, *second.rows])

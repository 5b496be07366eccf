"""A text file's lines, a chunk at a time, without what power cuts and joined files leave in them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, Final, NamedTuple

from baremetalisp.tables import limits
from baremetalisp.tables.layout.header import PREVIEW_ROWS
from baremetalisp.tables.notes import Notes

CHUNK_CHARACTERS: Final = 1 << 16
_FIRST_CHUNK_CHARACTERS: Final = 1 << 13  # A table's first rows are read one by one.
_LONG_RUN: Final = "\0" * 65
_NULS: Final = re.compile(f"{_LONG_RUN}+")
# NUL bytes that fill up a cell, as exports of fixed width leave them, and do not cut a row.
_PADDING: Final = re.compile(
    r'(?<=[^\0])(?:\0{1,64}(?="?[,;\t|]|"$)|\0$)|(?<=[^\0\d.,:-])(?:\0{1,64}$|\0(?=[^\W\d]))'
)
_MARKS: Final = "\ufeff\x1a"  # a byte-order mark, and the end-of-file mark of DOS


@contextmanager
def decoded(file: BinaryIO, encoding: str) -> Iterator[io.TextIOWrapper]:
    """The file as text from its start, with every kind of line break turned into LF."""
    file.seek(0)
    # A byte that cannot be decoded matters only in a wanted cell, where it is reported.
    text = io.TextIOWrapper(file, encoding, errors="replace", newline=None)
    try:
        yield text
    finally:
        text.detach()


def cleaned(line: str, number: int, notes: Notes) -> str:
    """Return a line without marks, and without NUL bytes and the unfinished row before them."""
    line = line.strip(_MARKS)
    if "\0" not in line or "\0" not in (line := _PADDING.sub("", line)):
        return line
    before, _, after = line.rpartition("\0")
    if before.strip("\0 \t"):
        notes.count(
            "cut by NUL bytes, as a power cut leaves them; the text before those was left out", number
        )
    else:
        notes.count("cleared of NUL bytes, as a power cut leaves them; readings may be lost there", number)
    return after.lstrip(_MARKS)


class Chunk(NamedTuple):
    line: int  # the number of its first
    text: str  # whole lines, each with its line break
    cut: str = ""  # for a lone line, as in a block


def chunks(text: io.TextIOWrapper, notes: Notes) -> Iterator[Chunk]:
    """Cut the text between lines, and refuse a line that goes on for too long."""
    line, rest, nuls = 1, "", 0
    while piece := text.read(_FIRST_CHUNK_CHARACTERS if line <= PREVIEW_ROWS else CHUNK_CHARACTERS):
        if "\0" in piece:
            nuls += len(piece)
            piece = _NULS.sub(_LONG_RUN, piece)
        whole, line_break, after = piece.rpartition("\n")
        if line_break:
            yield from _without_damage(Chunk(line, rest + whole + line_break), notes)
            line, rest, nuls = line + piece.count("\n"), "", 0
        rest += after
        if len(rest) + nuls // limits.NULS_PER_CHARACTER > limits.LINE_CHARACTERS:
            raise limits.line_too_long(line)
    if last := cleaned(rest, line, notes):
        yield Chunk(line, last + "\n", "end")


def _without_damage(chunk: Chunk, notes: Notes) -> Iterator[Chunk]:
    if not any(mark in chunk.text for mark in f"\0{_MARKS}"):
        yield chunk
        return
    for number, line in enumerate(chunk.text.split("\n")[:-1], chunk.line):
        yield Chunk(
            number, cleaned(line + "\n", number, notes), "start" if "\0" in _PADDING.sub("", line) else ""
        )

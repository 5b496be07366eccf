"""The text that is sent to a device, and the way back from a place in it to the author's files."""

import re
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.libraries.hints import order_hint, reducer_hint, unknown_name_hint
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.source import Source, Span

_LINE_END: Final = r"\r\n?|\n"
# The exports with which a device reads in order of time. Release 2 has neither.
ORDERING_EXPORTS: Final = ("fold-merged", "in-order?")
# Those that run kernels over a series. Nor has it these.
KERNEL_EXPORTS: Final = ("fold-summaries", "fold-tallies")


class File(NamedTuple):
    """UTF-8 source, and what messages call it. `path` is None for text that is in no file."""

    name: str
    data: bytes
    path: Path | None = None

    def error(self, kind: str, message: str, at: Span, hint: str = "", label: str = "") -> "PlacedError":
        place = Source(self.data).diagnostic(ErrorKind.INPUT, message, at)
        return PlacedError(kind, message, place.line, place.column, place.length, label, hint).within(self)


class PlacedError(BLispError):
    """An error whose line and column count in `source`. `file` names that, unless it is unnamed text."""

    source: File
    file: str | None

    def within(self, source: File) -> "PlacedError":
        self.source = source
        self.file = source.name or None
        return self

    def __str__(self) -> str:
        return (
            super()
            .__str__()
            .replace(" error at ", f" error at {self.file}:" if self.file else " error at ", 1)
        )


class Piece(NamedTuple):
    """From the byte `offset` on, the program stands for `start` to `end` of a file, copied or not."""

    offset: int
    file: File
    start: int
    end: int
    copied: bool


class Program:
    """Source that is ready to send. `Program(text)` is sent as it is, and never makes anyone read a file.

    `renamed` has the original name of each definition that was given another, to keep files apart.
    If it needs readings in order of time, `in_order` is the same program for a device that can sort them.
    If kernels can do some of its work, `swept` is the same program for a device that has those too.
    """

    def __init__(
        self, text: str, pieces: Sequence[Piece] = (), renamed: Mapping[str, str] | None = None
    ) -> None:
        self.text = text
        self.pieces = pieces
        self.renamed = renamed or {}
        self.in_order: Program | None = None
        self.swept: Program | None = None

    def for_device(self, offers: Callable[[str], bool]) -> "Program":
        """Return what to send to a device. `offers` says whether its API has a name."""
        if self.swept is not None and all(map(offers, (*KERNEL_EXPORTS, *ORDERING_EXPORTS))):
            return self.swept
        return self.in_order if self.in_order is not None and all(map(offers, ORDERING_EXPORTS)) else self

    def locate(self, error: BLispError) -> BLispError:
        """Return a device's error about `text` with the file, place and names that the author wrote."""
        if self.in_order is not None:
            error.hint = order_hint(error)
        if error.line is None or isinstance(error, PlacedError):
            return error
        if not self.pieces:
            error.hint = unknown_name_hint(error, has_imports=False)
            return error
        file, span = self.origin(self._span(error.line, error.column or 1, error.length))
        # A suggestion of a renamed definition would name something that the author cannot reach.
        hint = self.original_names(error.hint)
        if error.kind == "name" and hint != error.hint:
            hint = ""
        placed = file.error(
            error.kind, self.original_names(error.message), span, hint, self.original_names(error.label)
        )
        marked = file.data[span.start : span.end].decode(errors="replace")
        placed.hint = reducer_hint(placed, marked) or unknown_name_hint(placed, has_imports=True)
        return placed

    def original_names(self, text: str) -> str:
        for name in sorted(self.renamed, key=len, reverse=True):
            text = text.replace(name, self.renamed[name])
        return text

    def origin(self, span: Span) -> tuple[File, Span]:
        """Return the file from which a span of the text's bytes came, and its span there."""
        first, last = self._piece_at(span.start), self._piece_at(max(span.start, span.end - 1))
        start = first.start + span.start - first.offset if first.copied else first.start
        if last.file is not first.file:
            return first.file, Span(start, first.end)
        end = last.start + span.end - last.offset if last.copied else last.end
        return first.file, Span(start, max(start, end))

    def offset_of(self, file_name: str, offset: int) -> int | None:
        """Return where a byte of a file went, or None if it was left out. A span's end counts as inside."""
        for piece in reversed(self.pieces):
            if piece.file.name == file_name and piece.start <= offset <= piece.end:
                if piece.copied:
                    return piece.offset + offset - piece.start
                if offset < piece.end:
                    return piece.offset
        return None

    def _piece_at(self, offset: int) -> Piece:
        return self.pieces[bisect_right(self.pieces, offset, key=lambda piece: piece.offset) - 1]

    def _span(self, line: int, column: int, length: int) -> Span:
        starts = [0] + [each.end() for each in re.finditer(_LINE_END, self.text)]
        start = starts[min(max(line, 1), len(starts)) - 1] + max(column, 1) - 1
        return Span(len(self.text[:start].encode()), len(self.text[: start + length].encode()))

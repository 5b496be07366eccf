"""Turns the bytes of a source file into text, and text into the reader's forms."""

import codecs
import sys
from pathlib import Path
from typing import Final

from baremetalisp.libraries.program import File, PlacedError
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.limits import MAX_NESTING
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import Node
from baremetalisp.secure.lang.source import Span

_FRAMES_PER_LEVEL: Final = 40

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def allow_deep_nesting() -> None:
    """Make room on Python's stack for the deepest source that the language admits."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), MAX_NESTING * _FRAMES_PER_LEVEL))


def read_forms(file: File) -> list[Node]:
    """Return a file's top-level forms, or raise the reader's error with its place in that file."""
    allow_deep_nesting()
    try:
        return read(file.data)
    except Fault as fault:
        error = PlacedError.from_diagnostic(fault.diagnostic)
        assert isinstance(error, PlacedError)
        raise error.within(file) from None


def decode(name: str, data: bytes, path: Path | None = None) -> File:
    """Return the same source whichever Unicode encoding and line ends it was saved with."""
    mark, encoding = detect_encoding(data)
    data = data.removeprefix(mark)
    try:
        return File(name, _with_line_feeds(data.decode(encoding).lstrip("\ufeff")), path)
    except UnicodeDecodeError as undecodable:
        offset = len(_with_line_feeds(data[: undecodable.start].decode(encoding)))
        message = f"the text is not valid {encoding.upper()}: it has the byte 0x{data[undecodable.start]:02X}"
        shown = File(name, _with_line_feeds(data.decode(encoding, "replace")), path)
        raise shown.error("syntax", message, Span(offset, offset), "save it as UTF-8") from None


def detect_encoding(data: bytes) -> tuple[bytes, str]:
    """Return the byte-order mark that the data starts with, and its encoding."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    # A program starts with an ASCII character, which in UTF-16 has one zero byte.
    if len(data) > 1 and data[:2].count(0) == 1:
        return b"", "utf-16-be" if data[0] == 0 else "utf-16-le"
    return b"", "utf-8"


def _with_line_feeds(text: str) -> bytes:
    return text.replace("\r\n", "\n").replace("\r", "\n").encode()

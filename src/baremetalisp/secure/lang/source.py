"""Source text, places in it, and diagnostics that point at them."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault

LINE_FEED: Final = 0x0A
CARRIAGE_RETURN: Final = 0x0D
BYTE_ORDER_MARK: Final = b"\xef\xbb\xbf"
LONGEST_QUOTED_NAME: Final = 60


class Span:
    """A range of byte offsets in the source."""

    __slots__ = ("end", "start")

    def __init__(self, start: i64, end: i64) -> None:
        self.start: i64 = start
        self.end: i64 = end


class Source:
    def __init__(self, text: bytes) -> None:
        self.text = text
        self.first: i64 = 3 if text[:3] == BYTE_ORDER_MARK else 0

    def diagnostic(
        self, kind: ErrorKind, message: str, at: Span, label: str = "", hint: str = ""
    ) -> Diagnostic:
        text = self.text
        line: i64 = 1
        line_start: i64 = self.first
        for offset in range(self.first, at.start):
            byte = text[offset]
            if byte in (LINE_FEED, CARRIAGE_RETURN):
                line_start = offset + 1
                if byte == CARRIAGE_RETURN or offset == 0 or text[offset - 1] != CARRIAGE_RETURN:
                    line += 1
        column = 1 + self.characters(line_start, at.start)
        return Diagnostic(kind, message, line, column, self.characters(at.start, at.end), label, hint)

    def fault(self, kind: ErrorKind, message: str, at: Span, label: str = "", hint: str = "") -> Fault:
        return Fault(self.diagnostic(kind, message, at, label, hint))

    def characters(self, start: i64, end: i64) -> i64:
        count: i64 = 0
        for offset in range(start, min(end, len(self.text))):
            if not is_continuation(self.text[offset]):
                count += 1
        return count


class Budget:
    """A bound on the work of checking, so that a short request cannot take long to refuse."""

    def __init__(self, source: Source, kind: ErrorKind, activity: str, steps: i64) -> None:
        self.source = source
        self.kind = kind
        self.activity = activity
        self.limit: i64 = steps
        self.remaining: i64 = steps

    def spend(self, steps: i64, at: Span) -> None:
        self.remaining -= steps
        if self.remaining < 0:
            message = f"{self.activity} needs more than its budget of {self.limit} steps"
            raise self.source.fault(self.kind, message, at)


def is_continuation(byte: i64) -> bool:
    return byte & 0xC0 == 0x80


def shorten(name: str) -> str:
    """A name as a message may quote it."""
    if len(name) <= LONGEST_QUOTED_NAME:
        return name
    return name[:LONGEST_QUOTED_NAME] + "..."


def plural(count: i64, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"

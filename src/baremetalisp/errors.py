"""The exception that users see. Ordinary Python: the secure world never imports it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault

KINDS: Final = frozenset(kind.name.lower() for kind in ErrorKind)


class BLispError(Exception):
    """Any failure. `kind` is one of the language's error kinds, such as `"type"` or `"denied"`.

    `line` and `column` start at 1, and are None when the failure has no place in the source.
    """

    def __init__(
        self,
        kind: str,
        message: str,
        line: int | None = None,
        column: int | None = None,
        length: int = 0,
        label: str = "",
        hint: str = "",
    ) -> None:
        super().__init__(kind, message, line, column, length, label, hint)
        self.kind = kind
        self.message = message
        self.line = line
        self.column = column
        self.length = length
        self.label = label
        self.hint = hint

    @classmethod
    def from_diagnostic(cls, diagnostic: Diagnostic) -> BLispError:
        placed = diagnostic.line > 0
        return cls(
            diagnostic.kind.name.lower(),
            diagnostic.message,
            diagnostic.line if placed else None,
            diagnostic.column if placed else None,
            diagnostic.length,
            diagnostic.label,
            diagnostic.hint,
        )

    def __str__(self) -> str:
        place = "" if self.line is None else f" at {self.line}:{self.column}"
        return f"{self.kind} error{place}: {self.message}"


@contextmanager
def as_blisp_error() -> Iterator[None]:
    """Turn a fault from a check that the secure world shares into the error that users see."""
    try:
        yield
    except Fault as refusal:
        raise BLispError.from_diagnostic(refusal.diagnostic) from None

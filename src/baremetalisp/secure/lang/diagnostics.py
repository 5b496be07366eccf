"""What went wrong, as data. The terminal, JSON and the language server only format it."""

from dataclasses import dataclass
from enum import IntEnum

from baremetalisp.prim.integers import i64


class ErrorKind(IntEnum):
    """The numbers cross between the worlds, so they never change. Users see `name.lower()`."""

    SYNTAX = 1
    MACRO = 2
    NAME = 3
    TYPE = 4
    EFFECT = 5
    PATTERN = 6
    ARITHMETIC = 7
    NATIVE = 8
    FUEL = 9
    DEPTH = 10
    SIZE = 11
    MEMORY = 12
    DENIED = 13
    VERIFICATION = 14
    STORAGE = 15
    INPUT = 16
    DEVICE = 17
    TIME = 18


@dataclass(slots=True)
class Diagnostic:
    """An error or a warning, with its place.

    Lines and columns start at 1 and count characters. Line 0 means that there is no position.
    """

    kind: ErrorKind
    message: str
    line: i64 = 0
    column: i64 = 0
    length: i64 = 0
    label: str = ""
    hint: str = ""


class Fault(Exception):
    """The one exception that the secure world raises on purpose."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic.message)
        self.diagnostic = diagnostic


def fault(kind: ErrorKind, message: str, hint: str = "") -> Fault:
    """A fault with no position."""
    return Fault(Diagnostic(kind, message, 0, 0, 0, "", hint))

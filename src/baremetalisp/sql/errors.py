"""Errors that point into a statement."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError

FETCH_HINT: Final = "--fetch (fetch=True) brings the readings that it needs, sealed, and runs it here"


class Place(NamedTuple):
    """The characters from `start` up to `end` of a statement."""

    start: int
    end: int


class SqlError(BLispError):
    """An error at a `place`, which `located` turns into a line and a column."""

    place: Place | None = None

    def at(self, place: Place | None) -> "SqlError":
        self.place = self.place or place
        return self


class Unsupported(SqlError):
    """The refusal of a statement that DuckDB could answer. `construct` names what a device cannot run."""

    construct: str = ""


def error(kind: str, message: str, place: Place | None = None, hint: str = "") -> SqlError:
    return SqlError(kind, message, hint=hint).at(place)


def unsupported(construct: str, place: Place | None = None, advice: str = "") -> Unsupported:
    hint = f"{advice}; or {FETCH_HINT}" if advice else FETCH_HINT
    refusal = Unsupported("input", f"{construct} cannot run on a device", hint=hint)
    refusal.construct = construct
    refusal.place = place
    return refusal


def likely(name: str, known: Iterable[str]) -> str:
    """Return a hint with the known name that was probably meant, or nothing."""
    by_lower_case = {each.lower(): each for each in known}
    near = get_close_matches(name.lower(), by_lower_case, 1)
    return f"did you mean {by_lower_case[near[0]]}?" if near else ""


@contextmanager
def located(statement: str) -> Iterator[None]:
    """Give the errors of a block their line and column in the statement."""
    try:
        yield
    except SqlError as failure:
        if failure.place is not None and failure.line is None:
            start, end = failure.place
            lines = re.split(r"\r\n?|\n", statement[:start])
            failure.line, failure.column = len(lines), len(lines[-1]) + 1
            failure.length = max(1, len(re.split(r"[\r\n]", statement[start:end])[0]))
        raise
    except RecursionError:
        raise error(
            "depth", "the statement is nested too deeply", hint="write it with fewer levels"
        ) from None

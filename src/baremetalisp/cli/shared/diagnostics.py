"""Draws an error: what is wrong, where, and what to do."""

import unicodedata
from typing import Final, NamedTuple

import click

from baremetalisp.errors import BLispError
from baremetalisp.libraries.program import PlacedError, Program

# How much of a long line is shown on each side of the error's start.
_BEFORE: Final = 50
_AFTER: Final = 100
_TAB: Final = "    "
_DIRECTION_OVERRIDES: Final = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


class Source(NamedTuple):
    """BLisp text, and what to call it in a message. `program` leads from resolved text back to its files."""

    name: str
    text: str
    program: Program | None = None


def located(error: BLispError, source: Source | None) -> tuple[BLispError, Source | None]:
    """Return the error with its place in the file that the author wrote, and that file."""
    if source is not None:
        error = (source.program or Program(source.text)).locate(error)
    if isinstance(error, PlacedError):
        name = error.file or (source.name if source else "<request>")
        source = Source(name, error.source.data.decode(errors="replace"))
    return error, source


def printable(text: str, keep: str = "") -> str:
    """Spell out the characters that a terminal would obey rather than show, except those in `keep`."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if c not in keep and _is_control(c) else c for c in text)


def render(error: BLispError, source: Source | None = None, severity: str = "error") -> str:
    """Draw an error. The text has colours, which `click.echo` drops unless it writes to a terminal."""
    error, source = located(error, source)
    colour = "red" if severity == "error" else "yellow"
    heading = click.style(f"{severity}[{error.kind}]", fg=colour, bold=True)
    message = printable(error.message, keep="\n")
    rows = [f"{heading}: {message}"]
    margin = " "
    if error.line:
        margin = " " * len(str(error.line))
        rows += _excerpt(error, error.line, source, margin, colour)
    rows += [f"{margin} = {printable(hint)}" for hint in error.hint.split("\n") if hint]
    return "\n".join(rows)


def _excerpt(error: BLispError, line: int, source: Source | None, margin: str, colour: str) -> list[str]:
    if source is None:
        column = f", column {error.column}" if error.column else ""
        label = f": {printable(error.label)}" if error.label else ""
        return [f"{margin} at line {line}{column}{label}"]
    start = max((error.column or 1) - 1, 0)
    place = f"{margin} ┌─ {printable(source.name)}:{line}:{start + 1}"
    lines = source.text.split("\n")
    if line > len(lines):
        return [place]
    text = lines[line - 1].removesuffix("\r")
    first, last = max(start - _BEFORE, 0), start + _AFTER
    before = ("…" if first else "") + _shown(text[first:start])
    rest = _shown(text[start:last]) + ("…" if len(text) > last else "")
    marked = _shown(text[start : min(start + error.length, last)])
    marker = f"{'^' * max(_width(marked), 1)} {printable(error.label)}".rstrip()
    return [
        place,
        f"{line} │ {before}{rest}",
        f"{margin} │ {' ' * _width(before)}{click.style(marker, fg=colour)}",
    ]


def _shown(text: str) -> str:
    return printable(text.replace("\t", _TAB))


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _DIRECTION_OVERRIDES


def _width(text: str) -> int:
    """Count terminal cells. East Asian characters take two, and combining marks none."""
    from rich.cells import cell_len

    return cell_len(text)

"""What commands print. Results go to standard output, and everything else to standard error."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import click

from baremetalisp.cli.shared.diagnostics import Source, printable, render
from baremetalisp.errors import BLispError

STANDARD_STREAM: Final = "-"
# Set in Click's context by an output file named `-`.
WRITES_TO_STDOUT: Final = "blisp.writes_to_stdout"

_EXIT_STATUSES: Final = {"input": 2, "denied": 3, "verification": 3, "storage": 3, "device": 4}


def exit_status(error: BLispError) -> int:
    """Any kind that is not listed is the program's own fault, which is status 1."""
    return _EXIT_STATUSES.get(error.kind, 1)


class SourceError(Exception):
    """An error, with the text that its position points into."""

    def __init__(self, error: BLispError, source: Source) -> None:
        super().__init__(error.message)
        self.error = error
        self.source = source


@contextmanager
def about(source: Source | None) -> Iterator[None]:
    """Errors raised inside are shown with their line of `source`."""
    try:
        yield
    except BLispError as error:
        if source is None:
            raise
        raise SourceError(error, source) from error


def note(text: str) -> None:
    """Tell the user something that is not a result."""
    click.echo(printable(text, keep="\n"), err=True)


def _stdout_is_taken() -> bool:
    """A file that is written to standard output must be all that goes there."""
    context = click.get_current_context(silent=True)
    return context is not None and WRITES_TO_STDOUT in context.meta


def error_record(error: BLispError) -> dict[str, object]:
    record: dict[str, object] = {
        "ok": False,
        "error": error.kind,
        "message": error.message,
        "line": error.line,
        "column": error.column,
    }
    if error.hint:
        record["hint"] = error.hint
    return record


class Output:
    """Reports as text, or as JSON Lines under `--json`."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json

    def result(self, record: Mapping[str, object], text: str) -> None:
        """Something that was asked for. Both forms go to standard output."""
        if self.as_json:
            self.record({"ok": True, **record})
        else:
            # A pipe gets the exact text. A terminal must not obey the control characters in it.
            aside = _stdout_is_taken()
            is_shown = aside or (sys.stdout and sys.stdout.isatty())
            click.echo(printable(text, keep="\n") if is_shown else text, color=True, err=aside)

    def done(self, record: Mapping[str, object], text: str) -> None:
        """Confirm an action. As text this is no result, so it goes to standard error."""
        if self.as_json:
            self.record({"ok": True, **record})
        else:
            note(text)

    def wrote(self, path: Path, record: Mapping[str, object], text: str) -> None:
        """Confirm that a file was written, unless it is standard output, which nothing may follow."""
        if str(path) != STANDARD_STREAM:
            self.done({"output": str(path), **record}, text)

    def failure(self, error: BLispError, source: Source | None = None, **fields: object) -> int:
        """Report an error, with extra JSON fields, and return the exit status that it calls for."""
        if self.as_json:
            self.record({**error_record(error), **fields})
        else:
            click.echo(render(error, source), err=True)
        return exit_status(error)

    def record(self, record: Mapping[str, object]) -> None:
        import json

        click.echo(json.dumps(record), err=_stdout_is_taken())


def finish(status: int) -> None:
    """End a command whose failures have already been reported."""
    if status:
        raise click.exceptions.Exit(status)

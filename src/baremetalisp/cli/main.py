"""The `blisp` command: finds the subcommand, and turns every failure into a message and an exit status."""

import codecs
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import Final

import click

from baremetalisp.cli.shared.output import Output, SourceError, note
from baremetalisp.cli.shared.repeats import check_repeats
from baremetalisp.errors import BLispError

# A command's module is imported only when it runs, which keeps `blisp eval` quick. Help keeps this order.
COMMANDS: Final = {
    "demo": "demo:demo",
    "sql": "sql:sql",
    "eval": "evaluate:evaluate",
    "repl": "evaluate:repl",
    "check": "check:check",
    "library": "library:library",
    "fmt": "fmt:fmt",
    "lsp": "lsp:lsp",
    "coq": "coq:coq",
    "keygen": "devices:keygen",
    "init": "devices:init",
    "info": "devices:info",
    "ingest": "ingest:ingest",
    "bookmarks": "bookmarks:bookmarks",
    "export": "export:export",
    "sensor": "sensor:sensor",
    "salvage": "devices:salvage",
    "grant": "changes:grant",
    "revoke": "changes:revoke",
    "transfer": "changes:transfer",
    "wipe": "changes:wipe",
    "configure": "changes:configure",
    "delete": "changes:delete",
    "sign": "jobs:sign",
    "submit": "jobs:submit",
    "open": "jobs:open_sealed",
    "update": "jobs:update",
    "build": "build:build",
    "attest": "attestation:attest",
    "verify": "attestation:verify",
    "agent": "agent:agent",
    "fleet": "fleet:fleet",
}

# A shell reports death by a signal as 128 plus its number.
SIGNALLED: Final = 128

_LINE_DRAWING: Final = str.maketrans("┌─│…", "+-|~")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, attribute = COMMANDS[cmd_name].split(":")
        command: click.Command = getattr(
            importlib.import_module(f"baremetalisp.cli.commands.{module}"), attribute
        )
        return command


def _show_version(context: click.Context, parameter: click.Parameter, wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        try:
            click.echo(f"blisp {metadata.version('baremetalisp')}")
        except metadata.PackageNotFoundError:
            click.echo("blisp from a source tree that is not installed")
        context.exit()


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version", is_flag=True, expose_value=False, callback=_show_version, help="Show the version and exit."
)
def blisp() -> None:
    """Send BLisp programs into an isolated service, and get sealed answers about the data that it holds.

    Start with `blisp demo`.
    """


def main() -> int:
    """The process's entry point."""
    signal.signal(signal.SIGTERM, _unwind)
    _prepare_streams()
    try:
        return run(sys.argv[1:])
    except OSError as error:  # Not even the failure could be printed.
        # Python flushes standard output again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return SIGNALLED + signal.SIGPIPE
        return Output(as_json=False).failure(BLispError("input", f"cannot print: {error.strerror}"))
    finally:
        # Python's collections on the way out would take about a tenth of a short command's time.
        gc.freeze()


def _prepare_streams() -> None:
    """Results that go to a file or a pipe are UTF-8, so that they read back as source."""
    codecs.register_error("approximate", _approximate)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if stream is sys.stdout and not stream.isatty() else None
            stream.reconfigure(encoding=encoding, errors="approximate")


def _approximate(error: UnicodeError) -> tuple[str, int]:
    """What to print for characters that the locale lacks."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_LINE_DRAWING)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def run(arguments: Sequence[str], commands: click.Group = blisp) -> int:
    """Run one command line, and return its exit status."""
    # A usage error can come before Click has reached the option.
    out = Output(as_json="--json" in arguments)
    try:
        check_repeats(commands, arguments)
        with commands.make_context(commands.name, list(arguments)) as context:
            commands.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        if out.as_json:
            return out.failure(BLispError("input", error.format_message()))
        error.show()
        return 2
    except SourceError as failed:
        return out.failure(failed.error, failed.source)
    except BLispError as error:
        return out.failure(error)
    except (KeyboardInterrupt, click.Abort):
        note("interrupted")
        return SIGNALLED + signal.SIGINT
    except BrokenPipeError:
        raise
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        return out.failure(BLispError("input", f"{subject}{error.strerror or error}"))
    return 0


def _unwind(number: int, frame: FrameType | None) -> None:
    """Leave through every `finally`, so that devices stop and temporary files go."""
    raise SystemExit(SIGNALLED + number)

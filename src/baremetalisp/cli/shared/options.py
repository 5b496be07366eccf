"""Options that several commands share, so that each has one spelling, one check and one help text."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Final, TypeVar

import click

from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import check_writable, is_stream
from baremetalisp.cli.shared.output import STANDARD_STREAM, WRITES_TO_STDOUT, Output
from baremetalisp.cli.shared.sources import read_api
from baremetalisp.errors import BLispError
from baremetalisp.host.backends import BACKENDS, DEFAULT_BACKEND

F = TypeVar("F", bound=Callable[..., Any])


class _FilePath(click.Path):
    """Remembers the files of a command line, so that no output replaces an input or another output."""

    def __init__(self, written: bool = False, must_exist: bool = False) -> None:
        super().__init__(path_type=Path, readable=False, exists=must_exist, dir_okay=not must_exist)
        self._written = written

    def convert(
        self, value: str | os.PathLike[str], param: click.Parameter | None, ctx: click.Context | None
    ) -> Any:
        if value == "":
            self.fail("the name is empty.", param, ctx)
        path = super().convert(value, param, ctx)
        if self._written:
            check_writable(Path(value))
            if ctx is not None and value == STANDARD_STREAM:
                ctx.meta[WRITES_TO_STDOUT] = True
        if ctx is not None and value != STANDARD_STREAM and not is_stream(Path(value)):
            files: dict[str, bool] = ctx.meta.setdefault("blisp.files", {})
            real = os.path.realpath(value)
            if real in files and (self._written or files[real]):
                raise BLispError(
                    "input", f"cannot write {value}: this command also uses it for something else"
                )
            files[real] = self._written
        return path


PATH: Final = _FilePath()
# Checked before any work is done.
OUTPUT_PATH: Final = _FilePath(written=True)


def combined(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    """Make one decorator of several options. Help lists them in this order."""

    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def unicode_text(argument: str) -> str:
    """The type of an option that is text. Bytes that the locale cannot decode are tried as UTF-8."""
    return argument.encode(errors="surrogateescape").decode(errors="surrogateescape")


def _to_output(context: click.Context, parameter: click.Parameter, as_json: bool) -> Output:
    return Output(as_json)


def _to_source(context: click.Context, parameter: click.Parameter, path: Path | None) -> Source | None:
    return None if path is None else read_api(path)


json_option = click.option("--json", "out", is_flag=True, callback=_to_output, help="Print JSON Lines.")

api_option = click.option(
    "--api",
    type=PATH,
    metavar="FILE",
    callback=_to_source,
    help="The API file. The default is the built-in API.",
)

backend_option = click.option(
    "--backend",
    type=click.Choice(list(BACKENDS)),
    help=f"What runs the service. The default is the device's own, or else {DEFAULT_BACKEND}.",
)

natives_option = click.option(
    "--natives",
    type=_FilePath(must_exist=True),
    metavar="MODULE.py",
    help="A module of native functions for the API file.",
)


def device_option(required: bool = True) -> Callable[[F], F]:
    return click.option(
        "--device", "folder", type=PATH, metavar="DIR", required=required, help="The device's folder."
    )


def output_option(metavar: str, help: str, required: bool = True) -> Callable[[F], F]:
    return click.option("-o", "--output", type=OUTPUT_PATH, metavar=metavar, required=required, help=help)


def key_option(required: bool = True) -> Callable[[F], F]:
    return click.option(
        "--key",
        "key_file",
        type=PATH,
        metavar="OWNER.key",
        required=required,
        help="The owner's private key, or a holder's.",
    )


from_option = click.option(
    "--from", "sender", type=PATH, metavar="DEVICE.pub", required=True, help="The device's public key."
)

version_option = click.option(
    "--version", type=int, metavar="N", required=True, help="The API's version, above the present one."
)


def _to_console(context: click.Context, parameter: click.Parameter, shown: bool) -> IO[str] | None:
    return sys.stderr if shown else None


console_option = click.option(
    "--console", is_flag=True, callback=_to_console, help="Show the secure console on standard error."
)

"""Options that several commands share, so that each has one spelling, one check and one help text."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final, TypeVar

import click

from baremetalisp.cli.diagnostics import Source
from baremetalisp.cli.files import check_writable, read_source
from baremetalisp.cli.output import Output
from baremetalisp.protocol.errors import BLispError

F = TypeVar("F", bound=Callable[..., Any])

BACKENDS: Final = ("python", "native", "qemu", "tee")

PATH: Final = click.Path(path_type=Path, readable=False)


class OutputPath(click.Path):
    """A file to write. It is checked before any work is done."""

    def __init__(self) -> None:
        super().__init__(path_type=Path, readable=False)

    def convert(
        self, value: str | os.PathLike[str], param: click.Parameter | None, ctx: click.Context | None
    ) -> Any:
        path = Path(value)
        check_writable(path)
        return path


def keep_inputs(output: Path | None, *inputs: Path | None) -> None:
    """Refuse to write over a file that the same command reads."""
    if output is not None and output.is_file():
        for path in inputs:
            if path is not None and path.exists() and output.samefile(path):
                raise BLispError("input", f"cannot write {output}: this command also reads it")


def _to_output(context: click.Context, parameter: click.Parameter, as_json: bool) -> Output:
    return Output(as_json)


def _to_source(context: click.Context, parameter: click.Parameter, path: Path | None) -> Source | None:
    return None if path is None else read_source(path)


json_option = click.option("--json", "out", is_flag=True, callback=_to_output, help="Print JSON Lines.")

api_option = click.option(
    "--api",
    type=PATH,
    metavar="FILE",
    callback=_to_source,
    help="The API file. The default is the built-in API.",
)

backend_option = click.option(
    "--backend", type=click.Choice(BACKENDS), help="What runs the service. The default is native."
)

natives_option = click.option(
    "--natives",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="MODULE.py",
    help="A module of native functions for the API file.",
)


def device_option(required: bool = True) -> Callable[[F], F]:
    return click.option(
        "--device", "folder", type=PATH, metavar="DIR", required=required, help="The device's folder."
    )


def output_option(metavar: str, help: str, required: bool = True) -> Callable[[F], F]:
    return click.option("-o", "--output", type=OutputPath(), metavar=metavar, required=required, help=help)

"""`blisp lsp`."""

from importlib.util import find_spec
from pathlib import Path

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.files import read_source
from baremetalisp.cli.shared.output import SourceError
from baremetalisp.cli.shared.requests import chosen_parameters, parameter_options
from baremetalisp.errors import BLispError


@click.command()
@click.option(
    "--api",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="The API file that requests are checked against. The default is the built-in API.",
)
@options.natives_option
@parameter_options
# Some editors add this flag to every server that they start.
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)
def lsp(api: Path | None, natives: Path | None) -> None:
    """Run the language server on standard input and output."""
    if find_spec("pygls") is None:
        raise BLispError("input", "blisp lsp needs pygls", hint="pip install 'baremetalisp[lsp]'")
    from baremetalisp.tools.lsp.server import serve

    serve(api, natives, chosen_parameters(), _read_text)


def _read_text(path: Path) -> str:
    try:
        return read_source(path).text
    except SourceError as failed:
        raise BLispError(failed.error.kind, f"{path}: {failed.error.message}") from failed

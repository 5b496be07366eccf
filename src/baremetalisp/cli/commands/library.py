"""`blisp library`."""

import click

from baremetalisp.errors import BLispError


@click.command()
@click.argument("name", required=False)
def library(name: str | None) -> None:
    """List the libraries, or describe one of them or one of their functions."""
    from baremetalisp.tools import reference

    text = reference.overview() if name is None else reference.help_on(name)
    if text is None:
        raise BLispError("input", f"no library has {name}", hint="`blisp library` lists the libraries")
    click.echo(text)

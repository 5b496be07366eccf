"""The options that `agent` and `fleet` share for reaching the broker, and their log."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import click

from baremetalisp.cli.shared.files import read_source
from baremetalisp.cli.shared.options import PATH
from baremetalisp.cli.shared.output import SourceError
from baremetalisp.cli.shared.running import showing_log_of
from baremetalisp.errors import BLispError

PASSWORD_VARIABLE: Final = "BLISP_BROKER_PASSWORD"


def broker_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gathers the options into the command's `broker`. None of them takes a secret itself."""

    @click.option(
        "--broker", "url", metavar="URL", required=True, help="mqtt://HOST:PORT, or mqtts://… for TLS."
    )
    @click.option("--username", metavar="NAME", envvar="BLISP_BROKER_USERNAME", help="Log in as this user.")
    @click.option(
        "--password-file", type=PATH, metavar="FILE", help=f"Holds the password. Or set {PASSWORD_VARIABLE}."
    )
    @click.option("--ca-file", type=PATH, metavar="FILE", help="Trust this authority, not the system's.")
    @click.option("--client-cert", type=PATH, metavar="FILE", help="A client certificate.")
    @click.option(
        "--client-key", type=PATH, metavar="FILE", help="Its private key, if that is in another file."
    )
    @functools.wraps(command)
    def with_broker(
        url: str,
        username: str | None,
        password_file: Path | None,
        ca_file: Path | None,
        client_cert: Path | None,
        client_key: Path | None,
        **rest: Any,
    ) -> None:
        from baremetalisp.fleet import Broker

        command(
            broker=Broker(url, username, _password(password_file), ca_file, client_cert, client_key), **rest
        )

    return with_broker


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get(PASSWORD_VARIABLE) or None
    try:
        return read_source(file).text.partition("\n")[0]
    except SourceError:  # Its report would show the line.
        raise BLispError(
            "input", f"the password in {file} is not Unicode text", hint="save it as UTF-8"
        ) from None


showing_log = functools.partial(showing_log_of, "baremetalisp.fleet")

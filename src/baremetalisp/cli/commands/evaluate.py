"""`blisp eval` and `blisp repl`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from baremetalisp.cli.shared import options, signing
from baremetalisp.cli.shared.csv_plot import Exports, export_options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, about, finish, note
from baremetalisp.cli.shared.requests import (
    RequestCommand,
    chosen_parameters,
    limit_options,
    parameter_options,
    read_unresolved,
    report,
    report_sealed,
    resolve_request,
    source_options,
)
from baremetalisp.host.device import Device
from baremetalisp.host.results import Outcome
from baremetalisp.libraries import Program

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey


@dataclass(frozen=True)
class Asking:
    """The options that `eval` and `repl` share: which device to ask, and how."""

    api: Source | None
    folder: Path | None
    key_file: Path | None
    backend: str | None
    natives: Path | None
    fuel: int
    reply_size: int
    reply_time: int | None
    encrypt: bool
    output: Path | None
    console: IO[str] | None
    out: Output

    @cached_property
    def key(self) -> OwnerKey | None:
        return None if self.key_file is None else signing.load_key(self.key_file)

    def connect(self) -> Device:
        owner = None if self.key is None else self.key.public
        if self.folder is None:
            with about(self.api):
                api = None if self.api is None else Program(self.api.text)
                return Device.start(
                    api, self.backend, natives=self.natives, owner=owner, console=self.console
                )
        if self.api is not None:
            raise click.UsageError(
                "--api cannot go with --device, which has its own API. See `blisp update`."
            )
        if self.natives is not None:
            raise click.UsageError(
                "--natives cannot go with --device, which keeps those that `blisp init` gave it."
            )
        return Device.open(self.folder, self.backend, console=self.console)

    def run(self, device: Device, text: str) -> Outcome:
        """Run text whose imports are resolved, and write whatever comes back sealed to the output file."""
        terms: dict[str, Any] = {
            "reply_size": self.reply_size,
            "reply_time": self.reply_time,
            "encrypt": self.encrypt,
        }
        if self.key is None or self.output is None:
            outcome = device.run(Program(text), self.fuel, key=self.key, **terms)
        else:
            outcome = device.run_signed(Program(text), self.fuel, key=self.key, **terms)
        if self.output is not None and outcome.sealed is not None:
            write_atomically(self.output, outcome.sealed)
        return outcome

    def show(self, outcome: Outcome, source: Source) -> int:
        """Print the outcome, and return the exit status that it calls for."""
        output = self.output
        if outcome.sealed is not None and not outcome.results and outcome.error is None:
            report_sealed(self.out, output)
        elif outcome.sealed is None and outcome.results and output and str(output) != STANDARD_STREAM:
            note(f"The reply is not sealed, so {output} was not written.")
        return report(self.out, outcome.results, outcome.error, source)


def _asking_options(command: options.F) -> options.F:
    """Add an option for each field of `Asking`."""
    return options.combined(
        options.api_option,
        options.device_option(required=False),
        options.key_option(required=False),
        options.backend_option,
        options.natives_option,
        limit_options,
        signing.reply_time_option,
        signing.encrypt_option,
        options.output_option("RESULT", "Where to keep a sealed reply.", required=False),
        options.console_option,
        options.json_option,
    )(command)


@click.command("eval", cls=RequestCommand)
@source_options
@_asking_options
@export_options
def evaluate(expression: str | None, file: Path | None, exports: Exports, **given: Any) -> None:
    """Run a request, and print each expression's value.

    The request is EXPR, a file, or standard input if EXPR is `-`. Without --device it runs on a throw-away
    device. With --key it is signed, and its sealed reply is opened.

    The libraries stats, calendar, series and signal answer everyday questions, and `blisp library` lists
    what is in them:

    \b
        blisp eval '(import stats) (over "temp" mean)' --device DIR --key OWNER.key
    """
    asking = Asking(**given)
    source = read_unresolved(expression, file)
    with asking.connect() as device:
        source = resolve_request(source, file, lambda name: name in device.names())
        with about(source):
            outcome = asking.run(device, source.text)
    finish(asking.show(outcome, source))
    if outcome.results:
        exports.write(outcome.results[-1].text)
    elif exports.wanted:
        raise click.UsageError("--csv and --plot need --key to open a sealed reply.")


@click.command()
@parameter_options
@_asking_options
def repl(**given: Any) -> None:
    """Evaluate expressions one at a time, and remember definitions.

    Type :help for the commands. When standard input is not a terminal, the exit status is that of the
    first input that failed.
    """
    from baremetalisp.cli.commands.repl import Repl
    from baremetalisp.tools.repl import Session

    asking = Asking(**given)
    with asking.connect() as device:
        session = Session(device, partial(asking.run, device), chosen_parameters())
        finish(Repl(session, asking.out, asking.show).run())

"""How commands take a request from the user, and show what came of it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import click

from baremetalisp.cli.diagnostics import Source
from baremetalisp.cli.files import decode_source, read_source
from baremetalisp.cli.options import PATH, F
from baremetalisp.cli.output import STANDARD_STREAM, Output
from baremetalisp.lang.limits import DEFAULT_FUEL
from baremetalisp.protocol.errors import BLispError
from baremetalisp.protocol.messages import DEFAULT_REPLY_SIZE, MAX_REPLY_SIZE, MIN_REPLY_SIZE

REQUEST = "<request>"


class Printed(Protocol):
    text: str
    type: str
    fuel: int


class RequestCommand(click.Command):
    """A command whose EXPR may be a negative number, which Click alone would take for an option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        takes_value = {
            name
            for option in self.params
            if isinstance(option, click.Option) and not option.is_flag
            for name in option.opts
        }
        for index, argument in enumerate(args):
            if (
                "--" not in args
                and re.match(r"-\d", argument)
                and not (index and args[index - 1] in takes_value)
            ):
                return super().parse_args(ctx, [*args[:index], *args[index + 1 :], "--", argument])
        return super().parse_args(ctx, args)


def source_options(command: F) -> F:
    """`expression` and `file`, for `read_request`."""
    command = click.option("-f", "--file", type=PATH, metavar="FILE", help="Read the request from a file.")(
        command
    )
    return click.argument("expression", metavar="[EXPR]", required=False)(command)


def limit_options(command: F) -> F:
    """`fuel` and `reply_size`."""
    command = click.option(
        "--reply-size",
        type=click.IntRange(MIN_REPLY_SIZE, MAX_REPLY_SIZE),
        metavar="N",
        default=DEFAULT_REPLY_SIZE,
        show_default=True,
        help="The bytes to which a sealed reply is padded.",
    )(command)
    return click.option(
        "--fuel",
        type=click.IntRange(min=0),
        metavar="N",
        default=DEFAULT_FUEL,
        show_default=True,
        help="The most work that a request may do.",
    )(command)


def read_request(expression: str | None, file: Path | None) -> Source:
    if expression is None and file is not None:
        return read_source(file)
    if expression is None or file is not None:
        raise click.UsageError("Give one of EXPR, -f FILE, or - for standard input.")
    if expression == STANDARD_STREAM:
        return read_source(Path(STANDARD_STREAM))
    if expression.endswith(".lisp") and os.path.isfile(expression):
        raise click.UsageError(f"EXPR is a program's text. To read it from a file, write -f {expression}")
    return argument_source(REQUEST, expression)


def argument_source(name: str, argument: str) -> Source:
    """Bytes that the locale cannot decode are tried as UTF-8."""
    return decode_source(name, argument.encode(errors="surrogateescape"))


def result_record(result: Printed) -> dict[str, object]:
    return {"text": result.text, "type": result.type, "fuel": result.fuel}


def report(out: Output, results: Sequence[Printed], error: BLispError | None, source: Source | None) -> int:
    """Print each result and then the error, if there is one. Returns the exit status."""
    for result in results:
        out.result(result_record(result), result.text)
    return 0 if error is None else out.failure(error, source)


def report_sealed(out: Output, written_to: Path | None) -> None:
    """The words depend on nothing that the seal hides."""
    if written_to is None:
        out.done(
            {"sealed": True}, "The reply is sealed to the owner. Open it with --key, or keep it with -o."
        )
    elif str(written_to) != STANDARD_STREAM:
        out.done({"sealed": True}, "The reply is sealed to the owner, who can read it with `blisp open`.")

"""How commands take a request from the user, and show what came of it."""

import os
import re
from collections.abc import Callable, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Final, Protocol

import click

from baremetalisp.cli.shared.diagnostics import Source, located
from baremetalisp.cli.shared.files import decode_source, read_source
from baremetalisp.cli.shared.options import PATH, F, unicode_text
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output
from baremetalisp.cli.shared.sources import resolve
from baremetalisp.errors import BLispError
from baremetalisp.secure.lang.limits import DEFAULT_FUEL
from baremetalisp.secure.wire.messages import DEFAULT_REPLY_SIZE, MAX_REPLY_SIZE, MIN_REPLY_SIZE

REQUEST: Final = "<request>"

# Keys of Click's context, where the options leave the parameters and the zone.
_PARAMETERS: Final = "blisp.parameters"
_TIME_ZONE: Final = "blisp.time_zone"


class Printed(Protocol):
    text: str
    type: str
    fuel: int


class RequestCommand(click.Command):
    """A command whose EXPR may be a negative number, or start with SQL's `--` comment.

    Click alone would take either for an option.
    """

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
                and re.match(r"-\d|--[^=]*\s", argument)
                and not (index and args[index - 1] in takes_value)
            ):
                return super().parse_args(ctx, [*args[:index], *args[index + 1 :], "--", argument])
        return super().parse_args(ctx, args)


def _keep_parameters(context: click.Context, option: click.Parameter, settings: tuple[str, ...]) -> None:
    parameters = context.meta.setdefault(_PARAMETERS, {})
    for setting in settings:
        name, equals, literal = setting.partition("=")
        name = name.strip()
        if not equals:
            raise BLispError("input", f"--set {setting} has no value", hint="write --set NAME=VALUE")
        if name in parameters:
            raise BLispError("input", f"--set gives {name} twice", hint="leave one out")
        parameters[name] = literal


def _keep_time_zone(context: click.Context, option: click.Parameter, name: str | None) -> None:
    if name is not None:
        from baremetalisp.libraries.zones import load_zone

        context.meta[_TIME_ZONE] = load_zone(name)


def time_zone_option(
    command: F,
    help: str = "A zone, such as Europe/Berlin: a request's `zone`, and that of the dates in CSV and plots.",
) -> F:
    """Add --time-zone, for `chosen_time_zone`, unless the command has it already."""
    if any("--time-zone" in option.opts for option in getattr(command, "__click_params__", [])):
        return command
    return click.option(
        "--time-zone",
        metavar="IANA",
        expose_value=False,
        callback=_keep_time_zone,
        help=help,
    )(command)


def set_option(help: str) -> Callable[[F], F]:
    """Make --set, for `chosen_settings`."""
    return click.option(
        "--set",
        metavar="NAME=VALUE",
        type=unicode_text,
        multiple=True,
        expose_value=False,
        callback=_keep_parameters,
        help=f"{help} It can be repeated.",
    )


def parameter_options(command: F) -> F:
    """Add --set and --time-zone, for `chosen_parameters`."""
    return set_option("Bind a name to a literal, as in --set series='\"temp\"'.")(time_zone_option(command))


def chosen_time_zone() -> tzinfo | None:
    zone: tzinfo | None = click.get_current_context().meta.get(_TIME_ZONE)
    return zone


def chosen_settings() -> dict[str, str]:
    """Return each --set of the running command, as it was typed."""
    return dict(click.get_current_context().meta.get(_PARAMETERS, {}))


def chosen_parameters() -> dict[str, object]:
    """Return what the running command's --set and --time-zone bind in BLisp."""
    parameters: dict[str, object] = {}
    for name, literal in chosen_settings().items():
        from baremetalisp.libraries.linker.parameters import parse_parameter

        parameters[name] = parse_parameter(name, literal, f"--set {name}")
    if (zone := chosen_time_zone()) is not None:
        from baremetalisp.libraries.linker.parameters import parameter

        if "zone" in parameters:
            raise BLispError("input", "--set and --time-zone both give zone", hint="leave one out")
        parameters["zone"] = parameter("zone", zone)
    return parameters


def source_options(command: F) -> F:
    """Add `expression`, `file` and the parameters, for `read_request`."""
    command = parameter_options(command)
    command = click.option("-f", "--file", type=PATH, metavar="FILE", help="Read the request from a file.")(
        command
    )
    return click.argument("expression", metavar="[EXPR]", required=False)(command)


def limit_options(command: F) -> F:
    """Add `fuel` and `reply_size`."""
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
    """Return the request that a command was given, with its imports and parameters resolved."""
    return resolve_request(read_unresolved(expression, file), file)


def resolve_request(source: Source, file: Path | None, offers: Callable[[str], bool] | None = None) -> Source:
    """Resolve a request's imports and parameters. `offers` says whether the device's API has a name."""
    resolved = resolve(source, file, chosen_parameters(), is_api=False, offers=offers)
    for path in {piece.file.path for piece in resolved.program.pieces} if resolved.program else ():
        if path is not None:  # Refuse an output that would replace it.
            PATH.convert(path, None, click.get_current_context())
    return resolved


def read_unresolved(expression: str | None, file: Path | None) -> Source:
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
    """Decode an argument as source. Bytes that the locale cannot decode are tried as UTF-8."""
    return decode_source(name, argument.encode(errors="surrogateescape"))


def result_record(result: Printed) -> dict[str, object]:
    return {"text": result.text, "type": result.type, "fuel": result.fuel}


def report(out: Output, results: Sequence[Printed], error: BLispError | None, source: Source | None) -> int:
    """Print each result and then the error, if there is one. Returns the exit status."""
    for result in results:
        out.result(result_record(result), result.text)
    return 0 if error is None else out.failure(*located(error, source))


def report_sealed(out: Output, written_to: Path | None) -> None:
    """Say that the reply is sealed, in words that depend on nothing that the seal hides."""
    if written_to is None:
        out.done(
            {"sealed": True}, "The reply is sealed to the owner. Open it with --key, or keep it with -o."
        )
    elif str(written_to) != STANDARD_STREAM:
        out.done({"sealed": True}, "The reply is sealed to the owner, who can read it with `blisp open`.")

"""Notices an option that is given twice, of which Click would silently keep the last."""

import os
from collections.abc import Sequence

import click

from baremetalisp.cli.shared.output import note


def check_repeats(command: click.Command, arguments: Sequence[str]) -> None:
    """Refuse two different keys for one option, and warn of any other repeat that is not meant to be."""
    while isinstance(command, click.Group):
        chosen = command.get_command(click.Context(command), arguments[0]) if arguments else None
        if chosen is None:
            return
        command, arguments = chosen, arguments[1:]
    options = [option for option in command.params if isinstance(option, click.Option)]
    for option, values in zip(options, _values_given(options, arguments), strict=True):
        if option.multiple or option.count or len(values) < 2:
            continue
        flag = option.opts[-1]
        if _takes_key(option) and len({os.path.realpath(str(value)) for value in values}) > 1:
            raise click.UsageError(f"{flag} takes one key, but was given {' and '.join(map(str, values))}.")
        kept = "" if option.is_flag else f" Only the last, {values[-1]}, is used."
        note(f"warning: {flag} is given {len(values)} times.{kept}")


def _takes_key(option: click.Option) -> bool:
    return (option.metavar or "").endswith((".key", ".pub")) or option.opts[-1].endswith("-key")


def _values_given(options: list[click.Option], arguments: Sequence[str]) -> list[tuple[object, ...]]:
    """Parse the arguments with a copy of each option that keeps all of its values, and checks none."""
    copies: list[click.Parameter] = [
        click.Option([f"option_{index}", *option.opts], count=True)
        if option.is_flag or option.count
        else click.Option([f"option_{index}", *option.opts], multiple=True, nargs=option.nargs)
        for index, option in enumerate(options)
    ]
    parser = click.Command(None, params=copies, add_help_option=False)
    context = parser.make_context(None, list(arguments), resilient_parsing=True, ignore_unknown_options=True)
    found = [context.params.get(f"option_{index}") or () for index in range(len(options))]
    return [(True,) * values if isinstance(values, int) else values for values in found]

"""How commands take SQL from the user: the statements, their parameters, and the asker's tables."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import read_source
from baremetalisp.cli.shared.output import STANDARD_STREAM
from baremetalisp.cli.shared.requests import argument_source, chosen_settings, chosen_time_zone
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.sql.options import Options

_WORDS: Final = {"true": True, "false": False, "null": None}
# With a leading zero it is more likely a code, such as 007, than a number.
_WHOLE: Final = re.compile(r"[-+]?(0|[1-9][0-9]{0,37})")
_FRACTION: Final = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def _to_tables(context: click.Context, option: click.Parameter, settings: Sequence[str]) -> dict[str, Path]:
    tables: dict[str, Path] = {}
    for setting in settings:
        name, _, file = setting.partition("=")
        if not name or not file:
            example = f"{Path(setting).stem}={setting}" if "=" not in setting else "prices=prices.csv"
            raise BLispError("input", "--table needs a name and a file", hint=f"write --table {example}")
        if name.lower() in map(str.lower, tables):
            raise BLispError("input", f"--table gives {name} twice", hint="leave one out, or rename it")
        # A shell leaves a tilde alone after an equals sign.
        tables[options.unicode_text(name)] = options.PATH.convert(os.path.expanduser(file), option, context)
    return tables


table_options = options.combined(
    click.option(
        "--table",
        "tables",
        metavar="NAME=FILE.csv",
        multiple=True,
        callback=_to_tables,
        help="A table of your own, for SQL to join. It can be repeated.",
    ),
    click.option(
        "--define",
        type=options.PATH,
        metavar="FILE.lisp",
        multiple=True,
        help="Pure functions for SQL to call. It can be repeated.",
    ),
)


def read_sql(statement: str | None, file: Path | None) -> Source:
    if statement is None and file is not None:
        return read_source(file)
    if statement is None or file is not None:
        raise click.UsageError("Give one of a statement, -f FILE, or - for standard input.")
    if statement == STANDARD_STREAM:
        return read_source(Path(STANDARD_STREAM))
    if statement.lower().endswith(".sql") and os.path.isfile(statement):
        raise click.UsageError(f"That is a file, not a statement. To read it, write -f {statement}")
    return argument_source("<sql>", statement)


def chosen_options(**terms: Any) -> Options:
    """Return the engine's options, with the running command's --time-zone."""
    from baremetalisp.sql.options import Options

    return Options(time_zone=chosen_time_zone(), **terms)


def parameters_for(statement: str) -> Sequence[object] | Mapping[str, object] | None:
    """Return those of --set's values that a statement uses, since DuckDB refuses any others."""
    settings = _settings()
    names = _parameter_names(statement)
    for name in names:
        if name not in settings:
            raise BLispError("input", f"the parameter ${name} has no value", hint=f"give --set {name}=VALUE")
    if names and set(names) == {str(number + 1) for number in range(len(names))}:
        return [settings[name] for name in sorted(names, key=int)]
    return {name: settings[name] for name in names} or None


def check_parameters(statements: Sequence[str]) -> None:
    """Before anything runs, refuse a parameter that has no value, and a value that has no parameter."""
    for statement in statements:
        parameters_for(statement)
    used = {name for statement in statements for name in _parameter_names(statement)}
    for name in _settings():
        if name not in used:
            raise BLispError("input", f"--set {name} is not used", hint=f"write ${name} in the statement")


def _settings() -> dict[str, object]:
    return {name.removeprefix("$").lower(): _value(text) for name, text in chosen_settings().items()}


def _value(text: str) -> object:
    """A number, true, false or null is that. Anything else is text, and so is anything in quotes."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _FRACTION.fullmatch(text) else _WORDS.get(text.lower(), text)


def _parameter_names(statement: str) -> list[str]:
    """Each `?` is named by its number."""
    from sqlglot import TokenType

    from baremetalisp.sql.parse import tokens_of

    tokens = tokens_of(statement)
    names = [
        after.text.lower()
        for token, after in pairwise(tokens)
        if token.token_type is TokenType.PARAMETER and token.text == "$"
    ]
    unnamed = sum(token.token_type is TokenType.PLACEHOLDER for token in tokens)
    return list(dict.fromkeys([*names, *(str(number + 1) for number in range(unnamed))]))

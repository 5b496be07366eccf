"""`blisp sql`, and all of `blisp fleet sql` but how it reaches the fleet."""

from __future__ import annotations

import functools
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import click

from baremetalisp.cli.shared import options, signing, sql_input
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, SourceError, about, note
from baremetalisp.cli.shared.requests import RequestCommand, set_option, time_zone_option
from baremetalisp.cli.shared.sql_output import Files, file_options, show_explanation, show_table
from baremetalisp.cli.shared.sql_progress import showing_progress
from baremetalisp.errors import BLispError
from baremetalisp.owner.keys import DevicePublicKey
from baremetalisp.secure.wire.messages import MAX_REPLY_SIZE, MIN_REPLY_SIZE

if TYPE_CHECKING:
    from baremetalisp.sql.databases import Database
    from baremetalisp.sql.options import Options

_PROMPT_HELP: Final = """\
End each statement with a semicolon. Tab completes, and Ctrl-D leaves.
SHOW TABLES; lists the tables, DESCRIBE temp; their columns, and EXPLAIN SELECT …; what runs where."""

statement_options = options.combined(
    click.argument("statement", required=False),
    click.option("-f", "--file", type=options.PATH, metavar="FILE", help="Read the statements from a file."),
)

asking_options = options.combined(
    functools.partial(
        time_zone_option, help="The zone of dates and hours, such as Europe/Berlin, if not UTC."
    ),
    set_option("Give $NAME a value, as in --set limit=70. The first ? is named 1."),
    sql_input.table_options,
    click.option("--explain", is_flag=True, help="Only show what runs where, what leaves, and the BLisp."),
    click.option(
        "--fetch",
        is_flag=True,
        help="If a device cannot run it, bring the readings, sealed, and run it here.",
    ),
    click.option(
        "--fuel",
        type=click.IntRange(min=0),
        metavar="N",
        help="The most work that a job may do. By default it follows from the counts of readings.",
    ),
    click.option(
        "--reply-size",
        type=click.IntRange(MIN_REPLY_SIZE, MAX_REPLY_SIZE),
        metavar="N",
        help="The bytes to which a sealed reply is padded. By default it follows from the statement.",
    ),
    click.option(
        "--allow-retries",
        is_flag=True,
        help="Ask again when a reply does not fit, which shows the broker roughly how large it is.",
    ),
    click.option(
        "--epsilon", type=float, metavar="E", help="The budget that a private statement spends on each unit."
    ),
    click.option(
        "--aggregator",
        "aggregators",
        type=options.PATH,
        metavar="DEVICE.pub",
        multiple=True,
        help="For a fleet: a device that adds the noise once. Name all that the grants do.",
    ),
    signing.reply_time_option,
    signing.encrypt_option,
)


@click.command(cls=RequestCommand)
@statement_options
@options.device_option()
@options.key_option(required=False)
@asking_options
@file_options
@options.backend_option
@options.json_option
def sql(folder: Path, key_file: Path | None, backend: str | None, **rest: Any) -> None:
    """Ask a device in SQL. Its readings stay there.

    The dialect is DuckDB's, and each series is a table with the columns device, time and value. With no
    statement, this is a prompt. Of several statements, the last one's rows go to any file.
    """
    key = None if key_file is None else signing.load_key(key_file)
    from baremetalisp.sql.databases import DeviceFolder

    ask(DeviceFolder(folder, key, backend), **rest)


def ask(
    database: Database,
    statement: str | None,
    file: Path | None,
    explain: bool,
    files: Files,
    out: Output,
    aggregators: tuple[Path, ...],
    **terms: Any,
) -> None:
    """Answer a command line's statements, or else those of standard input or the prompt."""
    if explain and files.wanted:
        raise click.UsageError("--explain runs nothing, so it has no rows for --csv, --parquet or --plot.")
    keys = [DevicePublicKey.load(path) for path in aggregators]
    session = _Session(database, sql_input.chosen_options(aggregators=keys, **terms), explain, out)
    if statement is not None or file is not None:
        session.answer_script(sql_input.read_sql(statement, file), files)
    elif sys.stdin is None or not sys.stdin.isatty():
        session.answer_script(sql_input.read_sql(STANDARD_STREAM, None), files)
    elif files.wanted:
        raise click.UsageError("--csv, --parquet and --plot need a statement, or -f FILE.")
    else:
        session.prompt()


@dataclass(frozen=True)
class _Session:
    database: Database
    options: Options
    explain: bool
    out: Output

    def answer_script(self, source: Source, files: Files) -> None:
        """Stop at the first error, since a later statement may delete what an earlier one was to save."""
        from baremetalisp.sql.parse import split_statements

        statements = split_statements(source.text)
        if not statements:
            raise BLispError("input", f"{source.name} has no statement", hint="try SHOW TABLES")
        sql_input.check_parameters(statements)
        for statement in statements[:-1]:
            self._answer(statement, source, Files())
            if not self.out.as_json and not files.wanted:
                self.out.result({}, "")
        self._answer(statements[-1], source, files)

    def prompt(self) -> None:
        from baremetalisp.sql.parse import split_statements
        from baremetalisp.tools.sql.prompt import command_in, typed_statements

        @functools.cache
        def tables() -> dict[str, list[tuple[str, str]]]:
            return self.database.catalog().tables() | {name: [] for name in self.options.tables or ()}

        tables()  # A device that is not there is an error now, and not after a long statement is typed.
        note(_PROMPT_HELP)
        for text in typed_statements(tables):
            if (command := command_in(text)) == "quit":
                return
            if command == "help":
                note(_PROMPT_HELP)
                continue
            try:
                for statement in split_statements(text):
                    self._answer(statement, Source("<input>", text), Files())
            except SourceError as failed:
                self.out.failure(failed.error, failed.source)
            except KeyboardInterrupt:
                note("interrupted")
            tables.cache_clear()

    def _answer(self, statement: str, source: Source, files: Files) -> None:
        with about(source):
            options = replace(self.options, parameters=sql_input.parameters_for(statement))
            with showing_progress() as progress:
                ask_it = self.database.explain if self.explain else self.database.run
                answer = ask_it(statement, options, progress)
            if isinstance(answer, str):
                show_explanation(self.out, answer)
            else:
                show_table(self.out, answer, files)

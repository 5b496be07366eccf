"""How every command shows a SQL result: as a table or JSON, or in files."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple

import click

from baremetalisp.cli.shared.csv_plot import check_can_plot, image_format
from baremetalisp.cli.shared.diagnostics import printable
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.cli.shared.options import OUTPUT_PATH
from baremetalisp.cli.shared.output import Output, error_record, note

if TYPE_CHECKING:
    from baremetalisp.sql.result import Table

# How the source of a job from `sign --sql` starts, and how its value does. Stored jobs and results fix both.
QUESTION_START: Final = "; SQL\n"
_ANSWER_START: Final = '["sql" '

_ROWS_ON_A_TERMINAL: Final = 100
_NAMES_IN_A_WARNING: Final = 20

parquet_option = click.option(
    "--parquet", type=OUTPUT_PATH, metavar="FILE", help="Write the rows of SQL as Parquet."
)


class Files(NamedTuple):
    """Where a result is to be written."""

    csv: Path | None = None
    parquet: Path | None = None
    plot: Path | None = None

    @property
    def wanted(self) -> bool:
        return any(path is not None for path in self)


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --csv, --parquet and --plot, and gather them into the command's `files`."""

    @click.option("--csv", type=OUTPUT_PATH, metavar="FILE", help="Write the rows as CSV.")
    @parquet_option
    @click.option("--plot", type=OUTPUT_PATH, metavar="FILE", help="Draw them, as FILE.png or FILE.svg.")
    @functools.wraps(command)
    def with_files(csv: Path | None, parquet: Path | None, plot: Path | None, **rest: Any) -> None:
        if plot is not None:
            check_can_plot(plot)
        command(files=Files(csv, parquet, plot), **rest)

    return with_files


def sql_answer(text: str, device_name: str) -> Table | None:
    """Return the rows in a job's last value, if it came from `sign --sql`. Only then is DuckDB loaded."""
    if not text.startswith(_ANSWER_START):
        return None
    from baremetalisp.sql.approved import read_answer

    return read_answer(text, device_name)


def show_explanation(out: Output, explanation: str) -> None:
    from baremetalisp.tools.sql.explanations import laid_out

    text = laid_out(explanation)
    out.result({"explanation": text}, text)


def show_table(
    out: Output, table: Table, files: Files | None = None, fields: Mapping[str, object] | None = None
) -> None:
    """Print a result, unless it goes to files. `fields` are added to its JSON record."""
    from baremetalisp.tools.sql import formats

    files = files or Files()
    if out.as_json:
        left_out = {name: error_record(error) for name, error in table.left_out.items()}
        out.result(
            formats.to_record(table) | ({"left-out": left_out} if left_out else {}) | {**(fields or {})}, ""
        )
    elif not files.wanted:
        most_rows = _ROWS_ON_A_TERMINAL if sys.stdout and sys.stdout.isatty() else None
        out.result({}, formats.to_text(table, printable, most_rows))
        if most_rows is not None and len(table) > most_rows:
            note(f"{most_rows} of {len(table):,} rows are shown. A pipe gets all, and so does --csv.")
    if not out.as_json:
        _name_those_left_out(table)
    _write(out, table, files)


def _write(out: Output, table: Table, files: Files) -> None:
    from baremetalisp.tools.sql import formats

    makers = ((files.csv, formats.to_csv), (files.parquet, formats.to_parquet))
    for path, make in (*makers, (files.plot, functools.partial(_image, files.plot))):
        if path is not None:
            write_atomically(path, make(table))
            if not out.as_json:
                out.wrote(path, {}, f"Wrote {len(table):,} row{'s' * (len(table) != 1)} to {path}.")


def _image(path: Path | None, table: Table) -> bytes:
    from baremetalisp.tools.plot import draw
    from baremetalisp.tools.sql.charts import for_plot

    assert path is not None
    return draw(for_plot(table), image_format(path), printable)


def _name_those_left_out(table: Table) -> None:
    alike: dict[str, list[str]] = {}
    for name, error in table.left_out.items():
        alike.setdefault(error.message, []).append(name)
    for reason, names in alike.items():
        more = len(names) - _NAMES_IN_A_WARNING
        listed = ", ".join(names[:_NAMES_IN_A_WARNING]) + (
            f" and {more:,} more (--json has all)" * (more > 0)
        )
        note(printable(f"warning: the answer leaves out {listed}: {reason}"))

"""`--csv` and `--plot`, for results that are lists of tuples."""

import functools
from collections.abc import Callable, Mapping
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from baremetalisp.cli.shared.diagnostics import printable
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.cli.shared.options import OUTPUT_PATH, unicode_text
from baremetalisp.cli.shared.requests import chosen_time_zone, time_zone_option
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.tools.table import Table


class Exports(NamedTuple):
    csv: Path | None
    plot: Path | None
    columns: list[str]
    decimals: int
    zone: tzinfo | None = None

    @property
    def wanted(self) -> bool:
        return self.csv is not None or self.plot is not None

    def write(self, printed: str) -> None:
        """Export one printed value."""
        if self.wanted:
            from baremetalisp.tools.table import tabulate

            self._write_table(tabulate(printed, self.columns, self.decimals, self.zone))

    def write_by_device(self, printed: Mapping[str, str]) -> None:
        if self.wanted:
            from baremetalisp.tools.table import tabulate_by_device

            self._write_table(tabulate_by_device(printed, self.columns, self.decimals, self.zone))

    def _write_table(self, table: "Table") -> None:
        if self.csv is not None:
            from baremetalisp.tools.table import to_csv

            write_atomically(self.csv, to_csv(table))
        if self.plot is not None:
            from baremetalisp.tools.plot import draw

            write_atomically(self.plot, draw(table, image_format(self.plot), printable))


def export_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for CSV and plots, and gather them into the command's `exports`."""

    @click.option(
        "--csv", type=OUTPUT_PATH, metavar="FILE", help="Write the last value, a list of tuples, as CSV."
    )
    @click.option("--plot", type=OUTPUT_PATH, metavar="FILE", help="Draw it, as FILE.png or FILE.svg.")
    @click.option(
        "--columns",
        type=unicode_text,
        metavar="A,B,…",
        help="Names for the CSV's header and the plot's axes.",
    )
    @click.option(
        "--decimals",
        type=click.IntRange(0, 18),
        metavar="N",
        default=0,
        help="Put the decimal point back into each column after the first.",
    )
    @time_zone_option
    @functools.wraps(command)
    def with_exports(
        csv: Path | None, plot: Path | None, columns: str | None, decimals: int, **rest: Any
    ) -> None:
        names = [name.strip() for name in columns.split(",")] if columns else []
        exports = Exports(csv, plot, names, decimals, chosen_time_zone())
        if (names or decimals) and not exports.wanted:
            raise click.UsageError("--columns and --decimals go with --csv or --plot.")
        if plot is not None:
            check_can_plot(plot)
        command(exports=exports, **rest)

    return with_exports


def image_format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def check_can_plot(path: Path) -> None:
    from importlib.util import find_spec

    if image_format(path) not in ("png", "svg"):
        raise BLispError("input", f"cannot plot to {path}: its name must end in .png or .svg")
    if find_spec("matplotlib") is None:
        raise BLispError("input", "--plot needs Matplotlib", hint="pip install 'baremetalisp[plot]'")

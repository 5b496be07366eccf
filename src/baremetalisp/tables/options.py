"""What the user may say about a table. Whatever is left unsaid is worked out from the file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """Each field is the `blisp ingest` option of the same name."""

    column: str
    time: str | None = None
    time_of_day: str | None = None
    decimals: int | None = None
    round: bool = False
    decimal_mark: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_lines: frozenset[int] = frozenset()
    more_columns: tuple[str, ...] = ()  # each `--column` after the first
    time_zone: str | None = None
    time_decimals: int | None = None
    year: int | None = None
    where: tuple[tuple[str, str], ...] = ()  # columns and their values
    missing: tuple[str, ...] = ()
    more_times: tuple[str, ...] = ()  # each `--time` after the first
    states: tuple[str, ...] = ()  # the names that are read as 0, 1, 2 and so on

    @property
    def columns(self) -> list[str]:
        """The columns of values."""
        return [self.column, *self.more_columns]

    @property
    def times(self) -> list[str]:
        """The columns that together make up a row's time."""
        return [name for name in (self.time, *self.more_times, self.time_of_day) if name is not None]

    @property
    def names(self) -> list[str]:
        """Every column to read, the values first."""
        return list(dict.fromkeys([*self.columns, *self.times, *(name for name, _ in self.where)]))

"""A statement's result."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.sql.datatypes import Type
from baremetalisp.sql.plain_rows import Rows, in_python
from baremetalisp.sql.workbench import Parameters, Workbench


class Held(NamedTuple):
    """Rows as a device holds them."""

    rows: Rows
    types: Sequence[Type]


class Table:
    """Named, typed columns, and rows. `left_out` has why each device is missing from a partial answer."""

    def __init__(
        self,
        bench: Workbench,
        query: str | Held,
        columns: Sequence[str] | None,
        parameters: Parameters = None,
    ) -> None:
        self._bench = bench
        self._query = query
        self._parameters = parameters
        if isinstance(query, Held):
            described = [("", type_) for type_ in query.types]
        else:
            described = bench.describe(self._name)
        # A table cannot have two columns of one name, but a result can.
        self.columns = [name for name, _ in described] if columns is None else list(columns)
        self.types = [type_.name for _, type_ in described]
        self.time_zone = bench.zone
        self.left_out: Mapping[str, BLispError] = {}

    @cached_property
    def _name(self) -> str:
        """The table in DuckDB. Rows that are held go there only when that is needed."""
        if isinstance(self._query, Held):
            return self._bench.load(*self._query)
        name = self._bench.fresh_name()
        self._bench.create(f"{name} AS {self._query}", self._parameters)
        return name

    @cached_property
    def rows(self) -> list[tuple[Any, ...]]:
        """The rows, with the Python types that DuckDB gives."""
        plain = in_python(*self._query, self.time_zone) if isinstance(self._query, Held) else None
        return self._bench.execute(f"FROM {self._name}") if plain is None else plain

    def texts(self) -> list[tuple[str | None, ...]]:
        """The rows, with each value as DuckDB writes it."""
        return self._bench.execute(f"SELECT CAST(COLUMNS(*) AS VARCHAR) FROM {self._name}")

    def to_pandas(self) -> Any:
        try:
            import pandas  # noqa: F401
        except ImportError:
            hint = "pip install 'baremetalisp[pandas]'"
            raise BLispError("input", "a DataFrame needs pandas", hint=hint) from None
        return self._bench.connection.sql(f"FROM {self._name}").df().set_axis(self.columns, axis=1)

    def to_arrow(self) -> Any:
        table: Any = self._bench.connection.sql(f"FROM {self._name}").to_arrow_table()
        return table.rename_columns(self.columns)

    def __len__(self) -> int:
        if isinstance(self._query, Held):
            return len(self._query.rows)
        return int(self._bench.execute(f"SELECT count(*) FROM {self._name}")[0][0])

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows: {', '.join(self.columns)}>"

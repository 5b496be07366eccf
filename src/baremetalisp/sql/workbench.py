"""A DuckDB that can reach neither files nor the network.

It checks a statement against empty tables, gives the type of each call, works out constants, and
finishes what devices send. So names, types and constants are DuckDB's own, and not copies of its rules.
"""

import json
import os
import re
import secrets
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import Any, Final, NamedTuple

import duckdb

from baremetalisp.sql import arrow, primitives
from baremetalisp.sql.datatypes import NULL, VARCHAR, Kind, Type
from baremetalisp.sql.errors import Place, SqlError, error, likely
from baremetalisp.sql.expressions import UNNEST, Literal, quoted, quoted_name

Parameters = Sequence[object] | Mapping[str, object] | None

_LOCKED: Final[dict[str, Any]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,  # so that sums round alike each time
}
_KINDS: Final = {
    "Parser": "syntax",
    "Catalog": "name",
    "Out of Range": "arithmetic",
    "Out of Memory": "memory",
}
_PLAIN_TABLES: Final = {"range", "generate_series", "unnest", "repeat"}
_DESCRIBE: Final = "DESCRIBE "
_MOST_KNOWN_TYPES: Final = 4096
# What shared workbenches call their own tables. No statement can know it.
_PREFIX: Final = f"t{secrets.token_hex(8)}_"

_connecting: Final = threading.Lock()
_known_types: Final[dict[str, Type]] = {}


class Functions(NamedTuple):
    """The names of DuckDB's functions. One is `volatile` if it differs with each call.

    Those that give `tables` may show or change the database.
    """

    names: frozenset[str]
    aggregates: frozenset[str]
    volatile: frozenset[str]
    clocks: frozenset[str]
    tables: frozenset[str]


@cache
def functions() -> Functions:
    query = (
        "SELECT DISTINCT function_name, function_type, stability, macro_definition FROM duckdb_functions()"
    )
    with duckdb.connect(config=_LOCKED) as connection:
        rows = connection.execute(query).fetchall()

    def with_macros(names: set[str]) -> frozenset[str]:
        bodies = [(name, set(re.findall(r'(\w+)"?\(', body))) for name, _, _, body in rows if body]
        while more := {name for name, calls in bodies if calls & names} - names:
            names |= more
        return frozenset(names)

    return Functions(
        frozenset(name for name, *_ in rows),
        with_macros({name for name, kind, _, _ in rows if kind == "aggregate"}),
        with_macros({name for name, _, stability, _ in rows if stability == "VOLATILE"}) | {UNNEST},
        with_macros({name for name, _, stability, _ in rows if stability == "CONSISTENT_WITHIN_QUERY"}),
        with_macros({name for name, kind, _, _ in rows if kind.startswith("table")} - _PLAIN_TABLES),
    )


def _new_database(zone: str) -> duckdb.DuckDBPyConnection:
    database = duckdb.connect(config=_LOCKED)
    database.execute("SET GLOBAL TimeZone = ?", [zone])
    database.execute(f"CREATE SCHEMA work; {primitives.MACROS}")
    database.execute("SET allowed_configs = ['errors_as_json', 'enable_progress_bar']")
    database.execute("SET lock_configuration = true")
    return database


@lru_cache(maxsize=8)
def _shared_database(zone: str, process: int) -> duckdb.DuckDBPyConnection:
    """Starting one takes longer than most statements do. A forked process must not use its parent's."""
    return _new_database(zone)


class Workbench:
    """One statement's database.

    If it `is_shared`, it is a connection to a database that others use too. Its tables are then temporary,
    so no other sees them and they go with it. That does not suit a statement that asks about the database.
    """

    def __init__(self, zone: str, is_shared: bool = False) -> None:
        self.zone = zone
        self.is_shared = is_shared
        self._numbers = count(1)
        self._types: dict[str, Type] = _known_types if is_shared else {}
        self._constants: dict[str, Literal] = {}

    @cached_property
    def connection(self) -> duckdb.DuckDBPyConnection:
        with _translated(), _connecting:
            if self.is_shared:
                connection = _shared_database(self.zone, os.getpid()).cursor()
            else:
                connection = _new_database(self.zone)
            connection.execute("SET errors_as_json = true")
        with suppress(duckdb.Error):  # A notebook without ipywidgets has no bar, and refuses to turn it off.
            connection.execute("SET enable_progress_bar = false")
        return connection

    def create(self, table: str, parameters: Parameters = None) -> None:
        """`table` is what follows CREATE TABLE."""
        self.execute(f"CREATE {'TEMP' * self.is_shared} TABLE {table}", parameters)

    def execute(self, sql: str, parameters: Parameters = None) -> list[tuple[Any, ...]]:
        with _translated():
            return self.connection.execute(sql, parameters).fetchall()

    def check_syntax(self, statement: str) -> str:
        """Return the kind of statement, such as SELECT."""
        with _translated(statement):
            found = self.connection.extract_statements(statement)
        # DuckDB runs a PIVOT as several statements, the first of which finds its columns.
        kind = str(found[0].type.name) if len(found) == 1 else "MULTI"
        return "PIVOT" if kind == "MULTI" and "PIVOT" in statement.upper() else kind

    def describe(
        self, statement: str, parameters: Parameters = None, tables: Iterable[str] = ()
    ) -> list[tuple[str, Type]]:
        """Check a query without running it, and return its columns. `tables` are for a hint."""
        with _translated(statement, len(_DESCRIBE), tables):
            rows = self.connection.execute(_DESCRIBE + statement, parameters).fetchall()
        return [(name, Type(type_)) for name, type_, *_ in rows]

    def type_of(self, sql: str, columns: Sequence[Type] = ()) -> Type:
        """Return the type of an expression, in which c0, c1 and so on have the given types."""
        given = ", ".join(f"CAST(NULL AS {each}) AS c{index}" for index, each in enumerate(columns))
        query = f"SELECT {sql} FROM (SELECT {given or 1})"
        found = self._types.get(query)
        if found is None:
            with _translated():
                found = Type(str(self.connection.sql(query).types[0]))
            if len(self._types) >= _MOST_KNOWN_TYPES:
                self._types.clear()
            if _PREFIX not in query:  # Another workbench may have a table of that name.
                self._types[query] = found
        return found

    def constant(self, sql: str) -> Literal:
        """Work out an expression that has no column. Asked again, even `now()` is the same."""
        if sql not in self._constants:
            self._constants[sql] = self._literal(sql, self.type_of(sql))
        return self._constants[sql]

    def parameter(self, value: object) -> Literal:
        if value is None:
            return Literal(None, NULL, "NULL")
        if isinstance(value, str):
            return Literal(value, VARCHAR, quoted(value), untyped=True)
        table = self.fresh_name()
        self.create(f"{table} AS SELECT ? AS given", [value])
        sql = f"(SELECT given FROM {table})"
        return self._literal(sql, self.type_of(sql))

    def _literal(self, sql: str, type_: Type) -> Literal:
        if type_.kind is Kind.OTHER:
            return Literal(sql, type_, sql)
        [(value, spelled)] = self.held_rows(
            f"SELECT x, CAST(x AS VARCHAR) FROM (SELECT {sql} AS x)", [type_, VARCHAR]
        )
        if type_.kind is Kind.NULL:
            return Literal(None, NULL, "NULL")
        if type_.kind in (Kind.LIST, Kind.INTERVAL):  # whose text may not read back as the same
            return Literal(value, type_, sql)
        return Literal(value, type_, f"CAST({'NULL' if spelled is None else quoted(spelled)} AS {type_})")

    def fresh_name(self) -> str:
        """Return a name for a table, which no statement's own can hide."""
        return f"{_PREFIX if self.is_shared else 'work.t'}{next(self._numbers)}"

    def create_empty(self, name: str, columns: Iterable[tuple[str, Type]]) -> None:
        listed = ", ".join(f"{quoted_name(column)} {type_}" for column, type_ in columns)
        self.create(f"{quoted_name(name)} ({listed})")

    def create_from(self, name: str, data: object, columns: str = "*") -> None:
        """Copy an Arrow table or a DataFrame. `name` and `columns` are SQL."""
        with _translated():
            self.connection.register("arriving rows", data)
            try:
                self.create(f'{name} AS SELECT {columns} FROM "arriving rows"')
            finally:
                self.connection.unregister("arriving rows")

    def load(self, rows: Sequence[Sequence[Any]], types: Sequence[Type]) -> str:
        """Make a table of rows that are held as on a device, and return its name. They go in as data."""
        name = self.fresh_name()
        casts = ", ".join(
            f"{arrow.restored(f'c{index}', each)} AS c{index}" for index, each in enumerate(types)
        )
        self.create_from(name, arrow.table_of(rows, types), casts or "*")
        return name

    def held_rows(self, query: str, types: Sequence[Type]) -> list[tuple[Any, ...]]:
        """Run a query, and return its rows as a device holds them."""
        if not types:
            return [()] * self.execute(f"SELECT count(*) FROM ({query})")[0][0]
        names = [f"c{index}" for index in range(len(types))]
        selected = ", ".join(map(arrow.plain, names, types))
        rows = self.execute(f"SELECT {selected} FROM ({query}) AS given({', '.join(names)})")
        return [tuple(map(arrow.held, row, types)) for row in rows]


@contextmanager
def _translated(statement: str | None = None, shift: int = 0, tables: Iterable[str] = ()) -> Iterator[None]:
    """Raise DuckDB's errors as ours. One has a place only in the asker's own `statement`."""
    try:
        yield
    except duckdb.Error as failure:
        raise _our_error(str(failure), statement, shift, tables) from None


def _our_error(text: str, statement: str | None, shift: int, tables: Iterable[str]) -> SqlError:
    family, _, rest = text.partition(" Error: ")
    try:
        details = dict(json.loads(rest))
    except (ValueError, TypeError):
        details = {"exception_message": rest or text}
    message, _, more = str(details.get("exception_message", text)).partition("\n")
    name, candidates = details.get("name", ""), details.get("candidates", "").split(",")
    kind = _KINDS.get(family, "type" if family == "Binder" else "input")
    hint = ""
    if details.get("error_subtype") == "COLUMN_NOT_FOUND":
        kind, message = "name", f"there is no column {name}"
        hint = likely(name, candidates) or (candidates[0] and f"the columns include {', '.join(candidates)}")
    elif details.get("type") == "Table":
        known = list(tables)
        message = f"there is no table {name}"
        hint = likely(name, known) or f"the tables are {', '.join(known[:20])}"
    elif details.get("error_subtype") == "MISSING_ENTRY":
        message, hint = f"there is no {details.get('type', 'name').lower()} {name}", likely(name, candidates)
    elif family == "Permission":
        kind, message = "denied", "a statement can reach neither files nor the network"
        hint = "give a file as a table, with --table NAME=FILE.csv (tables=)"
    elif "Candidate functions" not in more:
        kind = "name" if "does not have a column" in message or "not found" in message else kind
        hint = " ".join(more.split("\n\n")[0].split())
    return error(kind, message, None if statement is None else _place(details, statement, shift), hint)


def _place(details: Mapping[str, str], statement: str, shift: int) -> Place | None:
    """DuckDB counts bytes, and may give a length."""
    numbers = [
        int(each) for each in re.findall(r"\d+", details.get("location") or details.get("position", ""))
    ]
    if not numbers:
        return None
    data = statement.encode()
    start = max(0, numbers[0] - shift)
    end = start + (numbers[1] if len(numbers) > 1 else 1)
    return Place(len(data[:start].decode(errors="ignore")), len(data[:end].decode(errors="ignore")))

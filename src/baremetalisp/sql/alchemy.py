"""The SQLAlchemy dialect: `blisp:///FOLDER?key=owner.key`, or `blisp:///?devices=…&broker=…&key=…`."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Final

from sqlalchemy import URL, Connection, exc, types
from sqlalchemy.dialects.postgresql import INTERVAL
from sqlalchemy.engine import default, reflection
from sqlalchemy.sql import compiler

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.reading import decode
from baremetalisp.sql import dbapi
from baremetalisp.sql.catalog import same_but_for_case

_SCHEMA: Final = "main"
_TYPES: Final[Mapping[str, types.TypeEngine[Any]]] = {
    "VARCHAR": types.VARCHAR(),
    "DOUBLE": types.DOUBLE(),
    "BIGINT": types.BIGINT(),
    "TIMESTAMP WITH TIME ZONE": types.TIMESTAMP(timezone=True),
}
# pandas asks whether each statement is the name of a table, which would cost a fleet a round of messages.
_STATEMENT: Final = re.compile(r"(?is)\s*(--.*\n|/\*|\(*(select|with)\s.*\sfrom\s)")

_FLAGS: Final = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_CONVERSIONS: Final[Mapping[str, tuple[Callable[[str], object], str]]] = {
    **dict.fromkeys(("fuel", "reply_size", "reply_time"), (int, "a whole number")),
    **dict.fromkeys(
        ("fetch", "partial", "allow_retries", "encrypt"), (lambda text: _FLAGS[text.lower()], "true or false")
    ),
    "timeout": (float, "a number of seconds"),
}


class _Compiler(compiler.SQLCompiler):
    def limit_clause(self, select: Any, **options: Any) -> str:
        """The default has `LIMIT -1` before a lone offset, which DuckDB refuses."""
        clauses = {"LIMIT": select._limit_clause, "OFFSET": select._offset_clause}
        return "".join(
            f" {word} {self.process(count, **options)}"
            for word, count in clauses.items()
            if count is not None
        )


class _TypeCompiler(compiler.GenericTypeCompiler):
    def visit_float(self, type_: Any, **options: Any) -> str:
        return "DOUBLE"  # DuckDB's FLOAT has only seven digits.

    def visit_TIMESTAMP(self, type_: Any, **options: Any) -> str:
        return "TIMESTAMPTZ" if type_.timezone else "TIMESTAMP"

    def visit_datetime(self, type_: Any, **options: Any) -> str:
        return self.visit_TIMESTAMP(type_)

    def visit_INTERVAL(self, type_: Any, **options: Any) -> str:
        return "INTERVAL"


class _Preparer(compiler.IdentifierPreparer):
    def _requires_quotes(self, value: str) -> bool:
        """A series may have any name, such as `use`. Quotes change nothing else, since case is ignored."""
        return True


class Dialect(default.DefaultDialect):
    name = "blisp"
    driver = "blisp"
    statement_compiler = _Compiler
    type_compiler_cls = _TypeCompiler
    preparer = _Preparer
    colspecs: ClassVar[dict[Any, Any]] = {types.Interval: INTERVAL}  # type: ignore[misc]
    supports_statement_cache = True
    supports_native_boolean = True
    supports_native_decimal = True
    supports_alter = False
    supports_sane_rowcount = False
    supports_sane_multi_rowcount = False
    postfetch_lastrowid = False
    div_is_floordiv = False

    def __init__(self, **options: Any) -> None:
        # With numbers, a parameter that is in both SELECT and GROUP BY is seen to be the same one.
        super().__init__(**{"paramstyle": "numeric_dollar", **options})

    @classmethod
    def import_dbapi(cls) -> Any:
        return dbapi

    def create_connect_args(self, url: URL) -> tuple[list[Any], dict[str, Any]]:
        """The query's names are the command line's flags, with dashes or underscores."""
        if url.host or url.username:
            raise exc.ArgumentError("write blisp:///FOLDER with three slashes, or four for an absolute path")
        query = {name.replace("-", "_"): values for name, values in url.normalized_query.items()}
        arguments: dict[str, Any] = {"device": url.database or None}
        if "define" in query:
            arguments["define"] = query.pop("define")
        if "table" in query:
            arguments["tables"] = dict(map(_named_file, query.pop("table")))
        arguments |= {name: _converted(name, values) for name, values in query.items()}
        if "broker" in arguments:
            arguments["broker"] = _take_broker(arguments)
        return [], arguments

    def do_ping(self, dbapi_connection: Any) -> bool:
        return True  # Nothing is kept open that could have gone stale.

    def get_isolation_level(self, dbapi_connection: Any) -> Any:
        return "AUTOCOMMIT"

    def get_isolation_level_values(self, dbapi_connection: Any) -> Any:
        return ["AUTOCOMMIT"]

    def set_isolation_level(self, dbapi_connection: Any, level: Any) -> None:
        """There is only one."""

    def _get_default_schema_name(self, connection: Connection) -> str:
        return _SCHEMA

    def get_schema_names(self, connection: Connection, **options: Any) -> list[str]:
        return [_SCHEMA]

    def get_table_names(self, connection: Connection, schema: str | None = None, **options: Any) -> list[str]:
        return list(self._tables(connection, schema, info_cache=options.get("info_cache")))

    def has_table(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> bool:
        if _STATEMENT.match(table_name):
            return False
        return bool(same_but_for_case(table_name, self.get_table_names(connection, schema, **options)))

    def get_columns(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        tables = self._tables(connection, schema, info_cache=options.get("info_cache"))
        found = same_but_for_case(table_name, tables)
        if len(found) != 1:
            raise exc.NoSuchTableError(table_name)
        return [
            {"name": name, "type": _TYPES[type_], "nullable": False, "default": None}
            for name, type_ in tables[found[0]]
        ]

    def get_pk_constraint(self, *table: Any, **options: Any) -> Any:
        return {"constrained_columns": [], "name": None}  # Two readings may have the same time.

    def _none(self, *table: Any, **options: Any) -> list[Any]:
        return []

    get_view_names = get_temp_table_names = get_temp_view_names = get_materialized_view_names = _none
    get_foreign_keys = get_indexes = get_unique_constraints = get_check_constraints = _none

    @reflection.cache
    def _tables(
        self, connection: Connection, schema: str | None, **options: Any
    ) -> dict[str, list[tuple[str, str]]]:
        ours = connection.connection.driver_connection
        assert isinstance(ours, dbapi.Connection)
        return ours.tables() if schema in (None, _SCHEMA) else {}


def _converted(name: str, values: Sequence[str]) -> object:
    if len(values) > 1:
        raise exc.ArgumentError(f"the URL gives {name} {len(values)} times")
    convert, wanted = _CONVERSIONS.get(name, (str, ""))
    try:
        return convert(values[0])
    except (KeyError, ValueError):
        raise exc.ArgumentError(f"in the URL, {name} must be {wanted}, not {values[0]!r}") from None


def _named_file(setting: str) -> tuple[str, str]:
    name, _, path = setting.partition("=")
    if not name or not path:
        raise exc.ArgumentError(f"in the URL, write table=NAME=FILE.csv, not table={setting}")
    return name, path


def _take_broker(arguments: dict[str, Any]) -> object:
    """Remove the broker's settings from the arguments. A password is never in the URL, which tools show."""
    from baremetalisp.fleet import Broker  # It needs an extra, which one device does not.

    password = os.environ.get("BLISP_BROKER_PASSWORD") or None
    if path := arguments.pop("password_file", None):
        try:
            password = decode(path, Path(path).read_bytes()).data.decode().partition("\n")[0]
        except (OSError, BLispError):
            raise exc.ArgumentError(f"cannot read {path} as a file of text") from None
    username = arguments.pop("username", None) or os.environ.get("BLISP_BROKER_USERNAME")
    files = [arguments.pop(name, None) for name in ("ca_file", "client_cert", "client_key")]
    return Broker(arguments["broker"], username, password, *files)

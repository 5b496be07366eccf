"""SQL on one device or a fleet. It is compiled to BLisp here, on the asker's machine.

The package is also a DB-API 2.0 module: see `connect`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from baremetalisp.sql.dbapi import *  # noqa: F403
    from baremetalisp.sql.result import Table as Table

# Each name is imported when it is first used, since DuckDB and sqlglot are slow to load.
_HOMES = {"Table": "result"} | dict.fromkeys(
    [
        *("apilevel", "threadsafety", "paramstyle", "connect", "Connection", "Cursor"),
        *("Warning", "Error", "InterfaceError", "DatabaseError", "DataError", "OperationalError"),
        *("IntegrityError", "InternalError", "ProgrammingError", "NotSupportedError"),
        *("Date", "Time", "Timestamp", "DateFromTicks", "TimeFromTicks", "TimestampFromTicks", "Binary"),
        *("STRING", "BINARY", "NUMBER", "DATETIME", "ROWID"),
    ],
    "dbapi",
)

__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})

"""DB-API 2.0 (PEP 249), for pandas, SQLAlchemy and whatever else speaks it."""

from __future__ import annotations

import dataclasses
import datetime
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Self

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device, StrPath
from baremetalisp.host.folder import read_settings
from baremetalisp.owner import DevicePublicKey, OwnerKey
from baremetalisp.sql.databases import Database, DeviceFolder, OpenDevice, WholeFleet
from baremetalisp.sql.errors import Unsupported, likely
from baremetalisp.sql.options import Options
from baremetalisp.sql.result import Table

if TYPE_CHECKING:  # A fleet needs an extra, which one device does not.
    from baremetalisp.fleet import Broker, Fleet

Parameters = Sequence[object] | Mapping[str, object] | None
Row = tuple[Any, ...]

apilevel: Final = "2.0"
threadsafety: Final = 2  # Threads may share a connection, but not a cursor.
paramstyle: Final = "qmark"  # $1 and $name work too.


class Warning(UserWarning):
    """Devices were left out of a partial answer."""


class Error(BLispError):
    """A `BLispError` whose text includes the hint, since a tool shows only the text."""

    def __str__(self) -> str:
        return super().__str__() + (f" ({self.hint})" if self.hint else "")


class InterfaceError(Error):
    """A connection or a cursor was misused."""


class DatabaseError(Error):
    pass


class DataError(DatabaseError):
    """A value was out of range."""


class OperationalError(DatabaseError):
    """A device or the broker could not be reached, refused, or ran out of something."""


class IntegrityError(DatabaseError):
    """Never raised: there are no constraints."""


class InternalError(DatabaseError):
    """Never raised."""


class ProgrammingError(DatabaseError):
    """The statement or its parameters are wrong."""


class NotSupportedError(DatabaseError):
    """A device cannot run the statement."""


_ERRORS: Final = {
    "arithmetic": DataError,
    **dict.fromkeys(("syntax", "name", "type", "effect", "depth", "input"), ProgrammingError),
}


class _TypeGroup:
    """Equal to the name of each of its DuckDB types."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __eq__(self, other: object) -> bool:
        return self._pattern.fullmatch(other) is not None if isinstance(other, str) else other is self

    def __hash__(self) -> int:
        return hash(self._pattern)


STRING: Final = _TypeGroup("VARCHAR")
BINARY: Final = _TypeGroup("BLOB")
NUMBER: Final = _TypeGroup(r"U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)")
DATETIME: Final = _TypeGroup(r"DATE|TIME[A-Z_ ]*")
ROWID: Final = _TypeGroup("(?!)")

Date: Final = datetime.date
Time: Final = datetime.time
Timestamp: Final = datetime.datetime
Binary: Final = bytes
DateFromTicks: Final = datetime.date.fromtimestamp


def TimeFromTicks(ticks: float) -> datetime.time:
    return datetime.datetime.fromtimestamp(ticks).time()


def TimestampFromTicks(ticks: float) -> datetime.datetime:
    """It has its zone, so it is the same moment whatever the connection's zone is."""
    return datetime.datetime.fromtimestamp(ticks).astimezone()


def connect(
    device: StrPath | Device | Fleet | None = None,
    key: StrPath | OwnerKey | None = None,
    *,
    backend: str | None = None,
    devices: StrPath | Mapping[str, DevicePublicKey] | None = None,
    broker: Broker | str | None = None,
    client_id: str = "",
    timeout: float = 30.0,
    **options: Any,
) -> Connection:
    """Connect to a device's folder, an open `Device`, a `Fleet`, or the enrolled `devices` behind a `broker`.

    `options` are those of `Device.sql` and `Fleet.sql`, such as `time_zone` and `tables`, and hold for every
    statement. A folder's device is held only while a statement runs.
    """
    if (device is None) == (devices is None) or (devices is None) != (broker is None):
        raise InterfaceError("input", "give either a device's folder, or both devices and broker")
    with _as_database_error():
        terms = _options(options)
        owner = key if key is None or isinstance(key, OwnerKey) else OwnerKey.load(key)
        if isinstance(device, Device):
            return Connection(OpenDevice(device, owner), terms)
        if isinstance(device, str | os.PathLike):
            folder = Path(os.path.abspath(device))  # A notebook may change its working folder later.
            read_settings(folder)  # A wrong folder is an error now, and not at the first statement.
            return Connection(DeviceFolder(folder, owner, backend), terms)
        from baremetalisp.fleet import Fleet

        if devices is not None and broker is not None:
            return Connection(WholeFleet(Fleet(devices, broker, owner, client_id=client_id), timeout), terms)
        if not isinstance(device, Fleet):
            raise BLispError("input", f"cannot connect to a {type(device).__name__}", hint="give a folder")
        if key is not None:
            raise BLispError("input", "a Fleet has its own key", hint="pass the key to Fleet")
        return Connection(WholeFleet(device, timeout), terms)


def _options(given: Mapping[str, Any]) -> Options:
    known = [field.name for field in dataclasses.fields(Options) if field.name != "parameters"]
    for name in given:
        if name not in known:
            hint = likely(name, [*known, "key", "devices", "broker", "timeout", "backend"])
            raise BLispError("input", f"a connection has no option {name}", hint=hint)
    options = Options(**given)
    return dataclasses.replace(options, time_zone=options.zone_name)


@contextmanager
def _as_database_error() -> Iterator[None]:
    try:
        yield
    except BLispError as error:
        kind = NotSupportedError if isinstance(error, Unsupported) else _ERRORS.get(error.kind)
        place = (error.line, error.column, error.length, error.label)
        raise (kind or OperationalError)(error.kind, error.message, *place, error.hint) from None


class Connection:
    """There are no transactions: a `DELETE` takes effect at once, and `rollback` does not undo it."""

    def __init__(self, database: Database, options: Options) -> None:
        self._database = database
        self._options = options
        self._is_closed = False

    def cursor(self) -> Cursor:
        self.check_open()
        return Cursor(self)

    def execute(self, statement: str, parameters: Parameters = None) -> Cursor:
        """Run a statement on a new cursor, as sqlite3 and DuckDB allow."""
        return self.cursor().execute(statement, parameters)

    def sql(self, statement: str, parameters: Parameters = None) -> Table:
        """Run a statement, and return its whole result."""
        self.check_open()
        with _as_database_error():
            table = self._database.run(statement, dataclasses.replace(self._options, parameters=parameters))
        if table.left_out:
            # pandas shows nothing of a cursor, so this is all that tells its user.
            warnings.warn(Warning(f"the answer leaves out {', '.join(table.left_out)}"), stacklevel=2)
        return table

    def tables(self) -> dict[str, list[tuple[str, str]]]:
        """Each table that the devices offer, with its columns' names and types. It sends no job."""
        self.check_open()
        with _as_database_error():
            return self._database.catalog().tables()

    def commit(self) -> None:
        self.check_open()

    def rollback(self) -> None:
        self.check_open()

    def close(self) -> None:
        self._is_closed = True

    def check_open(self) -> None:
        if self._is_closed:
            raise InterfaceError("input", "the connection is closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Cursor:
    """`execute` gets the whole result. A column's type in `description` is DuckDB's name for it."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.arraysize = 1
        self._is_closed = False
        self._forget()

    def _forget(self) -> None:
        self.description: list[tuple[str, str, None, None, None, None, None]] | None = None
        self.rowcount = -1
        self.left_out: Mapping[str, BLispError] = {}
        self._rows: Iterator[Row] | None = None

    def execute(self, operation: str, parameters: Parameters = None) -> Self:
        self._check_open()
        self._forget()
        table = self.connection.sql(operation, parameters)
        with _as_database_error():
            rows = table.rows
        columns = zip(table.columns, table.types, strict=True)
        self.description = [(name, type_, None, None, None, None, None) for name, type_ in columns]
        self.rowcount = len(rows)
        self.left_out = table.left_out
        self._rows = iter(rows)
        return self

    def executemany(self, operation: str, seq_of_parameters: Iterable[Parameters]) -> Self:
        """Run a statement for each set of parameters. No rows are kept."""
        self._check_open()
        for parameters in seq_of_parameters:
            self.execute(operation, parameters)
        self._forget()
        return self

    def fetchone(self) -> Row | None:
        return next(self._remaining(), None)

    def fetchmany(self, size: int | None = None) -> list[Row]:
        return list(islice(self._remaining(), self.arraysize if size is None else size))

    def fetchall(self) -> list[Row]:
        return list(self._remaining())

    def __iter__(self) -> Iterator[Row]:
        return iter(self.fetchone, None)

    def setinputsizes(self, sizes: object) -> None:
        """Does nothing, as PEP 249 allows."""

    def setoutputsize(self, size: int, column: int | None = None) -> None:
        """Does nothing, as PEP 249 allows."""

    def close(self) -> None:
        self._is_closed = True
        self._rows = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _remaining(self) -> Iterator[Row]:
        self._check_open()
        if self._rows is None:
            raise InterfaceError("input", "there are no rows to fetch", hint="call execute first")
        return self._rows

    def _check_open(self) -> None:
        self.connection.check_open()
        if self._is_closed:
            raise InterfaceError("input", "the cursor is closed")

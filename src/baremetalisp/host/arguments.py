"""Checks on what callers hand to a `Device`, so that a mistake is an `input` error that names it."""

from __future__ import annotations

import operator
import os
import struct
import sys
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice, starmap
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Final, NamedTuple, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.formats import MAX_BATCH_READINGS
from baremetalisp.secure.wire.framing import LARGEST_INTEGER, SMALLEST_INTEGER
from baremetalisp.secure.wire.messages import READINGS_PER_MESSAGE

if TYPE_CHECKING:
    from baremetalisp.libraries import Program
    from baremetalisp.owner import OwnerKey

Locate = Callable[[BLispError], BLispError]
Wanted = TypeVar("Wanted")

_READING: Final = struct.Struct("<qq")


def checked(value: object, wanted: type[Wanted], what: str) -> Wanted:
    if not isinstance(value, wanted):
        raise BLispError("input", f"{what} must be {wanted.__name__}, not {type(value).__name__}")
    return value


def whole_number(value: Any, what: str) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise BLispError("input", f"{what} must be an integer, not {value!r}") from None
    if not SMALLEST_INTEGER <= number <= LARGEST_INTEGER:
        raise BLispError("input", f"{what} does not fit in 64 bits")
    return number


def fuel_amount(fuel: Any) -> int:
    """Check an amount of fuel. One too large for a message is cut down, for the service to refuse."""
    return whole_number(
        LARGEST_INTEGER if isinstance(fuel, int) and fuel > LARGEST_INTEGER else fuel, "the fuel"
    )


def source_bytes(source: object, what: str) -> bytes:
    """Encode source as UTF-8. Invalid text stays invalid, so that the device reports where."""
    if isinstance(source, str):
        return source.encode("utf-8", "surrogatepass")
    if isinstance(source, bytes | bytearray):
        return bytes(source)
    raise BLispError("input", f"{what} must be text, not {type(source).__name__}")


class Prepared(NamedTuple):
    """Text to send, and the function that places a device's error about it in what the author wrote."""

    text: bytes
    locate: Locate


def prepared_request(
    source: Any, values: Mapping[str, object] | None, offers: Callable[[str], bool]
) -> Prepared:
    if values is None and _is_plain(source):
        return Prepared(source_bytes(source, "a request"), _with_import_hint)
    from baremetalisp.libraries import prepare

    return _prepared(prepare(source, values, offers=offers))


def prepared_api(api: Any) -> Prepared:
    if _is_plain(api):
        return Prepared(source_bytes(api, "an API"), _with_import_hint)
    from baremetalisp.libraries import prepare_api

    return _prepared(prepare_api(api))


def _with_import_hint(error: BLispError) -> BLispError:
    """Source with no import needs no placing, but may miss a library's name."""
    from baremetalisp.libraries.hints import unknown_name_hint

    error.hint = unknown_name_hint(error, has_imports=False)
    return error


def _is_plain(source: object) -> bool:
    return isinstance(source, str | bytes | bytearray) and b"import" not in source_bytes(source, "source")


def _prepared(program: Program) -> Prepared:
    return Prepared(source_bytes(program.text, "a program's text"), program.locate)


@contextmanager
def located(locate: Locate | None) -> Iterator[None]:
    """Pass an error that the block raises through `locate`."""
    try:
        yield
    except BLispError as error:
        if locate is None or (placed := locate(error)) is error:
            raise
        raise placed from None


def private_key(key: object) -> OwnerKey:
    from baremetalisp.owner import OwnerKey

    return checked(key, OwnerKey, "the key")


def series_name(name: object) -> str:
    text = checked(name, str, "a series' name")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise BLispError("input", f"the series' name {text!a} is not valid Unicode") from None
    return text


def series_names(names: object) -> list[str]:
    if not isinstance(names, Iterable):
        raise BLispError("input", f"the sensors must be names of series, not {type(names).__name__}")
    return [series_name(name) for name in ([names] if isinstance(names, str) else names)]


def file_path(value: Any, what: str) -> Path:
    try:
        if b"\0" not in os.fsencode(value):
            return Path(os.fsdecode(value))
    except (TypeError, UnicodeError):
        pass
    raise BLispError("input", f"{what} must be a path, not {value!a}")


def natives_path(natives: object) -> Path | None:
    if natives is None:
        return None
    path = file_path(natives, "the natives module")
    if not os.path.isfile(path):
        raise BLispError("input", f"cannot read the natives module {path}: no such file")
    return path.absolute()


def console_descriptor(console: IO[Any] | None) -> int | None:
    """Copy the console's descriptor, so that it stays valid whatever the caller does with the file."""
    try:
        return None if console is None else os.dup(console.fileno())
    except (AttributeError, OSError, ValueError):
        raise BLispError("input", "the console must be an open file that has a descriptor") from None


def has_arrays(readings: object) -> bool:
    """Whether readings come as NumPy's or pandas' objects. This imports neither."""
    if isinstance(readings, tuple) and len(readings) == 2:
        are_columns = all(getattr(column, "ndim", None) == 1 for column in readings)
        # Two arrays of two integers have always been two readings.
        return are_columns and not all(len(each) == 2 and each.dtype.kind in "iu" for each in readings)
    return hasattr(readings, "ndim")


def packed_readings(readings: Iterable[tuple[int, int]] | bytes) -> Iterator[bytes]:
    """The readings as they travel, one message's worth at a time. Bytes are rows that are packed already."""
    if isinstance(readings, bytes):
        if len(readings) % _READING.size:
            raise BLispError("input", f"packed readings take {_READING.size} bytes each")
        size = READINGS_PER_MESSAGE * _READING.size
        yield from (readings[start : start + size] for start in range(0, len(readings), size))
        return
    try:
        remaining = iter(readings)
    except TypeError:
        raise BLispError("input", "the readings must be an iterable of (time, value)") from None
    sent = 0
    while batch := list(islice(remaining, READINGS_PER_MESSAGE)):
        packed: list[bytes] = []
        try:
            packed.extend(starmap(_READING.pack, batch))  # it keeps those before a bad one
        except (struct.error, TypeError):
            raise BLispError(
                "input",
                f"reading {sent + len(packed) + 1} is not a pair of 64-bit integers",
                hint="a reading is (time, value), and 39.4 with decimals=1 is the value 394",
            ) from None
        yield b"".join(packed)
        sent += len(batch)


def unpacked(packed: bytes) -> tuple[array[int], array[int]]:
    """The times and the values of packed readings."""
    numbers = array("q", packed)
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers[0::2], numbers[1::2]


def reading_batches(readings: Iterable[tuple[int, int]] | bytes) -> list[Iterable[tuple[Any, ...]]]:
    """Check all of the readings, and cut them into batches to sign. No readings make one empty batch."""
    packed = memoryview(b"".join(packed_readings(readings)))
    size = MAX_BATCH_READINGS * _READING.size
    return [_READING.iter_unpack(packed[start : start + size]) for start in range(0, len(packed) or 1, size)]

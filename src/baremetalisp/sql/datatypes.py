"""DuckDB's types, and how a device holds a value of each.

| Type | On a device |
| --- | --- |
| integers; DECIMAL | an Int; one that counts units of the last decimal |
| DOUBLE | a Float. BLisp has no infinity or NaN, so the largest Floats stand for them |
| DATE; TIME and the timestamps | days since 1970; microseconds |
| INTERVAL | [length months days], where the length is that of the whole in microseconds |
| a list | a list of Options |

Held like this, values compare as they do in DuckDB. The collector holds them in the same way.
"""

import math
import re
import sys
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Final

SECOND: Final = 1_000_000
MINUTE: Final = 60 * SECOND
HOUR: Final = 60 * MINUTE
DAY: Final = 24 * HOUR
MONTH: Final = 30 * DAY  # as intervals compare

NAN: Final = sys.float_info.max
INFINITY: Final = math.nextafter(NAN, 0)


class Kind(Enum):
    BOOLEAN = auto()
    INTEGER = auto()
    DECIMAL = auto()
    FLOAT = auto()
    DOUBLE = auto()
    TEXT = auto()
    DATE = auto()
    TIME = auto()
    TIMESTAMP = auto()
    TIMESTAMPTZ = auto()
    INTERVAL = auto()
    LIST = auto()
    NULL = auto()
    OTHER = auto()  # which no device can hold


EXACT: Final = (Kind.INTEGER, Kind.DECIMAL)
NUMBERS: Final = (*EXACT, Kind.DOUBLE)
MOMENTS: Final = (Kind.DATE, Kind.TIMESTAMP, Kind.TIMESTAMPTZ)

_BITS: Final = {"TINYINT": 8, "SMALLINT": 16, "INTEGER": 32, "BIGINT": 64, "HUGEINT": 128}
_DECIMAL: Final = re.compile(r"DECIMAL\(([1-9]|[12][0-9]|3[0-8]),([0-9]|[12][0-9]|3[0-8])\)")
_KINDS: Final = {
    "BOOLEAN": Kind.BOOLEAN,
    "FLOAT": Kind.FLOAT,
    "DOUBLE": Kind.DOUBLE,
    "VARCHAR": Kind.TEXT,
    "DATE": Kind.DATE,
    "TIME": Kind.TIME,
    "TIMESTAMP": Kind.TIMESTAMP,
    "TIMESTAMP WITH TIME ZONE": Kind.TIMESTAMPTZ,
    "INTERVAL": Kind.INTERVAL,
    '"NULL"': Kind.NULL,
    **dict.fromkeys([*_BITS, "UTINYINT", "USMALLINT", "UINTEGER", "UBIGINT"], Kind.INTEGER),
}
# Microseconds either side of 1970 that DuckDB's timestamps reach, rounded down.
_LONGEST_TIME: Final = 9_200_000_000_000_000_000


@dataclass(frozen=True)
class Type:
    """`name` is as DuckDB spells it. Unless the kind is OTHER, it is one of a fixed set, and safe in SQL."""

    name: str

    @cached_property
    def kind(self) -> Kind:
        if self.name.endswith("[]"):
            is_flat = not self.name.endswith("[][]") and self.item.kind is not Kind.OTHER
            return Kind.LIST if is_flat else Kind.OTHER
        return Kind.DECIMAL if _DECIMAL.fullmatch(self.name) else _KINDS.get(self.name, Kind.OTHER)

    @property
    def item(self) -> "Type":
        return Type(self.name.removesuffix("[]"))

    @property
    def list(self) -> "Type":
        return Type(self.name + "[]")

    @property
    def scale(self) -> int:
        """How many decimals an exact number has."""
        decimal = _DECIMAL.fullmatch(self.name)
        return int(decimal[2]) if decimal else 0

    @cached_property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest Int, for a type that is held as one."""
        if decimal := _DECIMAL.fullmatch(self.name):
            return 1 - 10 ** int(decimal[1]), 10 ** int(decimal[1]) - 1
        if self.kind is Kind.INTEGER:
            bits = _BITS[self.name.removeprefix("U")]
            return (0, 2**bits - 1) if self.name[0] == "U" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
        if self.kind is Kind.TIME:
            return 0, DAY
        reach = _LONGEST_TIME // DAY if self.kind is Kind.DATE else _LONGEST_TIME
        return -reach, reach

    def __str__(self) -> str:
        return self.name


BOOLEAN: Final = Type("BOOLEAN")
INTEGER: Final = Type("INTEGER")
BIGINT: Final = Type("BIGINT")
HUGEINT: Final = Type("HUGEINT")
DOUBLE: Final = Type("DOUBLE")
VARCHAR: Final = Type("VARCHAR")
DATE: Final = Type("DATE")
TIMESTAMP: Final = Type("TIMESTAMP")
TIMESTAMPTZ: Final = Type("TIMESTAMP WITH TIME ZONE")
INTERVAL: Final = Type("INTERVAL")
NULL: Final = Type('"NULL"')


def held_float(number: float) -> float:
    """Return the Float that stands for a double."""
    return NAN if math.isnan(number) else max(-INFINITY, min(INFINITY, number))


def true_float(held: float) -> float:
    """Return the double that a Float stands for."""
    if abs(held) < INFINITY:
        return held
    return math.nan if abs(held) == NAN else math.copysign(math.inf, held)


def held_interval(months: int, days: int, microseconds: int) -> tuple[int, int, int]:
    return months * MONTH + days * DAY + microseconds, months, days


def interval_parts(held: tuple[int, int, int]) -> tuple[int, int, int]:
    """Return the months, days and microseconds."""
    length, months, days = held
    return months, days, length - months * MONTH - days * DAY

"""Older names for parts of `secure.service.store.series.rules`."""

from baremetalisp.secure.service.store.series.rules import (
    AFTER_LATEST,
    EARLIEST,
    MAX_CAPACITY,
    MAX_DECIMALS,
    MAX_NAME_BYTES,
    MAX_RETENTION,
    MAX_SERIES,
)

__all__ = [
    "AFTER_LATEST",
    "EARLIEST",
    "MAX_CAPACITY",
    "MAX_DECIMALS",
    "MAX_NAME_BYTES",
    "MAX_RETENTION",
    "MAX_SERIES",
]

"""Older names for parts of `secure.service.store.commit.catalog`."""

from baremetalisp.secure.service.store.commit.catalog import Series

__all__ = ["Series"]

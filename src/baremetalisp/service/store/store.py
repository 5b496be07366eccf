"""Older names for parts of `secure.service.store.store`."""

from baremetalisp.secure.service.store.store import Store

__all__ = ["Store"]

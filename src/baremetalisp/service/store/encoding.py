"""Older names for parts of `secure.service.store.encoding`."""

from baremetalisp.secure.service.store.encoding import Reader, Writer

__all__ = ["Reader", "Writer"]

"""Older names for parts of `secure.lang.run.ordering`."""

from baremetalisp.secure.lang.run.ordering import compare

__all__ = ["compare"]

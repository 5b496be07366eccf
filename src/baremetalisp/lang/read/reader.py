"""Older names for parts of `secure.lang.read.reader`."""

from baremetalisp.secure.lang.read.reader import read

__all__ = ["read"]

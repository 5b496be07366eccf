"""Older names for parts of `secure.lang.run.floats`."""

from baremetalisp.secure.lang.run.floats import finite, power, to_float

__all__ = ["finite", "power", "to_float"]

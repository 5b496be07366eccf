"""Older names for parts of `secure.service.state`."""

from baremetalisp.secure.service.state import State

__all__ = ["State"]

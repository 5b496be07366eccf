"""Older names for parts of `secure.service.natives.builtin_api`."""

from baremetalisp.secure.service.natives.builtin_api import API_TEXT

__all__ = ["API_TEXT"]

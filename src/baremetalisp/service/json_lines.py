"""Older names for parts of `secure.service.json_lines`."""

from baremetalisp.secure.service.json_lines import escaped, quoted

__all__ = ["escaped", "quoted"]

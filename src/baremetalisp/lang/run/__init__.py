"""Older names for parts of `secure.lang.run`."""

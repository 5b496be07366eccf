"""Older names for parts of `secure.service.privacy`."""

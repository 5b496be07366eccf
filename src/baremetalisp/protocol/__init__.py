"""Older names for parts of `secure.wire`, which programs and natives modules may still import."""

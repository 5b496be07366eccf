"""Older names for parts of `secure.lang`, which programs and natives modules may still import."""

"""Older names for parts of `secure.extension.apart`, which programs and natives modules may still import."""

"""Older names for parts of `secure.service`, which programs and natives modules may still import."""

"""Readings: how they are packed, indexed, appended, found and dropped."""

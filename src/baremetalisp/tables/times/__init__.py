"""Reads dates, times and zones, and settles what a column of them means."""

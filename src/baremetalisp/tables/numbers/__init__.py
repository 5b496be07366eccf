"""Reads numbers exactly, and settles a column's decimal mark."""

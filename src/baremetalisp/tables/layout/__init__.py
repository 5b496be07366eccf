"""Finds the header and the rows that hold readings."""

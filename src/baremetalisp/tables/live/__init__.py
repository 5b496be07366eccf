"""Follows a file, a pipe or a port that is still being written."""

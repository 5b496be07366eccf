"""Joins a file, its imports and its parameters into the one text that is sent."""

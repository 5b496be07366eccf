"""Exports data types and Pure functions to Coq."""

from baremetalisp.tools.coq.export import CoqFile, Omission, export

__all__ = ["CoqFile", "Omission", "export"]

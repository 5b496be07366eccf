"""Older names for parts of `secure.lang.read.syntax`."""

from baremetalisp.secure.lang.read.syntax import Atom, Bracket, Group, Node, Symbol

__all__ = ["Atom", "Bracket", "Group", "Node", "Symbol"]

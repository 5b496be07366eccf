"""Binding: from a syntax tree to a logical plan, in which every name and type is resolved."""

"""Typed primitives, each with a CPython body and a compiled one."""

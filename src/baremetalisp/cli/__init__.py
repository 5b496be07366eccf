"""The `blisp` command: one module for each group of commands."""

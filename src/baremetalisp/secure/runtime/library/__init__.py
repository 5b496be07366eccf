"""The part of the runtime that is written in static Python. It runs in the secure world, and is trusted.

Lowering calls these functions in place of built-in operations, and only those that it calls are compiled.
"""

"""The second stage: expands macros, and checks names, types, effects and patterns.

It runs in the secure world, and is trusted.
"""

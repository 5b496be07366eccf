"""Older names for parts of `secure.lang.run.arithmetic`."""

from baremetalisp.secure.lang.run.arithmetic import (
    admit,
    admitted,
    floor_root,
    multiply,
    power,
    product_cost,
    quotient,
    remainder,
    square_root,
    words,
)

__all__ = [
    "admit",
    "admitted",
    "floor_root",
    "multiply",
    "power",
    "product_cost",
    "quotient",
    "remainder",
    "square_root",
    "words",
]

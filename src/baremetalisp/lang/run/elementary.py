"""Older names for parts of `secure.lang.run.elementary`."""

from baremetalisp.secure.lang.run.elementary import (
    atan2,
    cos,
    exact_product,
    exact_sum,
    exp,
    log,
    polynomial,
    positive_power,
    sin,
    tan,
)

__all__ = [
    "atan2",
    "cos",
    "exact_product",
    "exact_sum",
    "exp",
    "log",
    "polynomial",
    "positive_power",
    "sin",
    "tan",
]

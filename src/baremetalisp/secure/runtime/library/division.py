"""Dividing unbounded integers, with a result that is rounded exactly once."""

import math
from typing import Final

MANTISSA_BITS: Final = 53
_LEAST_EXPONENT: Final = -1074


def nearest(numerator: int, denominator: int) -> int:
    """The quotient, with ties rounded to even. The denominator is positive."""
    quotient, rest = divmod(numerator, denominator)
    goes_up = 2 * rest > denominator or (2 * rest == denominator and quotient & 1 == 1)
    return quotient + 1 if goes_up else quotient


def divide(left: int, right: int) -> float:
    """`left / right`."""
    if right == 0 or max(left.bit_length(), right.bit_length()) <= MANTISSA_BITS:
        return (float(left) if right else 0.0) / float(right)
    top, bottom = abs(left), abs(right)
    exponent = top.bit_length() - bottom.bit_length()
    if top << max(-exponent, 0) >= bottom << max(exponent, 0):
        exponent += 1
    unit = max(exponent - MANTISSA_BITS, _LEAST_EXPONENT)
    magnitude = math.ldexp(float(nearest(top << max(-unit, 0), bottom << max(unit, 0))), unit)
    return -magnitude if (left < 0) != (right < 0) else magnitude

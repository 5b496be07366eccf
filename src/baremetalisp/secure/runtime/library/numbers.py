"""Arithmetic on unbounded integers, for results that must be exact or rounded exactly once."""

import math
from typing import Final

from baremetalisp.secure.runtime.library.division import MANTISSA_BITS, nearest

# Rounding a float to more places than this changes nothing, and to fewer than its negative gives zero.
_MOST_PLACES: Final = 400


def scaled(value: float, places: int) -> int:
    """The integer nearest to a finite `value` times 10 to the power of `places`."""
    fraction, exponent = math.frexp(value)
    top: int = int(math.ldexp(fraction, MANTISSA_BITS)) * 10 ** max(places, 0)
    bottom: int = 10 ** max(-places, 0)
    unit = exponent - MANTISSA_BITS
    return nearest(top << max(unit, 0), bottom << max(-unit, 0))


def round_float(value: float, places: int) -> float:
    if places > _MOST_PLACES or not math.isfinite(value):
        return value
    kept = max(places, -_MOST_PLACES)
    power: int = 10 ** abs(kept)
    digits = scaled(value, kept)
    return math.copysign(digits / power if kept > 0 else float(digits * power), value)


def round_int(value: int, places: int) -> int:
    power: int = 10 ** max(-places, 0)
    return nearest(value, power) * power


def isqrt(value: int) -> int:
    if value < 0:
        raise ValueError("isqrt() argument must be nonnegative")
    root = 1 << (value.bit_length() + 1) // 2
    while root * root > value:
        root = (root + value // root) // 2
    return root


def gcd(left: int, right: int) -> int:
    while right:
        left, right = right, left % right
    return abs(left)


def log_of_int(value: int) -> float:
    """`math.log`, which takes integers that are too large for a float."""
    excess = value.bit_length()
    if value <= 0 or excess < 1024:
        return math.log(float(max(value, 0)))
    return math.log(value / (1 << excess)) + math.log(2.0) * excess

"""The primitives on Floats. None gives NaN or an infinity: what would is an `arithmetic` error."""

import math
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.run.arithmetic import words
from baremetalisp.secure.lang.run.elementary import atan2, cos, exp, log, positive_power, sin, tan
from baremetalisp.secure.lang.values import NONE, SOME, Record1, Value

ELEMENTARY_FUEL: Final = 40
# From here on a Float is a whole number that may take up to 16 words as an Int.
LARGE: Final = 4e18
LARGE_ROUNDING_FUEL: Final = 16


def too_large() -> Fault:
    return fault(ErrorKind.ARITHMETIC, "the result is too large for a Float, whose limit is about 1.8e+308")


def finite(number: float) -> float:
    if not math.isfinite(number):
        raise too_large()
    return number


def to_float(number: int, meter: Meter) -> float:
    meter.charge(words(number))
    try:
        return float(number)
    except OverflowError:
        raise too_large() from None


def of_one_float(op: i64, x: float, meter: Meter) -> Value:
    if op == bytecode.FLOAT_ROOT:
        return NONE if x < 0.0 else Record1(SOME, math.sqrt(x))
    if op in (bytecode.ROUND, bytecode.FLOOR, bytecode.CEILING):
        meter.charge(0 if abs(x) < LARGE else LARGE_ROUNDING_FUEL)
        return round(x) if op == bytecode.ROUND else math.floor(x) if op == bytecode.FLOOR else math.ceil(x)
    meter.charge(ELEMENTARY_FUEL)
    if op == bytecode.LOG:
        if x <= 0.0:
            raise fault(ErrorKind.ARITHMETIC, "log needs a number above zero")
        return log(x)
    if op == bytecode.EXP:
        try:
            return exp(x)
        except OverflowError:
            raise too_large() from None
    return sin(x) if op == bytecode.SIN else cos(x) if op == bytecode.COS else tan(x)


def of_two_floats(op: i64, x: float, y: float, meter: Meter) -> Value:
    if op == bytecode.FLOAT_ADD:
        return finite(x + y)
    if op == bytecode.FLOAT_SUBTRACT:
        return finite(x - y)
    if op == bytecode.FLOAT_MULTIPLY:
        return finite(x * y)
    if op == bytecode.FLOAT_DIVIDE:
        if y == 0.0:
            raise fault(ErrorKind.ARITHMETIC, "division by zero")
        return finite(x / y)
    meter.charge(ELEMENTARY_FUEL)
    return power(x, y) if op == bytecode.FLOAT_POWER else atan2(x, y)


def power(base: float, exponent: float) -> Value:
    """Raise to a power. Return None for a negative base to a fraction, or zero to a negative power."""
    is_whole = abs(exponent) >= LARGE or float(math.floor(exponent)) == exponent
    is_odd = is_whole and abs(exponent) < LARGE and math.floor(exponent) % 2 == 1
    if (base < 0.0 and not is_whole) or (base == 0.0 and exponent < 0.0):
        return NONE
    magnitude = 1.0 if exponent == 0.0 else 0.0
    if base != 0.0:
        try:
            magnitude = positive_power(abs(base), exponent)
        except OverflowError:
            raise too_large() from None
    return Record1(SOME, math.copysign(magnitude, base) if is_odd else magnitude)

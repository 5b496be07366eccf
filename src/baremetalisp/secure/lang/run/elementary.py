"""exp, log, pow, sin, cos, tan and atan2, built from the operations that IEEE 754 rounds exactly.

C libraries differ in their last bits, and these must not: a result is the same on every backend. Each
function reduces its argument to a short interval and sums a Taylor series there. Where one float is not
precise enough, a number is carried as a pair `(high, low)` that stands for their sum.
"""

import math
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.run.exact_constants import (
    ARCTANGENT_STEPS,
    ARCTANGENTS,
    FIRST_LOG_STEP,
    FRACTION_BITS,
    HALF_PI,
    HALF_PI_PIECES,
    LOG_STEPS,
    LOG_TWO_PIECES,
    LOGS,
    SCALED_HALF_PI,
    SCALED_TWO_OVER_PI,
)

MANTISSA_BITS: Final = 53
SPLITTER: Final = 134217729.0  # 2**27 + 1
# Beyond this, either way, exp has overflowed or is zero.
LARGEST_EXPONENT: Final = 800.0
# An angle below the first is reduced with floats alone, unless what remains is below the second.
LARGEST_PLAIN_ANGLE: Final = 1e6
LEAST_PLAIN_REMAINDER: Final = 1e-9
REMAINDER_BITS: Final = 192
NEGLIGIBLE_RATIO: Final = 1e-18

# Each series has its highest power first, and lacks the leading terms, which are added more carefully.
EXP_SERIES: Final = [1 / math.factorial(n) for n in range(14, 1, -1)]
SINE_SERIES: Final = [(-1) ** n / math.factorial(2 * n + 1) for n in range(8, 0, -1)]
COSINE_SERIES: Final = [(-1) ** n / math.factorial(2 * n) for n in range(9, 1, -1)]
LOG_SERIES: Final = [2 / (2 * n + 1) for n in range(4, 0, -1)]
ARCTANGENT_SERIES: Final = [(-1) ** n / (2 * n + 1) for n in range(6, 0, -1)]


def polynomial(coefficients: list[float], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def exact_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and what rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def halves(x: float) -> tuple[float, float]:
    """Two floats of at most 26 bits each, so that a product of two such is exact."""
    scaled = SPLITTER * x
    high = scaled - (scaled - x)
    return high, x - high


def exact_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product, and what rounding lost."""
    product = a * b
    a_high, a_low = halves(a)
    b_high, b_low = halves(b)
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def pair_quotient(top: float, top_low: float, bottom: float, bottom_low: float) -> tuple[float, float]:
    quotient = top / bottom
    product, lost = exact_product(quotient, bottom)
    return quotient, (((top - product) - lost) + top_low - quotient * bottom_low) / bottom


def exp(x: float, low: float = 0.0) -> float:
    """e to the power `x + low`. Raises `OverflowError` if that is too large."""
    x = max(-LARGEST_EXPONENT, min(x, LARGEST_EXPONENT))
    twos = round(x / LOG_TWO_PIECES[0])
    rest, low = exact_sum(x - twos * LOG_TWO_PIECES[0], low - twos * LOG_TWO_PIECES[1])
    high, lost = exact_sum(1.0, rest)
    return math.ldexp(high + (lost + (low * high + rest * rest * polynomial(EXP_SERIES, rest))), twos)


def log_pair(x: float) -> tuple[float, float]:
    """The logarithm of a positive number, to about 68 bits."""
    mantissa, twos = math.frexp(x)
    if mantissa < 0.75:
        mantissa *= 2.0
        twos -= 1
    step = round(mantissa * LOG_STEPS)
    near = step / LOG_STEPS
    # log(mantissa / near) is 2 atanh(s), for this s.
    bottom, bottom_low = exact_sum(mantissa, near)
    s, s_low = pair_quotient(mantissa - near, 0.0, bottom, bottom_low)
    near_high, near_low = LOGS[step - FIRST_LOG_STEP]
    known, first_lost = exact_sum(twos * LOG_TWO_PIECES[0], near_high)
    high, second_lost = exact_sum(known, 2.0 * s)
    small = 2.0 * s_low + s * s * s * polynomial(LOG_SERIES, s * s)
    return exact_sum(high, first_lost + second_lost + (near_low + twos * LOG_TWO_PIECES[1]) + small)


def log(x: float) -> float:
    """The natural logarithm of a positive number."""
    return log_pair(x)[0]


def positive_power(base: float, exponent: float) -> float:
    """A positive base to any power. Raises `OverflowError` if that is too large."""
    high, low = log_pair(base)
    if high == 0.0 or abs(exponent * high) > LARGEST_EXPONENT:
        return exp(exponent * high)
    product, lost = exact_product(exponent, high)
    return exp(product, lost + exponent * low)


def quarter_turns(angle: float) -> tuple[i64, float, float]:
    """The nearest count of quarter turns, modulo 4, and the angle that remains as a pair."""
    if abs(angle) < LARGEST_PLAIN_ANGLE:
        turns = round(angle / HALF_PI[0])
        high, low = exact_sum(angle - turns * HALF_PI_PIECES[0], -(turns * HALF_PI_PIECES[1]))
        high, low = exact_sum(high, low - turns * HALF_PI_PIECES[2])
        if turns == 0 or abs(high) > LEAST_PLAIN_REMAINDER:
            return turns % 4, high, low
    return quarter_turns_in_integers(angle)


def quarter_turns_in_integers(angle: float) -> tuple[i64, float, float]:
    mantissa, twos = math.frexp(angle)
    product = int(math.ldexp(mantissa, MANTISSA_BITS)) * SCALED_TWO_OVER_PI
    scaled_turns = product >> (FRACTION_BITS + MANTISSA_BITS - twos - REMAINDER_BITS)
    turns = ((scaled_turns >> (REMAINDER_BITS - 1)) + 1) >> 1
    rest = ((scaled_turns - (turns << REMAINDER_BITS)) * SCALED_HALF_PI) >> FRACTION_BITS
    high = float(rest)
    return turns & 3, math.ldexp(high, -REMAINDER_BITS), math.ldexp(float(rest - int(high)), -REMAINDER_BITS)


def sine_pair(turns: i64, high: float, low: float) -> tuple[float, float]:
    """The sine of so many quarter turns and at most an eighth of a turn more or less."""
    square, square_low = exact_product(high, high)
    if turns % 2 == 0:
        first = high
        rest = high * square * polynomial(SINE_SERIES, square) + low * (1.0 - 0.5 * square)
    else:
        first, lost = exact_sum(1.0, -0.5 * square)
        rest = square * square * polynomial(COSINE_SERIES, square) + (lost - 0.5 * square_low - high * low)
    return exact_sum(first, rest) if turns % 4 < 2 else exact_sum(-first, -rest)


def sin(angle: float) -> float:
    turns, high, low = quarter_turns(angle)
    return angle if angle == 0.0 else sine_pair(turns, high, low)[0]


def cos(angle: float) -> float:
    turns, high, low = quarter_turns(angle)
    return sine_pair(turns + 1, high, low)[0]


def tan(angle: float) -> float:
    turns, high, low = quarter_turns(angle)
    sine, sine_low = sine_pair(turns, high, low)
    cosine, cosine_low = sine_pair(turns + 1, high, low)
    quotient, lost = pair_quotient(sine, sine_low, cosine, cosine_low)
    return angle if angle == 0.0 else quotient + lost


def arctangent_pair(small: float, large: float) -> tuple[float, float]:
    """The arctangent of `small / large`, which is from 0 to 1. It is 0 if both are."""
    if small == 0.0:
        return 0.0, 0.0
    if small / large < NEGLIGIBLE_RATIO:
        return small / large, 0.0
    mantissa, twos = math.frexp(large)
    ratio, ratio_low = pair_quotient(math.ldexp(small, -twos), 0.0, mantissa, 0.0)
    step = round(ratio * ARCTANGENT_STEPS)
    near = step / ARCTANGENT_STEPS
    # atan(ratio) - atan(near) is atan(u), for this u.
    bottom, bottom_low = exact_sum(1.0, ratio * near)
    u, u_low = pair_quotient(ratio - near, ratio_low, bottom, bottom_low)
    near_high, near_low = ARCTANGENTS[step]
    high, lost = exact_sum(near_high, u)
    return high, lost + near_low + u_low + u * u * u * polynomial(ARCTANGENT_SERIES, u * u)


def turned_back(turns: float, high: float, low: float) -> tuple[float, float]:
    """Subtract an angle from one or two quarter turns."""
    difference, lost = exact_sum(turns * HALF_PI[0], -high)
    return difference, lost + (turns * HALF_PI[1] - low)


def atan2(y: float, x: float) -> float:
    """The angle of the point (x, y), from -pi to pi. The sign of a zero counts, as in IEEE 754."""
    high, low = arctangent_pair(min(abs(x), abs(y)), max(abs(x), abs(y)))
    if abs(y) > abs(x):
        high, low = turned_back(1.0, high, low)
    if math.copysign(1.0, x) < 0.0:
        high, low = turned_back(2.0, high, low)
    return math.copysign(high + low, y)

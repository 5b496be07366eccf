"""The constants of the elementary functions, worked out in integers when the image is built.

No function here is compiled. A scaled number is an integer that stands for itself divided by a power of
two. Only its last dozen bits can be wrong.
"""

from typing import Final

# Enough to reduce the largest float, 2**1024, and still know 192 bits of what remains.
FRACTION_BITS: Final = 1280
LOG_STEPS: Final = 64
ARCTANGENT_STEPS: Final = 16
# A piece this short can be multiplied by a count of up to 20 bits with no rounding.
PIECE_BITS: Final = 33
TABLE_BITS: Final = 160


def scaled_arctangent(top: int, bottom: int, bits: int) -> int:
    """atan(top / bottom) times 2**bits, by Euler's series, whose terms at least halve."""
    hypotenuse = top * top + bottom * bottom
    term = (top * bottom << bits) // hypotenuse
    total = count = 0
    while term > 0:
        total += term
        count += 2
        term = term * count * top * top // ((count + 1) * hypotenuse)
    return total


def scaled_log(top: int, bottom: int) -> int:
    """log(top / bottom) times 2**TABLE_BITS, by the series for atanh."""
    if top < bottom:
        return -scaled_log(bottom, top)
    power = (2 * (top - bottom) << TABLE_BITS) // (top + bottom)
    total = 0
    count = 1
    while power > 0:
        total += power // count
        count += 2
        power = power * (top - bottom) ** 2 // (top + bottom) ** 2
    return total


def pair(scaled: int, bits: int) -> tuple[float, float]:
    """The nearest float, and the nearest to what that leaves."""
    high = scaled / (1 << bits)
    numerator, denominator = high.as_integer_ratio()
    return high, (scaled - (numerator << bits) // denominator) / (1 << bits)


def pieces(scaled: int, bits: int, count: int) -> list[float]:
    """Floats that add up to the number. All but the last have at most PIECE_BITS bits."""
    if count == 1:
        return [scaled / (1 << bits)]
    dropped = scaled.bit_length() - PIECE_BITS
    first = scaled >> dropped << dropped
    return [first / (1 << bits), *pieces(scaled - first, bits, count - 1)]


SCALED_HALF_PI: Final = 2 * scaled_arctangent(1, 1, FRACTION_BITS)
SCALED_TWO_OVER_PI: Final = (1 << 2 * FRACTION_BITS) // SCALED_HALF_PI
HALF_PI: Final = pair(SCALED_HALF_PI, FRACTION_BITS)
HALF_PI_PIECES: Final = pieces(SCALED_HALF_PI, FRACTION_BITS, 3)
LOG_TWO_PIECES: Final = pieces(scaled_log(2, 1), TABLE_BITS, 2)
# log(step / LOG_STEPS), from 0.75 to 1.5.
FIRST_LOG_STEP: Final = LOG_STEPS * 3 // 4
LOGS: Final = [
    pair(scaled_log(step, LOG_STEPS), TABLE_BITS) for step in range(FIRST_LOG_STEP, 2 * FIRST_LOG_STEP + 1)
]
# atan(step / ARCTANGENT_STEPS), from 0 to 1.
ARCTANGENTS: Final = [
    pair(scaled_arctangent(step, ARCTANGENT_STEPS, TABLE_BITS), TABLE_BITS)
    for step in range(ARCTANGENT_STEPS + 1)
]

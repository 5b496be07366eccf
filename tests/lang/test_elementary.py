"""Our elementary functions, beside mpmath's at 1,200 bits."""

import math
import random

import mpmath
import pytest

from baremetalisp.secure.lang.run import elementary

CASES = 1500
# The double that lies nearest to a multiple of a quarter turn.
HARDEST_ANGLE = math.ldexp(6381956970095103, 797)


def any_size(rng, least=-1073, most=1024):
    return math.ldexp(rng.uniform(0.5, 1), rng.randint(least, most))


def signed(rng, number):
    return rng.choice([number, -number])


def angle(rng):
    near_a_turn = rng.randint(1, 10 ** rng.randint(1, 9)) * (math.pi / 2)
    return [signed(rng, rng.choice([any_size(rng), any_size(rng, -8, 24), near_a_turn, HARDEST_ANGLE]))]


def positive(rng):
    return rng.choice([any_size(rng), any_size(rng, -2, 2), 1 + signed(rng, any_size(rng, -51, -2))])


def base_and_exponent(rng):
    base = positive(rng)
    return [base, rng.choice([rng.uniform(-745, 709), signed(rng, any_size(rng, -60, 3))]) / math.log(base)]


def point(rng):
    x = any_size(rng, -1000, 1000)
    return [signed(rng, rng.choice([any_size(rng), x * any_size(rng, -8, 8)])), signed(rng, x)]


FUNCTIONS = {
    "exp": (mpmath.exp, lambda rng: [rng.choice([rng.uniform(-746, 709.78), any_size(rng, -60, 2)])]),
    "log": (mpmath.log, lambda rng: [positive(rng)]),
    "positive_power": (mpmath.power, base_and_exponent),
    "sin": (mpmath.sin, angle),
    "cos": (mpmath.cos, angle),
    "tan": (mpmath.tan, angle),
    "atan2": (mpmath.atan2, point),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_result_is_within_one_unit_in_the_last_place(name):
    exact, draw = FUNCTIONS[name]
    rng = random.Random(name)
    with mpmath.workprec(1200):
        for _ in range(CASES):
            arguments = draw(rng)
            true = exact(*arguments)
            error = abs(getattr(elementary, name)(*arguments) - true) / math.ulp(float(true))
            assert error < 1, arguments


def test_power_that_a_float_can_hold_is_exact():
    for base in range(1, 200):
        assert elementary.positive_power(float(base * base), 0.5) == base
        for exponent in range(53 // base.bit_length()):
            assert elementary.positive_power(float(base), float(exponent)) == base**exponent


def test_axes_and_zeros_give_what_ieee_754_says():
    for y in (0.0, -0.0, 1.0, -1.0):
        for x in (0.0, -0.0, 1.0, -1.0):
            assert elementary.atan2(y, x).hex() == math.atan2(y, x).hex()
    for name in ("sin", "cos", "tan", "exp"):
        assert getattr(elementary, name)(-0.0).hex() == getattr(math, name)(-0.0).hex()
    assert elementary.log(1.0).hex() == (0.0).hex()


def test_extreme_exponents_overflow_or_vanish():
    assert elementary.exp(-1e308) == elementary.positive_power(1e-300, 1e308) == 0
    assert elementary.positive_power(1.0, 1e308) == 1
    for too_large in (709.79, 1e308):
        with pytest.raises(OverflowError):
            elementary.exp(too_large)
    with pytest.raises(OverflowError):
        elementary.positive_power(1e300, 1e308)

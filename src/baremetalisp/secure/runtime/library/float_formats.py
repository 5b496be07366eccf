"""The digits of a float in a field of an f-string."""

import math

from baremetalisp.secure.runtime.library.numbers import scaled


def is_negative(value: float) -> bool:
    return not math.isnan(value) and math.copysign(1.0, value) < 0.0


def magnitude(value: float, kind: str, precision: int) -> str:
    """A float without its sign. `kind` is f, e, g, % or nothing. A negative precision is an absent one."""
    size = abs(value)
    if kind == "%":
        return magnitude(size * 100.0, "f", precision) + "%"
    if not math.isfinite(size) or (not kind and precision < 0):
        return str(size)
    places = 6 if precision < 0 else precision
    if kind == "f":
        return _with_point(scaled(size, places), places)
    if kind != "e":
        places = max(places - 1, 0)
    exponent = _decimal_exponent(size, places)
    digits = scaled(size, places - exponent)
    if kind != "e" and -4 <= exponent <= (places if kind else places - 1):
        plain = _trimmed(_with_point(digits, places - exponent))
        return plain if kind or "." in plain else plain + ".0"
    mantissa = _with_point(digits, places)
    suffix = ("e-" if exponent < 0 else "e+") + str(abs(exponent)).rjust(2, "0")
    return (mantissa if kind == "e" else _trimmed(mantissa)) + suffix


def _decimal_exponent(size: float, places: int) -> int:
    """The power of ten of the first digit, once `size` is rounded to `places` more digits."""
    if size == 0.0:
        return 0
    exponent: int = math.frexp(size)[1] * 30103 // 100000 - 2  # never too high
    while len(str(scaled(size, places - exponent))) > places + 1:
        exponent += 1
    return exponent


def _with_point(digits: int, places: int) -> str:
    text = str(digits).rjust(places + 1, "0")
    return text[:-places] + "." + text[-places:] if places else text


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text

"""The fields of f-strings. The compiler has already taken their specifications apart."""

import math

from baremetalisp.secure.runtime.library.numbers import scaled


def pad(head: str, body: str, width: int, fill: str, align: str) -> str:
    """Join `head` and `body` and fill them to `width`. The alignment `=` fills between the two."""
    room = max(width - len(head) - len(body), 0)
    if align == "=":
        return head + fill * room + body
    before = room if align == ">" else room // 2 if align == "^" else 0
    return fill * before + head + body + fill * (room - before)


def group(text: str, separator: str) -> str:
    """Put the separator between the thousands of the digits with which `text` starts."""
    count = len(text) - len(text.lstrip("0123456789"))
    groups = [text[max(stop - 3, 0) : stop] for stop in range(count, 0, -3)]
    groups.reverse()
    return separator.join(groups) + text[count:]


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

"""Numbers as people write them, read exactly."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Final, TypeAlias

from baremetalisp.tables.cells import BadCell, Cell, cell_content
from baremetalisp.tables.convention import Meanings

# `units` times ten to the power of minus `decimals`, as (units, decimals).
Number: TypeAlias = tuple[int, int]

DECIMAL_MARKS: Final = (".", ",")
POINT, COMMA = range(2)

_MAX_CHARACTERS: Final = 400
DOUBLE_DIGITS: Final = 15  # how many significant digits survive binary floating point
# The digits that arithmetic in binary leaves behind a short decimal: zeros or nines, and then a few others.
_NOISE: Final = re.compile(r"(?:0{6,}|9{6,})\d{0,7}$|(?:0{3,}|9{3,})\d{1,2}$")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # Groups are of three digits, or in South Asia of two before the last.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '_])(?:(?:\d{{3}}(?P=gap))*|(?:\d{{2}}(?P=gap))+)\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?=[{mark}]?\d)(?P<whole>\d*|{grouped})"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{{1,3}}))?"
    )


_PATTERNS: Final = (_pattern(".", ","), _pattern(",", "."))


def number_meanings(cell: Cell) -> Meanings[Number]:
    """What the cell means with a decimal point, and with a decimal comma."""
    if isinstance(cell, Decimal):
        if abs(cell.adjusted()) > _MAX_CHARACTERS:
            raise BadCell("is too long for a number")
        return (_text_meanings(f"{cell:f}")[POINT],) * 2
    return _text_meanings(cell)


def is_number(cell: Cell) -> bool:
    try:
        number_meanings(cell)
    except BadCell:
        return False
    return True


@lru_cache(maxsize=16_384)
def _text_meanings(cell: str) -> Meanings[Number]:
    text = cell_content(cell)
    if len(text) > _MAX_CHARACTERS:
        raise BadCell("is too long for a number")
    meanings = tuple(_number(pattern.fullmatch(text)) for pattern in _PATTERNS)
    if meanings == (None, None):
        raise BadCell("is not a number")
    return meanings


def _number(match: re.Match[str] | None) -> Number | None:
    if match is None:
        return None
    whole = match["whole"].replace(match["gap"], "") if match["gap"] else match["whole"]
    fraction = match["fraction"] or ""
    if match["exponent"]:
        fraction = fraction.rstrip("0")  # in 3.940000E+01 they are padding, not precision
    units = int(match["sign"] + "0" + whole + fraction)
    decimals = len(fraction) - int(match["exponent"] or 0)
    return (units, decimals) if decimals >= 0 else (units * 10**-decimals, 0)


def is_long_float(number: Number) -> bool:
    """Whether it is a binary float that was printed with more digits than such a float can vouch for."""
    units, decimals = number
    digits = str(abs(units))
    if decimals == 0 or len(digits) <= DOUBLE_DIGITS or len(digits.rstrip("0")) < DOUBLE_DIGITS:
        return False
    exact = Decimal(f"{units}e-{decimals}")
    return exact in (Decimal(repr(float(exact))), Decimal(f"{float(exact):.{len(digits) - 1}e}"))


def without_noise(number: Number) -> Number:
    """Return 0.3 for 0.30000000000000004. Any other kind of number is left alone."""
    units, decimals = number
    digits = str(abs(units))
    noise = _NOISE.search(digits, max(0, len(digits) - decimals))
    if noise is None or not is_long_float(number):
        return number
    units, decimals = round(Fraction(units, 10 ** len(noise[0]))), decimals - len(noise[0])
    while decimals and units % 10 == 0:
        units, decimals = units // 10, decimals - 1
    return units, decimals


def rescale(number: Number, decimals: int, may_round: bool) -> int:
    """The number in units of 10^-decimals. A tie rounds to the even neighbour."""
    units, written = number
    factor: int = 10 ** abs(decimals - written)
    if written <= decimals:
        return units * factor
    if units % factor and not may_round:
        raise BadCell(
            f"has more than the series' {decimals} decimal{'s' * (decimals != 1)}",
            "add --round to round it, or use a new series with more --decimals",
        )
    return round(Fraction(units, factor))


def as_text(number: Number) -> str:
    units, decimals = number
    return f"{Decimal(f'{units}e-{decimals}'):f}"

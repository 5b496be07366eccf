"""The fields of `struct.pack` and `struct.unpack`. The compiler has already taken the format apart."""

import math


class StructError(Exception):
    """Stands for `struct.error`."""


def locate(length: int, offset: int, size: int, is_whole: bool) -> int:
    """Where a record starts in a buffer, which it must fill if `is_whole`."""
    start = offset + length if offset < 0 else offset
    if start < 0 or start + size > length or (is_whole and size != length):
        raise StructError(f"unpack requires a buffer of {size} bytes")
    return start


def read_integer(data: bytes | bytearray, start: int, size: int, is_big: bool, is_signed: bool) -> int:
    return int.from_bytes(data[start : start + size], "big" if is_big else "little", signed=is_signed)


def write_integer(number: int, size: int, is_big: bool, is_signed: bool) -> bytes:
    lowest = -(1 << 8 * size - 1) if is_signed else 0
    if not lowest <= number < lowest + (1 << 8 * size):
        raise StructError("argument out of range")
    return number.to_bytes(size, "big" if is_big else "little", signed=is_signed)


def _widths(size: int) -> tuple[int, int]:
    """The bits of the exponent and of the fraction in an IEEE 754 float of that many bytes."""
    exponent = 5 if size == 2 else 8 if size == 4 else 11
    return exponent, 8 * size - 1 - exponent


def decode_float(bits: int, size: int) -> float:
    exponent_bits, fraction_bits = _widths(size)
    highest = (1 << exponent_bits) - 1
    exponent, fraction = bits >> fraction_bits & highest, bits & (1 << fraction_bits) - 1
    if exponent == highest:
        magnitude = math.nan if fraction else math.inf
    else:
        mantissa = fraction | min(exponent, 1) << fraction_bits
        magnitude = math.ldexp(mantissa, max(exponent, 1) - highest // 2 - fraction_bits)
    return -magnitude if bits >> 8 * size - 1 else magnitude


def encode_float(value: float, size: int) -> int:
    exponent_bits, fraction_bits = _widths(size)
    highest = (1 << exponent_bits) - 1
    sign = 1 << 8 * size - 1 if math.copysign(1.0, value) < 0 else 0
    if not math.isfinite(value):
        return sign | highest << fraction_bits | (1 << fraction_bits - 1 if math.isnan(value) else 0)
    exponent: int = max(math.frexp(value)[1] - 1 + highest // 2, 1) if value else 1
    # The mantissa's leading bit, and any carry from rounding it, add to the exponent.
    mantissa = round(math.ldexp(abs(value), fraction_bits + highest // 2 - exponent))
    bits = (exponent - 1 << fraction_bits) + mantissa
    if bits >> fraction_bits >= highest:
        raise OverflowError("float too large to pack")
    return sign | bits

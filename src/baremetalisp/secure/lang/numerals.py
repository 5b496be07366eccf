"""Integers to and from digits. Both halve the work, which keeps the longest integers prompt."""

from typing import Final

from baremetalisp.prim.integers import i64

NOT_A_DIGIT: Final = 99
DIGITS_IN_A_WORD: Final = 15
BITS_FORMATTED_DIRECTLY: Final = 2_000


def digit_value(byte: i64) -> i64:
    if 0x30 <= byte <= 0x39:
        return byte - 0x30
    letter = byte | 0x20
    return letter - 0x57 if 0x61 <= letter <= 0x66 else NOT_A_DIGIT


def parse_digits(text: bytes, start: i64, end: i64, base: i64) -> int:
    if end - start <= DIGITS_IN_A_WORD:
        word: i64 = 0
        for offset in range(start, end):
            word = word * base + digit_value(text[offset])
        return word
    middle = (start + end) // 2
    scale: int = int(base) ** int(end - middle)
    return parse_digits(text, start, middle, base) * scale + parse_digits(text, middle, end, base)


def format_integer(number: int) -> str:
    if number < 0:
        return "-" + format_integer(-number)
    bits = number.bit_length()
    if bits <= BITS_FORMATTED_DIRECTLY:
        return str(number)
    low_digits = bits * 3 // 20
    scale: int = 10**low_digits
    high, low = divmod(number, scale)
    low_text = format_integer(low)
    return format_integer(high) + "0" * (low_digits - len(low_text)) + low_text

"""Writes numbers, strings and characters as the literals that the reader takes."""

from baremetalisp.secure.lang.numerals import format_integer
from baremetalisp.secure.lang.values import Char, Value


def escape(text: str, quote: str) -> str:
    """Return the text between two of `quote`, with the escapes that the reader needs."""
    text = text.replace("\\", "\\\\").replace(quote, "\\" + quote)
    text = text.replace("\n", "\\n").replace("\r", "\\r").replace("\t", "\\t").replace("\0", "\\0")
    return quote + text + quote


def float_text(number: float) -> str:
    """Return the shortest literal that reads back as `number`. It always has a point."""
    text = repr(number)
    return text if "." in text else text.replace("e", ".0e")


def literal_text(value: Value) -> str:
    """Return the literal of a number, a string or a character."""
    if isinstance(value, int):
        return format_integer(value)
    if isinstance(value, float):
        return float_text(value)
    if isinstance(value, Char):
        return escape(chr(value.code), "`")
    assert isinstance(value, str)
    return escape(value, '"')

"""`bytes.fromhex`. Unlike the rest of `texts`, the service uses it."""

from typing import Final

_DIGITS: Final = "0123456789abcdef"


def bytes_from_hex(text: str) -> bytes:
    result = bytearray()
    for word in text.encode().split() if text.isascii() else [b"?"]:
        digits = word.decode().lower()
        if len(digits) % 2 or digits.strip(_DIGITS):
            raise ValueError("non-hexadecimal number found in fromhex() arg")
        for at in range(0, len(digits), 2):
            result.append(16 * _DIGITS.find(digits[at]) + _DIGITS.find(digits[at + 1]))
    return bytes(result)

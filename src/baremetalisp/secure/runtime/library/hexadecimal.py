"""`bytes.fromhex`. Unlike the rest of `texts`, the service uses it."""

from typing import Final

_HEXADECIMAL: Final = "0123456789abcdefABCDEF"


def bytes_from_hex(text: str) -> bytes:
    result = bytearray()
    for word in text.encode().split() if text.isascii() else [b"?"]:
        digits = word.decode()
        if len(digits) % 2 or digits.strip(_HEXADECIMAL):
            raise ValueError("non-hexadecimal number found in fromhex() arg")
        for at in range(0, len(digits), 2):
            result.append(int(digits[at : at + 2], 16))
    return bytes(result)

"""Methods of `str` and `bytes`, and the encodings of the standard library, that need nothing from C."""

from typing import Final

from baremetalisp.secure.runtime.library.hexadecimal import bytes_from_hex

_BASE64: Final = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_LINE_ENDS: Final = "\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"
_CRC32_POLYNOMIAL: Final = 0xEDB88320


class Base64Error(ValueError):
    """Stands for `binascii.Error`."""


def _check_separator(length: int) -> None:
    if length == 0:
        raise ValueError("empty separator")


def partition(text: str, separator: str) -> tuple[str, str, str]:
    _check_separator(len(separator))
    at = text.find(separator)
    return (text, "", "") if at < 0 else (text[:at], separator, text[at + len(separator) :])


def rpartition(text: str, separator: str) -> tuple[str, str, str]:
    _check_separator(len(separator))
    at = text.rfind(separator)
    return ("", "", text) if at < 0 else (text[:at], separator, text[at + len(separator) :])


def partition_bytes(data: bytes, separator: bytes) -> tuple[bytes, bytes, bytes]:
    _check_separator(len(separator))
    at = data.find(separator)
    return (data, b"", b"") if at < 0 else (data[:at], separator, data[at + len(separator) :])


def zfill(text: str, width: int) -> str:
    sign = text[:1] if text[:1] in ("+", "-") else ""
    return sign + "0" * (width - len(text)) + text[len(sign) :]


def splitlines(text: str) -> list[str]:
    lines: list[str] = []
    plain, start = text.replace("\r\n", "\n"), 0
    for at, character in enumerate(plain):
        if character in _LINE_ENDS:
            lines.append(plain[start:at])
            start = at + 1
    if start < len(plain):
        lines.append(plain[start:])
    return lines


def bit_count(number: int) -> int:
    return bin(number).count("1")


def bytearray_from_hex(text: str) -> bytearray:
    return bytearray(bytes_from_hex(text))


def b64encode(data: bytes | bytearray) -> bytes:
    result = bytearray()
    for at in range(0, len(data), 3):
        group = data[at : at + 3]
        bits = int.from_bytes(group, "big") << 8 * (3 - len(group))
        for place in range(4):
            result.append(_BASE64[bits >> 18 - 6 * place & 63] if place <= len(group) else ord("="))
    return bytes(result)


def b64decode(encoded: str | bytes | bytearray) -> bytes:
    """Other characters are skipped, and the first complete padding ends the data."""
    if isinstance(encoded, str) and not encoded.isascii():
        raise ValueError("string argument should contain only ASCII characters")
    result = bytearray()
    bits = count = pads = 0
    for code in encoded.encode() if isinstance(encoded, str) else bytes(encoded):
        digit = _BASE64.find(code)
        if digit >= 0:
            bits, count, pads = (bits << 6 | digit) & 0xFFF, (count + 1) % 4, 0
            if count != 1:
                result.append(bits >> 2 * (-count % 4) & 0xFF)
        elif code == ord("=") and count >= 2:
            pads += 1
            if count + pads == 4:
                return bytes(result)
    if count:
        raise Base64Error("Incorrect padding")
    return bytes(result)


def crc32(data: bytes | bytearray, value: int = 0) -> int:
    remainder = ~value & 0xFFFFFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (remainder & 1) * _CRC32_POLYNOMIAL
    return remainder ^ 0xFFFFFFFF

"""The fields that messages are made of.

A message is a version byte, a tag byte and then its fields, with no padding. An integer is 8 bytes,
signed and little-endian. A flag is one byte. A blob is a 4-byte little-endian length and that many
bytes; a text is a blob of UTF-8. A list is its length as an integer, then its items.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault

VERSION: Final = 1
SMALLEST_INTEGER: Final = -0x8000_0000_0000_0000
LARGEST_INTEGER: Final = 0x7FFF_FFFF_FFFF_FFFF


def malformed(reason: str) -> Fault:
    return fault(ErrorKind.INPUT, f"the message is malformed: {reason}")


class Writer:
    """Collects the pieces and joins them once, so that a large blob is copied once."""

    def __init__(self, tag: i64) -> None:
        self.pieces: list[bytes] = [bytes([VERSION, tag])]

    def integer(self, value: int) -> None:
        if value < SMALLEST_INTEGER or value > LARGEST_INTEGER:
            raise fault(ErrorKind.INPUT, f"{value} does not fit in 64 bits")
        self.pieces.append(value.to_bytes(8, "little", signed=True))

    def flag(self, value: bool) -> None:
        self.pieces.append(b"\x01" if value else b"\x00")

    def blob(self, value: bytes) -> None:
        self.pieces.append(len(value).to_bytes(4, "little"))
        self.pieces.append(value)

    def optional_blob(self, value: bytes | None) -> None:
        self.flag(value is not None)
        if value is not None:
            self.blob(value)

    def text(self, value: str) -> None:
        self.blob(value.encode())

    def texts(self, values: list[str]) -> None:
        self.integer(len(values))
        for value in values:
            self.text(value)

    def finish(self) -> bytes:
        return b"".join(self.pieces)


class Reader:
    """Reads a message that the other world wrote. Whatever is wrong with it is an `input` fault."""

    def __init__(self, message: bytes) -> None:
        if len(message) < 2:
            raise malformed("it has no header")
        if message[0] != VERSION:
            raise fault(
                ErrorKind.INPUT,
                f"the message has protocol version {message[0]}, but this side speaks version {VERSION}",
            )
        self.message = message
        self.tag: i64 = message[1]
        self.position: i64 = 2

    def take(self, length: i64) -> bytes:
        start = self.position
        if length > len(self.message) - start:
            raise malformed("it ends in the middle of a field")
        self.position = start + length
        return self.message[start : self.position]

    def integer(self) -> int:
        return int.from_bytes(self.take(8), "little", signed=True)

    def flag(self) -> bool:
        value = self.take(1)[0]
        if value > 1:
            raise malformed("a flag is neither 0 nor 1")
        return value == 1

    def blob(self) -> bytes:
        return self.take(int.from_bytes(self.take(4), "little"))

    def optional_blob(self) -> bytes | None:
        return self.blob() if self.flag() else None

    def text(self) -> str:
        try:
            return self.blob().decode()
        except UnicodeDecodeError:
            raise malformed("a text is not UTF-8") from None

    def count(self) -> i64:
        """The length of a list. Every item takes at least a byte, which bounds it."""
        count = self.integer()
        if count < 0 or count > len(self.message) - self.position:
            raise malformed("a list is longer than the message")
        return count

    def texts(self) -> list[str]:
        return [self.text() for _ in range(self.count())]

    def finish(self) -> None:
        if self.position != len(self.message):
            raise malformed("bytes follow its last field")

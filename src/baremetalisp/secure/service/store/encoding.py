"""Numbers and strings as bytes.

A public number is a varint: seven bits to a byte, lowest first. The length of a varint shows the
number's size, so anything that comes from a reading has a fixed width instead.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.prim.packing import load


class Writer:
    __slots__ = ("data",)

    def __init__(self) -> None:
        self.data = bytearray()

    def unsigned(self, number: int) -> None:
        while number >= 0x80:
            self.data.append((number & 0x7F) | 0x80)
            number >>= 7
        self.data.append(number)

    def signed(self, number: int) -> None:
        """Write a number with its sign in the lowest bit, so that small ones of either sign are short."""
        self.unsigned(number * 2 if number >= 0 else -number * 2 - 1)

    def fixed(self, number: int, width: i64) -> None:
        """Write the number's lowest `width` bytes, in two's complement."""
        for _ in range(width):
            self.data.append(number & 0xFF)
            number >>= 8

    def flag(self, flag: bool) -> None:
        self.unsigned(1 if flag else 0)

    def raw(self, data: bytes) -> None:
        self.data.extend(data)

    def sized(self, data: bytes) -> None:
        self.unsigned(len(data))
        self.raw(data)

    def text(self, text: str) -> None:
        self.sized(text.encode())

    def finish(self) -> bytes:
        return bytes(self.data)


class Reader:
    """Reads what a `Writer` wrote. Its input has been authenticated, so it is well formed."""

    __slots__ = ("data", "position")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position: i64 = 0

    def unsigned(self) -> int:
        number = 0
        shift = 0
        while True:
            byte = self.data[self.position]
            self.position += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
            shift += 7

    def signed(self) -> int:
        number = self.unsigned()
        return (number >> 1) ^ -(number & 1)

    def fixed(self, width: i64) -> i64:
        self.position += width
        return load(self.data, self.position - width, width)

    def flag(self) -> bool:
        return self.unsigned() != 0

    def raw(self, length: i64) -> bytes:
        self.position += length
        return self.data[self.position - length : self.position]

    def sized(self) -> bytes:
        return self.raw(self.unsigned())

    def text(self) -> str:
        return self.sized().decode()

    def rest(self) -> bytes:
        return self.raw(len(self.data) - self.position)

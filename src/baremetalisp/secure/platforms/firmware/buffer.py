"""Static memory that can be read as words, with every index checked.

Each raw access is in range because it takes its address from `address`, or is of the whole buffer.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import address_of, fill, load32, load64, store64


class Buffer:
    def __init__(self, size: i64) -> None:
        assert size % 8 == 0  # That makes the compiler align it.
        self.data = bytearray(size)

    def address(self, offset: i64, length: i64) -> i64:
        """Where `length` bytes at `offset` lie. They must all be inside the buffer."""
        assert offset >= 0 and length >= 0 and offset <= len(self.data) - length
        return address_of(self.data) + offset

    def read32(self, offset: i64) -> i64:
        return load32(self.address(offset, 4))

    def read64(self, offset: i64) -> i64:
        return load64(self.address(offset, 8))

    def write64(self, offset: i64, value: i64) -> None:
        store64(self.address(offset, 8), value)

    def clear(self) -> None:
        fill(address_of(self.data), 0, len(self.data))

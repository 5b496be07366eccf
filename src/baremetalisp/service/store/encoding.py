"""Numbers and strings as bytes. A number is a varint: seven bits to a byte, lowest first."""

from baremetalisp.prim.integers import i64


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
        """The sign goes in the lowest bit, so that small numbers of either sign are short."""
        self.unsigned(number * 2 if number >= 0 else -number * 2 - 1)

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

    def running_sums(self, count: i64) -> list[int]:
        """Add up `count` signed numbers. A fold spends its time here, so short ones are read in place."""
        sums = [0] * count
        total = 0
        data = self.data
        position = self.position
        for index in range(count):
            bits: i64 = data[position]
            if bits < 0x80:
                position += 1
                total += (bits >> 1) ^ -(bits & 1)
            elif data[position + 1] < 0x80:
                bits = (bits & 0x7F) | (data[position + 1] << 7)
                position += 2
                total += (bits >> 1) ^ -(bits & 1)
            else:
                self.position = position
                total += self.signed()
                position = self.position
            sums[index] = total
        self.position = position
        return sums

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

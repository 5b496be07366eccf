"""As much CBOR (RFC 8949) as COSE messages with flat payloads need. Reading it never recurses."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.prim.integers import i64

UNSIGNED: Final = 0
NEGATIVE: Final = 1
BYTES: Final = 2
TEXT: Final = 3
ARRAY: Final = 4
MAP: Final = 5
TAG: Final = 6

INDEFINITE: Final = -1
BREAK: Final = 0xFF
MAX_MAP_ENTRIES: Final = 16


def head(major: i64, argument: int) -> bytes:
    """An item's first bytes, in their shortest form."""
    if argument < 24:
        return bytes([major << 5 | argument])
    information = 24
    width = 1
    while argument >> (8 * width) != 0:
        information += 1
        width *= 2
    return bytes([major << 5 | information]) + argument.to_bytes(width, "big")


def encode_unsigned(value: int) -> bytes:
    return head(UNSIGNED, value)


def encode_bool(value: bool) -> bytes:
    return b"\xf5" if value else b"\xf4"


def encode_bytes(value: bytes) -> bytes:
    return head(BYTES, len(value)) + value


def encode_text(value: str) -> bytes:
    encoded = value.encode()
    return head(TEXT, len(encoded)) + encoded


def encode_map(entries: list[tuple[bytes, bytes]]) -> bytes:
    """Each key and value is already encoded."""
    pieces = [head(MAP, len(entries))]
    for key, value in entries:
        pieces.append(key)
        pieces.append(value)
    return b"".join(pieces)


@dataclass(slots=True)
class Scalar:
    """An integer, which is in `number`, or a string, whose bytes are in `content`."""

    major: i64
    number: int
    content: bytes

    def equals(self, other: "Scalar") -> bool:
        return self.major == other.major and self.number == other.number and self.content == other.content


def invalid(reason: str) -> Fault:
    return fault(ErrorKind.VERIFICATION, f"this is not a signed job or update: {reason}")


class Decoder:
    """Reads untrusted CBOR. Whatever is wrong with it is a `verification` fault."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position: i64 = 0

    def take(self, length: int) -> bytes:
        start = self.position
        if length > len(self.data) - start:
            raise invalid("it is cut short")
        self.position = start + length
        return self.data[start : self.position]

    def read_head(self) -> tuple[i64, int]:
        """The major type and its argument, in any form."""
        initial = self.take(1)[0]
        major = initial >> 5
        information = initial & 0x1F
        if information < 24:
            return major, information
        if information < 28:
            return major, int.from_bytes(self.take(1 << (information - 24)), "big")
        if information == 31 and BYTES <= major <= MAP:
            return major, INDEFINITE
        raise invalid("it is not well-formed CBOR")

    def read_shortest_head(self, expected: i64) -> int:
        start = self.position
        major, argument = self.read_head()
        if major != expected:
            raise invalid("it is not a tagged COSE_Sign1 message")
        if argument == INDEFINITE or self.position - start != len(head(major, argument)):
            raise invalid("its envelope is not in shortest-form CBOR")
        return argument

    def skip_break(self) -> bool:
        found = self.position < len(self.data) and self.data[self.position] == BREAK
        if found:
            self.position += 1
        return found

    def read_scalar(self) -> Scalar:
        major, argument = self.read_head()
        if major == UNSIGNED:
            return Scalar(major, argument, b"")
        if major == NEGATIVE:
            return Scalar(major, -1 - argument, b"")
        if major > TEXT:
            raise invalid("a field is neither an integer nor a string")
        return Scalar(major, 0, self.read_pieces(major) if argument == INDEFINITE else self.take(argument))

    def read_pieces(self, expected: i64) -> bytes:
        content = bytearray()
        while not self.skip_break():
            major, length = self.read_head()
            if major != expected or length == INDEFINITE:
                raise invalid("it is not well-formed CBOR")
            content.extend(self.take(length))
        return bytes(content)

    def finish(self) -> None:
        if self.position != len(self.data):
            raise invalid("bytes follow its end")


def decode_map(data: bytes) -> list[tuple[Scalar, Scalar]]:
    """A map of integers and strings. Streaming encoders write indefinite lengths, so those are accepted."""
    decoder = Decoder(data)
    major, count = decoder.read_head()
    if major != MAP:
        raise invalid("a header or payload is not a map")
    entries: list[tuple[Scalar, Scalar]] = []
    while len(entries) != count:
        if count == INDEFINITE and decoder.skip_break():
            break
        if len(entries) == MAX_MAP_ENTRIES:
            raise invalid(f"a map has more than {MAX_MAP_ENTRIES} entries")
        key = decoder.read_scalar()
        for earlier, _ in entries:
            if earlier.equals(key):
                raise invalid("a map has the same key twice")
        entries.append((key, decoder.read_scalar()))
    decoder.finish()
    return entries

"""As much CBOR (RFC 8949) as COSE messages with flat payloads need. Reading it never recurses."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault

UNSIGNED: Final = 0
NEGATIVE: Final = 1
BYTES: Final = 2
TEXT: Final = 3
ARRAY: Final = 4
MAP: Final = 5
TAG: Final = 6
BOOLEAN: Final = 7  # the only values of this major type that are accepted

INDEFINITE: Final = -1
BREAK: Final = 0xFF
FALSE: Final = 0xF4
TRUE: Final = 0xF5
MAX_MAP_ENTRIES: Final = 16
MAX_ARRAY_ITEMS: Final = 64


def head(major: i64, argument: int) -> bytes:
    """Encode an item's first bytes, in their shortest form."""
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


def encode_integer(value: int) -> bytes:
    return head(UNSIGNED, value) if value >= 0 else head(NEGATIVE, -1 - value)


def encode_bool(value: bool) -> bytes:
    return bytes([TRUE if value else FALSE])


def encode_bytes(value: bytes) -> bytes:
    return head(BYTES, len(value)) + value


def encode_text(value: str) -> bytes:
    encoded = value.encode()
    return head(TEXT, len(encoded)) + encoded


def encode_array(items: list[bytes]) -> bytes:
    """Encode an array of items that are already encoded."""
    return head(ARRAY, len(items)) + b"".join(items)


def encode_map(entries: list[tuple[bytes, bytes]]) -> bytes:
    """Encode a map of keys and values that are already encoded."""
    pieces = [head(MAP, len(entries))]
    for key, value in entries:
        pieces.append(key)
        pieces.append(value)
    return b"".join(pieces)


@dataclass(slots=True)
class Item:
    """An integer or a boolean (in `number`), a string (in `content`), or an array of texts (in `texts`)."""

    major: i64
    number: int
    content: bytes
    texts: list[bytes]

    def equals(self, other: "Item") -> bool:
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
        """Read a major type and its argument, which need not be in its shortest form."""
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

    def next_major(self) -> i64:
        major = self.take(1)[0] >> 5
        self.position -= 1
        return major

    def skip(self, byte: i64) -> bool:
        """Pass over the next byte if it is this one."""
        found = self.position < len(self.data) and self.data[self.position] == byte
        if found:
            self.position += 1
        return found

    def has_more(self, read: i64, count: int) -> bool:
        """Whether an array or a map goes on. Streaming encoders write indefinite lengths."""
        return not self.skip(BREAK) if count == INDEFINITE else read < count

    def read_scalar(self) -> Item:
        if self.skip(FALSE):
            return Item(BOOLEAN, 0, b"", [])
        if self.skip(TRUE):
            return Item(BOOLEAN, 1, b"", [])
        major, argument = self.read_head()
        if major == UNSIGNED:
            return Item(major, argument, b"", [])
        if major == NEGATIVE:
            return Item(major, -1 - argument, b"", [])
        if major > TEXT:
            raise invalid("a field is neither an integer nor a string")
        return Item(major, 0, self.read_pieces(major) if argument == INDEFINITE else self.take(argument), [])

    def read_texts(self) -> Item:
        _, count = self.read_head()
        texts: list[bytes] = []
        while self.has_more(len(texts), count):
            item = self.read_scalar()
            if item.major != TEXT or len(texts) == MAX_ARRAY_ITEMS:
                raise invalid(f"an array may hold only text strings, and at most {MAX_ARRAY_ITEMS}")
            texts.append(item.content)
        return Item(ARRAY, 0, b"", texts)

    def read_pieces(self, expected: i64) -> bytes:
        content = bytearray()
        while not self.skip(BREAK):
            major, length = self.read_head()
            if major != expected or length == INDEFINITE:
                raise invalid("it is not well-formed CBOR")
            content.extend(self.take(length))
        return bytes(content)

    def finish(self) -> None:
        if self.position != len(self.data):
            raise invalid("bytes follow its end")


def decode_map(data: bytes) -> list[tuple[Item, Item]]:
    """Read a map of integers, booleans, strings and arrays of texts."""
    decoder = Decoder(data)
    major, count = decoder.read_head()
    if major != MAP:
        raise invalid("a header or payload is not a map")
    entries: list[tuple[Item, Item]] = []
    while decoder.has_more(len(entries), count):
        if len(entries) == MAX_MAP_ENTRIES:
            raise invalid(f"a map has more than {MAX_MAP_ENTRIES} entries")
        key = decoder.read_scalar()
        if key.major == BOOLEAN:
            raise invalid("a key is neither an integer nor a string")
        for earlier, _ in entries:
            if earlier.equals(key):
                raise invalid("a map has the same key twice")
        entries.append(
            (key, decoder.read_texts() if decoder.next_major() == ARRAY else decoder.read_scalar())
        )
    decoder.finish()
    return entries

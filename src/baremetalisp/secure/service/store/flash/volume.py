"""The data sectors: a log of encrypted objects, each of which lies within one sector."""

from dataclasses import dataclass

from baremetalisp.prim.crypto import NONCE_BYTES, TAG_BYTES
from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.faults import damaged, full
from baremetalisp.secure.service.store.flash.medium import (
    FIRST_DATA_SECTOR,
    Medium,
    is_blank,
    padded,
    whole_words,
)


@dataclass(slots=True)
class Place:
    """Names one object. Its nonce is kept here and not with it, so no other object can stand in."""

    offset: i64
    length: i64
    nonce: bytes


def write_place(writer: Writer, place: Place) -> None:
    writer.unsigned(place.offset)
    writer.unsigned(place.length)
    writer.raw(place.nonce)


def read_place(reader: Reader) -> Place:
    offset = reader.unsigned()
    length = reader.unsigned()
    return Place(offset, length, reader.raw(NONCE_BYTES))


def write_optional_place(writer: Writer, place: Place | None) -> None:
    writer.flag(place is not None)
    if place is not None:
        write_place(writer, place)


def read_optional_place(reader: Reader) -> Place | None:
    return read_place(reader) if reader.flag() else None


class Volume:
    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.flash = medium.flash
        self.sector_size: i64 = medium.sector_size
        self.head: i64 = FIRST_DATA_SECTOR * medium.sector_size
        self.free: list[i64] = []  # sectors known to hold nothing of use, the next to be taken last
        self.reserve: i64 = 0  # how many of them the current writer must leave

    def sector_of(self, place: Place) -> i64:
        return place.offset // self.sector_size

    def head_sector(self) -> i64:
        """The sector that was written last."""
        return (self.head - 1) // self.sector_size

    def read(self, place: Place, what: str) -> bytes:
        plaintext = self.medium.open(place.offset, place.nonce, self.flash.read(place.offset, place.length))
        if plaintext is None:
            raise damaged(f"{what}, at offset {place.offset}, is not what was written")
        return plaintext

    def write(self, plaintext: bytes) -> Place:
        length = len(plaintext) + TAG_BYTES
        if not self.has_room(length):
            self.take_sector()
        place = Place(self.head, length, self.medium.new_nonce())
        self.head += whole_words(length)
        self.flash.program(place.offset, padded(self.medium.seal(place.offset, place.nonce, plaintext)))
        return place

    def has_room(self, length: i64) -> bool:
        used = self.head % self.sector_size
        if used == 0 or used + length > self.sector_size:
            return False
        # A change that was cut short may have written past the committed head.
        return is_blank(self.flash.read(self.head, whole_words(length)))

    def take_sector(self) -> None:
        if len(self.free) <= self.reserve:
            raise full()
        sector = self.free.pop()
        # Even one that reads as blank, since its last erase may have been cut short.
        self.flash.erase(sector)
        self.head = sector * self.sector_size

    def write_chain(self, data: bytes) -> Place:
        """Write bytes of any length, in pieces that each begin with the place of the next."""
        piece_size = self.sector_size // 16
        start = max(0, len(data) - 1) // piece_size * piece_size
        following: Place | None = None
        while True:
            piece = Writer()
            write_optional_place(piece, following)
            piece.raw(data[start : start + piece_size])
            following = self.write(piece.finish())
            if start == 0:
                return following
            start -= piece_size

    def read_chain(self, first: Place, what: str) -> bytes:
        pieces: list[bytes] = []
        place: Place | None = first
        while place is not None:
            piece = Reader(self.read(place, what))
            place = read_optional_place(piece)
            pieces.append(piece.rest())
        return b"".join(pieces)

    def chain_places(self, first: Place, what: str) -> list[Place]:
        places: list[Place] = []
        place: Place | None = first
        while place is not None:
            places.append(place)
            place = read_optional_place(Reader(self.read(place, what)))
        return places

"""The data sectors: encrypted objects, each written at one of three heads that only move forward."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import NONCE_BYTES
from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.faults import damaged, full
from baremetalisp.secure.service.store.flash.medium import Medium, is_blank, padded, whole_words

# What is soon replaced lies apart from what lasts, so that most sectors empty without any copying.
HOT: Final = 0
COPIES: Final = 1  # second copies of the objects on which much else depends
COLD: Final = 2  # finished chunks
HEADS: Final = 3
# No smaller store is made any more. One that was has only the hot head.
FEWEST_SECTORS: Final = 16

# Free sectors that only compaction, salvage and a change of header may take.
COMPACTION_RESERVE: Final = 2


@dataclass(slots=True)
class Place:
    """Names one object. Its nonce is kept here and not with it, so no other object can stand in.

    If the object passes the end of its sector, its rest lies at `second`. Otherwise a copy may.
    """

    offset: i64
    length: i64
    nonce: bytes
    second: i64 = 0


def write_place(writer: Writer, place: Place) -> None:
    """An offset is a multiple of four, so its lowest bit is free to say that a second one follows."""
    writer.unsigned(place.offset + min(1, place.second))
    writer.unsigned(place.length)
    writer.raw(place.nonce)
    if place.second > 0:
        writer.unsigned(place.second)


def read_place(reader: Reader) -> Place:
    offset = reader.unsigned()
    place = Place(offset & ~1, reader.unsigned(), reader.raw(NONCE_BYTES))
    if offset & 1 == 1:
        place.second = reader.unsigned()
    return place


def write_optional_place(writer: Writer, place: Place | None) -> None:
    writer.flag(place is not None)
    if place is not None:
        write_place(writer, place)


def read_optional_place(reader: Reader) -> Place | None:
    return read_place(reader) if reader.flag() else None


class Chain:
    """Objects that each begin with the place of the next, and what follows that in each."""

    def __init__(self) -> None:
        self.places: list[Place] = []
        self.pieces: list[bytes] = []


class Volume:
    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.flash = medium.flash
        self.sector_size: i64 = medium.sector_size
        self.heads: list[i64] = [0, 0, 0]  # where each writes next. At a sector's edge it needs a new one.
        self.free: list[i64] = []  # sectors known to hold nothing of use, the next to be taken last
        self.reserve: i64 = 0  # how many of them the current writer must leave

    def has_all_heads(self) -> bool:
        return self.medium.sector_count >= FEWEST_SECTORS

    def sectors_of(self, place: Place) -> list[i64]:
        first = place.offset // self.sector_size
        return [first, place.second // self.sector_size] if place.second > 0 else [first]

    def first_part(self, place: Place) -> i64:
        """How many of the object's bytes lie at its offset."""
        return min(place.length, self.sector_size - place.offset % self.sector_size)

    def read(self, place: Place, what: str) -> bytes:
        length = self.first_part(place)
        sealed = self.flash.read(place.offset, length)
        if length < place.length:
            sealed = sealed + self.flash.read(place.second, place.length - length)
        plaintext = self.medium.open(place.offset, place.nonce, sealed)
        if plaintext is None and place.second > 0 and length == place.length:
            plaintext = self.medium.open(place.offset, place.nonce, self.flash.read(place.second, length))
        if plaintext is None:
            raise damaged(f"{what}, at offset {place.offset}, is not what was written")
        return plaintext

    def write(self, plaintext: bytes, twice: bool = False) -> Place:
        """Write at the hot head. The last free sectors are too precious for a second copy."""
        length = len(plaintext) + self.medium.tag_bytes()
        if not self.has_room(HOT, length):
            self.take_sector(HOT)
        place = Place(self.heads[HOT], length, self.medium.new_nonce())
        sealed = padded(self.medium.seal(place.offset, place.nonce, plaintext))
        self.program(HOT, sealed)
        if twice and self.has_all_heads():
            if not self.has_room(COPIES, length):
                if len(self.free) <= max(self.reserve, COMPACTION_RESERVE):
                    return place
                self.take_sector(COPIES)
            place.second = self.heads[COPIES]
            self.program(COPIES, sealed)
        return place

    def write_lasting(self, plaintext: bytes) -> Place:
        """Write at the cold head, which fills each sector to its last byte."""
        length = len(plaintext) + self.medium.tag_bytes()
        left = self.sector_size - self.heads[COLD] % self.sector_size
        is_blank_so_far = self.has_room(COLD, min(left, length))
        # The commit may need the last sector for the hot head.
        may_take_one = len(self.free) > self.reserve + 1 and self.has_all_heads()
        if (left < length or not is_blank_so_far) and not may_take_one:
            return self.write(plaintext)
        if not is_blank_so_far:
            self.take_sector(COLD)
        place = Place(self.heads[COLD], length, self.medium.new_nonce())
        sealed = padded(self.medium.seal(place.offset, place.nonce, plaintext))
        first = whole_words(self.first_part(place))
        self.program(COLD, sealed[:first])
        if first < length:
            self.take_sector(COLD)
            place.second = self.heads[COLD]
            self.program(COLD, sealed[first:])
        return place

    def program(self, head: i64, data: bytes) -> None:
        offset = self.heads[head]
        self.heads[head] += len(data)
        self.medium.programmed += len(data)
        self.flash.program(offset, data)

    def has_room(self, head: i64, length: i64) -> bool:
        used = self.heads[head] % self.sector_size
        if used == 0 or used + length > self.sector_size:
            return False
        # A change that was cut short may have written past the committed head.
        return is_blank(self.flash.read(self.heads[head], whole_words(length)))

    def take_sector(self, head: i64) -> None:
        if len(self.free) <= self.reserve:
            raise full()
        sector = self.free.pop()
        # Even one that reads as blank, since its last erase may have been cut short.
        self.flash.erase(sector)
        self.heads[head] = sector * self.sector_size

    def write_piece(self, following: Place | None, data: bytes, twice: bool = False) -> Place:
        """Put one more piece at the front of a chain."""
        piece = Writer()
        write_optional_place(piece, following)
        piece.raw(data)
        return self.write(piece.finish(), twice)

    def write_pieces(self, data: bytes, twice: bool) -> list[Place]:
        """Write bytes of any length as a chain, from the last piece to the first."""
        piece_size = self.sector_size // 16
        start = max(0, len(data) - 1) // piece_size * piece_size
        places = [self.write_piece(None, data[start:], twice)]
        while start > 0:
            start -= piece_size
            places.append(self.write_piece(places[-1], data[start : start + piece_size], twice))
        return places

    def write_chain(self, data: bytes) -> Place:
        return self.write_pieces(data, False)[-1]

    def follow(self, first: Place, what: str) -> Chain:
        chain = Chain()
        place: Place | None = first
        while place is not None:
            chain.places.append(place)
            piece = Reader(self.read(place, what))
            place = read_optional_place(piece)
            chain.pieces.append(piece.rest())
        return chain

    def read_chain(self, first: Place, what: str) -> bytes:
        return b"".join(self.follow(first, what).pieces)

"""Commit records, in two sectors that take turns.

A sector is a row of slots, used in order. A slot is a record and then a mark, which is programmed
only once the record is durable. So a record that does not open was cut short if it has no mark,
and has been damaged if it has one.

A sector's last slot holds only a mark, the handover: "the other sector has been erased, and the
journal goes on there". Until it is set the other sector may be half erased, and means nothing.
"""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import NONCE_BYTES, TAG_BYTES, aead_open, aead_seal
from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.platform import Flash
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.medium import (
    FIRST_JOURNAL_SECTOR,
    SECOND_JOURNAL_SECTOR,
    Medium,
    binding,
    blank,
    is_blank,
)
from baremetalisp.secure.service.store.flash.volume import Place, read_place, write_place

MAGIC: Final = b"BLJ1"
PAYLOAD_BYTES: Final = 40
RECORD_BYTES: Final = 4 + NONCE_BYTES + PAYLOAD_BYTES + TAG_BYTES
MARK_BYTES: Final = 8
MARK: Final = b"\x00" * MARK_BYTES
SLOT_BYTES: Final = RECORD_BYTES + MARK_BYTES
SLOTS_PER_READ: Final = 64


@dataclass(slots=True)
class Commit:
    sequence: int
    catalog: Place
    follows_loss: bool  # it only repeats the newest commit that a damaged store could still read


@dataclass(slots=True)
class Entry:
    """A commit and the slot that holds it."""

    commit: Commit
    sector: i64
    slot: i64


def other_sector(sector: i64) -> i64:
    return SECOND_JOURNAL_SECTOR if sector == FIRST_JOURNAL_SECTOR else FIRST_JOURNAL_SECTOR


def has_history(flash: Flash) -> bool:
    """Whether anything has been committed here since a store was created."""
    for sector in [FIRST_JOURNAL_SECTOR, SECOND_JOURNAL_SECTOR]:
        if flash.read(sector * flash.sector_size() + SLOT_BYTES, len(MAGIC)) == MAGIC:
            return True
    return False


class Journal:
    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.flash = medium.flash
        self.slot_count: i64 = medium.sector_size // SLOT_BYTES - 1
        self.newest: Entry | None = None  # the newest record that opens
        self.sector: i64 = FIRST_JOURNAL_SECTOR
        self.next_slot: i64 = 0

    def scan(self) -> bool:
        """Find the newest record and the next free slot. False if a later commit has been damaged."""
        first = self.entry_before(FIRST_JOURNAL_SECTOR, self.used_slots(FIRST_JOURNAL_SECTOR))
        second = self.entry_before(SECOND_JOURNAL_SECTOR, self.used_slots(SECOND_JOURNAL_SECTOR))
        newest = first
        if first is None or (second is not None and second.commit.sequence > first.commit.sequence):
            newest = second
        self.newest = newest
        if newest is None:
            self.next_slot = self.slot_count
            return False
        self.sector = newest.sector
        self.next_slot = self.used_slots(self.sector)
        intact = not self.any_marked(self.sector, newest.slot + 1, self.next_slot)
        if self.is_marked(self.sector, self.slot_count):
            self.sector = other_sector(self.sector)
            self.next_slot = self.used_slots(self.sector)
            intact = intact and not self.any_marked(self.sector, 0, self.next_slot)
        return intact

    def previous(self, entry: Entry) -> Entry | None:
        """The newest intact record that is older than `entry`."""
        found = self.entry_before(entry.sector, entry.slot)
        if found is None:
            found = self.entry_before(other_sector(entry.sector), self.slot_count)
        return found if found is not None and found.commit.sequence < entry.commit.sequence else None

    def confirm(self) -> None:
        """Set the newest record's mark, in case the power failed just before it."""
        newest = self.newest
        if newest is not None and not self.is_marked(newest.sector, newest.slot):
            self.flash.sync()
            self.mark(newest.sector, newest.slot)

    def commit(self, catalog: Place, follows_loss: bool) -> None:
        if self.next_slot == self.slot_count:
            self.start_sector()
        entry = Entry(Commit(self.sequence() + 1, catalog, follows_loss), self.sector, self.next_slot)
        record = self.record(entry)
        self.keep_order()  # what the record names must be durable before it is
        self.flash.program(self.offset(entry.sector, entry.slot), record)
        if self.flash.keeps_order():
            self.mark(entry.sector, entry.slot)
            self.flash.sync()
        else:
            self.flash.sync()
            self.mark(entry.sector, entry.slot)
        self.medium.programmed += SLOT_BYTES
        self.newest = entry
        self.next_slot += 1

    def keep_order(self) -> None:
        if not self.flash.keeps_order():
            self.flash.sync()

    def sequence(self) -> int:
        newest = self.newest
        return 0 if newest is None else newest.commit.sequence

    def record(self, entry: Entry) -> bytes:
        nonce = self.medium.new_nonce()
        bound = binding(self.offset(entry.sector, entry.slot))
        return (
            MAGIC
            + nonce
            + aead_seal(self.medium.sealing_key.secret, nonce, bound, encode_commit(entry.commit))
        )

    def is_handed_over(self) -> bool:
        """Whether the journal has moved on from the sector of its newest record, as after a power cut."""
        newest = self.newest
        return newest is not None and newest.sector != self.sector

    def first_slot(self, catalog: Place) -> bytes:
        """The next commit as a marked slot, with which the current sector can start again."""
        return self.record(Entry(Commit(self.sequence() + 1, catalog, False), self.sector, 0)) + MARK

    def start_sector(self) -> None:
        """Go on in the sector that does not hold the newest record."""
        newest = self.newest
        kept = self.sector if newest is None else newest.sector
        self.flash.erase(other_sector(kept))
        self.keep_order()
        self.mark(kept, self.slot_count)
        self.sector = other_sector(kept)
        self.next_slot = 0

    def offset(self, sector: i64, slot: i64) -> i64:
        return sector * self.medium.sector_size + slot * SLOT_BYTES

    def used_slots(self, sector: i64) -> i64:
        """How many slots have been used. It counts from the far end, so that a gap hides no record."""
        end = self.slot_count
        while end > 0:
            start = max(0, end - SLOTS_PER_READ)
            if not is_blank(self.flash.read(self.offset(sector, start), (end - start) * SLOT_BYTES)):
                break
            end = start
        while end > 0 and is_blank(self.flash.read(self.offset(sector, end - 1), SLOT_BYTES)):
            end -= 1
        return end

    def entry_before(self, sector: i64, slot: i64) -> Entry | None:
        while slot > 0:
            slot -= 1
            offset = self.offset(sector, slot)
            record = Reader(self.flash.read(offset, RECORD_BYTES))
            if record.raw(len(MAGIC)) == MAGIC:
                nonce = record.raw(NONCE_BYTES)
                payload = aead_open(self.medium.key.secret, nonce, binding(offset), record.rest())
                if payload is not None:
                    return Entry(decode_commit(Reader(payload)), sector, slot)
        return None

    def mark(self, sector: i64, slot: i64) -> None:
        self.flash.program(self.offset(sector, slot) + RECORD_BYTES, MARK)

    def is_marked(self, sector: i64, slot: i64) -> bool:
        """Whether the slot's mark is set. Half of its bytes decide, so one changed byte alters nothing."""
        programmed = 0
        for byte in self.flash.read(self.offset(sector, slot) + RECORD_BYTES, MARK_BYTES):
            if byte != 0xFF:
                programmed += 1
        return programmed * 2 >= MARK_BYTES

    def any_marked(self, sector: i64, start: i64, end: i64) -> bool:
        for slot in range(start, end):
            if self.is_marked(sector, slot):
                return True
        return False


def encode_commit(commit: Commit) -> bytes:
    writer = Writer()
    writer.unsigned(commit.sequence)
    write_place(writer, commit.catalog)
    writer.flag(commit.follows_loss)
    return writer.finish() + blank(PAYLOAD_BYTES - len(writer.data))


def decode_commit(reader: Reader) -> Commit:
    sequence = reader.unsigned()
    catalog = read_place(reader)
    return Commit(sequence, catalog, reader.unsigned() == 1)  # older formats have an offset here

"""Replacing the header and the journal together, whole or not at all.

A sector can only be erased whole, so the header's two copies cannot take turns. Instead a *note* with
the new header and the first commit under it goes into the journal's spare sector. Once the note is
intact the change has happened, and whoever opens the store finishes it.
"""

from typing import Final

from baremetalisp.prim.crypto import HASH_BYTES, sha256
from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.platform import Flash
from baremetalisp.secure.service.store.commit.journal import SLOT_BYTES, other_sector
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.header import write_header
from baremetalisp.secure.service.store.flash.medium import FIRST_JOURNAL_SECTOR, SECOND_JOURNAL_SECTOR

MAGIC: Final = b"BLISPNEW"
PREFIX_BYTES: Final = 12  # the magic, then the header's length in four bytes


def begin_replacement(flash: Flash, journal_sector: i64, header: bytes, slot: bytes) -> None:
    """Write the note beside `journal_sector`, the one in use, whose first slot `slot` will become."""
    note = Writer()
    note.raw(MAGIC)
    note.fixed(len(header), 4)
    note.raw(slot)
    note.raw(header)
    note.raw(sha256(note.finish()))
    spare = other_sector(journal_sector)
    flash.erase(spare)
    flash.sync()  # what the slot names must be durable before the note is
    flash.program(spare * flash.sector_size(), note.finish())


def finish_replacement(flash: Flash) -> None:
    """Carry out the note, if there is one. After a power cut it starts again from the top."""
    for spare in [FIRST_JOURNAL_SECTOR, SECOND_JOURNAL_SECTOR]:
        body = intact_note(flash, spare * flash.sector_size())
        if body is not None:
            flash.sync()
            flash.erase(0)
            flash.erase(other_sector(spare))
            flash.sync()
            flash.program(other_sector(spare) * flash.sector_size(), body[:SLOT_BYTES])
            write_header(flash, body[SLOT_BYTES:])
            flash.erase(spare)
            flash.sync()


def intact_note(flash: Flash, offset: i64) -> bytes | None:
    prefix = Reader(flash.read(offset, PREFIX_BYTES))
    if prefix.raw(len(MAGIC)) != MAGIC:
        return None
    end = PREFIX_BYTES + SLOT_BYTES + prefix.fixed(4)
    if end < PREFIX_BYTES + SLOT_BYTES or end + HASH_BYTES > flash.sector_size():
        return None
    note = flash.read(offset, end + HASH_BYTES)
    return note[PREFIX_BYTES:end] if sha256(note[:end]) == note[end:] else None

"""The catalog on flash: a checkpoint of all of it, and then an entry for each commit with what that changed.

Each entry begins with the place of the one before. All are written twice, since every later one needs them.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import CATALOG, Catalog
from baremetalisp.secure.service.store.commit.catalog_format import apply_changes, write_changes
from baremetalisp.secure.service.store.commit.older_formats import decode_old_catalog
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.header import FORMAT_VERSION
from baremetalisp.secure.service.store.flash.medium import whole_words
from baremetalisp.secure.service.store.flash.volume import (
    COLD,
    COPIES,
    HOT,
    Place,
    Volume,
    read_optional_place,
    write_optional_place,
)
from baremetalisp.secure.service.store.series.segments import dated

# Entries may take this many times their checkpoint's room. That bounds both the wear and the time to open.
ENTRIES_PER_CHECKPOINT: Final = 2
ENTRY_OVERHEAD: Final = 32


class Log:
    """A checkpoint and the entries since. After a failed commit it must be loaded again."""

    def __init__(self, volume: Volume) -> None:
        self.volume = volume
        self.root: Place | None = None  # the newest entry
        self.sectors: set[int] = set()  # that it needs, with the cold head's as it has recorded that
        self.checkpoint_size: i64 = 0
        self.entries_size: i64 = 0
        self.needs_checkpoint = True
        self.knows_free = False  # the free sectors are those that it lists, less some from the end

    def is_long(self) -> bool:
        return self.entries_size > self.checkpoint_size * ENTRIES_PER_CHECKPOINT

    def load(self, root: Place) -> Catalog:
        """Return the catalog as of that entry, and put the volume's heads and free sectors as they were."""
        volume = self.volume
        entries: list[Reader] = []
        written = 0
        place: Place | None = root
        while place is not None:
            chain = volume.follow(place, CATALOG)
            self.hold(chain.places)
            if len(entries) == 0:
                written = sum(
                    [whole_words(each.length) * len(volume.sectors_of(each)) for each in chain.places]
                )
            entry = Reader(b"".join(chain.pieces))
            entries.append(entry)
            self.entries_size += self.checkpoint_size
            self.checkpoint_size = len(entry.data) + ENTRY_OVERHEAD
            self.needs_checkpoint = entry.unsigned() != FORMAT_VERSION
            place = None if self.needs_checkpoint else read_optional_place(entry)
        self.root = root
        volume.heads[HOT] = root.offset + whole_words(root.length)
        volume.heads[COPIES] = root.second + whole_words(root.length) if root.second > 0 else 0
        if self.needs_checkpoint:
            return decode_old_catalog(volume, entries[0].data)
        catalog = Catalog()
        while len(entries) > 0:
            entry = entries.pop()
            self.read_volume(entry, written)
            apply_changes(entry, catalog)
        # The newest entry took sectors for itself after it had counted them.
        while len(volume.free) > 0 and volume.free[-1] in self.sectors:
            volume.free.pop()
        self.hold_cold_head()
        for series in catalog.series.values():
            for part in series.parts():
                part.tail = dated(part.tail.data, part.tail.count)
        note_logged(catalog)
        self.knows_free = True
        return catalog

    def extended(self, old: Catalog, new: Catalog, whole: bool) -> "Log":
        """Write an entry that makes `new` of `old`, or a checkpoint. It counts once the journal names it."""
        volume = self.volume
        log = Log(volume)
        writer = Writer()
        writer.unsigned(FORMAT_VERSION)
        write_optional_place(writer, None if whole else self.root)
        self.write_volume(writer, whole or not self.knows_free)
        write_changes(writer, Catalog() if whole else old, new)
        size = len(writer.data) + ENTRY_OVERHEAD
        log.checkpoint_size = size if whole else self.checkpoint_size
        if not whole:
            log.sectors = self.sectors
            log.entries_size = self.entries_size + size
        log.hold_cold_head()
        places = volume.write_pieces(writer.finish(), True)
        log.hold(places)
        log.root = places[-1]
        log.needs_checkpoint = False
        log.knows_free = True
        return log

    def hold(self, places: list[Place]) -> None:
        for place in places:
            for sector in self.volume.sectors_of(place):
                self.sectors.add(sector)

    def hold_cold_head(self) -> None:
        """Or its sector might be half erased when the power failed, and then be written on."""
        if self.volume.heads[COLD] % self.volume.sector_size != 0:
            self.sectors.add(self.volume.heads[COLD] // self.volume.sector_size)

    def write_volume(self, writer: Writer, lists_free: bool) -> None:
        """The free sectors are runs that count down, so that opening need not look for them."""
        free = self.volume.free
        writer.unsigned(self.volume.medium.written())
        writer.unsigned(self.volume.heads[COLD])
        writer.unsigned(len(free))
        writer.flag(lists_free)
        start = 0
        while lists_free and start < len(free):
            end = start + 1
            while end < len(free) and free[end] == free[end - 1] - 1:
                end += 1
            writer.unsigned(free[start])
            writer.unsigned(end - start)
            start = end

    def read_volume(self, reader: Reader, written_since: i64) -> None:
        volume = self.volume
        volume.medium.set_written(reader.unsigned() + written_since)
        volume.heads[COLD] = reader.unsigned()
        count = reader.unsigned()
        if reader.flag():
            volume.free = []
        while len(volume.free) < count:
            first = reader.unsigned()
            for step in range(reader.unsigned()):
                volume.free.append(first - step)
        del volume.free[count:]


def note_logged(catalog: Catalog) -> None:
    """From now on, entries need hold only what is added to these tails."""
    for series in catalog.series.values():
        series.logged_tail = len(series.tail.data)
        windows = series.windows
        if windows is not None:
            windows.logged_tail = len(windows.tail.data)

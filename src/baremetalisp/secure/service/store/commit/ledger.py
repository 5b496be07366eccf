"""Transactions: the committed catalog, the one being changed, and the room to change it."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.service.store.commit.catalog import API_TEXT, CATALOG, LAST_REPLY, Catalog, LastReply
from baremetalisp.secure.service.store.commit.catalog_format import decode_catalog, encode_catalog
from baremetalisp.secure.service.store.commit.journal import Journal
from baremetalisp.secure.service.store.commit.salvage import Salvage
from baremetalisp.secure.service.store.faults import damaged, full, in_doubt, lost_header
from baremetalisp.secure.service.store.flash.header import FORMAT_VERSION, Header, encode_header, read_header
from baremetalisp.secure.service.store.flash.medium import FIRST_DATA_SECTOR, Medium
from baremetalisp.secure.service.store.flash.reclaim import Evacuation, Survey
from baremetalisp.secure.service.store.flash.replacement import begin_replacement, finish_replacement
from baremetalisp.secure.service.store.flash.volume import Place, Volume

# Free sectors that only compaction, salvage and a change of header may take.
COMPACTION_RESERVE: Final = 2
# Free sectors beyond the reserves below which a change begins by reclaiming space.
LOW_WATER: Final = 3


class Ledger:
    def __init__(self, medium: Medium, header: Header) -> None:
        self.medium = medium
        self.header = header
        self.staged_header: Header | None = None
        self.grows = False  # what is staged adds a text, a long reply or more policy
        self.header_unsure = False  # it may have been replaced since it was read
        self.volume = Volume(medium)
        self.journal = Journal(medium)
        self.committed = Catalog()
        self.root: Place | None = None  # where `committed` is
        self.staged: Catalog | None = None
        self.damage = ""  # if set, `committed` is only the newest catalog that can still be read
        self.unsure = False  # a commit or a load stopped half-way, so only the flash knows the state
        self.pinned: set[int] = set()  # sectors of an unfinished append
        # Readings must leave the owner room for an API text, a reply and the reply that replaces it.
        for_owner = 3 * (MAX_TEXT_BYTES * 9 // 8 // medium.sector_size + 1)
        quarter = (medium.sector_count - FIRST_DATA_SECTOR) // 4
        kept = min(for_owner, quarter)
        self.owner_reserve: i64 = COMPACTION_RESERVE + kept
        # The replies to other keys may take a third of that, so that they too get answers from a full store.
        self.holder_reserve: i64 = self.owner_reserve - (kept + 1) // 3

    def load(self) -> None:
        """Read the newest state from flash. A damaged store is not written to."""
        self.unsure = True
        if self.header_unsure:
            self.load_header()
        self.damage = "" if self.journal.scan() else "the newest commit record is not what was written"
        self.committed = Catalog()
        self.root = None
        self.volume.free = []
        entry = self.journal.newest
        while entry is not None and self.root is None:
            try:
                self.committed = decode_catalog(self.volume.read_chain(entry.commit.catalog, CATALOG))
                self.root = entry.commit.catalog
                self.volume.head = entry.commit.head
            except Fault:
                if self.damage == "":
                    self.damage = (
                        f"{CATALOG}, at offset {entry.commit.catalog.offset}, is not what was written"
                    )
                entry = self.journal.previous(entry)
        if self.damage == "":
            self.journal.confirm()
        self.unsure = False

    def load_header(self) -> None:
        finish_replacement(self.medium.flash)
        header = read_header(self.medium.flash)
        if header is None:
            raise lost_header()
        self.header = header
        self.medium.key = header.storage_key
        self.medium.sealing_key = header.storage_key
        self.header_unsure = False

    def latest(self) -> Catalog:
        """The staged catalog, or else the committed one. Of a damaged store, the newest that can be read."""
        if self.unsure:
            self.load()
        staged = self.staged
        return self.committed if staged is None else staged

    def view(self) -> Catalog:
        """The catalog as reads should see it. Raises if the store is damaged."""
        catalog = self.latest()
        if self.damage != "" and self.staged is None:
            raise damaged(self.damage)
        return catalog

    def edit(self, reserve: i64) -> Catalog:
        """The catalog to change. What is written for it leaves `reserve` sectors free."""
        self.prepare(reserve)
        staged = self.staged
        if staged is None:
            staged = self.committed.copy()
            self.staged = staged
        return staged

    def next_header(self) -> Header:
        """The header as it will be once what is staged has been committed."""
        staged = self.staged_header
        return self.header if staged is None else staged

    def edit_apart(self, reserve: i64) -> Catalog:
        """A catalog to change and pass to `write_commit`, without what is staged."""
        self.prepare(reserve)
        if self.damage != "":
            raise damaged(self.damage)
        return self.committed.copy()

    def prepare(self, reserve: i64) -> None:
        """Get ready to write. Compaction commits, so it runs only while nothing is staged."""
        self.view()
        if self.staged is None:
            self.reclaim()
        # A transfer must get through whatever the last owner has filled the flash with.
        self.volume.reserve = reserve if self.staged_header is None else 0

    def commit(self) -> None:
        staged = self.staged
        header = self.staged_header
        grows = self.grows
        self.rollback()
        if staged is None:
            return
        if header is None:
            self.write_commit(staged, grows)
            return
        self.volume.reserve = 0
        if header.storage_key != self.medium.key and not self.can_copy_api(staged):
            self.make_room_for_wipe(staged, header)
        self.commit_with_header(staged, header)

    def can_copy_api(self, catalog: Catalog) -> bool:
        api = catalog.api
        length = 0 if api is None else len(self.volume.read_chain(api, API_TEXT))
        return len(self.volume.free) > self.sectors_for(length + len(encode_catalog(catalog))) + 1

    def make_room_for_wipe(self, catalog: Catalog, header: Header) -> None:
        """Commit all of a wipe but its new key and its replies, so that the readings' sectors become free.

        After a power cut here there is no reply to say that the wipe has finished, so it is done again.
        """
        texts = [self.volume.read_chain(reply.place, LAST_REPLY) for reply in catalog.replies]
        first = catalog.copy()
        first.replies = []
        self.commit_with_header(first, header.changed(self.medium.key, header.settings))
        self.reclaim()
        self.volume.reserve = 0
        catalog.api = self.committed.api  # reclaiming may have moved it
        catalog.replies = [
            LastReply(reply.key, reply.job_hash, self.volume.write_chain(texts[index]))
            for index, reply in enumerate(catalog.replies)
        ]

    def sectors_for(self, length: i64) -> i64:
        """How many whole sectors a chain of that length fills."""
        return length * 9 // 8 // self.volume.sector_size

    def rollback(self) -> None:
        self.staged = None
        self.staged_header = None
        self.grows = False

    def write_commit(self, catalog: Catalog, grows: bool = False) -> None:
        """Make `catalog` the store's. The first commit to a store of an older format also migrates it."""
        header = self.header
        if header.version < FORMAT_VERSION:
            self.commit_with_header(catalog, header.changed(header.storage_key, header.settings))
            return
        encoded = encode_catalog(catalog)
        root = self.volume.write_chain(encoded)
        needed = COMPACTION_RESERVE + self.sectors_for(len(encoded))
        if grows and self.damage == "" and len(self.volume.free) < needed:
            raise full()  # a transfer would have no room for its catalog
        self.record(catalog, root)

    def record(self, catalog: Catalog, root: Place) -> None:
        self.unsure = True
        try:
            self.journal.commit(root, self.volume.head)
        except Fault as failure:
            raise in_doubt(failure.diagnostic.message) from None
        except MemoryError:
            raise in_doubt("the device ran out of memory") from None
        self.committed = catalog
        self.root = root
        self.damage = ""
        self.unsure = False

    def commit_with_header(self, catalog: Catalog, header: Header) -> None:
        """Commit a catalog and a new header as one change. The journal starts again with it."""
        flash = self.medium.flash
        encoded = encode_header(flash, header)
        old_root = self.root
        if self.journal.is_handed_over() and self.damage == "" and old_root is not None:
            self.record(self.committed, old_root)  # so that one sector of the journal is spare
        slot = self.write_under_key(catalog, header.storage_key)
        free = self.volume.free
        self.unsure = True
        self.header_unsure = True
        try:
            begin_replacement(flash, self.journal.sector, encoded, slot)
            self.load()
            # Salvage needs an older catalog to fall back on, and the journal has just lost them all.
            self.volume.free = free
            self.volume.reserve = 0
            self.journal_again()
        except Fault as failure:
            raise in_doubt(failure.diagnostic.message) from None
        except MemoryError:
            raise in_doubt("the device ran out of memory") from None

    def journal_again(self) -> None:
        """Commit a second copy of the catalog, if there is room for one."""
        catalog = self.committed
        if self.damage != "":
            raise damaged(self.damage)
        try:
            root = self.volume.write_chain(encode_catalog(catalog))
        except Fault:
            return
        self.unsure = True
        self.journal.commit(root, self.volume.head)
        self.root = root
        self.unsure = False

    def write_under_key(self, catalog: Catalog, key: bytes) -> bytes:
        """Write the catalog, and under a new key all that it names. Returns the slot that would commit it."""
        self.medium.sealing_key = key
        try:
            if key != self.medium.key:
                self.volume.reserve = 0
                everywhere: set[int] = set()
                for sector in range(self.medium.sector_count):
                    everywhere.add(sector)
                Evacuation(self.volume, everywhere).move_contents(catalog)
            root = self.volume.write_chain(encode_catalog(catalog))
            return self.journal.first_slot(root, self.volume.head)
        finally:
            self.medium.sealing_key = self.medium.key

    def room(self) -> i64:
        """About how many more bytes of readings would fit, in whole sectors."""
        survey = self.start_survey()
        survey.add_contents(self.view())
        size = self.volume.sector_size
        usable = self.medium.sector_count - FIRST_DATA_SECTOR - self.owner_reserve
        return max(0, usable - 1 - survey.live_bytes // size) * size

    def reclaim(self) -> None:
        """If few sectors are known to be free, find more, and then empty some that hold little."""
        wanted = self.owner_reserve + LOW_WATER
        if len(self.volume.free) >= wanted:
            return
        # Each round gains space on paper. The bound is for when the ends of sectors eat the gain.
        for _ in range(wanted):
            survey = self.start_survey()
            survey.add_contents(self.committed)
            self.volume.free = survey.free_sectors()
            lacking = wanted + survey.catalog_bytes // self.volume.sector_size - len(self.volume.free)
            if lacking <= 0 or not self.compact(survey.victims(lacking + 1)):
                return

    def start_survey(self) -> Survey:
        survey = Survey(self.volume)
        for sector in sorted(self.pinned):
            survey.pin(sector)
        root = self.root
        if root is not None:
            survey.add_catalog(self.volume.chain_places(root, CATALOG))
        return survey

    def compact(self, sectors: set[int]) -> bool:
        if len(sectors) == 0:
            return False
        self.volume.reserve = 0
        catalog = self.committed.copy()
        Evacuation(self.volume, sectors).move_contents(catalog)
        self.write_commit(catalog)
        return True

    def salvage(self) -> list[str]:
        """Stage a catalog of only what is intact, and say what it lacks."""
        if self.staged is None:
            self.load()  # the flash may have changed since it was last read
        salvage = Salvage(self.volume, self.latest().copy())
        if self.damage != "":
            salvage.losses.append(f"the latest changes, because {self.damage}")
        salvage.drop_unreadable_chains()
        if self.staged is None:
            survey = self.start_survey()
            salvage.add_to(survey)
            self.volume.free = survey.free_sectors()
        self.volume.reserve = 0
        salvage.drop_unreadable_readings()
        self.staged = salvage.catalog
        return salvage.losses

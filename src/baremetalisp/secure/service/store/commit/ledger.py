"""Transactions: the committed catalog, the one being changed, and the free sectors to change it in."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.service.store.commit.catalog import API_TEXT, CATALOG, LAST_REPLY, Catalog, LastReply
from baremetalisp.secure.service.store.commit.journal import SLOT_BYTES, Journal
from baremetalisp.secure.service.store.commit.log import Log, note_logged
from baremetalisp.secure.service.store.commit.salvage import Salvage
from baremetalisp.secure.service.store.faults import damaged, full, in_doubt, lost_header
from baremetalisp.secure.service.store.flash.header import FORMAT_VERSION, Header, encode_header, read_header
from baremetalisp.secure.service.store.flash.medium import FIRST_DATA_SECTOR, Key, Medium
from baremetalisp.secure.service.store.flash.reclaim import MOST_FREE_SECTORS, Evacuation, SectorUsage
from baremetalisp.secure.service.store.flash.replacement import begin_replacement, finish_replacement
from baremetalisp.secure.service.store.flash.volume import COMPACTION_RESERVE, HEADS, Volume

# Free sectors beyond the reserves below which a change begins by reclaiming space.
LOW_WATER: Final = 2
LOST_RECORD: Final = "the newest commit record is not what was written"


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
        self.log = Log(self.volume)  # where `committed` is
        self.staged: Catalog | None = None
        self.damage = ""  # if set, `committed` is only the newest catalog that can still be read
        self.unsure = False  # a commit or a load stopped half-way, so only the flash knows the state
        self.pinned: set[int] = set()  # sectors of an unfinished append

    def owner_reserve(self) -> i64:
        """The free sectors that readings must leave, for an API text, a reply and the reply after it."""
        quarter = (self.medium.sector_count - FIRST_DATA_SECTOR) // 4
        return COMPACTION_RESERVE + min(3 * (self.sectors_for(MAX_TEXT_BYTES) + 1), quarter)

    def holder_reserve(self) -> i64:
        """Replies to other keys may take a third of that, so that they too get answers from a full store."""
        return self.owner_reserve() - (self.owner_reserve() - COMPACTION_RESERVE + 1) // 3

    def usable_sectors(self) -> i64:
        kept = FIRST_DATA_SECTOR + self.owner_reserve() + (HEADS if self.volume.has_all_heads() else 0)
        return max(0, self.medium.sector_count - kept)

    def sectors_for(self, length: i64) -> i64:
        """How many whole sectors a chain of that length fills."""
        return length * 9 // 8 // self.volume.sector_size

    def load(self) -> None:
        """Read the newest state from flash. A damaged store is not written to."""
        self.unsure = True
        if self.header_unsure:
            self.load_header()
        self.damage = "" if self.journal.scan() else LOST_RECORD
        self.committed = Catalog()
        self.log = Log(self.volume)
        self.volume.heads = [0] * HEADS
        self.volume.free = []
        entry = self.journal.newest
        while entry is not None and self.log.root is None:
            if entry.commit.follows_loss:
                self.damage = LOST_RECORD
            try:
                self.committed = self.log.load(entry.commit.catalog)
                self.medium.programmed += SLOT_BYTES
            except Fault:
                if self.damage == "":
                    self.damage = (
                        f"{CATALOG}, at offset {entry.commit.catalog.offset}, is not what was written"
                    )
                self.log = Log(self.volume)
                entry = self.journal.previous(entry)
        if len(self.pinned) > 0:
            self.volume.free = []  # the append may have taken some since they were listed
            self.log.knows_free = False
        if self.damage == "":
            self.journal.confirm()
        self.unsure = False

    def load_header(self) -> None:
        finish_replacement(self.medium.flash)
        header = read_header(self.medium.flash)
        if header is None:
            raise lost_header()
        self.header = header
        self.medium.key = Key(header.storage_key)
        self.medium.sealing_key = self.medium.key
        self.medium.sector_count = header.sector_count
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
        if header.storage_key != self.header.storage_key and not self.can_copy_api(staged):
            self.make_room_for_wipe(staged, header)
        self.commit_with_header(staged, header)

    def can_copy_api(self, catalog: Catalog) -> bool:
        api = catalog.api
        length = 0 if api is None else len(self.volume.read_chain(api, API_TEXT))
        return len(self.volume.free) > self.sectors_for(length + 2 * len(catalog.policy)) + 2

    def make_room_for_wipe(self, catalog: Catalog, header: Header) -> None:
        """Commit all of a wipe but its new key and its replies, so that the readings' sectors become free.

        After a power cut here there is no reply to say that the wipe has finished, so it is done again.
        """
        texts = [self.volume.read_chain(reply.place, LAST_REPLY) for reply in catalog.replies]
        first = catalog.copy()
        first.replies = []
        self.commit_with_header(first, header.changed(self.header.storage_key, header.settings))
        self.reclaim()
        self.volume.reserve = 0
        catalog.api = self.committed.api  # reclaiming may have moved it
        catalog.replies = [
            LastReply(reply.key, reply.job_hash, self.volume.write_chain(texts[index]))
            for index, reply in enumerate(catalog.replies)
        ]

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
        log = self.extend_log(catalog)
        needed = COMPACTION_RESERVE + self.sectors_for(len(catalog.policy))
        if grows and self.damage == "" and len(self.volume.free) < needed:
            raise full()  # a transfer would have no room for its policy
        self.record(log, False)
        self.committed = catalog
        self.log = log
        note_logged(catalog)
        self.damage = ""
        self.unsure = False

    def extend_log(self, catalog: Catalog) -> Log:
        """A checkpoint that is only due waits for room."""
        log = self.log
        has_room = len(self.volume.free) > self.volume.reserve + 2 * (
            self.sectors_for(log.checkpoint_size) + 1
        )
        return log.extended(self.committed, catalog, log.needs_checkpoint or (log.is_long() and has_room))

    def record(self, log: Log, follows_loss: bool) -> None:
        """Name the log's newest entry in the journal. The state is `unsure` until the caller says."""
        root = log.root
        if root is None:
            return
        self.unsure = True
        try:
            self.journal.commit(root, follows_loss)
        except Fault as failure:
            raise in_doubt(failure.diagnostic.message) from None
        except MemoryError:
            raise in_doubt("the device ran out of memory") from None

    def commit_with_header(self, catalog: Catalog, header: Header) -> None:
        """Commit a catalog and a new header as one change. The journal starts again with it."""
        flash = self.medium.flash
        encoded = encode_header(flash, header)
        if self.journal.is_handed_over() or self.damage != "":
            self.record(self.log, self.damage != "")  # so that one sector of the journal is spare
            self.unsure = False
        slot = self.write_under_key(catalog, header.storage_key)
        self.unsure = True
        self.header_unsure = True
        try:
            begin_replacement(flash, self.journal.sector, encoded, slot)
            self.load()
            if self.damage != "":
                raise damaged(self.damage)
        except Fault as failure:
            raise in_doubt(failure.diagnostic.message) from None
        except MemoryError:
            raise in_doubt("the device ran out of memory") from None
        # Salvage needs an older record to fall back on, and the journal has just lost them all.
        self.record(self.log, False)
        self.unsure = False

    def write_under_key(self, catalog: Catalog, key: bytes) -> bytes:
        """Write the catalog, and under a new key all that it names. Returns the slot that would commit it."""
        self.medium.sealing_key = Key(key)
        try:
            if key != self.header.storage_key:
                self.volume.reserve = 0
                self.log.needs_checkpoint = True
                Evacuation(self.volume, None).move_contents(catalog)
            root = self.extend_log(catalog).root
            assert root is not None
            return self.journal.first_slot(root)
        finally:
            self.medium.sealing_key = self.medium.key

    def reclaim(self) -> None:
        """If few sectors are known to be free, find more, and then empty some that hold little."""
        volume = self.volume
        checkpoint = self.log.checkpoint_size
        wanted = self.owner_reserve() + LOW_WATER + self.sectors_for(2 * checkpoint)
        if len(volume.free) >= wanted:
            return
        # Finding them reads every index page, so a larger store does it less often.
        goal = wanted + min(self.medium.sector_count // 64, MOST_FREE_SECTORS // 2)
        # Each round gains space on paper. The bound is for when the pages that it writes again eat the gain.
        for attempt in range(wanted + 1):
            usage = self.find_free(self.committed, False)
            if len(volume.free) >= (goal if attempt < 4 else wanted) or attempt == wanted:
                return
            # A fuller sector is worth the wear only when there is no other way.
            most_live = volume.sector_size * (29 if len(volume.free) < wanted else 24) // 32
            victims = usage.victims(goal - len(volume.free) + 1, checkpoint, most_live)
            if len(victims) == 0:
                return
            self.compact(victims)

    def find_free(self, catalog: Catalog, despite_damage: bool) -> SectorUsage:
        usage = SectorUsage(self.volume, despite_damage)
        for sector in sorted(self.pinned):
            usage.pin(sector)
        for sector in sorted(self.log.sectors):
            usage.costs[sector] += 1  # a checkpoint empties it for nothing
        usage.add_contents(catalog)
        self.volume.free = usage.free_sectors()
        self.log.knows_free = False
        return usage

    def compact(self, sectors: set[int]) -> None:
        self.volume.reserve = 0
        catalog = self.committed.copy()
        Evacuation(self.volume, sectors).move_contents(catalog)
        self.log.needs_checkpoint = True
        self.write_commit(catalog)

    def salvage(self) -> list[str]:
        """Stage a catalog of only what is intact, and say what it lacks."""
        if self.staged is None:
            self.load()  # the flash may have changed since it was last read
            self.find_free(self.committed, True)
        salvage = Salvage(self.volume, self.latest().copy())
        if self.damage != "":
            salvage.losses.append(f"the latest changes, because {self.damage}")
        self.volume.reserve = 0
        salvage.drop_unreadable()
        self.staged = salvage.catalog
        return salvage.losses

"""Transactions: the committed catalog, the one being changed, and the room to change it."""

from typing import Final

from baremetalisp.lang.diagnostics import Fault
from baremetalisp.lang.limits import MAX_TEXT_BYTES
from baremetalisp.prim.integers import i64
from baremetalisp.service.store.catalog import CATALOG, Catalog, decode_catalog, encode_catalog
from baremetalisp.service.store.faults import damaged, in_doubt
from baremetalisp.service.store.journal import Journal
from baremetalisp.service.store.medium import FIRST_DATA_SECTOR, Medium
from baremetalisp.service.store.reclaim import Evacuation, Survey
from baremetalisp.service.store.salvage import Salvage
from baremetalisp.service.store.volume import Place, Volume

# Free sectors that only compaction and salvage may take.
COMPACTION_RESERVE: Final = 2
# Free sectors beyond the reserves below which a change begins by reclaiming space.
LOW_WATER: Final = 3


class Ledger:
    def __init__(self, medium: Medium) -> None:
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
        self.owner_reserve: i64 = COMPACTION_RESERVE + min(for_owner, quarter)

    def load(self) -> None:
        """Read the newest state from flash. A damaged store is not written to."""
        self.unsure = True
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

    def latest(self) -> Catalog:
        """The newest state known, even if it is older than a damaged one."""
        if self.unsure:
            self.load()
        staged = self.staged
        return self.committed if staged is None else staged

    def view(self) -> Catalog:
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
        self.volume.reserve = reserve

    def commit(self) -> None:
        staged = self.staged
        if staged is not None:
            self.staged = None
            self.write_commit(staged)

    def rollback(self) -> None:
        self.staged = None

    def write_commit(self, catalog: Catalog) -> None:
        root = self.volume.write_chain(encode_catalog(catalog))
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

    def reclaim(self) -> None:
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

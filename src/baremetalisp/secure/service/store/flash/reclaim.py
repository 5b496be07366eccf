"""Finding the sectors that hold nothing of use, and emptying those that hold little."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.commit.catalog import (
    API_TEXT,
    LAST_REPLY,
    Catalog,
    Extent,
    LastReply,
    Series,
)
from baremetalisp.secure.service.store.flash.medium import FIRST_DATA_SECTOR
from baremetalisp.secure.service.store.flash.volume import HOT, Place, Volume
from baremetalisp.secure.service.store.series.chunks import Editor, chunk_name, read_chunk_bytes, read_page
from baremetalisp.secure.service.store.series.pending import read_open

# More are not listed, so that the list takes the same memory in a store of any size.
MOST_FREE_SECTORS: Final = 2048


class SectorUsage:
    """For each sector, how many of its bytes are live, and how many it would take to empty it.

    A sector is in use if that cost is not zero. With `despite_damage`, what cannot be read is left out.
    """

    def __init__(self, volume: Volume, despite_damage: bool) -> None:
        self.volume = volume
        self.despite_damage = despite_damage
        self.live = [0] * volume.medium.sector_count
        self.costs = [0] * volume.medium.sector_count
        for head in volume.heads:
            if head % volume.sector_size != 0:
                self.pin(head // volume.sector_size)

    def pin(self, sector: i64) -> None:
        self.live[sector] += self.volume.sector_size
        self.costs[sector] += 1

    def add_contents(self, catalog: Catalog) -> None:
        api = catalog.api
        if api is not None:
            self.add_chain(api, API_TEXT)
        for reply in catalog.replies:
            self.add_chain(reply.place, LAST_REPLY)
        for name in sorted(catalog.series.keys()):
            for series in catalog.series[name].parts():
                chain = series.open
                if chain is not None:
                    self.add_chain(chain.place, chunk_name(series.name, chain))
                self.add_extents(series.name, series.pages, 0)

    def add_chain(self, first: Place, what: str) -> None:
        try:
            places = self.volume.follow(first, what).places
        except Fault:
            if self.despite_damage:
                return
            raise
        for place in places:
            self.add_object(place)
        self.charge_once(places, sum([place.length for place in places]))

    def add_extents(self, name: str, extents: list[Extent], above: i64) -> None:
        """`above` is the length of the pages that must be written again if any of these moves."""
        self.charge_once([extent.place for extent in extents], above)
        for extent in extents:
            self.add_object(extent.place)
            if extent.height > 0:
                own = extent.place.length * min(2, extent.height)
                try:
                    self.add_extents(name, read_page(self.volume, name, extent), above + own)
                except Fault:
                    if not self.despite_damage:
                        raise

    def add_object(self, place: Place) -> None:
        first = self.volume.first_part(place)
        for index, sector in enumerate(self.volume.sectors_of(place)):
            self.live[sector] += place.length - first if index > 0 and first < place.length else first
            self.costs[sector] += place.length

    def charge_once(self, places: list[Place], length: i64) -> None:
        """Add `length` to the cost of each of their sectors, since moving any of them writes it again."""
        charged: set[int] = set()
        for place in places:
            for sector in self.volume.sectors_of(place):
                if sector not in charged:
                    charged.add(sector)
                    self.costs[sector] += length

    def free_sectors(self) -> list[i64]:
        """The next unused sectors on the way round the flash, which spreads the wear."""
        count = len(self.costs) - FIRST_DATA_SECTOR
        head = max(0, self.volume.heads[HOT] // self.volume.sector_size - FIRST_DATA_SECTOR)
        free: list[i64] = []
        for step in range(count):
            sector = FIRST_DATA_SECTOR + (head + step) % count
            if self.costs[sector] == 0 and len(free) < MOST_FREE_SECTORS:
                free.append(sector)
        free.reverse()
        return free

    def victims(self, wanted: i64, checkpoint: i64, most_live: i64) -> set[int]:
        """The emptiest sectors that would gain about `wanted` sectors, as far as there is room to copy."""
        size = self.volume.sector_size
        live = self.live
        # The end of a sector at the hot head may go unused.
        room = len(self.volume.free) * size * 3 // 4 - 2 * checkpoint
        gain = -2 * checkpoint
        candidates = [at for at, cost in enumerate(self.costs) if cost > 0 and live[at] < most_live]
        chosen: set[int] = set()
        for sector in sorted(candidates, key=lambda each: live[each]):
            if gain < wanted * size and self.costs[sector] <= room:
                chosen.add(sector)
                room -= self.costs[sector]
                gain += size - live[sector]
        if gain <= 0:
            return set()
        return chosen


class Evacuation(Editor):
    """Copies everything in some sectors to the heads. With no `sectors`, it copies everything."""

    def __init__(self, volume: Volume, sectors: set[int] | None) -> None:
        super().__init__(volume, "")
        self.sectors = sectors

    def move_contents(self, catalog: Catalog) -> None:
        api = catalog.api
        if api is not None:
            catalog.api = self.move_chain(api, API_TEXT)
        catalog.replies = [
            LastReply(reply.key, reply.job_hash, self.move_chain(reply.place, LAST_REPLY))
            for reply in catalog.replies
        ]
        for name in sorted(catalog.series.keys()):
            series = catalog.draft(name)
            self.move_readings(series)
            if series.windows is not None:
                self.move_readings(series.edit_windows())
            catalog.put(series)

    def move_readings(self, series: Series) -> None:
        self.name = series.name
        series.pages = self.edit_all(series.pages)
        chain = series.open
        if chain is not None and self.must_move_chain(chain.place, chunk_name(series.name, chain)):
            place = self.volume.write_piece(None, read_open(self.volume, series).data)
            series.open = Extent(place, chain.count, chain.earliest, chain.latest, chain.size)

    def must_move(self, place: Place) -> bool:
        sectors = self.sectors
        return sectors is None or any(sector in sectors for sector in self.volume.sectors_of(place))

    def must_move_chain(self, first: Place, what: str) -> bool:
        return any(self.must_move(place) for place in self.volume.follow(first, what).places)

    def move_chain(self, first: Place, what: str) -> Place:
        if self.must_move_chain(first, what):
            return self.volume.write_chain(self.volume.read_chain(first, what))
        return first

    def edit(self, extent: Extent) -> Extent | None:
        must_move = self.must_move(extent.place)
        if extent.height > 0:
            return self.edit_page(extent, read_page(self.volume, self.name, extent), must_move)
        if not must_move:
            return extent
        place = self.volume.write_lasting(read_chunk_bytes(self.volume, self.name, extent))
        moved = Extent(place, extent.count, extent.earliest, extent.latest, extent.size, 0, extent.summary)
        moved.format = extent.format
        moved.is_in_order = extent.is_in_order
        return moved

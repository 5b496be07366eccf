"""Finding the sectors that hold nothing of use, and emptying those that hold little."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import (
    API_TEXT,
    LAST_REPLY,
    Catalog,
    Extent,
    LastReply,
    Series,
)
from baremetalisp.secure.service.store.flash.medium import FIRST_DATA_SECTOR
from baremetalisp.secure.service.store.flash.volume import Place, Volume
from baremetalisp.secure.service.store.series.chunks import read_chunk_bytes, read_page, write_page


class Survey:
    """Which sectors are in use, and how many bytes it would take to empty each."""

    def __init__(self, volume: Volume) -> None:
        self.volume = volume
        self.used = [False] * volume.medium.sector_count
        self.costs = [0] * volume.medium.sector_count
        self.catalog_bytes: i64 = 0
        self.live_bytes: i64 = 0
        self.pin(volume.head_sector())

    def pin(self, sector: i64) -> None:
        self.used[sector] = True
        self.costs[sector] = self.volume.sector_size

    def add_catalog(self, places: list[Place]) -> None:
        """Count the catalog's sectors as used. Every commit writes it anew, so it costs nothing to move."""
        for place in places:
            self.used[self.volume.sector_of(place)] = True
            self.catalog_bytes += place.length
            self.live_bytes += place.length

    def add_contents(self, catalog: Catalog) -> None:
        self.add_chains(catalog)
        for series in catalog.series.values():
            for page in series.pages:
                self.add_page(page, read_page(self.volume, series.name, page))

    def add_chains(self, catalog: Catalog) -> None:
        self.add_chain(catalog.api, API_TEXT)
        for reply in catalog.replies:
            self.add_chain(reply.place, LAST_REPLY)

    def add_chain(self, first: Place | None, what: str) -> None:
        if first is None:
            return
        places = self.volume.chain_places(first, what)
        length = 0
        for place in places:
            length += place.length
        self.charge_once(places, length)

    def add_page(self, page: Extent, chunks: list[Extent]) -> None:
        for chunk in chunks:
            self.costs[self.volume.sector_of(chunk.place)] += chunk.place.length
            self.live_bytes += chunk.place.length
        self.charge_once([chunk.place for chunk in chunks] + [page.place], page.place.length)

    def charge_once(self, places: list[Place], length: i64) -> None:
        """Add `length` to the cost of each of their sectors, since moving any of them writes it again."""
        self.live_bytes += length
        charged: set[int] = set()
        for place in places:
            sector = self.volume.sector_of(place)
            if sector not in charged:
                charged.add(sector)
                self.used[sector] = True
                self.costs[sector] += length

    def free_sectors(self) -> list[i64]:
        """The unused sectors, in an order that takes the log round the flash, which spreads the wear."""
        count = len(self.used) - FIRST_DATA_SECTOR
        head = self.volume.head_sector() - FIRST_DATA_SECTOR
        free: list[i64] = []
        for step in range(count):
            sector = FIRST_DATA_SECTOR + (head + count - step) % count
            if not self.used[sector]:
                free.append(sector)
        return free

    def victims(self, wanted: i64) -> set[int]:
        """The cheapest sectors whose emptying would gain about `wanted` sectors, as far as room allows."""
        size = self.volume.sector_size
        # Objects do not span sectors, so up to a third of each free one may go unused.
        room = len(self.volume.free) * size * 2 // 3 - self.catalog_bytes
        gain = -self.catalog_bytes
        chosen: set[int] = set()
        while gain < wanted * size:
            sector = self.cheapest(chosen)
            if sector is None or self.costs[sector] > room:
                break
            chosen.add(sector)
            room -= self.costs[sector]
            gain += size - self.costs[sector]
        if gain <= 0:
            return set()
        return chosen

    def cheapest(self, chosen: set[int]) -> int | None:
        best: int | None = None
        least = self.volume.sector_size * 3 // 4  # a fuller sector is not worth the wear
        for sector, cost in enumerate(self.costs):
            if self.used[sector] and cost < least and sector not in chosen:
                best = sector
                least = cost
        return best


class Evacuation:
    """Copies everything in some sectors to the head of the log."""

    def __init__(self, volume: Volume, sectors: set[int]) -> None:
        self.volume = volume
        self.sectors = sectors

    def move_contents(self, catalog: Catalog) -> None:
        api = catalog.api
        if api is not None:
            catalog.api = self.move_chain(api, API_TEXT)
        catalog.replies = [
            LastReply(reply.key, reply.job_hash, self.move_chain(reply.place, LAST_REPLY))
            for reply in catalog.replies
        ]
        for series in list(catalog.series.values()):
            catalog.put(self.move_series(series))

    def move_series(self, series: Series) -> Series:
        moved = series.copy()
        moved.pages = [self.move_page(series, page) for page in series.pages]
        return moved

    def must_move(self, place: Place) -> bool:
        return self.volume.sector_of(place) in self.sectors

    def move_chain(self, first: Place, what: str) -> Place:
        for place in self.volume.chain_places(first, what):
            if self.must_move(place):
                return self.volume.write_chain(self.volume.read_chain(first, what))
        return first

    def move_page(self, series: Series, page: Extent) -> Extent:
        chunks = read_page(self.volume, series.name, page)
        changed = self.must_move(page.place)
        for chunk in chunks:
            if self.must_move(chunk.place):
                chunk.place = self.volume.write(read_chunk_bytes(self.volume, series.name, chunk))
                changed = True
        return write_page(self.volume, chunks) if changed else page

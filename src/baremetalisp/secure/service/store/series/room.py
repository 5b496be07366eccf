"""How much more the store may take, and who gives way when that is nothing.

The store is full by this count, before the flash is. The rest lets reclaiming always find sectors that are
worth emptying, so that all of the room can really be had.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.service.store.commit.catalog import Catalog, Series
from baremetalisp.secure.service.store.commit.ledger import Ledger
from baremetalisp.secure.service.store.faults import full
from baremetalisp.secure.service.store.series.chunks import chunk_limit
from baremetalisp.secure.service.store.series.clock import span_of
from baremetalisp.secure.service.store.series.retention import drop_oldest
from baremetalisp.secure.service.store.series.scanner import Scanner

# The log may hold a text of the catalog in a checkpoint and in twice as many bytes of entries, all twice.
LOG_FACTOR: Final = 6
HIDDEN_READING_BYTES: Final = 18


class Room:
    """The bytes that are `free`, of which some are `reserved`. It goes below zero in a full store."""

    def __init__(self, ledger: Ledger, scanner: Scanner) -> None:
        catalog = ledger.view()
        self.scanner = scanner
        self.chunk_limit = chunk_limit(ledger.volume)
        self.slack = ledger.volume.sector_size // 4
        self.total = ledger.usable_sectors() * ledger.volume.sector_size * 7 // 8
        self.reserved: i64 = 0
        self.claimed: i64 = 0  # of the free bytes, those that series have had and may need again
        self.free: i64 = self.total - catalog.api_size - LOG_FACTOR * len(catalog.policy)
        self.free -= bookmarks_size(catalog)
        for series in catalog.series.values():
            taken = self.taken_by(series)
            self.free -= taken
            self.claimed += max(0, series.claim - taken)

    def taken_by(self, series: Series) -> i64:
        """With its share of the log, and of the dropped readings that stay until their chunk goes."""
        size: i64 = self.chunk_limit + LOG_FACTOR * (len(series.name) + len(series.states))
        windows = series.windows
        if windows is not None:
            size += windows.size()
        own = series.size()
        return size + own + (min(own, 4 * self.chunk_limit) if series.rolling else 0)

    def reserve_for(self, catalog: Catalog, names: list[str]) -> None:
        """Keep what these series will yet need. Those of unknown need share a part of the store."""
        guessed: i64 = 0
        share = self.total // 4
        for name in names:
            series = catalog.draft(name)
            size = series.size()
            need: int = series.capacity * HIDDEN_READING_BYTES
            span = span_of(self.scanner, series) if series.retention > 0 else 0
            if span > 0:
                need = min(need, int(size) * series.retention * 9 // (8 * span))
            if need > size:
                need += 5 * self.chunk_limit
                if series.rolling and (span > 0 or series.retention == 0):
                    self.reserved += min(need - size + self.slack, self.total)
                else:
                    guessed += need - size
                    share = self.total // 2 if series.rolling else share
        self.reserved += min(guessed, share)

    def open_to_anyone(self) -> i64:
        return self.free - self.reserved

    def take(self, series: Series, before: i64, added: i64, may_use_reserve: bool) -> i64:
        """Account for a series that took `before` bytes until it was given some more readings.

        If there is too little room, it gives up as many of its oldest readings as did not fit, and more
        only if those were smaller. To free more would hand its room to others. Returns how many it gave up.
        """
        spare = max(0, series.claim - before)
        self.claimed -= spare
        left = self.free
        if not may_use_reserve:
            # Or a series that can never have enough would take for good what others leave after an outage.
            left -= self.reserved + (self.claimed if series.rolling else 0)
        is_tight = series.rolling and left - spare < self.total // 32
        allowed = max(0, left + self.slack)
        left = max(0, max(left, min(spare, allowed)))
        held = series.count
        growth = self.taken_by(series) - before
        if growth > left:
            if not series.rolling:
                raise full()
            lacking = growth - left
            drop_oldest(self.scanner, series, min(held - added, (added * lacking + growth - 1) // growth))
            while self.taken_by(series) - before > allowed:
                if series.count == added:
                    raise full()
                count = (self.taken_by(series) - before - allowed) // (2 * HIDDEN_READING_BYTES) + 1
                drop_oldest(self.scanner, series, min(series.count - added, count))
            series.shed += held - series.count
        after = self.taken_by(series)
        series.claim = max(series.claim, max(before, after)) if is_tight else 0
        self.claimed += max(0, series.claim - after)
        self.free -= after - before
        return held - series.count


def bookmarks_size(catalog: Catalog) -> i64:
    return LOG_FACTOR * sum([len(name) + len(value) for name, value in catalog.bookmarks.items()])

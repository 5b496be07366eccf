"""Cutting out of a catalog whatever can no longer be read."""

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.commit.catalog import API_TEXT, LAST_REPLY, Catalog, Extent, Series
from baremetalisp.secure.service.store.flash.volume import Place, Volume
from baremetalisp.secure.service.store.series.chunks import Editor, read_chunk_bytes, read_page
from baremetalisp.secure.service.store.series.segments import WINDOW_ROWS


class Salvage(Editor):
    def __init__(self, volume: Volume, catalog: Catalog) -> None:
        super().__init__(volume, "")
        self.catalog = catalog
        self.losses: list[str] = []
        self.is_first = True  # no chunk of the series has been tried yet
        self.lost_first = False

    def drop_unreadable(self) -> None:
        catalog = self.catalog
        api = catalog.api
        if api is not None and not self.keeps_chain(api, API_TEXT):
            catalog.api = None
        catalog.replies = [reply for reply in catalog.replies if self.keeps_chain(reply.place, LAST_REPLY)]
        for name in list(catalog.series.keys()):
            series = catalog.draft(name)
            self.repair(series, "readings", 1)
            if series.windows is not None:
                self.repair(series.edit_windows(), "windows of the rollup", WINDOW_ROWS)
            catalog.put(series)

    def keeps_chain(self, first: Place, what: str) -> bool:
        """Whether the chain is intact. If not, it is noted among the losses."""
        if not self.is_intact(first):
            self.losses.append(what)
            return False
        return True

    def is_intact(self, chain: Place) -> bool:
        try:
            self.volume.follow(chain, "")
        except Fault:
            return False
        return True

    def repair(self, series: Series, what: str, rows: int) -> None:
        self.is_first = True
        self.lost_first = False
        series.pages = self.edit_all(series.pages)
        chain = series.open
        if chain is not None and not self.is_intact(chain.place):
            self.lost_first = self.lost_first or self.is_first
            series.open = None
        if self.lost_first:
            series.skipped = 0  # they were in the first chunk
            series.skipped_size = 0
        had = series.count
        series.count = sum([page.count for page in series.pages]) + series.pending_count() - series.skipped
        series.recent = None
        if series.count < had:
            lost = (had - series.count) // rows
            self.losses.append(f'{lost} of the {had // rows} {what} of series "{series.name}"')

    def edit(self, extent: Extent) -> Extent | None:
        listed: list[Extent] = []
        try:
            if extent.height == 0:
                read_chunk_bytes(self.volume, self.name, extent)
                self.is_first = False
                return extent
            listed = read_page(self.volume, self.name, extent)
        except Fault:
            self.lost_first = self.lost_first or self.is_first
        return self.edit_page(extent, listed)

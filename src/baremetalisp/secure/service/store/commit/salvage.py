"""Cutting out of a catalog whatever can no longer be read."""

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.commit.catalog import API_TEXT, LAST_REPLY, Catalog, Extent, Series
from baremetalisp.secure.service.store.flash.reclaim import Survey
from baremetalisp.secure.service.store.flash.volume import Place, Volume
from baremetalisp.secure.service.store.series.chunks import read_chunk_bytes, read_page, write_page


class Salvage:
    def __init__(self, volume: Volume, catalog: Catalog) -> None:
        self.volume = volume
        self.catalog = catalog
        self.losses: list[str] = []

    def drop_unreadable_chains(self) -> None:
        api = self.catalog.api
        if api is not None and not self.keeps_chain(api, API_TEXT):
            self.catalog.api = None
        self.catalog.replies = [
            reply for reply in self.catalog.replies if self.keeps_chain(reply.place, LAST_REPLY)
        ]

    def keeps_chain(self, first: Place, what: str) -> bool:
        """Whether the chain is intact. If not, it is noted among the losses."""
        try:
            self.volume.chain_places(first, what)
        except Fault:
            self.losses.append(what)
            return False
        return True

    def add_to(self, survey: Survey) -> None:
        """Add the catalog's contents, passing over the damaged pages at which a survey would stop."""
        survey.add_chains(self.catalog)
        for series in self.catalog.series.values():
            for page in series.pages:
                survey.add_page(page, self.listed_chunks(series, page))

    def drop_unreadable_readings(self) -> None:
        for series in list(self.catalog.series.values()):
            self.catalog.put(self.repaired(series))

    def repaired(self, original: Series) -> Series:
        series = original.copy()
        pages: list[Extent] = []
        held = series.tail.count
        for index, page in enumerate(series.pages):
            listed = self.listed_chunks(series, page)
            intact = [chunk for chunk in listed if self.is_intact(series, chunk)]
            if index == 0 and (len(intact) == 0 or intact[0] is not listed[0]):
                series.skipped = 0  # they were in the first chunk
            if len(intact) > 0:
                pages.append(page if len(intact) == len(listed) else write_page(self.volume, intact))
                held += pages[-1].count
        series.pages = pages
        series.count = held - series.skipped
        lost = original.count - series.count
        if lost > 0:
            self.losses.append(f'{lost} of the {original.count} readings of series "{series.name}"')
        return series

    def listed_chunks(self, series: Series, page: Extent) -> list[Extent]:
        try:
            return read_page(self.volume, series.name, page)
        except Fault:
            return []

    def is_intact(self, series: Series, chunk: Extent) -> bool:
        try:
            read_chunk_bytes(self.volume, series.name, chunk)
        except Fault:
            return False
        return True

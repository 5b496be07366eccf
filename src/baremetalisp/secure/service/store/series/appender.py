"""Appends as transactions: the normal world's, which span many messages, and those staged in one go."""

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.service.store.commit.catalog import Catalog
from baremetalisp.secure.service.store.commit.ledger import Ledger
from baremetalisp.secure.service.store.faults import full
from baremetalisp.secure.service.store.series.batch import Batch
from baremetalisp.secure.service.store.series.retention import trim
from baremetalisp.secure.service.store.series.rules import check_append, check_series_count, put_bookmark
from baremetalisp.secure.service.store.series.scanner import Scanner
from baremetalisp.secure.wire.framing import malformed
from baremetalisp.secure.wire.messages import READING_BYTES, Bookmark
from baremetalisp.secure.wire.replies import Appended


class Appender:
    """At most one append is open. Other commits may happen meanwhile, and any fault in it cancels it."""

    def __init__(self, ledger: Ledger, scanner: Scanner) -> None:
        self.ledger = ledger
        self.scanner = scanner
        self.batches: list[Batch] = []  # one for each series of the open append
        self.current: Batch | None = None

    def begin(self, name: str, decimals: int, time_decimals: int, joins: bool) -> None:
        """Send the next readings to this series: in the open append if it `joins`, or else in a new one."""
        try:
            if joins:
                self.open_batch()
            else:
                self.cancel()
            self.refuse_sensor(name)
            self.current = self.batch_for(name, decimals, time_decimals)
        except (Fault, MemoryError):
            self.cancel()
            raise

    def batch_for(self, name: str, decimals: int, time_decimals: int) -> Batch:
        for batch in self.batches:
            if batch.name == name:
                if batch.decimals != decimals or batch.time_decimals != time_decimals:
                    raise fault(ErrorKind.INPUT, f'one append gives series "{name}" two kinds of decimals')
                return batch
        check_series_count(len(self.batches) + 1)
        batch = self.new_batch(name, decimals, time_decimals)
        batch.sectors = self.ledger.pinned
        self.batches.append(batch)
        return batch

    def add(self, rows: bytes) -> None:
        try:
            self.fill(self.open_batch(), rows)
        except (Fault, MemoryError):
            self.cancel()
            raise

    def finish(self, bookmarks: list[Bookmark]) -> list[Appended]:
        """Commit the open append with these bookmarks. Returns a result for each series, in their order."""
        try:
            self.open_batch()
            return self.commit(self.batches, bookmarks)
        finally:
            self.cancel()

    def commit(self, batches: list[Batch], bookmarks: list[Bookmark]) -> list[Appended]:
        try:
            for batch in batches:
                self.check(batch)
            catalog = self.edit()
            for bookmark in bookmarks:
                put_bookmark(catalog, bookmark.name, bookmark.value)
            results = [self.attach(batch) for batch in batches]
            self.ledger.commit()
            return results
        finally:
            self.ledger.rollback()

    def cancel(self) -> None:
        self.batches = []
        self.current = None
        self.ledger.pinned = set()

    def stage_hidden(self, name: str, decimals: int, time_decimals: int, rows: bytes) -> Appended:
        """Stage readings that the normal world never saw, so that their room depends on their count alone."""
        batch = self.new_batch(name, decimals, time_decimals)
        batch.hidden = True
        check_append(self.ledger.view(), name, decimals, time_decimals, len(rows) // READING_BYTES)
        self.edit()  # from here on nothing is reclaimed, so the batch's sectors need no pinning
        self.fill(batch, rows)
        return self.attach(batch)

    def refuse_sensor(self, name: str) -> None:
        if name in self.ledger.header.settings.sensors:
            raise fault(
                ErrorKind.DENIED, f'series "{name}" is a sensor\'s, so only the secure UART may feed it'
            )

    def open_batch(self) -> Batch:
        batch = self.current
        if batch is None:
            raise fault(ErrorKind.INPUT, "no append is in progress")
        return batch

    def new_batch(self, name: str, decimals: int, time_decimals: int) -> Batch:
        check_append(self.ledger.view(), name, decimals, time_decimals, 0)
        return Batch(self.ledger.volume, name, decimals, time_decimals)

    def check(self, batch: Batch) -> None:
        check_append(self.ledger.view(), batch.name, batch.decimals, batch.time_decimals, batch.count)

    def fill(self, batch: Batch, rows: bytes) -> None:
        if len(rows) % READING_BYTES != 0:
            raise malformed("it ends in the middle of a reading")
        done = 0
        while done < len(rows):
            done = batch.add(rows, done)
            if batch.must_flush():
                self.check(batch)
                self.ledger.prepare(self.ledger.owner_reserve)
                batch.flush()

    def edit(self) -> Catalog:
        """The staged catalog. Readings may not fill up a sector that a job took from the owner's room."""
        self.ledger.prepare(self.ledger.owner_reserve)
        if len(self.ledger.volume.free) < self.ledger.owner_reserve:
            raise full()
        return self.ledger.edit(self.ledger.owner_reserve)

    def attach(self, batch: Batch) -> Appended:
        self.check(batch)
        catalog = self.ledger.edit(self.ledger.owner_reserve)
        series = catalog.draft(batch.name)
        batch.attach(series)
        dropped = trim(self.scanner, series)
        catalog.put(series)
        return Appended(batch.count, dropped, series.count)

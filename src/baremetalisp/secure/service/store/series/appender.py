"""Appends as transactions: the normal world's, which span many messages, and those staged in one go."""

from baremetalisp.prim.crypto import sha256
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.service.store.commit.catalog import Catalog
from baremetalisp.secure.service.store.commit.ledger import Ledger
from baremetalisp.secure.service.store.faults import full
from baremetalisp.secure.service.store.flash.volume import COMPACTION_RESERVE
from baremetalisp.secure.service.store.series.batch import Batch
from baremetalisp.secure.service.store.series.chunks import chunk_limit
from baremetalisp.secure.service.store.series.deletion import Period, delete
from baremetalisp.secure.service.store.series.pending import finish_chunk, fits
from baremetalisp.secure.service.store.series.retention import trim
from baremetalisp.secure.service.store.series.room import Room, bookmarks_size
from baremetalisp.secure.service.store.series.rules import (
    Form,
    check_append,
    check_series_count,
    checked_form,
    put_bookmark,
)
from baremetalisp.secure.service.store.series.scanner import Scanner
from baremetalisp.secure.wire.framing import malformed
from baremetalisp.secure.wire.messages import READING_BYTES, BeginAppend, Bookmark
from baremetalisp.secure.wire.replies import Appended


class Appender:
    """At most one append is open. Other commits may happen meanwhile, and any fault in it cancels it."""

    def __init__(self, ledger: Ledger, scanner: Scanner) -> None:
        self.ledger = ledger
        self.scanner = scanner
        self.closed_series: list[str] = []  # those that take only signed batches, as the service last said
        self.batches: dict[str, Batch] = {}  # one for each series of the open append
        self.current: Batch | None = None
        self.digest: bytes | None = None  # of all that the open append has brought, if it replaces readings

    def begin(self, request: BeginAppend) -> None:
        """Send the next readings to this series: in the open append if it `joins`, or else in a new one."""
        try:
            if request.joins:
                self.open_batch(request.replaces)
            else:
                self.cancel()
                self.digest = b"" if request.replaces else None
            self.refuse_sensor(request.series)
            states = request.states
            names: list[str] = [] if states is None else states
            form = checked_form(request.decimals, request.time_decimals, names)
            self.current = self.batch_for(request.series, form)
            lines = [request.series, str(form.decimals), str(form.time_decimals)] + names
            self.add_to_digest(b"S", "\n".join(lines).encode())
        except (Fault, MemoryError):
            self.cancel()
            raise

    def batch_for(self, name: str, form: Form) -> Batch:
        batch = self.batches.get(name)
        if batch is None:
            check_series_count(len(self.batches) + 1)
            batch = Batch(self.ledger.volume, name, form)
            self.check(batch)
            batch.sectors = self.ledger.pinned
            self.batches[name] = batch
        elif batch.form != form:
            raise fault(ErrorKind.INPUT, f'one append gives series "{name}" two kinds of decimals or states')
        return batch

    def add(self, rows: bytes) -> None:
        try:
            self.fill(self.open_batch(self.digest is not None), rows)
            self.add_to_digest(b"R", rows)
        except (Fault, MemoryError):
            self.cancel()
            raise

    def add_to_digest(self, kind: bytes, data: bytes) -> None:
        digest = self.digest
        if digest is not None:
            self.digest = sha256(digest + kind + data)

    def finish(self, bookmarks: list[Bookmark]) -> list[Appended]:
        """Commit the open append with these bookmarks. Returns a result for each series, in their order."""
        try:
            self.open_batch(False)
            return self.commit(list(self.batches.values()), bookmarks)
        finally:
            self.cancel()

    def commit(self, batches: list[Batch], bookmarks: list[Bookmark]) -> list[Appended]:
        try:
            for batch in batches:
                self.check(batch)
            # By name, so that going through series by name reads the flash in order. New ones keep theirs.
            known = self.ledger.view().series
            ordered = sorted(batches, key=lambda each: each.name if each.name in known else "")
            self.finish_chunks(ordered)
            catalog = self.edit()
            room = self.room()
            before = bookmarks_size(catalog)
            for bookmark in bookmarks:
                put_bookmark(catalog, bookmark.name, bookmark.value)
            growth = bookmarks_size(catalog) - before
            if growth > max(0, room.open_to_anyone() + 2 * room.slack):
                raise full()
            room.free -= growth
            results = {batch.name: self.attach(batch, room, False) for batch in ordered}
            self.ledger.commit()
            return [results[batch.name] for batch in batches]
        finally:
            self.ledger.rollback()

    def finish_chunks(self, batches: list[Batch]) -> None:
        """Series that are fed together fill their chunks together, which may take more than is free at once.

        Finishing a chunk changes no reading, so it may be committed apart, and its old pieces reclaimed.
        """
        ledger = self.ledger
        for index, batch in enumerate(batches):
            old = ledger.view().find(batch.name)
            # Each 16 series finish a little sooner than those before, so that no commit has to finish all.
            wanted = batch.count + index // 16 % 16 * chunk_limit(ledger.volume) // 80
            if old is not None and old.pending_count() > 0 and not fits(ledger.volume, old, wanted):
                catalog = self.edit()
                series = catalog.draft(batch.name)
                finish_chunk(ledger.volume, series)
                catalog.put(series)
                if len(ledger.volume.free) < ledger.owner_reserve():
                    ledger.commit()

    def stage_replacement(self, period: Period, digest: bytes) -> tuple[int, int]:
        """Stage the open append in the place of a period. Returns how many readings went, and came."""
        try:
            self.open_batch(True)
            if digest != self.digest:
                raise fault(ErrorKind.DENIED, "these are not the readings that the owner signed for")
            self.digest = None
            catalog = self.ledger.edit(COMPACTION_RESERVE)
            removed = 0
            for name in self.batches:
                if catalog.find(name) is not None:
                    series = catalog.draft(name)
                    removed += delete(self.ledger.volume, series, period)
                    catalog.put(series)
            room = self.room()
            added = 0
            for batch in self.batches.values():
                added += self.attach(batch, room, batch.name in self.closed_series).added
            return removed, added
        finally:
            self.cancel()

    def cancel(self) -> None:
        self.batches = {}
        self.current = None
        self.digest = None
        self.ledger.pinned = set()

    def stage_hidden(self, name: str, form: Form, rows: bytes) -> Appended:
        """Stage readings that the normal world never saw, so that their room depends on their count alone."""
        ledger = self.ledger
        batch = Batch(ledger.volume, name, form)
        batch.hidden = True
        check_append(ledger.view(), name, form, len(rows) // READING_BYTES)
        self.give_way(len(rows))
        self.edit()  # from here on nothing is reclaimed, so the batch's sectors need no pinning
        self.fill(batch, rows)
        return self.attach(batch, Room(ledger, self.scanner), True)

    def give_way(self, length: i64) -> None:
        """Cancel the open append if it has borrowed the room for another change, since it may never end."""
        ledger = self.ledger
        if len(ledger.pinned) > 0 and ledger.staged is None:
            ledger.prepare(COMPACTION_RESERVE)
            if len(ledger.volume.free) <= ledger.owner_reserve() + ledger.sectors_for(length):
                self.cancel()

    def refuse_sensor(self, name: str) -> None:
        if name in self.ledger.header.settings.sensors:
            raise fault(
                ErrorKind.DENIED, f'series "{name}" is a sensor\'s, so only the secure UART may feed it'
            )

    def open_batch(self, replaces: bool) -> Batch:
        batch = self.current
        if batch is None:
            raise fault(ErrorKind.INPUT, "no append is in progress")
        if replaces != (self.digest is not None):
            raise fault(ErrorKind.DENIED, "a replacement is an append of its own, which the owner must sign")
        return batch

    def check(self, batch: Batch) -> None:
        """A replacement's count can be judged only once the old readings have gone."""
        count = batch.count if self.digest is None or batch.hidden else 0
        check_append(self.ledger.view(), batch.name, batch.form, count)

    def fill(self, batch: Batch, rows: bytes) -> None:
        if len(rows) % READING_BYTES != 0:
            raise malformed("it ends in the middle of a reading")
        done = 0
        while done < len(rows):
            done = batch.add(rows, done)
            if batch.must_flush():
                self.check(batch)
                self.prepare()
                batch.flush()

    def prepare(self) -> None:
        """Get ready to write. An append may borrow from the owner's room, but needs all of it to begin."""
        ledger = self.ledger
        ledger.prepare(COMPACTION_RESERVE)
        has_begun = ledger.staged is not None or len(ledger.pinned) > 0
        if not has_begun and len(ledger.volume.free) < ledger.owner_reserve():
            raise full()

    def edit(self) -> Catalog:
        self.prepare()
        return self.ledger.edit(COMPACTION_RESERVE)

    def room(self) -> Room:
        """The room, with what sensors and appenders need reserved."""
        room = Room(self.ledger, self.scanner)
        protected = self.ledger.header.settings.sensors + self.closed_series
        room.reserve_for(self.ledger.view(), [name for name in protected if name != ""])
        return room

    def attach(self, batch: Batch, room: Room, may_use_reserve: bool) -> Appended:
        self.check(batch)
        catalog = self.ledger.edit(COMPACTION_RESERVE)
        series = catalog.draft(batch.name)
        before = 0 if catalog.find(batch.name) is None else room.taken_by(series)
        batch.attach(series)
        dropped = trim(self.scanner, series)
        dropped += room.take(series, before, min(batch.count, series.count), may_use_reserve)
        catalog.put(series)
        return Appended(batch.count, dropped, series.count)

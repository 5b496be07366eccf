"""What the service may ask of the store."""

from collections.abc import Callable
from typing import Final

from baremetalisp.prim.crypto import KEY_BYTES, has_aes_instructions
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Flash, Platform
from baremetalisp.secure.service.store.commit.catalog import (
    API_TEXT,
    LAST_REPLY,
    OWNER,
    Catalog,
    LastReply,
    Series,
)
from baremetalisp.secure.service.store.commit.journal import has_history
from baremetalisp.secure.service.store.commit.ledger import Ledger
from baremetalisp.secure.service.store.faults import lost_header
from baremetalisp.secure.service.store.flash.header import (
    Header,
    Settings,
    encode_header,
    read_header,
    write_header,
)
from baremetalisp.secure.service.store.flash.medium import (
    AEGIS,
    CHACHA,
    FIRST_DATA_SECTOR,
    Medium,
    random_bytes,
)
from baremetalisp.secure.service.store.flash.replacement import finish_replacement
from baremetalisp.secure.service.store.flash.volume import COMPACTION_RESERVE, FEWEST_SECTORS
from baremetalisp.secure.service.store.series.appender import Appender
from baremetalisp.secure.service.store.series.deletion import Period, delete
from baremetalisp.secure.service.store.series.merge import Merge
from baremetalisp.secure.service.store.series.retention import (
    expire_windows,
    keep_count,
    keep_seconds,
    keep_windows,
    keep_windows_for,
    trim,
)
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST as AFTER_LATEST
from baremetalisp.secure.service.store.series.rules import EARLIEST as EARLIEST
from baremetalisp.secure.service.store.series.rules import MAX_DECIMALS as MAX_DECIMALS
from baremetalisp.secure.service.store.series.rules import (
    Form,
    check_name,
    check_series_count,
    existing_series,
)
from baremetalisp.secure.service.store.series.scanner import Scanner
from baremetalisp.secure.service.store.series.segments import Readings
from baremetalisp.secure.wire.messages import Limits
from baremetalisp.secure.wire.replies import Appended

MIB: Final = 1_048_576


class Store:
    """Changes are staged: reads see them at once, and `commit` makes them durable, all or none."""

    def __init__(self, ledger: Ledger) -> None:
        self.signing_seed = ledger.header.signing_seed
        self.ledger = ledger
        self.volume = ledger.volume
        self.scanner = Scanner(ledger.volume)
        self.appender = Appender(ledger, self.scanner)
        self.merge: Merge | None = None  # the one that the running request is reading

    @property
    def damage(self) -> str:
        """Why the newest state cannot be read, or nothing. While it is set, only `salvage` works."""
        return self.ledger.damage

    @property
    def settings(self) -> Settings:
        """The settings that are in force. Unlike other changes, new ones show only once committed."""
        if self.ledger.header_unsure:
            self.ledger.load()
        return self.ledger.header.settings

    def next_settings(self) -> Settings:
        """The settings as they will be once what is staged has been committed."""
        return self.ledger.next_header().settings

    def commit_number(self) -> int:
        """A number that rises with every commit, and so names the state of the store."""
        self.ledger.latest()
        return self.ledger.journal.sequence()

    def policy(self) -> bytes:
        """The record last given to `set_policy`. Of a damaged store, the newest that can be read."""
        return self.ledger.latest().policy

    def last_serial(self) -> int:
        """The owner's last serial. It is known even of a damaged store, so that a job can salvage that."""
        return self.ledger.latest().serial

    def last_reply(self, job_hash: bytes) -> bytes | None:
        """The sealed reply to that job, if it was the last with which its key changed anything."""
        for reply in self.ledger.view().replies:
            if reply.job_hash == job_hash:
                return self.volume.read_chain(reply.place, LAST_REPLY)
        return None

    def api_text(self) -> bytes | None:
        place = self.ledger.view().api
        return None if place is None else self.volume.read_chain(place, API_TEXT)

    def api_version(self) -> int:
        return self.ledger.view().api_version

    def all_series(self) -> list[Series]:
        return list(self.ledger.view().series.values())

    def bookmarks(self) -> dict[str, bytes]:
        return self.ledger.view().bookmarks

    def has_series(self, name: str) -> bool:
        return self.ledger.view().find(name) is not None

    def series(self, name: str) -> Series:
        return existing_series(self.ledger.view(), name)

    def read(self, name: str, position: i64, start: int, end: int) -> Readings | None:
        """The next chunk's readings with `start <= time < end`, or None when no chunk is left to try.

        Begin at position 0, and go on from each result's `next_position`.
        """
        return self.scanner.read(self.series(name), position, start, end, False)

    def most_readings(self, name: str, start: int, end: int) -> i64:
        """A number that the readings in a range of times cannot exceed. It reads only index pages."""
        series = self.series(name)
        chain = series.open
        most = self.scanner.most_readings(name, series.pages + ([] if chain is None else [chain]), start, end)
        return most + (series.tail.count if series.tail.overlaps(start, end) else 0)

    def edit(self) -> Catalog:
        """The staged catalog, for a change that may use the room that is kept for the owner."""
        self.appender.give_way(0)
        return self.ledger.edit(COMPACTION_RESERVE)

    def set_capacity(self, name: str, capacity: int) -> i64:
        """From now on keep the newest `capacity` readings. Returns how many that drops at once."""
        return self.set_limit(name, keep_count, capacity)

    def set_retention(self, name: str, seconds: int) -> i64:
        """From now on keep the readings of the last `seconds`. Returns how many that drops at once."""
        return self.set_limit(name, keep_seconds, seconds)

    def set_rollup(self, name: str, seconds: int) -> None:
        self.set_limit(name, keep_windows, seconds)

    def set_rollup_retention(self, name: str, seconds: int) -> None:
        self.set_limit(name, keep_windows_for, seconds)

    def set_limit(self, name: str, keep: Callable[[Series, int, ErrorKind], None], number: int) -> i64:
        keep(self.draft(name), number, ErrorKind.NATIVE)  # refuses before anything is written
        series = self.edit().draft(name)
        keep(series, number, ErrorKind.NATIVE)
        series.claim = 0
        dropped = trim(self.scanner, series)
        if series.rollup > 0:
            expire_windows(self.scanner, series)
        self.edit().put(series)
        return dropped

    def draft(self, name: str) -> Series:
        """A copy of a series that exists. The empty name stands for all series that are yet to be made."""
        return self.ledger.view().draft(name) if name == "" else self.series(name).copy()

    def delete(self, name: str, period: Period) -> i64:
        """Remove a period's readings, and the rollups that it touches. Returns how many readings."""
        self.series(name)
        series = self.edit().draft(name)
        removed = delete(self.volume, series, period)
        self.edit().put(series)
        return removed

    def grow(self, mebibytes: int) -> None:
        ledger = self.ledger
        count = sectors_in(ledger.medium.flash, mebibytes, ledger.medium.sector_count)
        if count > ledger.medium.sector_count:
            ledger.medium.flash.provide(count)
            self.set_settings(self.next_settings())
            ledger.next_header().sector_count = count

    def drop_series(self, name: str) -> None:
        """Remove a series. A sensor's starts again empty, since its name stays reserved."""
        self.series(name)
        catalog = self.edit()
        del catalog.series[name]
        self.add_sensor_series(catalog)

    def salvage(self) -> list[str]:
        """Keep only what is intact. Returns a description of each thing that is lost."""
        self.cancel_append()
        losses = self.ledger.salvage()
        self.add_sensor_series(self.ledger.view())
        return losses

    def wipe(self) -> None:
        """Drop every series, bookmark and reply. Its commit destroys the storage key for a new one."""
        self.cancel_append()
        catalog = self.edit()
        key = random_bytes(self.ledger.medium.platform, KEY_BYTES)
        self.ledger.staged_header = self.ledger.next_header().changed(key, self.next_settings())
        catalog.series = {}
        catalog.replies = []
        catalog.bookmarks = {}
        self.add_sensor_series(catalog)

    def set_settings(self, settings: Settings) -> None:
        """Put other settings in the header, where no salvage can undo them."""
        catalog = self.edit()
        header = self.ledger.next_header()
        self.ledger.staged_header = header.changed(header.storage_key, settings)
        self.add_sensor_series(catalog)

    def set_policy(self, policy: bytes) -> None:
        """Keep a record that means nothing to the store. It is written whether or not it has changed."""
        catalog = self.edit()
        if len(policy) > len(catalog.policy):
            self.ledger.grows = True
        catalog.policy = policy
        catalog.policy_edits += 1

    def set_api(self, text: bytes, version: int) -> None:
        catalog = self.edit()
        catalog.api = self.volume.write_chain(text)
        catalog.api_size = len(text)
        catalog.api_version = version
        self.ledger.grows = True

    def forget_api(self) -> None:
        """Go back to the image's API."""
        self.edit().api = None
        self.edit().api_size = 0

    def set_api_version(self, version: int) -> None:
        self.edit().api_version = version

    def record_job(self, serial: int, job_hash: bytes, reply: bytes) -> None:
        """Keep the serial and the reply of a job of the owner's."""
        catalog = self.edit()
        self.put_reply(catalog, OWNER, job_hash, reply)
        catalog.serial = serial

    def commit_job_alone(self, serial: int, job_hash: bytes, reply: bytes) -> None:
        """Record a job of the owner's durably at once. What is staged stays staged."""
        self.appender.give_way(0)
        catalog = self.ledger.edit_apart(COMPACTION_RESERVE)
        self.put_reply(catalog, OWNER, job_hash, reply)
        catalog.serial = serial
        self.ledger.write_commit(catalog, self.ledger.grows)

    def record_reply(self, key: bytes, job_hash: bytes, reply: bytes) -> None:
        """Keep the last reply of a key other than the owner's. It cannot use up the owner's room."""
        self.appender.give_way(len(reply))
        self.put_reply(self.ledger.edit(self.ledger.holder_reserve()), key, job_hash, reply)

    def forget_reply(self, key: bytes) -> None:
        self.edit().forget_reply(key)

    def put_reply(self, catalog: Catalog, key: bytes, job_hash: bytes, reply: bytes) -> None:
        place = self.volume.write_chain(reply)
        if len(reply) > self.volume.sector_size // 2:
            self.ledger.grows = True
        catalog.forget_reply(key)
        catalog.replies.append(LastReply(key, job_hash, place))

    def append_hidden(self, name: str, form: Form, rows: bytes) -> Appended:
        """Stage readings that the normal world never saw, at a fixed width. They are not a sensor's."""
        self.appender.refuse_sensor(name)
        return self.appender.stage_hidden(name, form, rows)

    def cancel_append(self) -> None:
        """Abandon the normal world's unfinished append, if there is one."""
        self.appender.cancel()

    def commit(self) -> None:
        self.ledger.commit()

    def rollback(self) -> None:
        self.ledger.rollback()

    def end_request(self) -> None:
        """Drop what it has not committed, and the pages that it read last, which may depend on a secret."""
        self.rollback()
        self.forget_reads()

    def forget_reads(self) -> None:
        """Drop all that `read` has remembered."""
        self.scanner.forget()
        self.merge = None

    def add_sensor_series(self, catalog: Catalog) -> None:
        for name in self.ledger.next_header().settings.sensors:
            if catalog.find(name) is None:
                catalog.put(catalog.draft(name))


def open_store(platform: Platform) -> Store | None:
    """Open the board's store. None if it has no flash, or no store has been created on it."""
    flash = platform.flash()
    if flash is None:
        return None
    finish_replacement(flash)
    header = read_header(flash)
    if header is None:
        if has_history(flash):
            raise lost_header()
        return None
    ledger = Ledger(Medium(platform, flash, header.storage_key, header.cipher, header.sector_count), header)
    ledger.load()
    return Store(ledger)


def create_store(
    platform: Platform,
    settings: Settings,
    api_text: bytes | None,
    version: int = 0,
    policy: bytes = b"",
    limits: list[Limits] | None = None,
    mebibytes: int = 0,
    cipher: int = 0,
) -> Store:
    """Make the device's keys and an empty store. The header goes last, so this is all or nothing."""
    flash = platform.flash()
    if flash is None:
        raise fault(ErrorKind.STORAGE, "this board has no storage")
    if open_store(platform) is not None:
        raise fault(ErrorKind.DENIED, "this device has already been initialised")
    for name in settings.sensors:
        check_name(name)
    catalog = Catalog() if limits is None else catalog_with(limits)
    catalog.policy = policy
    catalog.api_version = version
    if cipher == 0:
        cipher = AEGIS if has_aes_instructions() else CHACHA
    if cipher not in (CHACHA, AEGIS):
        raise fault(ErrorKind.INPUT, f"there is no cipher number {cipher}")
    count = flash.sector_count() if mebibytes == 0 else sectors_in(flash, mebibytes, FEWEST_SECTORS)
    storage_key = random_bytes(platform, KEY_BYTES)
    signing_seed = random_bytes(platform, KEY_BYTES)
    header = Header(flash.sector_size(), count, storage_key, signing_seed, settings, cipher)
    encoded = encode_header(flash, header)
    flash.provide(count)
    for sector in range(FIRST_DATA_SECTOR):
        flash.erase(sector)
    store = Store(Ledger(Medium(platform, flash, storage_key, cipher, count), header))
    store.ledger.committed = catalog
    store.add_sensor_series(store.edit())
    if api_text is not None:
        store.set_api(api_text, version)
    store.commit()
    write_header(flash, encoded)
    return store


def sectors_in(flash: Flash, mebibytes: int, fewest: i64) -> i64:
    per_mebibyte = MIB // flash.sector_size()
    if not fewest <= mebibytes * per_mebibyte <= flash.most_sectors():
        least = (fewest + per_mebibyte - 1) // per_mebibyte
        most = flash.most_sectors() // per_mebibyte
        raise fault(ErrorKind.INPUT, f"this store's size must be from {least} to {most} MiB, not {mebibytes}")
    return mebibytes * per_mebibyte


def catalog_with(limits: list[Limits]) -> Catalog:
    """An empty catalog with these limits. Each series starts from the default, if that came before it."""
    check_series_count(len(limits))
    catalog = Catalog()
    for limit in limits:
        if limit.series != "":
            check_name(limit.series)
        series = catalog.draft(limit.series)
        if limit.capacity != 0:
            keep_count(series, limit.capacity, ErrorKind.INPUT)
        if limit.retention != 0:
            keep_seconds(series, limit.retention, ErrorKind.INPUT)
        if limit.rollup != 0:
            keep_windows(series, limit.rollup, ErrorKind.INPUT)
        if limit.rollup_retention != 0:
            keep_windows_for(series, limit.rollup_retention, ErrorKind.INPUT)
        catalog.put(series)
    return catalog

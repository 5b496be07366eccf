"""What the service may ask of the store, and the rules for series."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.prim.crypto import KEY_BYTES
from baremetalisp.prim.integers import i64
from baremetalisp.service.platform import Platform
from baremetalisp.service.store.catalog import API_TEXT, LAST_REPLY, Catalog, Series
from baremetalisp.service.store.chunks import Readings
from baremetalisp.service.store.header import Header, Settings, encode_header, read_header, write_header
from baremetalisp.service.store.journal import has_history
from baremetalisp.service.store.ledger import COMPACTION_RESERVE, Ledger
from baremetalisp.service.store.medium import FIRST_DATA_SECTOR, Medium, random_bytes
from baremetalisp.service.store.series import Batch, Scanner, trim

# Times and values lie in [EARLIEST, AFTER_LATEST).
EARLIEST: Final = -0x8000_0000_0000_0000
AFTER_LATEST: Final = 0x8000_0000_0000_0000
MAX_DECIMALS: Final = 18
MAX_CAPACITY: Final = 1_000_000_000
MAX_SERIES: Final = 1000
MAX_NAME_BYTES: Final = 255


@dataclass(slots=True)
class Appended:
    added: i64
    dropped: i64  # old readings that the capacity pushed out
    count: i64  # how many the series now holds


class Store:
    """Changes are staged: reads see them at once, and `commit` makes them durable, all or none."""

    def __init__(self, header: Header, ledger: Ledger) -> None:
        self.settings = header.settings
        self.signing_seed = header.signing_seed
        self.ledger = ledger
        self.volume = ledger.volume
        self.scanner = Scanner(ledger.volume)
        self.batch: Batch | None = None

    @property
    def damage(self) -> str:
        """Why the newest state cannot be read, or nothing. While it is set, only `salvage` works."""
        return self.ledger.damage

    def last_serial(self) -> int:
        """Known even when the store is damaged, so that a job can still be admitted to salvage it."""
        return self.ledger.latest().serial

    def last_reply(self, job_hash: bytes) -> bytes | None:
        """The sealed reply to that job, if it was the last one to change anything."""
        catalog = self.ledger.view()
        if catalog.reply is None or catalog.job_hash != job_hash:
            return None
        return self.volume.read_chain(catalog.reply, LAST_REPLY)

    def api_text(self) -> bytes | None:
        place = self.ledger.view().api
        return None if place is None else self.volume.read_chain(place, API_TEXT)

    def api_version(self) -> int:
        return self.ledger.view().api_version

    def all_series(self) -> list[Series]:
        return self.ledger.view().series

    def series(self, name: str) -> Series:
        return existing_series(self.ledger.view(), name)

    def read(self, name: str, position: i64, start: int, end: int) -> Readings | None:
        """The next chunk's readings with `start <= time < end`, or None when no chunk is left to try.

        Begin at position 0, and go on from each result's `next_position`.
        """
        return self.scanner.read(self.series(name), position, start, end)

    def set_capacity(self, name: str, capacity: int) -> i64:
        """From now on keep the newest `capacity` readings. Returns how many that drops at once."""
        self.series(name)
        if capacity < 1 or capacity > MAX_CAPACITY:
            raise fault(ErrorKind.NATIVE, f"a capacity must be from 1 to {MAX_CAPACITY}")
        catalog = self.ledger.edit(COMPACTION_RESERVE)
        series = existing_series(catalog, name).copy()
        series.capacity = capacity
        series.rolling = True
        dropped = trim(self.volume, series)
        catalog.put(series)
        return dropped

    def drop_series(self, name: str) -> None:
        """A sensor's series starts again empty, since its name stays reserved."""
        self.series(name)
        catalog = self.ledger.edit(COMPACTION_RESERVE)
        catalog.series = [series for series in catalog.series if series.name != name]
        self.add_sensor_series(catalog)

    def salvage(self) -> list[str]:
        """Keep only what is intact. Returns a description of each thing that is lost."""
        self.cancel_append()
        losses = self.ledger.salvage()
        self.add_sensor_series(self.ledger.view())
        return losses

    def set_api(self, text: bytes, version: int) -> None:
        catalog = self.ledger.edit(COMPACTION_RESERVE)
        catalog.api = self.volume.write_chain(text)
        catalog.api_version = version

    def record_job(self, serial: int, job_hash: bytes, reply: bytes) -> None:
        self.put_job(self.ledger.edit(COMPACTION_RESERVE), serial, job_hash, reply)

    def commit_job_alone(self, serial: int, job_hash: bytes, reply: bytes) -> None:
        """Record the job durably at once. What is staged stays staged."""
        catalog = self.ledger.edit_apart(COMPACTION_RESERVE)
        self.put_job(catalog, serial, job_hash, reply)
        self.ledger.write_commit(catalog)

    def put_job(self, catalog: Catalog, serial: int, job_hash: bytes, reply: bytes) -> None:
        catalog.reply = self.volume.write_chain(reply)
        catalog.serial = serial
        catalog.job_hash = job_hash

    def append_from_sensor(self, name: str, decimals: i64, times: list[int], values: list[int]) -> i64:
        """Stage a few readings. Returns how many old ones they push out."""
        self.check_append(name, decimals, len(times))
        self.ledger.edit(self.ledger.owner_reserve)
        batch = Batch(self.volume, name, decimals)
        for index, time in enumerate(times):
            check_reading(time, values[index])
            if batch.add(time, values[index]):
                batch.flush()
        return self.attach(batch).dropped

    def has_changes(self) -> bool:
        return self.ledger.staged is not None

    def commit(self) -> None:
        self.ledger.commit()

    def rollback(self) -> None:
        self.ledger.rollback()

    def end_request(self) -> None:
        """Drop what it has not committed, and the page that it read last, which may depend on a secret."""
        self.rollback()
        self.scanner.forget()

    def begin_append(self, name: str, decimals: i64) -> None:
        """Start an append from the normal world, in place of any unfinished one.

        It may span many messages, with other commits between them. A fault cancels it.
        """
        self.cancel_append()
        if name in self.settings.sensors:
            raise fault(
                ErrorKind.DENIED, f'series "{name}" is a sensor\'s, so only the secure UART may feed it'
            )
        self.check_append(name, decimals, 0)
        batch = Batch(self.volume, name, decimals)
        self.batch = batch
        self.ledger.pinned = batch.sectors

    def add_reading(self, time: int, value: int) -> None:
        batch = self.open_batch()
        try:
            check_reading(time, value)
            if batch.add(time, value):
                self.check_append(batch.name, batch.decimals, batch.count)
                self.ledger.prepare(self.ledger.owner_reserve)
                batch.flush()
        except Fault:
            self.cancel_append()
            raise

    def finish_append(self) -> Appended:
        """Commit the append."""
        batch = self.open_batch()
        try:
            self.check_append(batch.name, batch.decimals, batch.count)
            appended = self.attach(batch)
            self.commit()
        finally:
            self.rollback()
            self.cancel_append()
        return appended

    def cancel_append(self) -> None:
        self.batch = None
        self.ledger.pinned = set()

    def open_batch(self) -> Batch:
        batch = self.batch
        if batch is None:
            raise fault(ErrorKind.INPUT, "no append is in progress")
        return batch

    def attach(self, batch: Batch) -> Appended:
        catalog = self.ledger.edit(self.ledger.owner_reserve)
        existing = catalog.find(batch.name)
        series = Series(batch.name, batch.decimals) if existing is None else existing.copy()
        series.decimals = batch.decimals
        batch.attach(series)
        dropped = trim(self.volume, series)
        catalog.put(series)
        return Appended(batch.count, dropped, series.count)

    def check_append(self, name: str, decimals: i64, count: i64) -> None:
        if decimals < 0 or decimals > MAX_DECIMALS:
            raise fault(ErrorKind.INPUT, f"decimals must be from 0 to {MAX_DECIMALS}")
        catalog = self.ledger.view()
        series = catalog.find(name)
        if series is None:
            check_name(name)
            if len(catalog.series) >= MAX_SERIES:
                raise fault(ErrorKind.STORAGE, f"the store already holds its limit of {MAX_SERIES} series")
            series = Series(name, decimals)
        if series.count > 0 and series.decimals != decimals:
            raise fault(
                ErrorKind.INPUT,
                f'series "{name}" has {series.decimals} decimals, but these readings have {decimals}',
            )
        check_capacity(series, count)

    def add_sensor_series(self, catalog: Catalog) -> None:
        for name in self.settings.sensors:
            if catalog.find(name) is None:
                catalog.put(Series(name, 0))


def existing_series(catalog: Catalog, name: str) -> Series:
    series = catalog.find(name)
    if series is None:
        raise fault(ErrorKind.NATIVE, f'there is no series "{name[:MAX_NAME_BYTES]}"')
    return series


def check_name(name: str) -> None:
    encoded = name.encode()
    if len(encoded) == 0 or len(encoded) > MAX_NAME_BYTES:
        raise fault(ErrorKind.INPUT, f"the name of a series must have from 1 to {MAX_NAME_BYTES} bytes")
    for character in name:
        if ord(character) < 0x20 or 0x7F <= ord(character) < 0xA0:
            raise fault(ErrorKind.INPUT, "the name of a series cannot have control characters")


def check_reading(time: int, value: int) -> None:
    if not (EARLIEST <= time < AFTER_LATEST and EARLIEST <= value < AFTER_LATEST):
        raise fault(ErrorKind.INPUT, "a reading's time and value must each fit in a signed 64-bit integer")


def check_capacity(series: Series, count: i64) -> None:
    if count > series.capacity:
        raise fault(
            ErrorKind.STORAGE,
            f'this batch is larger than the capacity of series "{series.name}", '
            f"{series.capacity} readings, so none of it was stored",
            "send fewer at a time, or have the owner call set-capacity",
        )
    if not series.rolling and series.count + count > series.capacity:
        raise fault(
            ErrorKind.STORAGE,
            f'series "{series.name}" is full: it holds {series.count} readings of at most '
            f"{series.capacity}, so none of this batch was stored",
            "the owner can call set-capacity, after which the series keeps the newest readings",
        )


def open_store(platform: Platform) -> Store | None:
    """None if the board has no flash, or no store has been created on it."""
    flash = platform.flash()
    if flash is None:
        return None
    header = read_header(flash)
    if header is None:
        if has_history(flash):
            raise fault(
                ErrorKind.STORAGE, "the store is damaged: both copies of its header, with its keys, are lost"
            )
        return None
    ledger = Ledger(Medium(platform, flash, header.storage_key, header.sector_count))
    ledger.load()
    return Store(header, ledger)


def create_store(platform: Platform, settings: Settings, api_text: bytes | None) -> Store:
    """Make the device's keys and an empty store. The header goes last, so this is all or nothing."""
    flash = platform.flash()
    if flash is None:
        raise fault(ErrorKind.STORAGE, "this board has no storage")
    if open_store(platform) is not None:
        raise fault(ErrorKind.DENIED, "this device has already been initialised")
    for name in settings.sensors:
        check_name(name)
    storage_key = random_bytes(platform, KEY_BYTES)
    signing_seed = random_bytes(platform, KEY_BYTES)
    header = Header(flash.sector_size(), flash.sector_count(), storage_key, signing_seed, settings)
    encoded = encode_header(flash, header)
    for sector in range(FIRST_DATA_SECTOR):
        flash.erase(sector)
    store = Store(header, Ledger(Medium(platform, flash, storage_key, header.sector_count)))
    store.add_sensor_series(store.ledger.edit(COMPACTION_RESERVE))
    if api_text is not None:
        store.set_api(api_text, 0)
    store.commit()
    write_header(flash, encoded)
    return store

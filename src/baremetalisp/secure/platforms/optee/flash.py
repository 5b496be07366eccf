"""The store's flash under OP-TEE, where each write to secure storage wears the disk far beyond its size.

A commit programs several sectors, and each is an object of its own. So programs are gathered, and `sync` adds
them to one object, the *log*, in one write. Now and then they are *settled*: written to their sectors, after
which the log is emptied. The log never holds a program that has since been erased, so it can be played again
however far the settling got.

A store of more sectors than secure storage can take keeps its data in a plain file, and only its header and
journal in objects. One that has grown that large moves each sector when it next erases it.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.platforms.optee.objects import LOG, LOST, MOST_SECTORS, SECTOR_BYTES, Objects, Run
from baremetalisp.secure.platforms.optee.plain_file import ERASE, PIECE_BYTES, RESERVE, WRITE, PlainFile
from baremetalisp.secure.platforms.optee.sessions import Sessions
from baremetalisp.secure.service.platform import Flash
from baremetalisp.secure.service.store.commit.journal import SLOT_BYTES
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.header import read_header
from baremetalisp.secure.service.store.flash.medium import FIRST_DATA_SECTOR, FIRST_JOURNAL_SECTOR

MOST_BYTES: Final = 1 << 32
LOG_BYTES: Final = 131_072
# Writing more than this twice would cost more than the writes that the log saves.
LARGE_COMMIT_BYTES: Final = 32_768
# A write costs more the further into an object it lies, so small commits do not wait until the log is full.
LOG_WRITES: Final = 64
# The log is a row of offsets, each followed by its bytes. No program has offset 0 there, so that ends it.
LOG_END: Final = b"\x00"
# Where a sector of the journal has its last record, which its handover follows.
LAST_SLOTS: Final = (SECTOR_BYTES // SLOT_BYTES - 2) * SLOT_BYTES


class OpteeFlash(Flash):
    def __init__(self, sessions: Sessions, count: i64) -> None:
        self.count: i64 = count
        self.objects = Objects(sessions)
        self.file = PlainFile(sessions)
        self.runs: list[Run] = []  # programmed, and not yet settled
        self.unlogged = Writer()
        self.log_length: i64 = -1  # until it has been read
        self.log_writes: i64 = 0
        self.store_sectors: i64 = 0  # what the header says, once it has been read
        self.provided: i64 = 0  # what it will say, while a store is being made

    def sector_size(self) -> i64:
        return SECTOR_BYTES

    def sector_count(self) -> i64:
        return self.count

    def most_sectors(self) -> i64:
        return MOST_BYTES // SECTOR_BYTES

    def provide(self, count: i64) -> None:
        self.provided = count
        if count > MOST_SECTORS:
            self.file.call(RESERVE, (count - 1) * SECTOR_BYTES, bytearray())

    def keeps_order(self) -> bool:
        return True

    def overhead(self) -> i64:
        return self.objects.written

    def failure(self) -> Fault | None:
        """Once there is one, every use raises it. Otherwise salvage could take an outage for damage."""
        return self.file.failed if self.objects.failed is None else self.objects.failed

    def read(self, offset: i64, length: i64) -> bytes:
        self.prepare(offset, length)
        return b"".join([self.read_piece(start, end - start) for start, end in pieces_of(offset, length)])

    def program(self, offset: i64, data: bytes) -> None:
        self.prepare(offset, len(data))
        for start, end in pieces_of(offset, len(data)):
            piece = data[start - offset : end - offset]
            if self.is_in_file(start // SECTOR_BYTES):
                self.file.change(WRITE, start, piece)
                continue
            self.add_to_runs(start, piece)
            self.unlogged.unsigned(start)
            self.unlogged.sized(piece)
            if start < SECTOR_BYTES or self.log_length + len(self.unlogged.data) > LOG_BYTES:
                self.settle()  # The header is never only in the log, which would take the keys with it.

    def erase(self, sector: i64) -> None:
        self.prepare(sector * SECTOR_BYTES, SECTOR_BYTES)
        if sector < FIRST_DATA_SECTOR or any(run.sector == sector for run in self.runs):
            self.settle()
        if sector < FIRST_DATA_SECTOR:
            self.objects.erase(LOG)  # A replacement's note has keys, which must not linger past its end.
            self.store_sectors = 0
        if not self.is_in_file(sector):
            self.objects.erase(sector)
        if self.is_in_file(sector):  # as it may be now that its object is empty
            self.file.change(ERASE, sector * SECTOR_BYTES, b"")

    def sync(self) -> None:
        self.prepare(0, 0)
        self.file.sync()
        if self.log_writes == LOG_WRITES or len(self.unlogged.data) > LARGE_COMMIT_BYTES:
            self.settle()
        if len(self.unlogged.data) > 0:
            self.objects.write(LOG, self.log_length, self.unlogged.finish() + LOG_END)
            self.log_length += len(self.unlogged.data)
            self.log_writes += 1
            self.unlogged = Writer()

    def settle(self) -> None:
        self.file.sync()
        # The journal goes last, since it names the rest.
        for run in sorted(self.runs, key=lambda each: int(each.sector < FIRST_DATA_SECTOR)):
            self.objects.write(run.sector, run.start, bytes(run.data))
        if self.log_length > 0:
            self.objects.write(LOG, 0, LOG_END)
        self.runs = []
        self.unlogged = Writer()
        self.log_length = 0
        self.log_writes = 0

    def read_piece(self, offset: i64, length: i64) -> bytes:
        sector = offset // SECTOR_BYTES
        start = offset % SECTOR_BYTES
        if self.is_in_file(sector):
            return self.file.read(offset, length)
        piece = self.objects.read(sector, start, length)
        for run in self.runs:
            first = max(start, run.start)
            end = min(start + length, run.start + len(run.data))
            if run.sector == sector and first < end and self.objects.size(sector) != LOST:
                programmed = bytes(run.data[first - run.start : end - run.start])
                piece = piece[: first - start] + programmed + piece[end - start :]
        return piece

    def add_to_runs(self, offset: i64, piece: bytes) -> None:
        sector = offset // SECTOR_BYTES
        for run in self.runs:
            if run.sector == sector and run.start + len(run.data) == offset % SECTOR_BYTES:
                run.data.extend(piece)
                return
        self.runs.append(Run(sector, offset % SECTOR_BYTES, bytearray(piece)))

    def is_in_file(self, sector: i64) -> bool:
        """The header's size decides, so that growth moves to the file exactly when it takes effect."""
        if sector < FIRST_DATA_SECTOR or sector >= MOST_SECTORS:
            return sector >= MOST_SECTORS
        if self.store_sectors == 0:
            header = read_header(self)
            self.store_sectors = self.provided if header is None else header.sector_count
        return self.store_sectors > MOST_SECTORS and self.objects.size(sector) <= 0

    def prepare(self, offset: i64, length: i64) -> None:
        """Check a range, and read the log if this is the first use."""
        failure = self.failure()
        if failure is not None:
            raise failure
        if offset < 0 or length < 0 or length > MOST_BYTES - offset:
            raise fault(ErrorKind.STORAGE, f"{length} bytes at offset {offset} lie outside the flash")
        if self.log_length >= 0:
            return
        logged = self.objects.read(LOG, 0, max(0, self.objects.size(LOG)))
        if self.objects.size(LOG) == LOST:
            # Its commits must be missed, so each sector of the journal gets a last record that is damaged.
            for sector in range(FIRST_JOURNAL_SECTOR, FIRST_DATA_SECTOR):
                self.objects.write(sector, LAST_SLOTS, bytes(2 * SLOT_BYTES))
            self.objects.erase(LOG)
        log = Reader(logged + LOG_END)
        while log.data[log.position] != LOG_END[0]:
            self.add_to_runs(log.unsigned(), log.sized())
        self.log_length = log.position


def pieces_of(offset: i64, length: i64) -> list[tuple[i64, i64]]:
    """Cut a range at each multiple of the piece's size, so that no piece leaves its sector."""
    end = offset + length
    first = offset - offset % PIECE_BYTES
    return [(max(offset, at), min(end, at + PIECE_BYTES)) for at in range(first, end, PIECE_BYTES)]

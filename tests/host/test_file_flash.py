import os

import pytest

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.platforms.process.platform import MOST_SECTORS, SECTOR_BYTES, FileFlash


@pytest.fixture
def file(tmp_path):
    with (tmp_path / "flash.img").open("w+b") as opened:
        yield opened


def test_reading_and_erasing_past_the_end_leave_the_file_empty(file):
    flash = FileFlash(file.fileno())
    flash.erase(3)
    assert flash.read(SECTOR_BYTES, 4) == b"\xff" * 4
    assert os.fstat(file.fileno()).st_size == 0


def test_the_gap_before_a_write_reads_as_erased(file):
    flash = FileFlash(file.fileno())
    flash.program(2 * SECTOR_BYTES + 4, b"data")
    assert flash.read(0, 2 * SECTOR_BYTES + 12) == b"\xff" * (2 * SECTOR_BYTES + 4) + b"data" + b"\xff" * 4


def test_erasing_touches_only_its_own_sector(file):
    flash = FileFlash(file.fileno())
    flash.program(0, bytes(3 * SECTOR_BYTES))
    flash.erase(1)
    assert flash.read(SECTOR_BYTES - 1, SECTOR_BYTES + 2) == b"\0" + b"\xff" * SECTOR_BYTES + b"\0"


@pytest.mark.parametrize("offset", [-4, SECTOR_BYTES * MOST_SECTORS])
def test_a_write_outside_the_flash_is_refused(file, offset):
    with pytest.raises(Fault, match="outside the flash"):
        FileFlash(file.fileno()).program(offset, b"data")


def test_a_file_that_cannot_be_written_is_a_storage_fault(file):
    with open(file.name, "rb") as read_only, pytest.raises(Fault) as raised:
        FileFlash(read_only.fileno()).program(0, b"data")
    assert raised.value.diagnostic.kind == ErrorKind.STORAGE

"""Builds page tables, once, at boot. No mapping changes afterwards."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import fill, load32, load64, store64
from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.descriptors import INVALID, Owner, SecureMemory, Use, descriptor
from baremetalisp.secure.platforms.firmware.layout import BLOCK_BYTES, PAGE_BYTES
from baremetalisp.secure.platforms.firmware.region import Region, round_up

TABLE: Final = 0b11
ENTRIES: Final = 512
TOP_LEVEL_BYTES: Final = ENTRIES * BLOCK_BYTES


class PageTables:
    """Three levels of tables, taken from `pool`. Its first page is the root."""

    def __init__(self, pool: Region, ram: Region, owner: Owner) -> None:
        self.pool = pool
        self.owner = owner
        self.memory = SecureMemory(ram, Region(ram.start, 0))
        self.next_table = pool.start + PAGE_BYTES

    def clear(self) -> None:
        fill(self.pool.start, 0, self.pool.size)  # The layout gives the pool to these tables alone.

    def set_aside_for_service(self, region: Region) -> None:
        self.memory = SecureMemory(self.memory.ram, region)

    def map(self, region: Region, use: Use) -> None:
        """Map the pages that hold `region` at their own addresses, for the owner of the tables."""
        start = region.start // PAGE_BYTES * PAGE_BYTES
        self.map_at(start, Region(start, round_up(region.end(), PAGE_BYTES) - start), self.owner, use)

    def map_program(self, virtual: i64, program: i64, owner: Owner) -> None:
        """Map the code and the constants of the program at `program`, which lies in the image."""
        # Both fields are in the program's header.
        code = load32(program + header.CODE_BYTES)
        constants = round_up(load32(program + header.DATA_OFFSET), PAGE_BYTES) - code
        self.map_at(virtual, Region(program, code), owner, Use.CODE)
        self.map_at(virtual + code, Region(program + code, constants), owner, Use.CONSTANTS)

    def map_at(self, virtual: i64, physical: Region, owner: Owner, use: Use) -> None:
        done: i64 = 0
        while done < physical.size:
            address = physical.start + done
            aligned = ((virtual + done) | address) % BLOCK_BYTES == 0
            size: i64 = BLOCK_BYTES if aligned and physical.size - done >= BLOCK_BYTES else PAGE_BYTES
            entry = descriptor(self.memory, address, size, owner, use)
            slot = self.slot(virtual + done, size)  # It is inside the pool.
            assert entry != INVALID and (load64(slot) == INVALID or load64(slot) == entry)
            store64(slot, entry)
            done += size

    def slot(self, virtual: i64, size: i64) -> i64:
        """The address, inside the pool, of the entry that maps `size` bytes at `virtual`."""
        table = self.pool.start
        covered: i64 = TOP_LEVEL_BYTES
        while covered > size:
            link = table + virtual // covered % ENTRIES * 8  # Every table is a page of the pool.
            if load64(link) == INVALID:
                assert self.pool.contains(self.next_table, PAGE_BYTES)
                store64(link, self.next_table | TABLE)
                self.next_table += PAGE_BYTES
            table = load64(link) - TABLE
            assert self.pool.contains(table, PAGE_BYTES)
            covered //= ENTRIES
        return table + virtual // size % ENTRIES * 8

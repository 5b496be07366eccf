"""What the service asks of the client that keeps its store, on a board with no storage of its own.

A question is a byte that says what to do, two little-endian 32-bit numbers, and any data. An answer is DONE
and any data, or FAILED. The keeper sees the store's keys, so such a board protects nothing from it.
"""

from typing import Final

READ: Final = 0  # The numbers are an offset and a length.
PROGRAM: Final = 1  # The first is an offset.
ERASE: Final = 2  # The first is a sector.
SYNC: Final = 3
RANDOM: Final = 4  # The second is a length.

DONE: Final = 0
FAILED: Final = 1

SECTOR_BYTES: Final = 65_536
SECTOR_COUNT: Final = 1024

"""Works round the Cortex-A53's erratum 843419 in linked code, since Zig cannot pass LLD its option for that.

A load or store can use a wrong address if its base comes from an ADRP in the last two words of a page, with
one other load or store and at most one more instruction between them. Moving it away prevents that.
"""

import struct
from collections.abc import Iterator
from typing import Final

from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.layout import PAGE_BYTES

VENEER_BYTES: Final = 256
"""The room that the linker script leaves at the end of the code."""

_WORD: Final = struct.Struct("<I")


def without_erratum_843419(program: bytes) -> bytes:
    """Replace each such load or store of a flat, page-aligned program by a branch to a copy of it."""
    fixed = bytearray(program)
    (end,) = _WORD.unpack_from(program, header.CODE_BYTES)
    veneer = end - VENEER_BYTES
    for place in sorted(set(_endangered(program, veneer))):
        assert veneer < end, "the program needs more veneers than VENEER_BYTES has room for"
        fixed[veneer : veneer + 8] = program[place : place + 4] + _branch(veneer + 4, place + 4)
        fixed[place : place + 4] = _branch(place, veneer)
        veneer += 8
    return bytes(fixed)


def _endangered(program: bytes, end: int) -> Iterator[int]:
    for boundary in range(PAGE_BYTES, end, PAGE_BYTES):
        for start in (boundary - 8, boundary - 4):
            first, second, *rest = struct.unpack_from("<4I", program, start)
            if first & 0x9F00_0000 == 0x9000_0000 and second & 0x0A00_0000 == 0x0800_0000:
                for index, word in enumerate(rest, 2):
                    has_unsigned_offset = word & 0x3B00_0000 == 0x3900_0000
                    if has_unsigned_offset and (word >> 5) & 31 == first & 31:
                        yield start + 4 * index


def _branch(source: int, target: int) -> bytes:
    return _WORD.pack(0x1400_0000 | ((target - source) >> 2) & 0x03FF_FFFF)

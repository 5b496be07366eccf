"""What the builds need to know of a linked program."""

import io
from typing import NamedTuple


class _Segment(NamedTuple):
    load_address: int
    contents: bytes
    end_in_memory: int


def flatten(elf: bytes, base: int) -> bytes:
    """The segments at their load addresses. LLD's own binary output would put the data at DATA_BASE."""
    flat = b""
    for address, contents, _ in _loaded_segments(elf):
        if contents:
            headers = max(0, base - address)  # The first segment may start with the file's own.
            flat = flat.ljust(address - base, b"\0") + contents[headers:]
    return flat


def memory_bytes(elf: bytes) -> int:
    """How much memory a program that is linked at address 0 takes, with the part that starts as zeros."""
    return max(segment.end_in_memory for segment in _loaded_segments(elf))


def _loaded_segments(elf: bytes) -> list[_Segment]:
    from elftools.elf.elffile import ELFFile  # Slow to import, and only a build needs it.

    return [
        _Segment(segment["p_paddr"], segment.data(), segment["p_vaddr"] + segment["p_memsz"])
        for segment in ELFFile(io.BytesIO(elf)).iter_segments("PT_LOAD")
    ]

"""The only code that touches the normal world's memory."""

from dataclasses import dataclass

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import copy, store32, store64
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.region import Region


@dataclass(frozen=True)
class Untrusted:
    """A range that the normal world named. Only a `SharedWindow` can read or write it."""

    address: i64
    length: i64


class SharedWindow:
    """Callers ask `admits` first, so that they can refuse. Every access checks again, in case one forgot."""

    def __init__(self, region: Region) -> None:
        self.region = region

    def admits(self, named: Untrusted) -> bool:
        return self.region.contains(named.address, named.length)

    def copy_in(self, named: Untrusted, destination: Buffer) -> None:
        copy(destination.address(0, named.length), self.checked(named, 0, named.length), named.length)

    def copy_out(self, source: Buffer, length: i64, named: Untrusted) -> None:
        copy(self.checked(named, 0, length), source.address(0, length), length)

    def write32(self, named: Untrusted, offset: i64, value: i64) -> None:
        store32(self.checked(named, offset, 4), value)

    def write64(self, named: Untrusted, offset: i64, value: i64) -> None:
        store64(self.checked(named, offset, 8), value)

    def checked(self, named: Untrusted, offset: i64, length: i64) -> i64:
        assert self.admits(named) and Region(0, named.length).contains(offset, length)
        return named.address + offset

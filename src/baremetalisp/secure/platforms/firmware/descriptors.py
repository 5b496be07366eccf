"""What each page may be used for. Every mapping that the firmware makes is decided here."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.layout import BLOCK_BYTES, PAGE_BYTES
from baremetalisp.secure.platforms.firmware.region import Region

# The fields of a stage 1 descriptor, with 4 KiB pages.
INVALID: Final = 0
BLOCK: Final = 0b01
PAGE: Final = 0b11
CACHED: Final = 1 << 2 | 3 << 8  # Attribute index 1, and inner shareable. Index 0 is for devices.
NON_SECURE: Final = 1 << 5
UNPRIVILEGED: Final = 1 << 6  # EL3 has no lower level, and there it must be set.
READ_ONLY: Final = 1 << 7
ACCESSED: Final = 1 << 10
PRIVILEGED_NEVER_EXECUTES: Final = 1 << 53  # At EL3 it must be clear.
NEVER_EXECUTES: Final = 1 << 54  # At EL1 this speaks of EL0 only.

PHYSICAL: Final = Region(0, 1 << 32)


class Owner(IntEnum):
    MONITOR = 0
    KERNEL = 1
    SERVICE = 2


class Use(IntEnum):
    CODE = 0
    CONSTANTS = 1
    DATA = 2
    DEVICE = 3


@dataclass(frozen=True)
class SecureMemory:
    """`service` is the part of `ram` that holds nothing of the kernel's or the monitor's."""

    ram: Region
    service: Region


def descriptor(memory: SecureMemory, address: i64, size: i64, owner: Owner, use: Use) -> i64:
    """The descriptor of the page or block at a physical address, or INVALID if it must not be mapped so."""
    if size != PAGE_BYTES and size != BLOCK_BYTES:
        return INVALID
    if address & (size - 1) != 0 or not PHYSICAL.contains(address, size):
        return INVALID
    secure = memory.ram.contains(address, size)
    if not secure and address < memory.ram.end() and memory.ram.start < address + size:
        return INVALID  # It straddles an end of secure RAM.
    if (use == Use.CODE and not secure) or (use == Use.DEVICE and secure):
        return INVALID
    if owner == Owner.SERVICE and not (secure and memory.service.contains(address, size)):
        return INVALID

    bits: i64 = address | ACCESSED | (PAGE if size == PAGE_BYTES else BLOCK) | permissions(owner, use)
    if use == Use.DEVICE:
        return bits
    return bits | CACHED if secure else bits | CACHED | NON_SECURE


def permissions(owner: Owner, use: Use) -> i64:
    access: i64 = READ_ONLY if use == Use.CODE or use == Use.CONSTANTS else 0
    unless_code: i64 = 0 if use == Use.CODE else NEVER_EXECUTES
    if owner == Owner.MONITOR:
        return access | UNPRIVILEGED | unless_code
    if owner == Owner.SERVICE:
        return access | UNPRIVILEGED | PRIVILEGED_NEVER_EXECUTES | unless_code
    return access | NEVER_EXECUTES | (0 if use == Use.CODE else PRIVILEGED_NEVER_EXECUTES)

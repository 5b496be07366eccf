"""Static Python that gives the firmware's checks plain words as arguments, so that a proof can call them."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.descriptors import Owner, SecureMemory, Use, descriptor
from baremetalisp.secure.platforms.firmware.kernel.window import SharedWindow, Untrusted
from baremetalisp.secure.platforms.firmware.region import Region

WINDOW: Final = SharedWindow(Region(0, 0))


def admits(start: i64, size: i64, address: i64, length: i64) -> i64:
    WINDOW.region = Region(start, size)
    return 1 if WINDOW.admits(Untrusted(address, length)) else 0


def access(start: i64, size: i64, address: i64, length: i64, offset: i64, width: i64) -> i64:
    WINDOW.region = Region(start, size)
    return WINDOW.checked(Untrusted(address, length), offset, width)


def describe(
    ram: i64, ram_size: i64, service: i64, service_size: i64, address: i64, size: i64, owner: Owner, use: Use
) -> i64:
    memory = SecureMemory(Region(ram, ram_size), Region(service, service_size))
    return descriptor(memory, address, size, owner, use)

"""QEMU's `virt` machine under Trusted Firmware-A, whose BL32 payload the image is."""

from dataclasses import replace
from typing import Final

from baremetalisp.secure.platforms.firmware.boards import qemu
from baremetalisp.secure.platforms.firmware.drivers.flash import CfiFlash
from baremetalisp.secure.platforms.firmware.layout import KIB, MIB
from baremetalisp.secure.platforms.firmware.region import Region

# The store follows Trusted Firmware's first stage and the largest package that it will load.
FIRMWARE_SLOT_BYTES: Final = 5 * MIB
STORE: Final = Region(FIRMWARE_SLOT_BYTES, qemu.FLASH_BYTES - FIRMWARE_SLOT_BYTES)

BOARD: Final = replace(
    qemu.BOARD,
    name="qemu-tfa",
    own_monitor=False,
    secure_ram=Region(0x0E10_0000, 15 * MIB),
    # Trusted Firmware reads the device tree, so there must be RAM at its address.
    normal_ram=Region(qemu.BOARD.normal_ram.start, 256 * MIB),
    flash=CfiFlash(STORE, sector_bytes=256 * KIB, buffer_bytes=4 * KIB),
)
